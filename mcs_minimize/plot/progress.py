"""The progress of a search: its best value over time, and where its local searches ended."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.optimize import OptimizeResult

from ..arrays import Vector
from ..result.outline import Outline
from .axes import as_text, drawable, new_axes, scale_values, usable

ENDS: dict[str, Any] = {"marker": "o", "markersize": 5, "color": "tab:blue"}
LEVEL: dict[str, Any] = {"color": "0.6", "linewidth": 0.8, "label": "best value"}
LEFT: dict[str, Any] = {"marker": "v", "markersize": 4, "color": "0.5", "mfc": "none"}
EARLY = 0.1  # if the last gain comes within this share of the run, the x axis is logarithmic


def plot_convergence(
    *results: OptimizeResult, labels: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the best value so far against the number of evaluations, for one run or several.

    A line starts at the run's first feasible point with a finite value. If the first values
    would flatten the rest, the axis is logarithmic in the distance from the best value.

    Parameters
    ----------
    *results : scipy.optimize.OptimizeResult
        From `minimize_mcs` or `least_squares_mcs`, or a callback's ``intermediate_result``.
    labels : sequence of str, optional
        A name for each run, for the legend. By default, several runs are numbered.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from scipy.optimize import rosen
    >>> from mcs_minimize import minimize_mcs
    >>> from mcs_minimize.plot import plot_convergence
    >>> presets = ["auto", "nag"]
    >>> runs = [minimize_mcs(rosen, [(-5, 5)] * 2, preset=preset) for preset in presets]
    >>> ax = plot_convergence(*runs, labels=presets)
    >>> ax.get_ylabel()
    'best value'
    """
    if not results:
        raise TypeError("plot_convergence needs at least one result")
    outlines = [Outline(result) for result in results]
    if labels is not None and (isinstance(labels, str) or len(labels) != len(results)):
        raise ValueError(
            f"labels must list one name for each of the {len(results)} results, "
            f"but it is {labels!r}"
        )

    ax = ax or new_axes()
    names = [f"run {i + 1}" for i in range(len(results))] if labels is None else list(labels)
    lines, curves = [], list(map(_best_so_far, outlines))
    for best, name in zip(curves, names, strict=True):
        counts = np.arange(1, len(best) + 1)
        lines += ax.plot(counts, best, drawstyle="steps-post", label=as_text(str(name)))
    leader = min(outlines, key=lambda each: np.nan_to_num(each.sign * each.best, nan=np.inf))
    ax.set(xlabel="evaluations", ylabel="best cost" if leader.is_fit else "best value")
    scale_values(ax, np.concatenate(curves), leader)
    if all(map(_gains_early, curves)):
        ax.set_xscale("log")
    if labels is not None or len(results) > 1:
        # Before matplotlib 3.10, a legend leaves out a label that begins with an underscore.
        legend = ax.legend(lines, ["run"] * len(lines), loc="center right")
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set_text(as_text(str(name)))
    return ax


def plot_minima(result: OptimizeResult, *, ax: Axes | None = None) -> Axes:
    """Draw where each local search ended, sorted by value.

    A plateau at the left shows that many searches reached the best value. A lone best point, with
    steps behind it, suggests that a longer run may find a better one. The axis of the values is
    chosen as in `plot_convergence`.

    Parameters
    ----------
    result : scipy.optimize.OptimizeResult
        From `minimize_mcs` or `least_squares_mcs`, or a callback's ``intermediate_result``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import math
    >>> from mcs_minimize import minimize_mcs
    >>> from mcs_minimize.plot import plot_minima
    >>> result = minimize_mcs(lambda x: math.sin(3 * x[0]) + x[0] ** 2 / 9, [(-6, 6)])
    >>> plot_minima(result).get_xlabel()
    'local searches, best first'
    """
    outline = Outline(result)
    if "searches" in result:
        values, converged = result.searches["fun"], result.searches["converged"]
    else:  # stored by a release that kept only the distinct minima
        values, converged = result.funl, np.ones(len(result.funl), dtype=bool)
    values, ranks = drawable(values), np.arange(1, len(values) + 1)

    ax = ax or new_axes()
    kinds = [(converged, "reached a minimum", ENDS), (~converged, "left on the way", LEFT)]
    for rows, label, style in kinds:
        if rows.any():
            ax.plot(ranks[rows], values[rows], linestyle="none", label=label, **style)
    ax.axhline(drawable(np.array([outline.best]))[0], **LEVEL)
    ax.set(xlabel="local searches, best first", ylabel="cost" if outline.is_fit else "value")
    scale_values(ax, values, outline, share=0.0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(fontsize="small")
    return ax


def _best_so_far(outline: Outline) -> Vector:
    values = np.where(usable(outline.history), outline.history.fun, np.nan)
    return (np.fmax if outline.sign < 0 else np.fmin).accumulate(values)


def _gains_early(best: Vector) -> bool:
    """Tell whether the last gain that matters comes too early to be seen on a linear axis."""
    known = np.flatnonzero(np.isfinite(best))
    if not len(known):
        return False
    gaps = np.abs(best[known] - best[-1])
    return bool(known[(gaps <= 1e-3 * min(gaps[0], abs(best[-1]))).argmax()] < EARLY * len(best))
