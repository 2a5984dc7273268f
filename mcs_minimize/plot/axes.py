"""Chooses the range and the scale of an axis from what it has to show."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.scale import FuncScale
from matplotlib.ticker import Formatter, Locator, NullLocator

from ..arrays import Mask, Matrix, Vector
from ..problem.space import FARTHEST_HORIZON, HUGE, UNIT_SHARE
from ..result.history import History
from ..result.outline import Outline

LARGEST = 1e300  # matplotlib's own arithmetic overflows near the largest float
MARGIN = 0.025  # share of a range, by which points on a bound stay in sight
# An axis is made logarithmic if the important values fill less than this share of it.
CROWDED = 0.03
MOST_DECADES = 12  # of values on a logarithmic axis
FINEST = 1e-4  # differences from the best value below this share of it are not resolved
MOST_TICKS = 9


class AxisScale(NamedTuple):
    """The span and the scale of a variable's axis.

    The scale is linear up to `linear_threshold` and logarithmic beyond: zero gives a log axis, and
    infinity a linear one.
    """

    span: Vector
    linear_threshold: float = math.inf

    def grid(self, count: int, margin: float = 0.0) -> Vector:
        """Return positions that look evenly spaced."""
        low, high = self.inward(self.span)
        spare = margin * (high - low)
        return self.outward(np.linspace(low - spare, high + spare, count))

    def inward(self, values: Vector) -> Vector:
        if self.linear_threshold == 0:
            return np.log(values)
        return (
            values
            if self.linear_threshold == math.inf
            else np.arcsinh(values / self.linear_threshold)
        )

    def outward(self, places: Vector) -> Vector:
        if self.linear_threshold == 0:
            return np.exp(places)
        return (
            places if self.linear_threshold == math.inf else self.linear_threshold * np.sinh(places)
        )

    def apply(self, ax: Axes, letter: str) -> None:
        set_scale = getattr(ax, f"set_{letter}scale")
        if self.linear_threshold == 0:
            set_scale("log")
        elif self.linear_threshold < math.inf:
            set_scale("asinh", linear_width=self.linear_threshold, subs=None)
        ax.set(**{f"{letter}lim": tuple(self.grid(2, MARGIN))})


def scale_over(span: Vector, focus: Vector, least: float) -> AxisScale:
    """Return a linear scale, unless that squeezes the `focus` against zero.

    `least` is the smallest size worth telling from zero, if the span reaches that.
    """
    size, widest = float(np.abs(focus).max()), float(np.abs(span).max())
    if not 0 < size < CROWDED * widest or widest > FARTHEST_HORIZON:
        return AxisScale(span)
    if span[0] > 0:
        return AxisScale(span, 0.0)
    return AxisScale(span, 10.0 ** math.floor(math.log10(max(least, widest / 10**MOST_DECADES))))


def scale_for(outline: Outline, axis: int) -> AxisScale:
    """Return the scale of a variable: over its bounds or, lacking one, where the search was."""
    bounds, history, best = outline.bounds[axis], outline.history, outline.x[axis]
    visited = np.append(history.x[:, axis], best).clip(-LARGEST, LARGEST)
    # A search with no bound sends a few points very far out, so go by the bulk of them.
    bulk = np.append(np.quantile(visited, [0.1, 0.9]), visited[-1])
    # A huge bound that the search treated as infinite would shrink the data to one pixel.
    reach = np.clip(np.abs(bulk).max() / UNIT_SHARE, HUGE, FARTHEST_HORIZON)
    known = np.append(bulk, bounds[np.abs(bounds) < reach])
    low, high = known.min(), known.max()
    spare = max((high - low) / 4, 1e-3 * max(abs(low), abs(high))) or 1.0
    span = np.where(np.abs(bounds) < reach, bounds, [low - spare, high + spare])
    span = span if span[0] < span[1] else span + np.array([-spare, spare])
    if span[0] > 0 and span[1] > span[0] * 1e4:
        return AxisScale(span, 0.0)
    # An answer of zero, or one in the middle of the range, gives no reason for logarithms.
    is_one_sided = min(np.abs(span)) <= abs(best) or span[0] > 0
    is_zero = abs(best) < 1e-8 * np.ptp(span / 2)
    if outline.integers[axis] or is_zero or not is_one_sided:
        return AxisScale(span)
    return scale_over(span, visited[-1:], abs(best) / 100)


def scale_values(ax: Axes, values: Vector, outline: Outline, share: float = 0.25) -> None:
    """Make the axis of the values logarithmic, if the worst would flatten a `share` of the others.

    An axis that already has a scale of its own keeps it.
    """
    best, sign = outline.best, outline.sign
    with np.errstate(all="ignore"):
        gaps = np.unique(sign * (values - best))
    gaps = gaps[(gaps > max(FINEST * abs(best), 0.0)) & (gaps < LARGEST)]
    if (
        ax.get_yscale() != "linear"
        or len(gaps) < 2
        or np.quantile(gaps, share) > CROWDED * gaps[-1] / 3
    ):
        return
    # Values far beyond the bulk would take all the room, even in logarithms.
    highest = min(gaps[-1], 1e4 * max(np.quantile(gaps, 0.75), abs(best)))
    linear_threshold = 10.0 ** math.floor(math.log10(max(gaps[0], highest / 10**MOST_DECADES)))
    scale = AxisScale(np.array([0.0, highest]), linear_threshold)
    ax.set_yscale(GapScale(best, sign, scale))
    ax.set_ylim(*sorted(best + sign * scale.grid(2, 0.04)), auto=None)


class GapScale(FuncScale):
    """Logarithmic in the distance from the best value. The data keep their own values."""

    def __init__(self, best: float, sign: float, scale: AxisScale) -> None:
        self._best, self._sign, self._axis_scale = best, sign, scale
        super().__init__(None, (self._inward, self._outward))

    def _inward(self, values: Any) -> Any:
        return self._axis_scale.inward(values - self._best)

    @np.errstate(over="ignore")
    def _outward(self, places: Any) -> Any:
        return self._best + self._axis_scale.outward(places)

    def set_default_locators_and_formatters(self, axis: Any) -> None:
        axis.set_major_locator(Decades(self._best, self._sign, self._axis_scale.linear_threshold))
        axis.set_major_formatter(Gaps(self._best))
        axis.set_minor_locator(NullLocator())


class Gaps(Formatter):
    """Labels the best value with itself, and a tick beyond it with what it adds."""

    def __init__(self, best: float) -> None:
        self._best = best

    def __call__(self, x: float, pos: int | None = None) -> str:
        if not (gap := x - self._best):
            return self.fix_minus(f"{x:.6g}")
        return f"${'+' if gap > 0 else '-'}10^{{{round(math.log10(abs(gap)))}}}$"

    def format_data_short(self, value: float) -> str:
        return f"{value:.8g}"  # for the cursor


class Decades(Locator):
    """Ticks at the best value, and at powers of ten away from it."""

    def __init__(self, best: float, sign: float, linear_threshold: float) -> None:
        self._best, self._sign, self._linear_threshold = best, sign, linear_threshold

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        furthest = max(
            np.abs(np.subtract(self.axis.get_view_interval(), self._best)).max(),
            self._linear_threshold,
        )
        first = round(math.log10(self._linear_threshold))
        last = math.floor(math.log10(min(furthest, LARGEST)))
        powers = range(last, first - 1, -((last - first) // MOST_TICKS + 1))
        gaps = [10.0**power for power in powers if power > first or powers.step == -1]
        return [self._best, *(self._best + self._sign * gap for gap in gaps)]


def new_axes() -> Axes:
    from matplotlib import pyplot  # a caller with axes of its own may not want pyplot's state

    return pyplot.figure(layout="constrained").add_subplot()


def as_text(name: str) -> str:
    """Keep matplotlib from reading the dollars in a name as a formula."""
    return name.replace("$", r"\$")


def drawable(values: Vector | Matrix) -> Vector | Matrix:
    """Return `values` with NaN, which leaves a gap, for each that no axis can hold."""
    return np.where(np.abs(values) <= LARGEST, values, np.nan)


def usable(history: History) -> Mask:
    return history.feasible & (np.abs(history.fun) <= LARGEST)
