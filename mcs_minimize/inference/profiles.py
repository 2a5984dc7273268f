"""Computes all the profiles: from the result, and from any good point found beyond their ends."""

import math

import numpy as np

from ..arrays import Mask, Matrix, Vector
from ..result.uncertainty import Profile
from .equivalents import EquivalentMinima
from .evaluation import Task, one, together
from .refit import Point, Refit
from .walk import IntervalEnd, Walk

WAYS = (-1, 1)
BEYOND = 5e-3  # share of its width by which a point must lie outside an interval to widen it
MOST_RECHECKS = 5
FAR = 1.5  # the ends are checked again from a point this many lengths from earlier starts


class Profiles:
    """The outermost end found so far on each side of each variable, and the points on the way.

    Every feasible point within the threshold proves that the intervals reach as far as it does.
    So rival minima, the search's history and the other profiles all serve as checks.
    `reach` guesses each end's offset from the origin, and `known` holds points and their rises.
    Only the variables among `axes` are profiled.
    """

    def __init__(
        self,
        refit: Refit,
        origin: Point,
        axes: list[int],
        reach: Matrix,
        known: tuple[Matrix, Vector],
        equivalents: EquivalentMinima,
    ) -> None:
        self.refit, self.coordinates, self.origin = refit, refit.coordinates, origin
        self.axes, self._known, self.equivalents = axes, known, equivalents
        coordinates, n = self.coordinates, len(origin.x)
        self._limits = np.column_stack([coordinates.lower, coordinates.upper])
        self._periods = periods = coordinates.periods
        # A profile that stays low for a whole period stays low for ever.
        self._limits[periods.axes] = (origin.x + np.outer(WAYS, periods.lengths)).T[periods.axes]
        strides = coordinates.between(origin.x, origin.x + reach.T) * np.reshape(WAYS, (2, 1))
        longest = coordinates.lengths * np.where(coordinates.is_logarithmic, 1.0, 0.25)
        strides = np.where(strides > 0, np.minimum(strides, longest), longest)
        self._strides = np.where(coordinates.integers, 1.0, strides)
        self.ends: dict[tuple[int, int], IntervalEnd] = {}
        self.branches: list[list[list[Point]]] = [[] for _ in range(n)]  # each from one start
        self.widened = np.zeros(n, dtype=bool)  # by a rival minimum
        self.rivals: list[Point] = []
        self._recheck_starts = [origin.x]  # the points from which the ends were found or checked
        self._dismissed: set[bytes] = set()  # points that must not widen the intervals

    def run(self) -> Task[None]:
        sides = [(axis, side) for axis in self.axes for side in (0, 1)]
        yield from self._walk(self.origin, sides)
        rounds = 4 * len(self.axes) + 2 * MOST_RECHECKS
        # A periodic model may repeat a minimum any number of times, so repeats cost no round.
        while (rounds := rounds - 1) + len(self.equivalents.minima) >= 0:
            if self._is_refuted():
                return
            points, rises = self._points_beyond_ends()
            if len(points):
                yield from self._follow_up(points[rises.argmin()], sides)
            elif (far_point := self._next_recheck_start()) is not None:
                yield from self._recheck_ends(far_point)
            else:
                return
        points = self._around(self._points_beyond_ends()[0])
        for axis, side in self._ends_exceeded_by(points):
            value = points[:, axis].max() if side else points[:, axis].min()
            self.ends[axis, side] = IntervalEnd(float(value), "unsettled", self.origin)

    def intervals(self) -> Matrix:
        """Return the ends, with NaN for each that is not known yet."""
        intervals = np.column_stack([self.origin.x] * 2)
        intervals[self.coordinates.lower < self.coordinates.upper] = np.nan
        for place, end in self.ends.items():
            intervals[place] = end.value
        return intervals

    def profile(self, axis: int) -> Profile:
        """Return the points of all the branches, except where another branch is lower."""
        tables = []
        for number, branch in enumerate(self.branches[axis]):
            rows = sorted(
                (p.x[axis], 2 * p.rise, number, *p.x) for p in branch if p.rise < math.inf
            )
            table = np.array(rows)
            tables.append(table[np.diff(table[:, 0], prepend=-np.inf) > 0])
        table = np.vstack([np.empty((0, 3 + len(self.origin.x))), *tables])
        for other in tables:
            beneath = np.interp(table[:, 0], other[:, 0], other[:, 1], np.inf, np.inf)
            table = table[table[:, 1] <= beneath + 1e-9]
        table = table[table[:, 0].argsort(kind="stable")]
        return Profile(table[:, 0], table[:, 1], table[:, 3:], table[:, 2].astype(np.intp))

    def within(self, axes: list[int] | None = None) -> list[Point]:
        """Return the points of the profiles that lie within the threshold, or just at it."""
        branches = (
            each for i in (self.axes if axes is None else axes) for each in self.branches[i]
        )
        highest = self.refit.threshold + self.refit.tolerance(self.refit.threshold)
        return [point for each in branches for point in each if point.rise <= highest]

    def accounted_for(self) -> tuple[Matrix, Vector]:
        """Return the points within the threshold and the intervals, and their rises."""
        own = self.within()
        points = np.vstack([*(each.x for each in own), self._known[0]])
        rises = np.concatenate([[each.sample.rise for each in own], self._known[1]])
        is_inside = ~self._excess(points).any(axis=(0, 2))
        return points[is_inside], rises[is_inside]

    def _is_refuted(self) -> bool:
        """Tell whether a point is so much better that the result lies outside its intervals."""
        calls = self.refit.calls
        lower = (each for each in calls.samples.values() if each.rise < -self.refit.threshold)
        return any(map(calls.is_feasible, lower))

    def _walk(self, start: Point, sides: list[tuple[int, int]]) -> Task[None]:
        def walk(axis: int, side: int) -> Task[None]:
            way, limit, old = WAYS[side], self._limits[axis, side], self.ends.get((axis, side))
            if old is not None and old.value == limit:
                return
            end = yield from self._follow(start, axis, side, limit)
            if old is None or way * (end.value - old.value) > 0:
                self.ends[axis, side] = end

        yield from together((walk(*each) for each in sides), self.refit.calls.width)

    def _follow(self, start: Point, axis: int, side: int, limit: float) -> Task[IntervalEnd]:
        branches = self.branches[axis]
        if not branches or branches[-1][0] is not start:
            branches.append([start])
        walk = Walk(self.refit, axis, WAYS[side], start, self.origin.x[axis], branches[-1])
        return walk.run(self._strides[side, axis], limit)

    def _follow_up(self, x: Vector, sides: list[tuple[int, int]]) -> Task[None]:
        """Minimize from a point beyond the ends, and continue the profiles from that minimum."""
        refit, model, key, x = self.refit, self.origin.model, x.tobytes(), self._around(x)
        earlier, sample = len(refit.calls.samples), (yield from one(x))
        if not (refit.calls.is_feasible(sample) and sample.rise < refit.threshold):
            self._dismissed.add(key)  # a noisy value that was not reproduced
            return
        minimum = yield from refit.settle(sample, model, None)
        minimum = minimum._replace(sample=minimum.sample._replace(x=self._around(minimum.x)))
        if self.equivalents.learn_exchange(minimum):
            return
        if minimum.rise < math.inf and self._ends_exceeded_by(minimum.x[None]):
            # Each whole number has a minimum of its own, which a symmetry may repeat as well.
            integers = np.flatnonzero(self.coordinates.integers).tolist()
            counted = [*self.rivals, *self.within(integers)]
            original = yield from self.equivalents.original(minimum, counted, self._is_inside)
            if original is not None:
                self._dismissed |= {key, *list(refit.calls.samples)[earlier:]}
                if self._is_inside(original.x):
                    return
                minimum, sample, x = original, original.sample, original.x
        if minimum.rise < math.inf and (passed := self._ends_exceeded_by(minimum.x[None])):
            before, whole = self.intervals(), self.coordinates.integers
            # Each integer value within its interval has its own minimum, which is not a rival.
            is_a_neighbour = (minimum.x != self.origin.x)[whole].any() and not any(
                whole[axis] for axis, _ in passed
            )
            for axis, side in passed:  # back towards the interval, to show the barrier between
                back = yield from self._follow(minimum, axis, 1 - side, before[axis, side])
                if back.cause != "bound" and not is_a_neighbour:
                    self.widened[axis] = True
                    self.rivals += [] if self.rivals and self.rivals[-1] is minimum else [minimum]
            yield from self._walk(minimum, sides)
        for axis, side in self._ends_exceeded_by(x[None]):
            start = yield from refit.settle(sample, model, axis)
            start = start if start.rise <= sample.rise else Point(sample, sample.rise, model)
            yield from self._walk(start, [(axis, side)])

    def _next_recheck_start(self) -> Point | None:
        """Return the point on an open profile that is furthest from earlier starts, if far."""
        if len(self._recheck_starts) > MOST_RECHECKS:
            return None
        coordinates, used = self.coordinates, np.array(self._recheck_starts)
        lengths = coordinates.lengths * np.where(coordinates.is_logarithmic, 1.0, 0.2)

        def distance(point: Point) -> float:
            moves = np.abs(coordinates.between(point.x, used) / lengths)
            return float(moves[:, self.axes].max(axis=1).min())

        unbounded = sorted({axis for (axis, _), end in self.ends.items() if end.cause == "bound"})
        points = [point for axis in unbounded for each in self.branches[axis] for point in each]
        inside = [point for point in points if point.rise < self.refit.threshold / 2]
        far_point = max(
            inside, key=lambda point: (distance(point), point.x.tobytes()), default=None
        )
        return far_point if far_point is not None and distance(far_point) > FAR else None

    def _recheck_ends(self, far_point: Point) -> Task[None]:
        """Refit at each end, starting from a point far along a plateau.

        A local refit cannot cross a plateau, such as that in the rate of a term that has vanished.
        If this one does better, it leaves a sample beyond the end, which `run` then follows up.
        """
        refit, coordinates = self.refit, self.coordinates
        self._recheck_starts.append(far_point.x)

        def recheck(axis: int, side: int, end: IntervalEnd) -> Task[Point]:
            # The step that led from the result to the end may serve from here too.
            shifted = coordinates.moved(
                far_point.x, coordinates.between(self.origin.x, end.point.x)
            )
            guesses = [far_point.x.copy(), shifted]
            beyond = coordinates.moved(
                self.intervals()[:, side], 1.1 * WAYS[side] * self._margins()
            )
            for x in guesses:
                x[axis] = (end.point.x if coordinates.integers[axis] else beyond)[axis]
            start = min((yield guesses), key=lambda sample: sample.rise)
            return (yield from refit.settle(start, self.origin.model, axis, is_rough=True))

        causes = ("data", "unsettled")
        ends = sorted((place, end) for place, end in self.ends.items() if end.cause in causes)
        yield from together((recheck(*place, end) for place, end in ends), refit.calls.width)

    def _points_beyond_ends(self) -> tuple[Matrix, Vector]:
        """Return the points within the threshold that the intervals do not account for."""
        calls = self.refit.calls
        highest = self.refit.threshold - 3 * self.refit.tolerance(self.refit.threshold)
        own = [each for each in calls.samples.values() if each.rise < highest]
        own = sorted(filter(calls.is_feasible, own), key=lambda each: each.x.tobytes())
        points = np.vstack([self._known[0], *(each.x for each in own)])
        rises = np.concatenate([self._known[1], [each.rise for each in own]])
        around = self._around(points)
        is_new = (rises < highest) & (around == np.clip(around, *self._limits.T)).all(axis=1)
        is_new &= np.array([x.tobytes() not in self._dismissed for x in points], dtype=bool)
        is_new &= ~self.equivalents.cover(points)
        for order in [np.arange(len(self.origin.x)), *self.equivalents.exchanges]:
            is_new &= self._excess(points[:, order]).any(axis=(0, 2))
        return points[is_new], rises[is_new]

    def _around(self, points: Vector | Matrix) -> Vector | Matrix:
        """Return the same points, each in the period that has the intervals in its middle."""
        if not self._periods:
            return points
        middles = self.intervals().mean(axis=1)
        return self._periods.near(points, np.where(np.isnan(middles), self.origin.x, middles))

    def _is_inside(self, x: Vector) -> bool:
        return not self._ends_exceeded_by(x[None])

    def _ends_exceeded_by(self, points: Matrix) -> list[tuple[int, int]]:
        sides, axes = np.nonzero(self._excess(points).any(axis=1))
        return list(zip(axes.tolist(), sides.tolist(), strict=True))

    def _excess(self, points: Matrix) -> Mask:
        """Tell for each side, point and variable whether the point lies beyond that end."""
        low, high = self.intervals().T
        margin, points = self._margins(), self._around(points)
        below, above = self.coordinates.between(low, points), self.coordinates.between(high, points)
        return np.array([below < -margin, above > margin])

    def _margins(self) -> Vector:
        widths = self.coordinates.between(*self.intervals().T)
        return BEYOND * np.minimum(widths, self.coordinates.lengths)
