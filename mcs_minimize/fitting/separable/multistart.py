"""Descends from the best of some draws, with one term or all of them drawn afresh."""

import math
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple, Protocol

import numpy as np

from ...archive import Archive
from ...arrays import Mask, Matrix, Vector
from ...problem.space import moved
from ...search.evaluations import Evaluations
from ...search.jobs import Task
from ...search.transform.chooser import Chooser
from ...search.transform.sizes import where_it_matters
from .descent import SETTLED, Descent
from .linearity import Linearity
from .probe import Probe
from .projection import Projected, Projection

GAIN, EXACT = 1e-4, 1e-12  # shares: of the cost that counts as a gain, and of the data as no misfit
FALSE_PROMISE, ROUNDING = 0.01, 1e-6  # by which a projection may miss: shares likewise
MOST_DOUBTS = 3  # times that the linearity is examined again for that reason
DRAWS_PER_SHAPE, MOST_SHAPES = (6, 2, 12, 1, 6), 4  # in turn, for the best draw may mislead
ALL_AFRESH_EVERY = 4  # rounds
STUCK = 120  # points for each variable, without a gain
ELITE, MOST_CROSSINGS = 3, 6


class StartGenerator(Protocol):
    """What the data suggest."""

    size: float  # their length, in the units of the residuals

    def plain_points(self, rng: np.random.Generator) -> Matrix:
        """Return points at one of which each term is likely to be alive."""

    def draw(self, rng: np.random.Generator, likes: Matrix, unexplained: Vector | None) -> Matrix:
        """Return a point for each row, whose entries tend to be of its kinds unless it has NaN."""


class Found(NamedTuple):
    """A fit that has been evaluated, with all its amplitudes in place."""

    fit: Projected
    is_settled: bool  # its descent has converged
    since: int  # the count of points at the last gain that led to it

    def followed_by(self, other: "Found") -> "Found":
        if other.fit.cost < self.fit.cost * (1 - GAIN):
            return other
        fit = min(self.fit, other.fit, key=lambda each: each.cost)
        return Found(fit, self.is_settled or (other.is_settled and fit is other.fit), self.since)


