"""The search's coordinates: ``asinh(x / threshold)``, linear near zero and logarithmic beyond."""

import math
from collections.abc import Sequence

import numpy as np

from ...arrays import Mask, Matrix, Vector, any_of
from ...problem import Problem
from .ranges import SHALLOW, UNKNOWN_DEPTH, Ranges

LONGEST_SCALE = 12.0  # in powers of e: a tenth of it, the first move of a search, about doubles x
# share of its threshold, or of a linear range, below which a variable is poorly resolved
OUTGROWN = 0.01
# share of the redraws that use the scale (linear or logarithmic) that seems wrong
OTHER_SCALE = 0.2


class Transform:
    """Maps points `inward`, to the coordinates of `space`, and `outward`, to the user's.

    `space` keeps a margin from the bounds if that is asked for, and `box` keeps none. `inside` is
    `space` in the user's variables, and `outer` is `box` in them. A variable with an infinite
    linear threshold stays as it is. One with no bound is searched `around` a point. A periodic one
    has no bounds in reach, except in `outer`, and is wrapped on the way outward.
    """

    @np.errstate(all="ignore")
    def __init__(
        self, problem: Problem, ranges: Ranges, thresholds: Vector, has_margin: bool, around: Vector
    ) -> None:
        self.box = outer = self.outer = ranges.space
        self.thresholds = np.where(ranges.may_use_log, thresholds, np.inf)
        self._axes = np.flatnonzero(logarithmic := self.thresholds < np.inf)
        self._thresholds = self.thresholds[self._axes]
        self.is_plain = not len(self._axes)
        self.is_mostly_logarithmic = 2 * len(self._axes) > outer.n
        self.space = (
            outer.with_margin(np.minimum(outer.scale, self.thresholds)) if has_margin else outer
        )
        self.box, self.space = self.box.unrolled(), self.space.unrolled()
        self.inside = self.space
        self.is_identity = self.is_plain and not outer.periods
        # Random points use the thresholds that were asked for, or else those of the other scale.
        self._usual = thresholds
        one_sign = ranges.of_one_sign & ~logarithmic
        self._other_scale = ranges.thresholds(
            one_sign, np.where(ranges.told, SHALLOW, UNKNOWN_DEPTH)
        )
        self._other_scale = np.where(ranges.told, thresholds, self._other_scale)
        self._ranges = ranges
        self.has_another_scale = bool((self._other_scale != thresholds).any())
        self._least = np.where(logarithmic, OUTGROWN * self.thresholds, ranges.tiny * ranges.far)
        if self.is_identity:
            return
        # These must map back to the very same numbers, and so must every point that has been seen.
        x0 = [] if problem.x0 is None else [problem.x0[problem.free]]
        pins = np.array([self.space.lower, self.space.upper, outer.lower, outer.upper, *x0])
        self._pins, self._inner_pins = pins[:, self._axes], self.inward(pins)[:, self._axes]
        self._keys: dict[bytes, bytes] = {}
        self.box, self.space = (
            each.mapped(self.inward, logarithmic, LONGEST_SCALE, outer.window_at(around))
            for each in (self.box, self.space)
        )
        self._least = self.inward(self._least)

    @property
    def middle(self) -> Vector:
        """The midpoint of the box, or of the finite part that is searched if a bound is missing."""
        lower, upper = self.box.core_lower, self.box.core_upper
        return np.asarray(lower + (upper - lower) / 2)

    def inward(self, points: Vector | Matrix) -> Vector | Matrix:
        """Return the coordinates of points. They lead back to within rounding."""
        if self.is_plain:
            return points
        inner = points.copy()
        inner[..., self._axes] = np.arcsinh(points[..., self._axes] / self._thresholds)
        return inner

    def recall(self, point: Vector) -> Vector:
        """Return coordinates that lead back to exactly this point, which has been evaluated."""
        if not self.is_identity:
            key, point = point.tobytes(), self.inward(point)
            self._keys[point.tobytes()] = key
        return point

    def outward(self, x: Vector) -> Vector:
        return x if self.is_identity else np.frombuffer(self.key(x))

    def key(self, x: Vector) -> bytes:
        """Return the archive's key for the point with these coordinates."""
        if self.is_identity:
            return x.tobytes()
        return self._keys.get(x.tobytes()) or self.keys(x[np.newaxis])[0]

    def keys(self, points: Sequence[Vector] | Matrix) -> list[bytes]:
        pairs = zip(points, self._outward(np.asarray(points)), strict=True)
        return [self._keys.setdefault(x.tobytes(), point.tobytes()) for x, point in pairs]

    def position(self, axis: int, coordinate: float) -> float:
        """Return where a face of a box lies for the user. The outermost reach to the bounds."""
        space, threshold = self.space, self.thresholds.item(axis)
        if coordinate == space.lower.item(axis):
            return self.outer.lower.item(axis)  # type: ignore[no-any-return]
        if coordinate == space.upper.item(axis):
            return self.outer.upper.item(axis)  # type: ignore[no-any-return]
        return coordinate if threshold == math.inf else threshold * math.sinh(coordinate)

    def stretch_at(self, x: Vector) -> Vector:
        """Return how fast each variable changes with its coordinate."""
        stretch = np.ones(len(x))
        stretch[self._axes] = self._thresholds * np.cosh(x[self._axes])
        return stretch

    def is_outgrown(self, start: Vector, x: Vector) -> bool:
        """Tell whether a search has taken a variable far below what its coordinate resolves."""
        return any_of((np.abs(x) < self._least) & (np.abs(x) < OUTGROWN * np.abs(start)))

    def other_scale_share_at(self, x: Vector) -> Vector:
        """Return how often each variable of a good point should be redrawn on the other scale."""
        seem_logarithmic = self._ranges.seem_generous(self.outward(x))
        return np.where(
            (self.thresholds < np.inf) == seem_logarithmic, OTHER_SCALE, 1 - OTHER_SCALE
        )

    def spread(
        self,
        shares: Matrix,
        lower: Vector,
        upper: Vector,
        on_other_scale: Mask | bool = False,
        focus: float = 1.0,
    ) -> Matrix:
        """Return the points at these shares of a box. All integer values are equally likely.

        The `on_other_scale` entries guard against a wrong choice of thresholds: they are drawn
        log-uniformly where the coordinate is linear, and uniformly where it is logarithmic.
        """
        margin = self.space.integers / 2
        thresholds = np.where(on_other_scale, self._other_scale, self._usual)
        if focus < 1:
            shares = np.where(thresholds < np.inf, 0.5 + focus * (shares - 0.5), shares)
        points = lower - margin + shares * (upper - lower + 2 * margin)
        if (differ := thresholds != self.thresholds).any():
            ends = self._outward(np.array([lower, upper]))
            thresholds = np.minimum(thresholds, 1e3 * np.abs(ends).max(axis=0))
            low, high = (np.arcsinh(end / thresholds) for end in ends)
            points = np.where(
                differ, self.inward(thresholds * np.sinh(low + shares * (high - low))), points
            )
        return self.space.snap(points)

    def _outward(self, inner: Matrix) -> Matrix:
        if self.is_identity:
            return inner
        logarithmic = inner[:, self._axes]
        values = self._thresholds * np.sinh(logarithmic)
        if (pinned := logarithmic[:, np.newaxis] == self._inner_pins).any():
            rows, pins, axes = np.nonzero(pinned)
            values[rows, axes] = self._pins[pins, axes]
        points = inner.copy()
        points[:, self._axes] = values
        return self.outer.snap(self.outer.periods.wrap(points))
