"""Follows one profile in one direction, until it crosses the threshold or something stops it.

The square root of the rise is nearly linear in the variable, so the secant method converges fast.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Vector
from .evaluation import Sample, Task
from .refit import Point, Refit

MOST_POINTS = 60
# The stride grows by this factor on a flat profile, and by one more such factor after every so many
# points.
GROWTH, FASTER = 3.0, 15
SECANT_LIMIT = 3.0  # above this many times the threshold's root, a secant is not reliable
NEAR = 0.02  # share of the threshold's root within which the crossing may be interpolated
# Shares of the distance from the result: the most to interpolate over, and a sharp edge's width.
CORRECTION, EDGE = 0.015, 2e-3


class IntervalEnd(NamedTuple):
    """Where a walk has ended, and why."""

    value: float
    cause: str  # "data", "bound", "constraint", "no value", or "unsettled"
    point: Point  # the last one, or the first beyond the end


class Walk:
    """The profile of variable `axis` from `start`, upwards if `way` is 1 and downwards if -1.

    Positions are distances from the start, in the variable's coordinate. `path` takes the points.
    """

    def __init__(
        self, refit: Refit, axis: int, way: int, start: Point, origin: float, path: list[Point]
    ) -> None:
        self.refit, self.coordinates = refit, refit.coordinates
        self.axis, self.way, self.start, self.origin, self.path = axis, way, start, origin, path
        self.goal = math.sqrt(2 * refit.threshold)
        self.is_integer = bool(self.coordinates.integers[axis])
        self.inside = [start]  # the points within the threshold, in order
        self.outside: Point | None = None  # the nearest one known to lie beyond it
        self._first_stride = 0.0  # in the user's variable

    def run(self, stride: float, limit: float) -> Task[IntervalEnd]:
        """Walk with this first stride, no further than the value `limit`."""
        axis, previous, successes = self.axis, self.start, 0
        self._first_stride = abs(self._value_at(stride) - self.start.x[axis])
        position, furthest = stride, self._position_of(limit)
        for _ in range(MOST_POINTS):
            if self.way * (limit - self.inside[-1].x[axis]) <= 0:
                return IntervalEnd(limit, "bound", self.inside[-1])
            value = limit if position >= furthest else self._value_at(position)
            point = yield from self._reach(value)
            if point.root <= self.goal:
                successes += 1
                self._advance_to(point)
            else:
                self.outside, successes = point, 0

            if (end := self._crossing(previous, point) or self._edge(stride)) is not None:
                # Other whole numbers are tried only here, as each costs a refit of its own.
                shifted = yield from self._shift_integers(end.point)
                if shifted is end.point or shifted.root > self.goal:
                    self.path.append(shifted)
                    return end
                point, self.outside = shifted, None
                self._advance_to(point)
            position = self._next(previous, point, successes)
            previous = point if point.rise < math.inf else previous
        return IntervalEnd(float(self.inside[-1].x[axis]), "unsettled", self.inside[-1])

    def _advance_to(self, point: Point) -> None:
        if point.x[self.axis] == self.inside[-1].x[self.axis]:
            self.inside.pop()
        self.inside.append(point)
        self.path.append(point)

    def _next(self, previous: Point, point: Point, successes: int) -> float:
        """Choose the next position, from the last two points."""
        low, aim = self._position(self.inside[-1]), self._secant(previous, point)
        if self.outside is None:
            stride = low - self._position(self.inside[max(len(self.inside) - 2, 0)])
            longest = low + GROWTH ** (1 + successes // FASTER) * max(stride, low / 10)
            return self._rounded(aim if low < aim < longest else longest, low, math.inf)
        high = self._position(self.outside)
        if not low < aim < high:
            if successes >= 2 and not self.is_integer:
                # These points do not explain the one outside. Its refit may have started too far
                # away, so try there again.
                self.outside = None
                return high + 0.03 * (high - low)
            aim = self._secant(self.inside[-1], self.outside)
            share = (aim - low) / (high - low) if successes == 0 and aim > low else 0.5
            aim = low + min(max(share, 0.25), 0.9) * (high - low)
        elif max(previous.root, point.root) > SECANT_LIMIT * self.goal:
            aim = max(aim, low + 0.25 * (high - low))
        return self._rounded(aim, low, high)

    def _rounded(self, position: float, low: float, high: float) -> float:
        return min(max(round(position), low + 1), high - 1) if self.is_integer else position

    def _secant(self, one: Point, other: Point) -> float:
        """Return the position where the secant through two points reaches the threshold."""
        here, there = self._position(one), self._position(other)
        if here == there or not 0 < (slope := (other.root - one.root) / (there - here)) < math.inf:
            return math.nan
        return there + (self.goal - other.root) / slope

    def _crossing(self, previous: Point, point: Point) -> IntervalEnd | None:
        """Return the end of the interval, if a point is near enough to tell it."""
        is_within_noise = abs(point.rise - self.refit.threshold) <= 2 * self.refit.noise
        if self.is_integer or not (is_within_noise or abs(point.root / self.goal - 1) <= NEAR):
            return None
        here = self._position(point)
        aim = here if is_within_noise else self._secant(previous, point)
        if math.isnan(aim) or not self._is_short(here, aim, CORRECTION):
            return None
        return IntervalEnd(self._value_at(aim), _cause(point), point)

    def _edge(self, first_stride: float) -> IntervalEnd | None:
        """Return the end of the interval, if no room is left between the inside and the outside."""
        if (beyond := self.outside) is None:
            return None
        low, high = self._position(self.inside[-1]), self._position(beyond)
        if self.is_integer:
            is_sharp = high - low <= 1
        else:
            is_sharp = high <= EDGE**2 * first_stride or self._is_short(low, high, EDGE)
        if not is_sharp:
            return None
        # If other variables have jumped too, the refit has left the profile, as at a pole.
        near, coordinates = self.inside[-1], self.coordinates
        has_jumped = (
            np.abs(coordinates.between(near.x, beyond.x)[coordinates.is_logarithmic]) > 1
        ).any()
        has_left_profile = (
            has_jumped
            and not (self.is_integer or beyond.obstacle)
            and beyond.root > SECANT_LIMIT * self.goal
        )
        return IntervalEnd(
            float(near.x[self.axis]), "unsettled" if has_left_profile else _cause(beyond), beyond
        )

    def _is_short(self, here: float, there: float, share: float) -> bool:
        """Tell whether a gap is small relative to the interval, and in the logarithm if used."""
        one, other = self._value_at(here), self._value_at(there)
        if self.coordinates.is_logarithmic[self.axis] and abs(here - there) > 2 * share:
            return False
        rounding = 4 * np.spacing(abs(one))
        travelled = max(abs(one - self.start.x[self.axis]), self._first_stride)
        return bool(abs(one - other) <= share * min(abs(one - self.origin), travelled) + rounding)

    def _reach(self, value: float) -> Task[Point]:
        """Return the profile's point at a value, from the best of a few guesses at it."""
        near, refit = self.inside[-1], self.refit
        best: Sample | None = None
        for x in self._guesses(value):
            x[self.axis] = value
            sample = yield from refit.admitted(x, near.model, self.axis)
            if best is None or sample.rise < best.rise:
                best = sample
            if best.rise <= 2 * refit.threshold:
                break
        assert best is not None
        return (yield from refit.settle(best, near.model, self.axis))

    def _guesses(self, value: float) -> list[Vector]:
        """Extrapolate the profile linearly: in the coordinates, the variables and their logs."""
        coordinates, axis, refit = self.coordinates, self.axis, self.refit
        near, target = self.inside[-1], self.inside[-1].x.copy()
        target[axis] = value
        distance = coordinates.between(near.x, target)[axis]
        if self.outside is not None and self.outside.root < 2 * self.goal:
            other = self.outside.x
        elif len(self.inside) > 1:
            other = self.inside[-2].x
        else:  # a short way along the tangent stands in for a second point
            other = coordinates.moved(near.x, 1e-3 * refit.tangent(near, axis, distance))
        move = coordinates.between(near.x, other)
        if not move[axis]:
            return [target]
        straight = near.x + (other - near.x) * (value - near.x[axis]) / (other - near.x)[axis]
        ratios = np.log(other / near.x)
        powers = near.x * np.exp(ratios * np.log(value / near.x[axis]) / ratios[axis])
        moves = [move * distance / move[axis]]
        moves += [coordinates.between(near.x, x) for x in (straight, powers)]
        moves = [np.where(np.isfinite(each), each, moves[0]) for each in moves]
        guesses, scales = [], np.sqrt(near.model.hessian.diagonal())
        for k, each in enumerate(moves):
            each[axis] = distance
            if all(np.abs((each - earlier) * scales).max() > 0.3 for earlier in moves[:k]):
                guesses.append(refit.predicted(near, each, axis))
        return [*guesses, target]

    def _shift_integers(self, point: Point) -> Task[Point]:
        """Return the lowest point that moves of the other integer variables lead to."""
        coordinates, refit, has_moved = self.coordinates, self.refit, True
        axes = np.flatnonzero(coordinates.integers & (coordinates.lower < coordinates.upper))
        while has_moved:
            has_moved = False
            for other in axes[axes != self.axis]:
                for move in np.outer([1.0, -1.0], np.arange(len(point.x)) == other):
                    while (x := coordinates.moved(point.x, move))[other] != point.x[other]:
                        sample = yield from refit.admitted(x, point.model, self.axis)
                        shifted = yield from refit.settle(sample, point.model, self.axis)
                        if not shifted.rise < point.rise - 2 * refit.tolerance(shifted.rise):
                            break
                        point, has_moved, move = shifted, True, 2 * move
        return point

    def _position(self, point: Point) -> float:
        return self._position_of(point.x[self.axis])

    def _position_of(self, value: float) -> float:
        x = np.full(len(self.start.x), value)
        return self.way * float(self.coordinates.between(self.start.x, x)[self.axis])

    def _value_at(self, position: float) -> float:
        move = np.full(len(self.start.x), self.way * position)
        return float(self.coordinates.moved(self.start.x, move)[self.axis])


def _cause(point: Point) -> str:
    return point.obstacle or ("data" if point.is_settled else "unsettled")
