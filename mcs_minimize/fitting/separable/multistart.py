"""Multistart for separable fits: descends from the best of some random draws of the shapes.

Each round redraws the shapes of one term, or of all terms.
"""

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

GAIN = 1e-4  # share of the cost that counts as a gain
EXACT = 1e-12  # residuals below this share of the data's norm are an exact fit
# The cost that a projection predicts may be off by a share of itself, plus the square of a share of
# the data's norm.
PREDICTION_ERROR, RESIDUAL_ERROR = 0.01, 1e-6
MOST_RETESTS = 3  # times that linearity is tested again after a worse prediction
# the counts are used in turn, as the best of many draws may mislead
DRAWS_PER_SHAPE, MOST_SHAPES = (6, 2, 12, 1, 6), 4
ALL_AFRESH_EVERY = 4  # rounds
STUCK = 120  # points for each variable, without a gain
ELITE = 3  # the number of best draws that are kept
MOST_SIGN_FLIPS = 6  # changes of sign that are tried on one fit


class StartGenerator(Protocol):
    """Proposes starting values from the data."""

    size: float  # the norm of the data, in the units of the residuals

    def plain_points(self, rng: np.random.Generator) -> Matrix:
        """Return points such that each term is likely to be nonzero at one of them."""

    def draw(self, rng: np.random.Generator, likes: Matrix, unexplained: Vector | None) -> Matrix:
        """Return a random point for each row of `likes`, of similar kinds where it is not NaN."""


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
        self._retests = 0

    def run(
        self, guesses: Sequence[Vector], most: float, has_time_left: Callable[[Vector | None], bool]
    ) -> Task[None]:
        """Search from the `guesses` and from draws, with about so many points at `most`."""
        probe, flipped_at = self.probe, math.inf
        yield from self.examine(self._hints.plain_points(self._rng))
        # Also start from the origin, which suits shapes that are small corrections of unknown
        # sizes.
        for x in [*guesses, probe.origin]:
            yield from self._descend((yield from self.project([x], None))[0])
        for count in range(int(most)):
            if probe.count >= most or not self._is_worth_going_on(has_time_left):
                break
            if latest := self._latest:
                may_flip = count >= ALL_AFRESH_EVERY and latest.fit.cost < flipped_at / 2
                if probe.count > latest.since + STUCK * probe.space.n:
                    self._latest = None
                elif may_flip and not latest.is_settled:
                    flipped_at = latest.fit.cost
                    yield from self._flip_signs(latest)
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
        """Evaluate random points with no descent, which noise would make useless."""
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

    def _flip_signs(self, end: Found) -> Task[None]:
        """Flip the signs of shapes: a valley that runs to infinity often continues beyond it."""
        shapes = np.flatnonzero(~self.project.linear).tolist()
        sets = [*combinations(shapes, 2), *combinations(shapes, 1)]
        for k in self._rng.permutation(len(sets))[:MOST_SIGN_FLIPS]:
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
            # The term that contributes least to the fit is redrawn in every second round.
            order = np.argsort([each.dot(each) for each in left])
            turn = order[self._rng.integers(len(terms)) if count % 2 else 0]
            shapes, unexplained, like = terms[turn], left[turn], best.x.copy()
            # Draw the shapes like those of a similar term, in case this term's own have diverged.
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
        is_as_predicted = (
            abs(cost - end.cost) <= PREDICTION_ERROR * end.cost + (RESIDUAL_ERROR * size) ** 2
        )
        needs_retest = not is_as_predicted and self._retests < MOST_RETESTS
        if needs_retest or (cost < goal * (1 - GAIN) and not self._linearity.is_complete):
            self._retests += needs_retest
            yield from self.examine([end.x], again=needs_retest)
            if latest := self._latest:  # its curves may be those of other amplitudes
                (fresh,) = yield from self.project([latest.fit.x], None)
                fit = latest.fit._replace(curves=fresh.curves)
                self._latest = latest._replace(fit=fit) if fresh.cost < math.inf else None
