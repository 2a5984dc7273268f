"""Moves the terms of a fit, one at a time, to where it lacks a peak, a tone or a decay."""

import math
from collections.abc import Callable, Iterator
from itertools import combinations, permutations
from typing import Any

import numpy as np

from ...arrays import Matrix, Vector
from ...problem.space import moved
from ..jobs import Job, Task
from ..numerics.low_discrepancy import Kronecker
from .explorer import Explorer, Scene
from .placing import Tangent
from .redraws import Redraws
from .revival import Revival
from .terms import Structure, Term, find_structure

DRAWS_PER_VARIABLE, MORE_PER_FAILURE, MOST_FAILURES = 12, 0.5, 8
# The chance of a draw by decades: if the user or the bounds suggest those, and if not.
MOSTLY, SOMETIMES = 0.7, 0.25
SURE_STEPS = 3  # after a move, before the search may be left for being behind
RADIUS = 0.03  # of the search that follows: the other terms are nearly right
AT_A_BOUND = 1e-3  # share of a variable's length
VETTED = 3  # moves in vain after which the best fit is more than luck
SPLITS_EVERY = 3  # failures: one term may be covering two features that overlap
RELABELLINGS = 2  # the best ones, which are followed up
GAIN = 0.01  # share of the cost


class Pursuit(Explorer):
    """Where the residuals show no terms, it falls back on what the costs alone can show."""

    delay = 5
    stamina = 500

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._local, self._scales = scene.local, scene.scales
        self._revival, self._redraws = Revival(scene), Redraws(scene)
        self._remedy, self._is_reviving = self._look_elsewhere, False
        self._structure: Structure | None = None
        self._spreads: dict[bytes, Kronecker] = {}
        self._examined = self._relabelled = math.inf  # the best cost when each was last done
        self._is_mostly_misfit = False  # the terms explain less than they leave
        self._failures = 0  # moves since the last one that gained

    def rate(self) -> float:
        known = self._structure
        if known and not known.is_a_sum:
            return self._revival.rate()
        return 4 if known and len(known.terms) == 1 and not self._is_mostly_misfit else 30

    def first_turns(self) -> Iterator[Job]:
        """Among many workers, the first sweep would be long in coming."""
        yield self.job()

    def turn(self) -> Task[bool]:
        archive, known = self.archive, self._structure
        if (residuals := archive.residuals.at(x := archive.best_x)) is None:
            return False
        if not known or (not known.is_complete and self._has_gained_on(self._examined)):
            self._examined = archive.best_value
            known = self._structure = yield from find_structure(archive, self._scales, x, residuals)
        if not known.is_a_sum:
            self._is_reviving = True
            yield from self._revival.turn()
            self._is_reviving = False
            return True
        if self._has_gained_on(self._relabelled):
            self._relabelled = archive.best_value
            yield from self._relabel(known.terms)
        while True:
            has_gained = yield from self._move_a_term(known)
            self._failures = 0 if has_gained else self._failures + 1
            is_vetted = self._failures >= VETTED and not self._is_mostly_misfit
            self.scene.minima.note_vetting(is_vetted)
            if not (has_gained and known.is_complete):
                break
        yield from self._local.descend(archive.best_x, archive.best_value, RADIUS)
        return True

    def remedy(self) -> Callable[[], Task[Any]] | None:
        if self._revival.has_looked:
            return self._revival.remedy() or (None if self._is_reviving else self._remedy)
        return self._remedy

    def _look_elsewhere(self) -> Task[None]:
        """Look elsewhere while the best search only creeps."""
        before, known = self.archive.best_value, self._structure
        has_one_term = known and known.is_a_sum and len(known.terms) == 1
        if self.space.n > 3 and not has_one_term:
            yield from self.turn()
        if self.archive.best_value >= before:
            yield from self._redraws.turn()

    def _has_gained_on(self, cost: float) -> bool:
        return self.archive.best_value < (1 - GAIN) * cost

    def _move_a_term(self, structure: Structure) -> Task[bool]:
        """Move a term that is little missed, and tell whether that has gained."""
        x, before = self.archive.best_x, self.archive.best_value
        if (residuals := self.archive.residuals.at(x)) is None:
            return False
        tangent = Tangent(self.archive, self._scales, x, residuals)
        yield from tangent.measure()
        self._is_mostly_misfit = not tangent.is_mostly_explained_by(structure.terms)
        # The least missed has every other turn.
        terms, visit = sorted(structure.terms, key=tangent.left_without), self._failures
        term = terms[(visit + 1) // 2 % len(terms) if visit % 2 else 0]
        alike = [pair for pair in permutations(terms, 2) if pair[0].resembles(pair[1])]
        if alike and visit % SPLITS_EVERY == SPLITS_EVERY - 1:
            pair = alike[visit // SPLITS_EVERY % len(alike)]
            start: Vector | None = tangent.with_split(*pair, self.scene.rng)
        else:
            start = yield from tangent.best_of(self._draw(term, x), term, structure.linear)
        del tangent  # it is as large as the Jacobian that the search is about to measure
        if start is None:
            return False
        return (yield from self._follow((yield from self._in_order(start, terms)), before))

    def _in_order(self, x: Vector, terms: list[Term]) -> Task[Vector]:
        """Exchange like terms while that helps to meet constraints, such as an order."""
        (value,) = yield [x]
        for _ in terms:
            if self.archive.is_feasible(x):
                break
            others = [self._exchanged(x, one, other) for one, other in _like_pairs(terms)]
            values = yield others
            if not min(values, default=value) < value:
                break
            x, value = others[np.argmin(values)], min(values)
        return x

    def _exchanged(self, x: Vector, one: list[int], other: list[int]) -> Vector:
        exchanged = x.copy()
        exchanged[one + other] = x[other + one]
        return self.space.snap(exchanged)

    def _follow(self, x: Vector, before: float) -> Task[bool]:
        """Search from a point. A gain is left unpolished, since another move may be due."""
        (value,) = yield [x]
        x, value = yield from self._local.refine(x, value, np.ones(len(x), dtype=bool), SURE_STEPS)
        if not self._has_gained_on(before):
            yield from self._local.descend(x, value, RADIUS)
        return self._has_gained_on(before)

    def _relabel(self, terms: list[Term]) -> Task[None]:
        """Where a bound holds a term back, try the same curve under other values of the variables.

        A phase may go on from its opposite bound, and a like term may have more room.
        """
        space, x, before = self.space, self.archive.best_x, self.archive.best_value
        near = AT_A_BOUND * self._scales.lengths_at(x)
        is_low = x - space.lower < near
        is_held = is_low | (space.upper - x < near)
        opposite = np.where(is_low, space.upper, space.lower)
        shapes = np.any([term.shape for term in terms], axis=0)
        axes = np.flatnonzero(shapes & is_held & ~space.open).tolist()
        flips = [moved(x, i, opposite[i]) for i in axes]
        pairs = zip(flips, (yield flips), strict=True)
        starts = [flip for flip, value in pairs if abs(value - before) < GAIN * before]

        limits = np.array([space.lower, space.upper])
        starts += [
            self._exchanged(x, one, other)
            for one, other in _like_pairs(terms)
            if is_held[one + other].any() and (limits[:, one] != limits[:, other]).any()
        ]
        for i in np.argsort((yield starts), kind="stable")[:RELABELLINGS]:
            if (yield from self._follow(starts[i], before)):
                return

    def _draw(self, term: Term, x: Vector) -> Matrix:
        """Return copies of `x` with the term spread over its ranges, or over their decades."""
        space, scales, rng, key = self.space, self._scales, self.scene.rng, term.shape.tobytes()
        spread = self._spreads[key] = self._spreads.get(key) or Kronecker(term.shape.sum(), rng)
        growth = 1 + MORE_PER_FAILURE * min(self._failures, MOST_FAILURES)
        count = int(DRAWS_PER_VARIABLE * min(term.whole.sum(), 4) * growth)
        shares = rng.uniform(0.05, 0.95, (count, space.n))  # of the amplitudes, only ratios matter
        shares[:, term.shape] = spread.next(count)
        lower, upper = space.window_at(x)
        plain = lower + shares * (upper - lower)
        chart = scales.whole(term.whole & scales.in_question(x), x)
        lower, upper = chart.inward(lower), chart.inward(upper)
        decades = chart.outward(lower + shares * (upper - lower))
        chance = np.where(scales.told | (scales.near > 0), MOSTLY, SOMETIMES)
        drawn = np.where(rng.random(shares.shape) < chance, decades, plain)
        return space.snap(np.where(term.whole, drawn, x))


def _like_pairs(terms: list[Term]) -> list[tuple[list[int], list[int]]]:
    """Return the variables of each two terms that may be alike."""
    return [(one.axes, other.axes) for one, other in combinations(terms, 2) if one.resembles(other)]
