"""Carries on the searches that were left unfinished."""

from ..jobs import Task
from .source import Source, SourceContext

# The few best of the other minima must be listed before the default call can stop. So their prior
# reward is raised by up to this multiple, after this many evaluations per variable.
FIRST_FEW, SOONEST = 12, 30
# Factors on the prior reward of a paused search, since polishing costs less than resuming a slow
# search.
IF_PAUSED, IF_A_FIT_HAS_PAUSED = 0.5, 0.2


class FinishTheBest(Source):
    """Resumes the best search, if it was paused or stopped short of full precision."""

    prior_cost = 10.0
    if_rough = 0.5

    def __init__(self, context: SourceContext, prior_reward: float) -> None:
        super().__init__(context, prior_reward)
        self._if_paused = IF_A_FIT_HAS_PAUSED if context.is_a_fit else IF_PAUSED

    def suitability(self) -> float:
        end = self.minima.unfinished_best()
        return 0.0 if end is None else 1.0 if end.converged else self._if_paused

    def turn(self) -> Task[float]:
        if end := self.minima.unfinished_best():
            yield from self.local.finish(end)
        return 0.0


class FinishTheRest(Source):
    """Finishes the other searches, so that the result can list them. One may prove the best."""

    prior_cost = 10.0
    _finished = 0

    def suitability(self) -> float:
        is_due = self.known.count > SOONEST * self.space.n and len(self.minima.basket.ends) > 1
        return 1 + FIRST_FEW / (1 + self._finished) ** 2 if is_due else 1.0

    def turn(self) -> Task[float]:
        if end := self.minima.basket.best_unfinished(self.minima.lists_all):
            self._finished += 1
            yield from self.local.finish_a_lesser(end)
        return 0.0
