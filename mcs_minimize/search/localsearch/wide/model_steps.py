"""Trust-region steps on a model of the archive, at one evaluation each.

A quasi-Newton step pays n evaluations for its gradient, learns nothing from the points around, and
sees nothing of a function that is rough at the scale of its differences.
"""

import math

import numpy as np

from ....arrays import Vector, largest
from ....problem.space import Space
from ...evaluations import Evaluations
from ...jobs import Task
from ...numerics.bfgs import made_convex
from ...numerics.trust_region import POOR, RETREAT, after_a_trial
from ..interface import End, Monitor, Quality, Start
from ..lattice import neighbours
from ..steps import OPTIMISM, Step
from .model import NearestModel

RADIUS_FACTOR = 4  # the first trust radius, as a multiple of the start's radius
# fits that adapt the model's length scales, in place of the steps of an earlier run
WARM_UP_FITS = 15
LEADING_STEPS, SETTLING_STEPS = 10, 30  # per variable
# failures in a row that end the wide steps, plus one for every two variables; or two rounds
FAILURES = 3
# Lengths, as shares of the scale.
SHORTEST_STEP = 1e-4  # the wide steps end below this
LEAST_RADIUS = 0.01  # that is handed to the method on differences
FINE, FINEST = 1e-3, 1e-6  # the final radius on rough values, before and during polishing
# The points within so many radii are poised if they spread by this share of one in every direction.
NEAR, POISED = 2.0, 0.2
LONGEST_RETREAT = 10  # the radius after a poor step, as a multiple of that step
# smaller entries of a step, as a share of it, would only spoil an exact value
NEGLIGIBLE_ENTRY = 1e-9
OTHER_LENGTHS, ARM = (0.4, 2.0), 0.3  # multiples of a step
RETRY_LENGTH = 0.9  # a step that gave no value is tried again at this share of its length


