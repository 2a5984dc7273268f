"""The loop that moves a component to where the model lacks one.

A wrong fit of a sum mostly has one component switched off, or two on one feature. No move along an
axis then gains, and a fresh start would throw away all that is right.
"""

import numpy as np

from ...jobs import Task
from ..source import Source, SourceContext
from .by_values import ByValues
from .record import GAIN, Finder

SURE_STEPS = 3  # local steps after a move, before the search may be abandoned as unpromising
RADIUS = 0.03  # of the search that follows: the other components are nearly right
# The suitability of this source for a model with one component, one that has or may well have
# several, one whose residuals have shown several terms, and one that is nothing but such terms.
LONE, SEVERAL, TERMS, MIXTURE = 0.1, 1.0, 2.5, 7.5
FAILURES_TO_HALVE = 4.0  # failures in a row that halve the suitability
CHECKED = 3  # failures in a row after which the best fit counts as checked


class ComponentMoves(Source):
    """Uses the first finder that sees any component."""

    prior_cost = 5.0
    if_rough = 0.01  # a variable that seems to have no effect may only lie on a constant step

    def __init__(self, context: SourceContext, prior_reward: float) -> None:
        super().__init__(context, prior_reward)
        self._found = context.components
        # A fit with no linear terms needs the second, for parameters that have lost their effect.
        self._finders = [make(context) for make in (context.finder, ByValues) if make]
        self._failures = 0  # moves since the last one that gained

    def suitability(self) -> float:
        if self.space.n < 2 or self.known.best_value == np.inf:
            return 0.0
        if self._found.count is None:
            transform, is_a_fit = self.known.transform, self.known.problem.loss is not None
            # linear ranges usually mean a sum of peaks
            if is_a_fit and not transform.is_mostly_logarithmic:
                return MIXTURE
            space = transform.box
            has_switches = space.n > 3 and ((space.lower == 0) | (space.upper == 0)).any()
            return SEVERAL if has_switches or is_a_fit else LONE
        several = TERMS if self._found.terms > 1 else SEVERAL
        several = MIXTURE if self._found.is_a_mixture else several
        if self._found.is_mostly_misfit:
            return several
        suitability = several if self._found.count > 1 else LONE if self._found.count else LONE / 10
        return suitability / (1 + self._failures / FAILURES_TO_HALVE)

    def turn(self) -> Task[float]:
        known = self.known
        for finder in self._finders:
            self._found.count = yield from finder.examine(known.best_x, known.best_value)
            if self._found.count:
                break
        else:
            return 0.0
        gains = 0
        while (yield from self._move(finder)):
            gains, self._failures = gains + 1, 0
            yield from finder.examine(known.best_x, known.best_value)
        self._failures += 1
        is_a_mixture = self._found.is_a_mixture and not self._found.is_mostly_misfit
        self.minima.note_terms_checked(self._failures >= CHECKED and is_a_mixture)
        if gains:
            yield from self.local.descend(known.best_x, known.best_value, RADIUS)
        return gains

    def _move(self, finder: Finder) -> Task[bool]:
        """Tell whether a move has gained. It is left unpolished, since another may be due."""
        known, before = self.known, self.known.best_value
        goal, every = before - GAIN * abs(before), np.ones(self.space.n, dtype=bool)
        for x in (yield from finder.moves(known.best_x, before, self._failures)):
            (value,) = yield [x]
            x, value = yield from self.local.refine(x, value, every, SURE_STEPS)
            if not known.best_value < goal:
                yield from self.local.descend(x, value, RADIUS)
            if known.best_value < goal:
                return True
        return False
