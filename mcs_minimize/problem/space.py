"""A box of the free variables: the user's, or that of the search's coordinates."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable

import numpy as np

from ..arrays import Mask, Matrix, Vector, all_of

# A search with no bound gives up no sooner than here, and in any case while squares are finite.
NEAREST_HORIZON, FARTHEST_HORIZON = 1e20, 1e150
BEYOND_ANY_UNIT = 1e77  # about NAG's infinity, the fourth root of the largest float
# That a search keeps from a bound, as a share of the range or of the bound itself. It outlasts a
# caller's rounding to single precision, and a transform such as lmfit's sine, which squares it.
MARGIN = 2e-7
LIMITS = (
    *("lower", "upper", "outer_lower", "outer_upper", "core_lower", "core_upper"),
    *("_clear_below", "_clear_above", "origin"),
)


def means_no_bound(bounds: Vector | Matrix) -> Mask:
    """Tell which bounds are infinite, or numbers that programs write in place of infinity."""
    sizes = np.abs(bounds)
    return np.asarray((sizes >= BEYOND_ANY_UNIT) | (sizes == 1e20) | (sizes == 1e30))


def subint(start: float, end: float) -> float:
    """Return how far to go from `start` towards an `end` that may be huge or infinite."""
    if 1000 * abs(start) < 1:
        return math.copysign(1.0, end) if abs(end) > 1000 else end
    return math.copysign(10 * start, end) if abs(end) > 1000 * abs(start) else end


class Space:
    """Bounds, integrality and natural lengths of the variables that can move.

    Points are not scaled to a unit cube, so bounds, `x0` and lists stay exact and no resolution
    is lost near zero. The search is free of units because it measures lengths in `scale`.
    """

    def __init__(self, lower: Vector, upper: Vector, integers: Mask, infinite_bound: float) -> None:
        self.n = len(lower)
        self.integers = integers
        self.has_integers = bool(integers.any())

        # A range that lies wholly beyond the infinite bound is meant as it stands.
        infinite = min(infinite_bound, FARTHEST_HORIZON)
        self.open_below = np.isinf(lower) | ((lower <= -infinite) & (upper > -infinite))
        self.open_above = np.isinf(upper) | ((upper >= infinite) & (lower < infinite))
        if infinite_bound < math.inf:  # under any limit, 1e20 itself is how programs write "none"
            self.open_below |= (lower == -NEAREST_HORIZON) & (upper > -NEAREST_HORIZON / 1000)
            self.open_above |= (upper == NEAREST_HORIZON) & (lower < NEAREST_HORIZON / 1000)
        self.open = self.open_below | self.open_above
        self.has_open = bool(self.open.any())
        self.is_closed = not self.has_open  # in these coordinates and in any others

        closed_end = np.where(self.open_below, np.where(self.open_above, 0.0, upper), lower)
        far_from_it = 1e6 * np.minimum(np.abs(closed_end), 1.79e302)
        horizon = np.maximum(max(infinite, NEAREST_HORIZON), far_from_it)
        self.lower = np.where(self.open_below, np.maximum(lower, -horizon), lower)
        self.upper = np.where(self.open_above, np.minimum(upper, horizon), upper)
        # An open range that ends sooner than any horizon ends at a bound like any other.
        endless_below = self.open_below & (self.lower <= -NEAREST_HORIZON)
        endless_above = self.open_above & (self.upper >= NEAREST_HORIZON)
        self._horizon_below = np.where(endless_below, 0.999 * self.lower, -np.inf)
        self._horizon_above = np.where(endless_above, 0.999 * self.upper, np.inf)

        # The core is the part that is searched first: all of a finite range, else a safe piece.
        self.origin = np.clip(0.0, self.lower, self.upper)
        self.core_lower, self.core_upper = self.lower.copy(), self.upper.copy()
        for axis in np.flatnonzero(self.open):
            start = float(self.origin[axis])
            self.core_lower[axis] = subint(start, float(self.lower[axis]))
            self.core_upper[axis] = subint(start, float(self.upper[axis]))
        self.core_lower = np.where(integers, np.floor(self.core_lower), self.core_lower)
        self.core_upper = np.where(integers, np.ceil(self.core_upper), self.core_upper)
        self.scale = self.core_upper - self.core_lower
        self.movable = np.arange(self.n)
        self.outer_lower, self.outer_upper = self.lower, self.upper  # these two have no margin
        self._keep_within(self.lower, self.upper)
        self._zeros = np.zeros(self.n)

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
        opened.lower = np.where(below, self.outer_lower, self.lower)
        opened.upper = np.where(above, self.outer_upper, self.upper)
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
        """Return the same, but never less than the whole of a finite range."""
        return np.asarray(np.maximum(self.scale_at(x), self.core_upper - self.core_lower))

    def at_least_a_unit(self, lengths: Vector) -> Vector:
        """Return lengths of random moves, long enough that some of them change an integer."""
        return np.where(self.integers, np.maximum(lengths, 0.5), lengths)

    def window_at(self, x: Vector) -> tuple[Vector, Vector]:
        """Return a box of sensible size to search around `x`: the bounds, where there are any."""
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
