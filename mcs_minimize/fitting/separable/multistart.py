"""Multistart for separable fits: descends from the best of some random draws of the shapes.

Each round redraws the shapes of one term, or of all terms.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, count
from typing import NamedTuple

import numpy as np

from ...archive import Archive
from ...arrays import Mask, Matrix, Vector
from ...problem.space import moved
from ...search.jobs import Account, Task
from ...search.minima.record import Minima
from ...search.transform.sizes import where_it_matters
from ..curve_data import CurveData
from .descent import SETTLED, Descent
from .linearity import Linearity
from .probe import Probe
from .projection import Projected, Projection
from .starts import Starts

GAIN = 1e-4  # share of the cost that counts as a gain
EXACT = 1e-12  # residuals below this share of the data's norm are an exact fit
# The cost that a projection predicts may be off by a share of itself, plus the square of a share of
# the data's norm.
PREDICTION_ERROR, RESIDUAL_ERROR = 0.01, 1e-6
MOST_RETESTS = 3  # times that linearity is tested again after a worse prediction
# the counts are used in turn, as the best of many draws may mislead
DRAWS_PER_SHAPE, MOST_SHAPES = (6, 2, 12, 1, 6), 4
ALL_AFRESH_EVERY = 4  # rounds
# Points for each variable without a gain, after which a new fit is begun, and after which the
# multistart has stalled.
STUCK, STALLED = 120, 500
NUDGE = 1e-6  # a relative change, to see whether a parameter has any effect
ENOUGH_DATA = 30  # with fewer residuals, those of a wrong fit often pass for noise
ELITE = 3  # the number of best draws that are kept
MOST_SIGN_FLIPS = 6  # changes of sign that are tried on one fit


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
    """Works in the user's variables. It improves the `_latest` fit until that is stuck."""

    def __init__(
        self, archive: Archive, linearity: Linearity, data: CurveData | None, seed: int
    ) -> None:
        self._archive, self.linearity, self.data = archive, linearity, data
        # The model of a curve may fail on a bound, so it needs no margin from one.
        self.probe = Probe.in_user_variables(archive, has_margin=data is None)
        self.project = Projection(self.probe, linearity)
        self.account = Account(in_user_variables=True)
        x0, free = archive.problem.x0, archive.problem.free
        guess = data.guess if data else None if x0 is None else x0[free]
        self._starts = Starts(self.probe.space, guess, data)
        self._rng = np.random.default_rng([seed, 2])
        self._size = data.size if data else 0.0  # the norm of the data, or of some residuals
        self._steps: Iterator[Task[None]] | None = None
        self._latest: Found | None = None
        self._best: Found | None = None
        self._given_cost = -math.inf  # of a given fit, unless that misses most of the data
        self._unrevived: Vector | None = None  # a given fit that is poor, until it is revived
        self._retests, self.has_stalled = 0, False

    @property
    def is_exact(self) -> bool:
        """Whether no better fit can exist."""
        if self._best is None:
            return False
        is_linear = bool(self.project.linear.all())
        return is_linear or math.sqrt(2 * self._best.fit.cost) <= EXACT * self._size

    @property
    def is_plausible(self) -> bool:
        """Whether the best fit explains the data, or is no better than an acceptable given one."""
        if not (self.data and self._best and (self._best.is_settled or self.is_exact)):
            return False
        fit = self._best.fit
        is_explained = len(fit.residuals) >= ENOUGH_DATA and self.data.is_explained(fit.residuals)
        return is_explained or 0 <= self._given_cost * (1 - GAIN) < fit.cost

    @property
    def is_poor(self) -> bool:
        """Whether the best fit's residuals are correlated, and `is_plausible` does not hold."""
        has_a_pattern = self.data and self._best and self.data.is_smooth(self._best.fit.residuals)
        return bool(has_a_pattern) and not self.is_plausible

    @property
    def is_stuck(self) -> bool:
        return self._idle > STUCK * self.probe.space.n

    @property
    def _idle(self) -> int:
        """The points asked for since the last gain."""
        return self.probe.count - (self._best.since if self._best else 0)

    def next_step(self, minima: Minima) -> Task[None]:
        """Return the next descent of the multistart."""
        self._steps = self._steps or self._multistart(minima)
        return next(self._steps)

    def continue_the_best(self) -> Task[None]:
        """Descend from the best point of the run, if another source has found that."""
        (residuals,) = yield from self.probe([x := self._archive.best_x])
        self._size = self._size or float(np.nan_to_num(np.linalg.norm(residuals)))
        if not self._best or residuals.dot(residuals) / 2 < (1 - GAIN) * self._best.fit.cost:
            self.project, self._latest = Projection(self.probe, self.linearity), None
            yield from self._descend((yield from self.project([x], None))[0])

    def sample(self) -> Task[None]:
        """Evaluate random points with no descent, which noise would make useless."""
        n = self.probe.space.n
        yield self._starts.draw(self._rng, np.full((10 * n, n), np.nan), None)

    def examine(self, points: Sequence[Vector] | Matrix, again: bool = False) -> Task[None]:
        for x in points:
            yield from self.linearity.examine(self.probe, x, again)
        self.project = Projection(self.probe, self.linearity)

    @property
    def _fit(self) -> Projected | None:
        return self._latest.fit if self._latest else None

    def _multistart(self, minima: Minima) -> Iterator[Task[None]]:
        probe, n, flipped_at = self.probe, self.probe.space.n, math.inf
        yield self._begin(minima)
        for number in count():
            if self.is_stuck and self._unrevived is not None:
                yield self._revive(self._unrevived)
            elif self._idle > STALLED * n and not self.has_stalled:
                yield self._finish()
            if latest := self._latest:
                may_flip = number >= ALL_AFRESH_EVERY and latest.fit.cost < flipped_at / 2
                if probe.count > latest.since + STUCK * n:
                    self._latest = None
                elif may_flip and not latest.is_settled:
                    flipped_at = latest.fit.cost
                    yield self._flip_signs(latest)
            yield self._round(number)

    def _begin(self, minima: Minima) -> Task[None]:
        """Find the amplitudes, and descend from the points that are at hand."""
        # The origin suits shapes that are small corrections of unknown sizes. While its value is
        # awaited, a warm start or SciPy's fit enters the archive.
        yield from self.probe([origin := self.probe.origin])
        data, given = self.data, minima.best_given
        good, starts = list[Vector](), [given, self._starts.guess, origin]
        if data and given is not None:
            (residuals,) = yield from self.probe([given])
            if not data.leaves_most_unexplained(residuals):
                self._given_cost = residuals.dot(residuals) / 2
            if data.is_explained(residuals):
                self._starts.keep_near(given)
                good, starts = [given], [given, origin]
            else:
                self._unrevived = given
        yield from self.examine([*good, *self._starts.plain_points(self._rng)])
        for x in starts:
            if x is not None:
                yield from self._descend((yield from self.project([x], None))[0])

    def _revive(self, x: Vector) -> Task[None]:
        """Move the parameters that have no effect at `x` to sizes at which they have one."""
        self._unrevived, start, space = None, x, self.probe.space
        rows = yield from self.probe([x, *(x * (1 + NUDGE * np.eye(space.n)))])
        for axis in np.flatnonzero((rows[1:] == rows[0]).all(axis=1) & (x != 0)).tolist():
            (cost,) = yield [x]
            found = yield from where_it_matters(x, cost, axis, space)
            x = x if found is None else moved(x, axis, found)
        if x is not start:
            self._starts.note_sizes(x, x != start)
            yield from self.examine([x])
            yield from self._descend((yield from self.project([x], None))[0])

    def _finish(self) -> Task[None]:
        """Follow a slow descent to its end. Unless that gains, the multistart has stalled."""
        if (best := self._best) and not best.is_settled:
            self._latest = None
            (start,) = yield from self.project([best.fit.x], None)
            yield from self._descend(start, to_the_end=True)
        self.has_stalled = not (best and self._best and self._best.since > best.since)

    def _flip_signs(self, end: Found) -> Task[None]:
        """Flip the signs of shapes: a valley that runs to infinity often continues beyond it."""
        shapes = np.flatnonzero(~self.project.linear).tolist()
        sets = [*combinations(shapes, 2), *combinations(shapes, 1)]
        for k in self._rng.permutation(len(sets))[:MOST_SIGN_FLIPS]:
            x = end.fit.x.copy()
            x[list(sets[k])] *= -1
            if self._latest is end and (self.probe.space.snap(x) == x).all():
                yield from self._descend((yield from self.project([x], end.fit))[0])

    def _round(self, number: int) -> Task[None]:
        yield from self.continue_the_best()
        best, shapes, terms = self._fit, ~self.project.linear, self.project.groups
        is_afresh = best is None or not terms or number % ALL_AFRESH_EVERY == ALL_AFRESH_EVERY - 1
        unexplained, like = None, best.x if best else np.full(len(shapes), np.nan)
        if best and not is_afresh:
            left = [self.project.unexplained_without(best, term) for term in terms]
            # The term that contributes least to the fit is redrawn in every second round.
            order = np.argsort([each.dot(each) for each in left])
            turn = order[self._rng.integers(len(terms)) if number % 2 else 0]
            shapes, unexplained, like = terms[turn], left[turn], best.x.copy()
            # Draw the shapes like those of a similar term, in case this term's own have diverged.
            if (other := terms[self._rng.integers(len(terms))]).sum() == shapes.sum():
                like[shapes] = like[other]
        size = DRAWS_PER_SHAPE[number % len(DRAWS_PER_SHAPE)] * min(shapes.sum(), MOST_SHAPES) or 1
        drawn = yield from self._draws(shapes, size, like, unexplained)
        yield from self._descend(drawn[0])

    def _draws(
        self, shapes: Mask, size: int, like: Vector, unexplained: Vector | None
    ) -> Task[list[Projected]]:
        """Return the best draws. The second half varies the best of the first."""
        rng, x = self._rng, self._fit.x if self._fit else self.probe.origin
        likes = np.where(rng.random((size, 1)) < 0.5, like, np.nan)
        points = np.where(shapes, self._starts.draw(rng, likes, unexplained), x)
        elite = yield from self._best_of(points, [])
        if size > 2 * ELITE:
            likes = np.array([elite[i].x for i in rng.integers(len(elite), size=size)])
            picks = rng.random(likes.shape) * shapes
            is_varied = (picks == picks.max(axis=1, keepdims=True)) | (picks > 0.75)
            points = np.where(is_varied, self._starts.draw(rng, likes, unexplained), likes)
            elite = yield from self._best_of(points, elite)
        return elite

    def _best_of(self, points: Matrix, elite: list[Projected]) -> Task[list[Projected]]:
        step = max(self.probe.at_once // (1 + self.project.linear.sum()), 1)
        for first in range(0, len(points), step):
            found = yield from self.project(points[first : first + step], self._fit)
            elite = sorted(elite + found, key=lambda each: each.cost)[:ELITE]
        return elite

    def _descend(self, start: Projected, to_the_end: bool = False) -> Task[None]:
        goal, size = self._fit.cost if self._fit else math.inf, self._size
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
        if needs_retest or (cost < goal * (1 - GAIN) and not self.linearity.is_complete):
            self._retests += needs_retest
            yield from self.examine([end.x], again=needs_retest)
            if latest := self._latest:  # its curves may be those of other amplitudes
                (fresh,) = yield from self.project([latest.fit.x], None)
                fit = latest.fit._replace(curves=fresh.curves)
                self._latest = latest._replace(fit=fit) if fresh.cost < math.inf else None
