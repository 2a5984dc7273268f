"""Descends from the best of some draws, with one term or all of them drawn afresh."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Protocol

import numpy as np

from ...archive import Archive
from ...arrays import Mask, Matrix, Vector
from ..jobs import Task
from .descent import Descent
from .linearity import Linearity
from .probe import Probe
from .projection import Projected, Projection

GAIN, EXACT = 1e-4, 1e-12  # shares: of the cost that counts as a gain, and of the data as no misfit
FALSE_PROMISE = 0.01  # share of its cost by which a projection may miss
MOST_DOUBTS = 3  # times that the linearity is examined again for that reason
DRAWS_PER_SHAPE, MOST_SHAPES = (6, 2, 12, 1, 6), 4  # in turn, for the best draw may mislead
ALL_AFRESH_EVERY = 4  # rounds
ELITE, MOST_CROSSINGS = 3, 6


class Hints(Protocol):
    """What the data suggest."""

    size: float  # their length, in the units of the residuals

    def plain_points(self, rng: np.random.Generator) -> Matrix:
        """Return points at one of which each term is likely to be alive."""

    def draw(self, rng: np.random.Generator, likes: Matrix, unexplained: Vector | None) -> Matrix:
        """Return a point for each row, whose entries tend to be of its kinds unless it has NaN."""

    def wait(self, residuals: Vector | None) -> float:
        """Return how many points to try for a better fit than this, or while there is none."""


class Multistart:
    """The search. Its `best` has been evaluated, with all its amplitudes in place."""

    def __init__(self, archive: Archive, hints: Hints, seed: int) -> None:
        self.probe, self._hints = Probe(archive), hints
        self._rng = np.random.default_rng([seed, 2])
        self._linearity = Linearity(self.probe, hints.size)
        self.project = Projection(self.probe, self._linearity)
        self.best: Projected | None = None
        self._gained_at = self._doubts = 0
        self._crossed_at = math.inf  # the cost
        self._is_settled = False  # the descent that led to the best point

    def run(self, guesses: Sequence[Vector], most: float) -> Task[None]:
        """Search from the `guesses` and from draws, with about so many points at `most`."""
        yield from self.examine(self._hints.plain_points(self._rng))
        for x in guesses:
            yield from self._descend((yield from self.project([x], None))[0])
        rounds = 0
        while self.probe.count < min(most, self._gained_at + self._wait()) and rounds < most:
            if self.best and not self._is_settled and self.best.cost < self._crossed_at / 2:
                self._crossed_at = self.best.cost
                yield from self._cross_infinity(self.best)
            yield from self._round(rounds)
            rounds += 1
        if self.best and not self._is_settled and self.probe.count < most:
            yield from self._descend(self.best, to_the_end=True)

    def sample(self, count: int) -> Task[None]:
        """Only try draws, which is all that noise leaves worth doing."""
        yield self._hints.draw(self._rng, np.full((count, self.probe.space.n), np.nan), None)

    def examine(self, points: Sequence[Vector] | Matrix, again: bool = False) -> Task[None]:
        for x in points:
            if again or not self._linearity.is_complete:
                yield from self._linearity.examine(self.probe.space.snap(x), again)
        self.project = Projection(self.probe, self._linearity)

    def _wait(self) -> float:
        if self.best is None:
            return self._hints.wait(None)
        if math.sqrt(2 * self.best.cost) <= EXACT * self._hints.size or self.project.linear.all():
            return 0
        return self._hints.wait(self.best.residuals if self._is_settled else None)

    def _cross_infinity(self, end: Projected) -> Task[None]:
        """Change the signs of shapes: a valley with no end often goes on downhill from there."""
        shapes = np.flatnonzero(~self.project.linear).tolist()
        sets = [*combinations(shapes, 2), *combinations(shapes, 1)]
        for k in self._rng.permutation(len(sets))[:MOST_CROSSINGS]:
            x = end.x.copy()
            x[list(sets[k])] *= -1
            if self.best is end and (self.probe.space.snap(x) == x).all():
                yield from self._descend((yield from self.project([x], end))[0])

    def _round(self, count: int) -> Task[None]:
        best, shapes, terms = self.best, ~self.project.linear, self._linearity.terms
        is_afresh = best is None or not terms or count % ALL_AFRESH_EVERY == ALL_AFRESH_EVERY - 1
        unexplained = None
        if best and not is_afresh:
            left = [self.project.unexplained_without(best, term) for term in terms]
            # The term that is least missed has every other turn.
            order = np.argsort([each.dot(each) for each in left])
            turn = order[self._rng.integers(len(terms)) if count % 2 else 0]
            shapes, unexplained = terms[turn], left[turn]
        size = DRAWS_PER_SHAPE[count % len(DRAWS_PER_SHAPE)] * min(shapes.sum(), MOST_SHAPES) or 1
        drawn = yield from self._draws(shapes, max(size, 1), unexplained)
        yield from self._descend(drawn[0])

    def _draws(self, shapes: Mask, size: int, unexplained: Vector | None) -> Task[list[Projected]]:
        """Return the best draws. The second half varies the best of the first."""
        rng, best = self._rng, self.best
        x = best.x if best else np.full(len(shapes), np.nan)
        likes = np.where(rng.random((size, 1)) < 0.5, x, np.nan)
        points = np.where(shapes, self._hints.draw(rng, likes, unexplained), np.nan_to_num(x))
        elite = yield from self._best_of(points, [])
        if size > 2 * ELITE:
            likes = np.array([elite[i].x for i in rng.integers(len(elite), size=size)])
            picks = rng.random(likes.shape) * shapes
            is_varied = (picks == picks.max(axis=1, keepdims=True)) | (picks > 0.75)
            points = np.where(is_varied, self._hints.draw(rng, likes, unexplained), likes)
            elite = yield from self._best_of(points, elite)
        return elite

    def _best_of(self, points: Matrix, elite: list[Projected]) -> Task[list[Projected]]:
        step = max(self.probe.at_once // (1 + self.project.linear.sum()), 1)
        for first in range(0, len(points), step):
            found = yield from self.project(points[first : first + step], self.best)
            elite = sorted(elite + found, key=lambda each: each.cost)[:ELITE]
        return elite

    def _descend(self, start: Projected, to_the_end: bool = False) -> Task[None]:
        goal, size = self.best.cost if self.best else math.inf, self._hints.size
        every = np.ones(len(start.x), dtype=bool)
        descent = Descent(self.project, start, every, size)
        end = yield from descent.run(goal, to_the_end=to_the_end)
        if not end.cost < goal * (1 - 1e-9):
            return
        (residuals,) = yield from self.probe([end.x])
        cost = residuals.dot(residuals) / 2
        if cost < goal:
            self._is_settled = descent.is_settled or (self._is_settled and cost > goal * (1 - GAIN))
            self.best = end._replace(cost=cost, residuals=residuals)
        if is_gain := cost < goal * (1 - GAIN):
            self._gained_at = self.probe.count
        is_false = not abs(cost - end.cost) <= FALSE_PROMISE * end.cost + (1e-6 * size) ** 2
        is_false &= self._doubts < MOST_DOUBTS
        if is_false or (is_gain and not self._linearity.is_complete):
            self._doubts += is_false
            yield from self.examine([end.x], again=is_false)
            if self.best:  # its curves may be of other amplitudes
                (fresh,) = yield from self.project([self.best.x], None)
                self.best = (
                    self.best._replace(curves=fresh.curves) if fresh.cost < math.inf else None
                )
