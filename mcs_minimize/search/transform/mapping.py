"""The search's coordinates: ``asinh(x / knee)``, a logarithm that goes straight through zero."""

import math
from collections.abc import Sequence

import numpy as np

from ...arrays import Mask, Matrix, Vector, any_of
from ...problem import Problem
from .ranges import SHALLOW, UNKNOWN_DEPTH, Ranges

LONGEST_SCALE = 12.0  # in powers of e: a tenth of it, the first move of a search, about doubles x
OUTGROWN = 0.01  # share of its knee, or of a plain range, below which a variable is badly served
HEDGE = 0.2


class Transform:
    """Maps points `inward`, to the coordinates of `space`, and `outward`, to the user's.

    `space` keeps a margin from the bounds if that is asked for, and `box` keeps none. `inside` is
    `space` in the user's variables, and `outer` is `box` in them. A variable with no knee stays
    as it is. One with no bound is searched `around` a point.
    """

    @np.errstate(all="ignore")
    def __init__(
        self, problem: Problem, ranges: Ranges, knees: Vector, has_margin: bool, around: Vector
    ) -> None:
        self.box = outer = self.outer = ranges.space
        self.knees = np.where(ranges.may_bend, knees, np.inf)
        self._axes = np.flatnonzero(bent := self.knees < np.inf)
        self._knees = self.knees[self._axes]
        self.is_plain, self.is_mostly_bent = not len(self._axes), 2 * len(self._axes) > outer.n
        self.space = outer.with_margin(np.minimum(outer.scale, self.knees)) if has_margin else outer
        self.inside = self.space
        # Draws go by the knees that were asked for, or by the opposite of what the values suggest.
        self._usual = knees
        one_sign = ranges.of_one_sign & ~bent
        self._contrary = ranges.knees(one_sign, np.where(ranges.told, SHALLOW, UNKNOWN_DEPTH))
        self._contrary = np.where(ranges.told, knees, self._contrary)
        self._ranges = ranges
        self.has_contrary = bool((self._contrary != knees).any())
        self._least = np.where(bent, OUTGROWN * self.knees, ranges.tiny * ranges.far)
        if self.is_plain:
            return
        # These must map back to the very same numbers, and so must every point that has been seen.
        x0 = [] if problem.x0 is None else [problem.x0[problem.free]]
        pins = np.array([self.space.lower, self.space.upper, outer.lower, outer.upper, *x0])
        self._pins, self._inner_pins = pins[:, self._axes], self.inward(pins)[:, self._axes]
        self._keys: dict[bytes, bytes] = {}
        self.box, self.space = (
            each.mapped(self.inward, bent, LONGEST_SCALE, outer.window_at(around))
            for each in (outer, self.space)
        )
        self._least = self.inward(self._least)

    @property
    def middle(self) -> Vector:
        """That of the box, or of the part that stands in for it where a bound is missing."""
        lower, upper = self.box.core_lower, self.box.core_upper
        return np.asarray(lower + (upper - lower) / 2)

    def inward(self, points: Vector | Matrix) -> Vector | Matrix:
        """Return the coordinates of points. They lead back to within rounding."""
        if self.is_plain:
            return points
        inner = points.copy()
        inner[..., self._axes] = np.arcsinh(points[..., self._axes] / self._knees)
        return inner

    def recall(self, point: Vector) -> Vector:
        """Return coordinates that lead back to exactly this point, which has been evaluated."""
        if not self.is_plain:
            key, point = point.tobytes(), self.inward(point)
            self._keys[point.tobytes()] = key
        return point

    def outward(self, x: Vector) -> Vector:
        return x if self.is_plain else np.frombuffer(self.key(x))

    def key(self, x: Vector) -> bytes:
        """Return the archive's key for the point with these coordinates."""
        if self.is_plain:
            return x.tobytes()
        return self._keys.get(x.tobytes()) or self.keys(x[np.newaxis])[0]

    def keys(self, points: Sequence[Vector] | Matrix) -> list[bytes]:
        pairs = zip(points, self._outward(np.asarray(points)), strict=True)
        return [self._keys.setdefault(x.tobytes(), point.tobytes()) for x, point in pairs]

    def position(self, axis: int, coordinate: float) -> float:
        """Return where a face of a box lies for the user. The outermost reach to the bounds."""
        space, knee = self.space, self.knees.item(axis)
        if coordinate == space.lower.item(axis):
            return self.outer.lower.item(axis)  # type: ignore[no-any-return]
        if coordinate == space.upper.item(axis):
            return self.outer.upper.item(axis)  # type: ignore[no-any-return]
        return coordinate if knee == math.inf else knee * math.sinh(coordinate)

    def stretch_at(self, x: Vector) -> Vector:
        """Return how fast each variable changes with its coordinate."""
        stretch = np.ones(len(x))
        stretch[self._axes] = self._knees * np.cosh(x[self._axes])
        return stretch

    def is_outgrown(self, start: Vector, x: Vector) -> bool:
        """Tell whether a search has taken a variable far below what its coordinate can show."""
        return any_of((np.abs(x) < self._least) & (np.abs(x) < OUTGROWN * np.abs(start)))

    def hedge_at(self, x: Vector) -> Vector:
        """Return how often each variable of a good point should be drawn afresh `contrary`."""
        by_decades = self._ranges.seem_generous(self.outward(x))
        return np.where((self.knees < np.inf) == by_decades, HEDGE, 1 - HEDGE)

    def spread(
        self,
        shares: Matrix,
        lower: Vector,
        upper: Vector,
        contrary: Mask | bool = False,
        focus: float = 1.0,
    ) -> Matrix:
        """Return the points at these shares of a box. Each integer has its fair chance.

        The `contrary` entries hedge against a wrong choice of knees: they are drawn by decades
        where the coordinate is plain, and evenly where it is not.
        """
        margin = self.space.integers / 2
        knees = np.where(contrary, self._contrary, self._usual)
        if focus < 1:
            shares = np.where(knees < np.inf, 0.5 + focus * (shares - 0.5), shares)
        points = lower - margin + shares * (upper - lower + 2 * margin)
        if (differ := knees != self.knees).any():
            ends = self._outward(np.array([lower, upper]))
            knees = np.minimum(knees, 1e3 * np.abs(ends).max(axis=0))
            low, high = (np.arcsinh(end / knees) for end in ends)
            points = np.where(
                differ, self.inward(knees * np.sinh(low + shares * (high - low))), points
            )
        return self.space.snap(points)

    def _outward(self, inner: Matrix) -> Matrix:
        if self.is_plain:
            return inner
        bent = inner[:, self._axes]
        values = self._knees * np.sinh(bent)
        if (pinned := bent[:, np.newaxis] == self._inner_pins).any():
            rows, pins, axes = np.nonzero(pinned)
            values[rows, axes] = self._pins[pins, axes]
        points = inner.copy()
        points[:, self._axes] = values
        return self.outer.snap(points)