class SeparableSearch:
    """The search. It improves one fit, the `_latest`, and begins another if that is stuck."""

    def __init__(self, archive: Archive, hints: StartGenerator, seed: int) -> None:
        plain = Chooser(archive, finds_out=False, has_margin=False).plain
        self.probe, self._hints = Probe(Evaluations(archive, plain, False)), hints
        self._rng = np.random.default_rng([seed, 2])
        self._linearity = Linearity(self.probe.space, hints.size)
        self.project = Projection(self.probe, self._linearity)
        self._latest: Found | None = None
        self._best: Found | None = None
        self._doubts = 0

    def run(
        self, guesses: Sequence[Vector], most: float, has_time_left: Callable[[Vector | None], bool]
    ) -> Task[None]:
        """Search from the `guesses` and from draws, with about so many points at `most`."""
        probe, crossed_at = self.probe, math.inf
        yield from self.examine(self._hints.plain_points(self._rng))
        # Shapes that are corrections, each of a size of its own, are best grown from nothing.
        for x in [*guesses, probe.origin]:
            yield from self._descend((yield from self.project([x], None))[0])
        for count in range(int(most)):
            if probe.count >= most or not self._is_worth_going_on(has_time_left):
                break
            if latest := self._latest:
                may_cross = count >= ALL_AFRESH_EVERY and latest.fit.cost < crossed_at / 2
                if probe.count > latest.since + STUCK * probe.space.n:
                    self._latest = None
                elif may_cross and not latest.is_settled:
                    crossed_at = latest.fit.cost
                    yield from self._cross_infinity(latest)
            yield from self._round(count)
        if self._best and not self._best.is_settled and probe.count < most:
            self._latest = None
            (start,) = yield from self.project([self._best.fit.x], None)
            yield from self._descend(start, to_the_end=True)

    def revived(self, x: Vector, idle: Mask) -> Task[Vector]:
        """Return `x` with the parameters that have no effect moved to sizes at which they have."""
        for axis in np.flatnonzero(idle).tolist():
            (cost,) = yield [x]
            found = yield from where_it_matters(x, cost, axis, self.probe.space)
            x = x if found is None else moved(x, axis, found)
        return x

    def sample(self, count: int) -> Task[None]:
        """Only try draws, which is all that noise leaves worth doing."""
        yield self._hints.draw(self._rng, np.full((count, self.probe.space.n), np.nan), None)

    def examine(self, points: Sequence[Vector] | Matrix, again: bool = False) -> Task[None]:
        for x in points:
            yield from self._linearity.examine(self.probe, x, again)
        self.project = Projection(self.probe, self._linearity)

    @property
    def best(self) -> Projected | None:
        return self._best.fit if self._best else None

    @property
    def _fit(self) -> Projected | None:
        return self._latest.fit if self._latest else None

    def _is_worth_going_on(self, has_time_left: Callable[[Vector | None], bool]) -> bool:
        if self._best is None:
            return has_time_left(None)
        fit, is_settled, _ = self._best
        is_exact = math.sqrt(2 * fit.cost) <= EXACT * self._hints.size or self.project.linear.all()
        return has_time_left(fit.residuals if is_settled or is_exact else None) and not is_exact

    def _cross_infinity(self, end: Found) -> Task[None]:
        """Change the signs of shapes: a valley with no end often goes on downhill from there."""
        shapes = np.flatnonzero(~self.project.linear).tolist()
        sets = [*combinations(shapes, 2), *combinations(shapes, 1)]
        for k in self._rng.permutation(len(sets))[:MOST_CROSSINGS]:
            x = end.fit.x.copy()
            x[list(sets[k])] *= -1
            if self._latest is end and (self.probe.space.snap(x) == x).all():
                yield from self._descend((yield from self.project([x], end.fit))[0])

    def _round(self, count: int) -> Task[None]:
        best, shapes, terms = self._fit, ~self.project.linear, self._linearity.groups
        is_afresh = best is None or not terms or count % ALL_AFRESH_EVERY == ALL_AFRESH_EVERY - 1
        unexplained, like = None, best.x if best else np.full(len(shapes), np.nan)
        if best and not is_afresh:
            left = [self.project.unexplained_without(best, term) for term in terms]
            # The term that is least missed has every other turn.
            order = np.argsort([each.dot(each) for each in left])
            turn = order[self._rng.integers(len(terms)) if count % 2 else 0]
            shapes, unexplained, like = terms[turn], left[turn], best.x.copy()
            # A term that has strayed may learn from a like one what kinds its shapes are of.
            if (other := terms[self._rng.integers(len(terms))]).sum() == shapes.sum():
                like[shapes] = like[other]
        size = DRAWS_PER_SHAPE[count % len(DRAWS_PER_SHAPE)] * min(shapes.sum(), MOST_SHAPES) or 1
        drawn = yield from self._draws(shapes, size, like, unexplained)
        yield from self._descend(drawn[0])

    def _draws(
        self, shapes: Mask, size: int, like: Vector, unexplained: Vector | None
    ) -> Task[list[Projected]]:
        """Return the best draws. The second half varies the best of the first."""
        rng, x = self._rng, self._fit.x if self._fit else self.probe.origin
        likes = np.where(rng.random((size, 1)) < 0.5, like, np.nan)
        points = np.where(shapes, self._hints.draw(rng, likes, unexplained), x)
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
            found = yield from self.project(points[first : first + step], self._fit)
            elite = sorted(elite + found, key=lambda each: each.cost)[:ELITE]
        return elite

    def _descend(self, start: Projected, to_the_end: bool = False) -> Task[None]:
        goal, size = self._fit.cost if self._fit else math.inf, self._hints.size
        descent = Descent(self.project, start, np.ones(len(start.x), dtype=bool), size)
        end = yield from descent.run(goal, to_the_end=to_the_end)
        if not end.cost < goal * (1 - SETTLED):
            return
        (residuals,) = yield from self.probe([end.x])
        if (cost := residuals.dot(residuals) / 2) < goal:
            found = Found(
                end._replace(cost=cost, residuals=residuals), descent.is_settled, self.probe.count
            )
            self._latest, self._best = (
                each.followed_by(found) if each else found for each in (self._latest, self._best)
            )
        is_true = abs(cost - end.cost) <= FALSE_PROMISE * end.cost + (ROUNDING * size) ** 2
        doubts = not is_true and self._doubts < MOST_DOUBTS
        if doubts or (cost < goal * (1 - GAIN) and not self._linearity.is_complete):
            self._doubts += doubts
            yield from self.examine([end.x], again=doubts)
            if latest := self._latest:  # its curves may be those of other amplitudes
                (fresh,) = yield from self.project([latest.fit.x], None)
                fit = latest.fit._replace(curves=fresh.curves)
                self._latest = latest._replace(fit=fit) if fresh.cost < math.inf else None
