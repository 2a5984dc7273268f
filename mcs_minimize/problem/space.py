"""A box of the free variables: the user's, or that of the search's coordinates."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable

import numpy as np

from ..arrays import Mask, Matrix, Vector, all_of
from .periods import TURNS, Periods

# A search with no bound gives up at the first of these, about the fourth root of the largest float.
# No search goes beyond the second, where squares overflow.
HORIZON, FARTHEST_HORIZON = 1e77, 1e150
# A bound of at least HUGE may stand for "no bound". It does not if the variable's unit is at least
# UNIT_SHARE of it, or its other bound is at least END_SHARE of it.
HUGE, UNIT_SHARE, END_SHARE = 1e20, 1e-6, 1e-12
# The distance that a search keeps from a bound, as a share of the range or of the bound itself. It
# survives a caller's rounding to single precision, and a transform such as lmfit's sine, which
# squares it.
MARGIN = 2e-7
LIMITS = (
    *("lower", "upper", "outer_lower", "outer_upper", "core_lower", "core_upper"),
    *("_clear_below", "_clear_above", "origin"),
)


def means_no_bound(bounds: Vector | Matrix) -> Mask:
    """Tell which bounds are infinite, or numbers that programs write in place of infinity."""
    sizes = np.abs(bounds)  # the largest number of single precision is 3.4e38
    return np.asarray((sizes == HUGE) | (sizes == 1e30) | (sizes >= 1e38))


def subint(start: float, end: float, unit: float = 1.0) -> float:
    """Return how far to go from `start` towards an `end` that may be huge or infinite."""
    if 1000 * abs(start) < unit:
        return math.copysign(unit, end) if abs(end) > 1000 * unit else end
    return math.copysign(10 * start, end) if abs(end) > 1000 * abs(start) else end


@np.errstate(under="ignore")  # a share of a tiny bound
def _lacks_upper_bound(
    lower: Vector, upper: Vector, infinite_bound: float | None, units: Vector
) -> Mask:
    if infinite_bound is None:
        other_end = np.where(lower <= -HUGE, 0.0, np.abs(lower))
        is_meant = (units >= UNIT_SHARE * upper) | (other_end >= END_SHARE * upper)
        is_meant &= upper < FARTHEST_HORIZON
        return np.asarray((upper >= HUGE) & ~is_meant & (lower < FARTHEST_HORIZON))
    # A range that lies wholly beyond the infinite bound is meant as it stands.
    infinite = min(infinite_bound, FARTHEST_HORIZON)
    is_nags = (upper == HUGE) & (lower < HUGE / 1000) & (infinite_bound < math.inf)
    return np.asarray((upper >= infinite) & (lower < infinite) | is_nags)


CLOSER_TO_A_BOUND = 1e-3  # share of its gap that a point inside a margin must keep


class Space:
    """Bounds, integrality and natural lengths of the variables that can move.

    Points are not scaled to a unit cube, so bounds, `x0` and lists stay exact and no resolution
    is lost near zero. The search is free of units because it measures lengths in `scale`.

    A variable with no bound has no range to give it a scale, and takes that from `units`.
    Without an `infinite_bound`, a huge bound counts as none if it is far larger than that unit.
    """

    def __init__(
        self,
        lower: Vector,
        upper: Vector,
        integers: Mask,
        infinite_bound: float | None,
        periods: Periods | None = None,
        units: Vector | None = None,
    ) -> None:
        self.n = len(lower)
        self.integers = integers
        self.has_integers = bool(integers.any())
        self.units = units = np.ones(self.n) if units is None else units
        self.periods = periods or Periods(lower, upper, np.zeros(self.n, dtype=bool))
        self._given = lower, upper, integers, infinite_bound, periods

        self.open_below = np.isinf(lower) | _lacks_upper_bound(
            -upper, -lower, infinite_bound, units
        )
        self.open_above = np.isinf(upper) | _lacks_upper_bound(lower, upper, infinite_bound, units)
        self.open = self.open_below | self.open_above
        self.has_open = bool(self.open.any())
        self.is_closed = not self.has_open  # in these coordinates and in any others

        closed_end = np.where(self.open_below, np.where(self.open_above, 0.0, upper), lower)
        far_from_it = 1e6 * np.minimum(np.abs(closed_end), 1.79e302)
        if infinite_bound is None:
            horizons = np.where(np.isinf([lower, upper]), HORIZON, FARTHEST_HORIZON)
        else:
            horizons = np.full((2, self.n), np.clip(infinite_bound, HUGE, FARTHEST_HORIZON))
        below, above = np.maximum(horizons, far_from_it)
        self.lower = np.where(self.open_below, np.maximum(lower, -below), lower)
        self.upper = np.where(self.open_above, np.minimum(upper, above), upper)
        # A side with no bound whose limit is below HUGE is treated like any other bound.
        endless_below = self.open_below & (self.lower <= -HUGE)
        endless_above = self.open_above & (self.upper >= HUGE)
        self._horizon_below = np.where(endless_below, 0.999 * self.lower, -np.inf)
        self._horizon_above = np.where(endless_above, 0.999 * self.upper, np.inf)

        # The core is the part that is searched first: all of a finite range, and a part of moderate
        # size of an infinite one.
        self.origin = np.clip(0.0, self.lower, self.upper)
        self.core_lower, self.core_upper = self.lower.copy(), self.upper.copy()
        for axis in np.flatnonzero(self.open):
            start, unit = float(self.origin[axis]), float(units[axis])
            self.core_lower[axis] = subint(start, float(self.lower[axis]), unit)
            self.core_upper[axis] = subint(start, float(self.upper[axis]), unit)
        self.core_lower = np.where(integers, np.floor(self.core_lower), self.core_lower)
        self.core_upper = np.where(integers, np.ceil(self.core_upper), self.core_upper)
        self.scale = self.core_upper - self.core_lower
        self.movable = np.arange(self.n)
        self.outer_lower, self.outer_upper = self.lower, self.upper  # these two have no margin
        self._keep_within(self.lower, self.upper)
        self._zeros = np.zeros(self.n)

    def with_units(self, units: Vector) -> Space:
        """Return the space in which the variables with no bound are of about these sizes."""
        return Space(*self._given, np.where(self.integers, np.maximum(units, 1.0), units))

    def with_margin(self, lengths: Vector) -> Space:
        """Return the space that ends just inside the bounds, on which many functions fail.

        The margin from a bound of zero is a share of the `lengths`.
        """

        @np.errstate(all="ignore")
        def margin(bound: Vector) -> Vector:
            size = np.where(bound == 0, lengths, np.minimum(self.scale, np.abs(bound)))
            width = np.maximum(MARGIN * size, 4 * np.spacing(np.abs(bound)))
            return np.where(self.integers | (width > self.scale / 8), 0.0, width)

        inner = copy.copy(self)
        inner._keep_within(
            self.lower + np.where(self.open_below, 0.0, margin(self.lower)),
            self.upper - np.where(self.open_above, 0.0, margin(self.upper)),
        )
        return inner

    def unrolled(self, turns: int = TURNS) -> Space:
        """Return the space in which each periodic variable reaches `turns` periods beyond its core.

        A search in it crosses the seam without noticing, and its points are wrapped afterwards.
        """
        if not (periods := self.periods):
            return self
        other, reach = copy.copy(self), turns * periods.lengths
        ends = np.array([self.core_lower - reach, self.core_upper + reach])
        other.outer_lower, other.outer_upper = np.where(
            periods.axes, ends, [self.outer_lower, self.outer_upper]
        )
        other._keep_within(*np.where(periods.axes, ends, [self.lower, self.upper]))
        return other

    def gaps_at(self, x: Vector) -> Vector:
        """Return the offset from each bound in whose margin `x` lies, and else zero."""
        if self.is_clear_of_bounds(x):
            return self._zeros
        above = np.where(x >= self._clear_above, x - self.outer_upper, 0.0)
        return np.where(x <= self._clear_below, x - self.outer_lower, above)

    def opened_at(self, x: Vector, also_if_reached: bool = False) -> Space:
        """Return the space without the margins that `x` has crossed."""
        if self.is_clear_of_bounds(x):
            return self
        below, above = x < self.lower, x > self.upper
        if also_if_reached:
            below, above = x <= self._clear_below, x >= self._clear_above
        opened = copy.copy(self)
        opened.lower, opened.upper = self.lower.copy(), self.upper.copy()
        # From inside a margin a search may come closer to the bound, where the objective may fail.
        share = 0.0 if also_if_reached else CLOSER_TO_A_BOUND
        for side, bounds, crossed in (
            (opened.lower, self.outer_lower, below),
            (opened.upper, self.outer_upper, above),
        ):
            side[crossed] = bounds[crossed] + share * (x - bounds)[crossed]
        return opened

    def count_points(self) -> float:
        """Return the number of points in the space: infinite unless every variable is whole."""
        if not self.integers.all():
            return math.inf
        return math.prod((self.upper - self.lower + 1).tolist())

    def is_clear_of_bounds(self, x: Vector) -> bool:
        return all_of((self._clear_below < x) & (x < self._clear_above))

    def is_on_a_margin(self, x: Vector) -> bool:
        return not self.is_clear_of_bounds(x) and bool(self.gaps_at(x).any())

    def inwards_at(self, x: Vector) -> Vector:
        """Return for each coordinate the sign of a move away from its nearer bound."""
        return np.where(x - self.lower < self.upper - x, 1.0, -1.0)

    def snap(self, points: Vector | Matrix) -> Vector | Matrix:
        """Return the nearest points that the objective may see."""
        # fmax and fmin also replace NaN, and adding zero makes -0.0 the same point as 0.0.
        points = np.fmax(points, self.lower)
        np.fmin(points, self.upper, points)
        if self.has_integers:
            points = np.where(self.integers, np.rint(points), points)
        points += self._zeros
        return points

    def scale_at(self, x: Vector) -> Vector:
        """Return the natural length of each variable at `x`; without a bound it grows with x."""
        if not self.has_open:
            return self.scale
        return np.where(self.open, np.maximum(self.scale, 2 * np.abs(x)), self.scale)

    def widths_at(self, x: Vector) -> Vector:
        """Return `scale_at`, but never less than the whole of a finite range."""
        return np.asarray(np.maximum(self.scale_at(x), self.core_upper - self.core_lower))

    def at_least_a_unit(self, lengths: Vector) -> Vector:
        """Return lengths of random moves, long enough that some of them change an integer."""
        return np.where(self.integers, np.maximum(lengths, 0.5), lengths)

    def window_at(self, x: Vector) -> tuple[Vector, Vector]:
        """Return a box of sensible size to search around `x`: the bounds, where there are any.

        A periodic variable has one period, with `x` in the middle.
        """
        lower, upper = self._window_at(x)
        if not self.periods:
            return lower, upper
        axes = self.periods.axes
        first = x - np.where(self.integers, self.scale // 2, self.scale / 2)
        return np.where(axes, first, lower), np.where(axes, first + self.scale, upper)

    def _window_at(self, x: Vector) -> tuple[Vector, Vector]:
        if self.is_closed:
            return self.lower, self.upper
        reach = 2 * self.scale_at(x)
        lower = np.where(self.open, x - reach, np.minimum(self.core_lower, x))
        upper = np.where(self.open, x + reach, np.maximum(self.core_upper, x))
        return np.maximum(self.lower, lower), np.minimum(self.upper, upper)

    def at_horizon(self, x: Vector) -> bool:
        """Tell whether `x` has gone as far as the search goes in a direction with no bound."""
        beyond = (x <= self._horizon_below) | (x >= self._horizon_above)
        return bool(beyond.any())

    def mapped(
        self,
        inward: Callable[[Vector], Vector],
        axes: Mask,
        longest: float,
        window: tuple[Vector, Vector],
    ) -> Space:
        """Return the space in other coordinates along some `axes`, with no scale above `longest`.

        On those axes, a `window` stands in for a missing bound.
        """
        other = copy.copy(self)
        other.core_lower, other.core_upper = np.where(
            axes, window, [self.core_lower, self.core_upper]
        )
        for name in LIMITS:
            setattr(other, name, inward(getattr(other, name)))
        for name in ("open", "open_below", "open_above"):
            setattr(other, name, getattr(self, name) & ~axes)
        other.has_open = bool(other.open.any())
        widths = other.core_upper - other.core_lower
        other.scale = np.where(axes, np.minimum(widths, longest), widths)
        return other

    def holding(self, held: Mask, x: Vector) -> Space:
        """Return the slice of the space in which some variables stay as they are in `x`."""
        part = copy.copy(self)
        for name in ("lower", "upper", "outer_lower", "outer_upper"):
            setattr(part, name, np.where(held, x, getattr(self, name)))
        part.movable = np.flatnonzero(part.lower < part.upper)
        part.integers = self.integers & ~held
        part.has_integers = bool(part.integers.any())
        return part

    def _keep_within(self, lower: Vector, upper: Vector) -> None:
        self.lower, self.upper = lower, upper
        # A step that aims at the margin may end a rounding error short of it.
        self._clear_below = lower + (lower - self.outer_lower)
        self._clear_above = upper + (upper - self.outer_upper)


def moved(x: Vector, axis: int, position: float) -> Vector:
    """Return a copy of `x` with one coordinate changed."""
    point = x.copy()
    point[axis] = position
    return point
