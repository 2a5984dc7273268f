"""The profiles behind the intervals, in one panel for each parameter."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator

from ..arrays import Vector
from ..result.uncertainty import Profile, Uncertainty
from .axes import AxisScale, as_text, scale_over

PANEL = (2.9, 2.2)  # inches
HEIGHT = 1.6  # of a panel, in thresholds
DECADES = 8  # the ratio of its ends from which a panel is logarithmic
CURVE: dict[str, Any] = {"color": "tab:blue"}
POINTS: dict[str, Any] = {"marker": ".", "linestyle": "none", "color": "tab:blue"}
BEST: dict[str, Any] = {"marker": "*", "markersize": 11, "color": "gold", "mec": "black"}
BAND: dict[str, Any] = {"color": "tab:blue", "alpha": 0.12, "linewidth": 0}
LEVEL: dict[str, Any] = {"color": "0.4", "linestyle": "--", "linewidth": 0.8}


def plot_profiles(
    errors: Uncertainty, *, axes: Sequence[Axes] | NDArray[Any] | None = None
) -> NDArray[Any]:
    """Draw the profile of each parameter that is not fixed, with its interval.

    A dot is a fit with that parameter held, and the curve is interpolated between the dots; a
    rival minimum has a curve of its own. The interval, which is shaded, ends at the dashed
    threshold. A curve that stays below that, or lies flat until another parameter's bound turns it
    up, shows what the data leave open.

    Parameters
    ----------
    errors : Uncertainty
        From `~mcs_minimize.uncertainty`, with its default `method`.
    axes : sequence of matplotlib.axes.Axes, optional
        Where to draw, one for each panel. By default, in a new figure.

    Returns
    -------
    ndarray of matplotlib.axes.Axes
        The panels, in a flat array.

    Examples
    --------
    >>> from math import log
    >>> from mcs_minimize import minimize_mcs, uncertainty
    >>> from mcs_minimize.plot import plot_profiles
    >>> def nll(x):
    ...     return x[0] - 3 * log(x[0])
    >>> errors = uncertainty(nll, minimize_mcs(nll, [(0.01, 100)]))
    >>> [ax.get_xlabel() for ax in plot_profiles(errors)]
    ['x[0]']
    """
    if not isinstance(errors, Uncertainty):
        raise TypeError(f"errors is a {type(errors).__name__}; it must come from uncertainty")
    shown = [i for i, profile in enumerate(errors.profiles) if len(profile.values)]
    if not shown:
        raise ValueError(
            "errors holds no profile; call uncertainty with method='profile' and enough maxfev, "
            "on a result with a free parameter"
        )
    panels = _new_panels(len(shown)) if axes is None else np.ravel(np.array(axes, dtype=object))
    if len(panels) < len(shown):
        raise ValueError(f"axes holds {len(panels)}, but there are {len(shown)} profiles to draw")
    for ax, i in zip(panels, shown, strict=False):
        _draw(ax, errors, i)
    return panels[: len(shown)]


def _new_panels(count: int) -> NDArray[Any]:
    from matplotlib import pyplot  # a caller with axes of its own may not want pyplot's state

    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    figure = pyplot.figure(figsize=(PANEL[0] * columns, PANEL[1] * rows), layout="constrained")
    return np.array([figure.add_subplot(rows, columns, k + 1) for k in range(count)], dtype=object)


def _draw(ax: Axes, errors: Uncertainty, i: int) -> None:
    profile, best, threshold = errors.profiles[i], errors.x[i], errors.threshold
    ends = np.where(np.isfinite(errors.intervals[i]), errors.intervals[i], profile.values[[0, -1]])
    scale = _panel_scale(ends, best, errors.bounds[i], profile)
    is_whole = len(profile.values) > 1 and not (profile.values % 1).any()
    if is_whole:
        scale = AxisScale(profile.values[[0, -1]])
    for branch in () if is_whole else np.unique(profile.branch):
        rows = (profile.branch == branch) & ((profile.values > 0) | (scale.linear_threshold > 0))
        ax.plot(*_curve(profile.values[rows], profile.rise[rows], scale), **CURVE)
    ax.plot(profile.values, profile.rise, label="profile", **POINTS)
    ax.plot(best, 0.0, label="best point", clip_on=False, zorder=3, **BEST)
    ax.axvspan(*ends, label="interval", **BAND)
    ax.axhline(threshold, label=f"{100 * errors.level:.4g}%", **LEVEL)
    scale.apply(ax, "x")
    if scale.linear_threshold == math.inf:
        ax.xaxis.set_major_locator(MaxNLocator(4, integer=is_whole))
    elif (
        scale.linear_threshold == 0 and scale.span[1] < 50 * scale.span[0]
    ):  # too few powers of ten
        ax.xaxis.set(major_locator=LogLocator(subs=(1, 3)), major_formatter="{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    lowest = min(profile.rise.min(), 0.0) - 0.05 * threshold
    ax.set(xlabel=as_text(errors.names[i]), ylabel="rise of χ²", ylim=(lowest, HEIGHT * threshold))
    doubts = "\n".join(textwrap.fill(doubt, 40) for doubt in errors.doubts[i])
    ax.set_title(as_text(doubts), fontsize="small", color="tab:red")


def _panel_scale(ends: Vector, best: float, bounds: Vector, profile: Profile) -> AxisScale:
    """Return a scale that reaches a little beyond the interval, as far as the bounds allow."""
    if not ends[0] < ends[1]:
        return AxisScale(best + np.array([-1.0, 1.0]) * (1e-3 * abs(best) or 1.0))
    if ends[0] > 0 and ends[1] > DECADES * ends[0]:
        scale = AxisScale(ends, 0.0)
    else:  # an interval that reaches zero may span decades too
        sizes = np.abs(profile.values[(profile.rise < 1) & (profile.values != 0)])
        scale = scale_over(ends, np.array([best]), sizes.min(initial=abs(best)))
        scale = scale if len(sizes) > 4 else AxisScale(ends)
    return scale._replace(span=np.clip(scale.grid(2, 0.12), *bounds))


def _curve(values: Vector, rises: Vector, scale: AxisScale) -> tuple[Vector, Vector]:
    """Interpolate the signed square root of the rise, which is nearly linear."""
    places, first = np.unique(scale.inward(values), return_index=True)
    if len(places) < 2:
        return values, rises
    rises, grid = rises[first], np.union1d(scale.inward(scale.grid(200)), places)
    grid = grid[(places[0] <= grid) & (grid <= places[-1])]
    roots = np.sqrt(rises - rises.min()) * np.sign(places - places[rises.argmin()])
    return scale.outward(grid), rises.min() + PchipInterpolator(places, roots)(grid) ** 2
