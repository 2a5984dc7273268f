"""Carries on the searches that were left unfinished."""

from ..jobs import Task
from .explorer import Explorer

PAUSED = 0.5  # of the promise of last digits, which come cheap


class FinishTheBest(Explorer):
    """The best search may have paused, or left its last digits."""

    price = 10.0
    if_rough = 0.1

    def suitability(self) -> float:
        end = self.minima.unfinished_best()
        return 0.0 if end is None else 1.0 if end.converged else PAUSED

    def turn(self) -> Task[float]:
        if end := self.minima.unfinished_best():
            yield from self.local.finish(end)
        return 0.0


class FinishTheRest(Explorer):
    """So that the result can list them. Now and then one turns out to be the best of all."""

    price = 10.0

    def turn(self) -> Task[float]:
        if end := self.minima.basket.best_unfinished():
            yield from self.local.finish(end)
        return 0.0