class ModelSteps:
    """The state of one search. Lengths are in units of the scale."""

    def __init__(
        self, space: Space, start: Start, known: Evaluations, monitor: Monitor, width: int
    ) -> None:
        self.space, self.start, self.known, self.monitor = space, start, known, monitor
        self.x, self.value, self.radius = start.x, start.value, RADIUS_FACTOR * start.radius
        self.scale = space.scale_at(start.x)
        self.model = NearestModel(known, self.scale)
        self._width, self._rounds, self._length = width, 0, self.radius
        self._units = np.where(space.integers, 1 / self.scale, 0.0)
        self._is_at_an_edge = False

    def lead(self) -> Task[Start]:
        """Step for as long as that is cheaper than differences, and return where they take over."""
        start, n, failures = self.start, self.space.n, 0
        most_failures = 2 if self._width > n + 1 else (FAILURES + n / 2) / self._width
        # The model would treat unordered choices as ordered. The integer search tries them all.
        self.space = self.space.holding(self.known.problem.unordered, self.x)
        if start.hessian is not None:  # it carries on from points that were given
            for _ in range(WARM_UP_FITS):
                self.model.fit_at(self.x, self.radius, start.noise)
            self.radius = min(self.radius, np.abs(self.model.offsets[: n + 2]).max())
        for _ in range(min(LEADING_STEPS * n, self.monitor.most_steps)):
            step, before = self._propose(SHORTEST_STEP), self.value
            if step.is_futile or self._heads_for_known(step):
                break
            reached = yield from self._try(step.move)
            self.radius = after_a_trial(
                self.radius, step.length, (before - reached) / step.predicted
            )
            failures = 0 if reached < before else failures + 1
            if reached == before or failures >= most_failures:
                break
        if self.x is start.x:
            return start
        return start._replace(
            x=self.x,
            value=self.value,
            radius=max(self.radius, LEAST_RADIUS),
            hessian=made_convex(step.model),
            is_unexplored=False,
        )

    def settle(self) -> Task[End]:
        """Step until the values no longer tell the points apart, and no other choice is better."""
        while (quality := (yield from self._shrink())) is Quality.CLOSE:
            end = End(self.x, self.value, quality)
            if self.monitor.is_beaten(self.x, self.value):
                return end
            others = yield from neighbours(self.space, end, self.known.problem.unordered)
            if not others or not others[0].value < end.value:
                return end
            self.x, self.value, self.radius = others[0].x, others[0].value, self.start.radius
        return End(self.x, self.value, quality)

    def _shrink(self) -> Task[Quality]:
        """After a poor step, improve the geometry. If the points are poised, shrink the radius."""
        finest = FINEST if self.start.needs_only_polishing else FINE
        gain, was_poor = math.inf, False
        for _ in range(SETTLING_STEPS * self.space.n):
            step, before = self._propose(finest), self.value
            if self._heads_for_known(step):
                return Quality.KNOWN
            if not (was_poor or step.is_futile):
                reached = yield from self._try(step.move)
                ratio = (before - reached) / step.predicted
                if was_poor := not ratio > POOR:
                    self.radius = min(
                        self.radius, max(LONGEST_RETREAT * step.length, self.radius / 2)
                    )
                else:
                    self.radius = after_a_trial(self.radius, step.length, ratio)
            elif self.monitor.is_beaten(self.x, before - OPTIMISM * max(step.predicted, gain)):
                return Quality.ROUGH
            elif (move := self._geometry_step(step)) is not None:
                reached, was_poor = (yield from self._try(move)), False
            else:
                self.radius, gain, was_poor = RETREAT * self.radius, 0.0, False
                if self.radius < finest or step.predicted < self.start.noise / 2:
                    return Quality.CLOSE
                continue
            # The values are equal, so the function is constant here. A neighbouring step may be
            # lower, but only the search that polishes the best point goes on to look.
            if reached == before and not (was_poor and self.start.needs_only_polishing):
                return Quality.CLOSE
            if reached < before:
                gain = before - reached
        return Quality.PAUSED

    def _propose(self, shortest: float) -> Step:
        n, noise = self.space.n, self.start.noise
        if not self.model.fit_at(self.x, min(self.radius, self._length), noise):
            return Step(np.zeros(n), 0.0, 0.0, np.zeros((n, n)), is_futile=True)
        move, predicted, hessian = self.model.descend(*self._region())
        move[np.abs(move) < NEGLIGIBLE_ENTRY * largest(move)] = 0.0
        length = largest((self._point(move) - self.x) / self.scale)
        self._length = length or self._length
        return Step(move, length, predicted, hessian, length < shortest or predicted <= noise / 2)

    def _geometry_step(self, step: Step) -> Vector | None:
        """Return a move in a direction in which the near points do not spread, if there is one."""
        reach = np.maximum(self.radius, self._units)
        shares = self.model.offsets / reach
        near = shares[np.abs(shares).max(axis=1) <= NEAR]
        spreads, axes = np.linalg.eigh(near.T @ near)
        if spreads[0] > POISED**2:
            return None
        side = axes[:, 0] / largest(axes[:, 0]) * reach
        moves = [
            move
            for move in np.clip([side, -side], *self._region())
            if largest(move / reach) > 0.5 and self.known.look_up([self._point(move)]) is None
        ]
        has_a_model = bool(step.model.any())
        return min(moves, key=self.model.value_at if has_a_model else largest, default=None)

    def _try(self, move: Vector) -> Task[float]:
        """Evaluate a move, go there if it gains, and return the value."""
        moves = np.array([move, *_extra_moves(move, self._rounds, self._width)])
        values = yield (points := self._point(moves))
        if values == [math.inf] and not self._is_at_an_edge:  # the failure may be an isolated one
            values = yield (points := self._point(RETRY_LENGTH * moves))
            self._is_at_an_edge = values == [math.inf]
        self._rounds += 1
        if (reached := min(values)) < self.value:
            self.x, self.value = points[np.argmin(values)], reached
        return reached

    def _heads_for_known(self, step: Step) -> bool:
        # At first the model knows only the points of earlier searches.
        has_own_points = self._rounds * self._width > self.space.n
        return has_own_points and self.monitor.heads_for_known(
            self.x, self.value, self._point(step.move)
        )

    def _region(self) -> tuple[Vector, Vector]:
        """Return the ends of the trust region. An integer may always move by one."""
        space, reach = self.space, np.maximum(self.radius, self._units)
        lower, upper = (space.lower - self.x) / self.scale, (space.upper - self.x) / self.scale
        return np.maximum(lower, -reach), np.minimum(upper, reach)

    def _point(self, move: Vector) -> Vector:
        return self.space.snap(self.x + move * self.scale)


def _extra_moves(move: Vector, step: int, width: int) -> list[Vector]:
    """Return moves for idle workers: other lengths of the step, and axis moves from its end."""
    if width == 1:
        return []
    n = len(move)
    lengths = OTHER_LENGTHS[: max(width - 1 - n, 0)]
    arms = ARM * largest(move) * np.vstack([np.eye(n), -np.eye(n)])
    count = min(width - 1 - len(lengths), 2 * n)
    # If there are too few workers for all the axis moves, they take turns.
    return [*(each * move for each in lengths), *move + np.roll(arms, -step * count, 0)[:count]]
