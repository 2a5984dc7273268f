"""The source for separable fits: it solves for the amplitudes, and searches among the shapes.

With no bounds, its turns are the descents of a multistart. With bounds, it only continues a fit
that is slow: huge or cancelling amplitudes make a curved valley, and eliminating them
straightens it.
"""

import math

from ...search.explore.components.record import GAIN
from ...search.explore.source import Source, SourceContext
from ...search.jobs import Task
from .multistart import SeparableSearch

# The prior reward is this many times higher with no bounds, where the other sources lack a scale,
# and with the data of a curve, which give this one a scale.
WITHOUT_BOUNDS, WITH_DATA = 2, 50
NOISY_DRAWS = 100  # for each variable


class Separable(Source):
    """Gives turns to the `SeparableSearch`, which outlasts a change of coordinates."""

    prior_cost = 10.0

    def __init__(
        self, context: SourceContext, prior_reward: float, search: SeparableSearch
    ) -> None:
        super().__init__(context, prior_reward)
        self._search, self.account = search, search.account
        self._tried = math.inf  # the best value after the last turn

    def suitability(self) -> float:
        known, search = self.known, self._search
        if known.problem.constraints or search.is_exact:
            return 0.0
        if known.may_be_noisy:
            has_drawn_enough = self.account.points >= NOISY_DRAWS * self.space.n
            is_due = search.data and search.probe.space.has_open and not has_drawn_enough
            return WITH_DATA if is_due else 0.0
        if search.probe.space.has_open:
            return WITH_DATA if search.data else WITHOUT_BOUNDS
        # Amplitudes of one sign cannot cancel. And a mixture that is slow mostly has a misplaced
        # term, so that moving one is more promising.
        may_cancel = search.linearity.linear.any() and (search.probe.space.lower < 0).any()
        if not may_cancel or search.linearity.is_a_mixture:
            return 0.0
        end = self.minima.basket.best()
        return float(bool(end and not end.converged and end.value < (1 - GAIN) * self._tried))

    def goes_first(self) -> bool:
        """With no bounds, only the data of a curve show where its parameters may lie."""
        search = self._search
        if not (search.data and search.probe.space.has_open and self.suitability()):
            return False
        is_done = search.has_stalled or (search.is_plausible and search.is_stuck)
        return self.known.may_be_noisy or not is_done

    def turn(self) -> Task[float]:
        search = self._search
        if self.known.may_be_noisy:
            yield from search.sample()
        elif search.probe.space.has_open:
            yield from search.next_step(self.minima)
            evidence = self.minima.evidence
            evidence.leaves_only_noise = search.is_plausible
            evidence.leaves_a_pattern = search.is_poor
        else:
            yield from search.continue_the_best()
            self._tried = self.known.best_value
        return 0.0
