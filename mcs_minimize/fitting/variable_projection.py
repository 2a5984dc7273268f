"""Continues a fit that is slow or has stalled, with the amplitudes of its terms solved for."""

import math

from ..search.explore.components.record import GAIN
from ..search.explore.source import Source, SourceContext
from ..search.jobs import Task
from .separable.descent import Descent
from .separable.linearity import Linearity
from .separable.probe import Probe
from .separable.projection import Projection


class VariableProjection(Source):
    """Huge or cancelling amplitudes make a curved valley, which eliminating them straightens."""

    prior_cost = 10.0

    def __init__(self, context: SourceContext, prior_reward: float, linearity: Linearity) -> None:
        super().__init__(context, prior_reward)
        self._linearity, self._tried = linearity, math.inf  # at which value

    def suitability(self) -> float:
        known, end = self.known, self.minima.basket.best()
        # A mixture that progresses slowly mostly has a misplaced term, so moving one is more
        # promising.
        if not self._linearity.linear.any() or self._linearity.is_a_mixture:
            return 0.0
        if end is None or end.converged or known.problem.constraints or known.noise:
            return 0.0
        return float(end.value < (1 - GAIN) * self._tried)

    def turn(self) -> Task[float]:
        known, x, probe = self.known, self.known.best_x, Probe(self.known)
        self._tried = before = known.best_value
        project = Projection(probe, self._linearity)
        (start,) = yield from project([known.transform.outward(x)], None)
        end = yield from Descent(project, start, ~project.linear, math.sqrt(2 * before)).run(before)
        yield from probe([end.x])
        if known.best_value < before:
            yield from self.local.descend(known.best_x, known.best_value)
            self._tried = known.best_value
        return 0.0
