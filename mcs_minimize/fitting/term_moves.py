"""Finds the terms of a fit from its residuals, and moves one to where it reduces them most."""

import copy
import math
from itertools import combinations, permutations

import numpy as np

from ..arrays import Vector
from ..problem.space import moved
from ..search.explore.components.draws import Draws, next_in_turn
from ..search.explore.components.record import GAIN
from ..search.explore.source import SourceContext
from ..search.explore.swaps import swapped
from ..search.jobs import Task
from .separable.linearity import Linearity, Term
from .separable.probe import Probe
from .term_placing import Tangent

AT_A_BOUND = 1e-3  # share of the scale
SPLITS_EVERY = 3  # failures: one term may be covering two features that overlap
RELABELLINGS = 2  # the best ones, which are followed up


class ByResiduals:
    """Matching pursuit: a term goes where its curve overlaps most with what is unexplained."""

    def __init__(self, context: SourceContext, linearity: Linearity) -> None:
        known, rng = context.known, context.rng
        self._known, self._space, self._rng = known, known.space, rng
        self._draws = Draws(known, rng)
        self._examined = self._relabelled = math.inf  # the best cost when each was last done
        self._found, self._shared, self._linearity = context.components, linearity, linearity

    def examine(self, x: Vector, value: float) -> Task[int]:
        if value < (1 - GAIN) * self._examined:
            self._examined = value
            yield from self._shared.examine(Probe(self._known), self._known.transform.outward(x))
        self._linearity = copy.copy(self._shared)  # so that the terms stay as they are for a move
        found, linearity = self._found, self._linearity
        found.terms, found.is_a_mixture = len(linearity.terms), linearity.is_a_mixture
        return found.terms

    def moves(self, x: Vector, value: float, failures: int) -> Task[list[Vector]]:
        if value < (1 - GAIN) * self._relabelled:
            self._relabelled = value
            if starts := (yield from self._relabellings(x, value)):
                return starts
        tangent = Tangent(self._known, x)
        if not (yield from tangent.measure()):
            return []
        self._found.is_mostly_misfit = not tangent.is_mostly_explained_by(self._linearity.terms)
        terms = sorted(self._linearity.terms, key=tangent.left_without)
        term = terms[next_in_turn(len(terms), failures)]
        alike = [pair for pair in permutations(terms, 2) if pair[0].resembles(pair[1])]
        if alike and failures % SPLITS_EVERY == SPLITS_EVERY - 1:
            pair = alike[failures // SPLITS_EVERY % len(alike)]
            start: Vector | None = tangent.with_split(*pair, self._rng)
        else:
            points = self._draws(x, term.shape, term.whole, failures)
            start = yield from tangent.best_of(points, term, self._linearity.linear)
        if start is None:
            return []
        return [(yield from self._in_order(tangent.probe.inward(start), terms))]

    def _in_order(self, x: Vector, terms: list[Term]) -> Task[Vector]:
        """Exchange like terms while that helps to meet constraints, such as an order."""
        (value,) = yield [x]
        for _ in terms:
            if self._known.is_feasible(x):
                break
            others = [swapped(self._known, x, *pair)[0] for pair in _like_pairs(terms)]
            values = yield others
            if not min(values, default=value) < value:
                break
            x, value = others[np.argmin(values)], min(values)
        return x

    def _relabellings(self, x: Vector, value: float) -> Task[list[Vector]]:
        """Where a term is stuck at a bound, return other values that give the same curve.

        A phase may continue from its opposite bound, and a similar term may have wider bounds.
        """
        space, terms = self._space, self._linearity.terms
        near = AT_A_BOUND * space.scale_at(x)
        is_low = x - space.lower < near
        is_held = is_low | (space.upper - x < near)
        opposite = np.where(is_low, space.upper, space.lower)
        shapes = np.any([term.shape for term in terms], axis=0)
        axes = np.flatnonzero(shapes & is_held & ~space.open).tolist()
        flips = [moved(x, i, opposite[i]) for i in axes]
        pairs = zip(flips, (yield flips), strict=True)
        starts = [flip for flip, there in pairs if abs(there - value) < GAIN * value]

        box = self._known.transform.outer
        limits = np.array([box.lower, box.upper])
        starts += [
            swapped(self._known, x, one, other)[0]
            for one, other in _like_pairs(terms)
            if is_held[one + other].any() and (limits[:, one] != limits[:, other]).any()
        ]
        return [starts[i] for i in np.argsort((yield starts), kind="stable")[:RELABELLINGS]]


def _like_pairs(terms: list[Term]) -> list[tuple[list[int], list[int]]]:
    """Return the variables of each two terms that may be alike."""
    return [(one.axes, other.axes) for one, other in combinations(terms, 2) if one.resembles(other)]
