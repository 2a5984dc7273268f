"""Finishes the searches that were left rough, so that the result can list their minima."""

from ..jobs import Task
from .explorer import Explorer


class Finisher(Explorer):
    """Takes the best ones first. Now and then, one of them turns out to be the best of all."""

    delay = 60
    stamina = 100

    def rate(self) -> float:
        return 0.5

    def turn(self) -> Task[bool]:
        if end := self.scene.minima.basket.best_unfinished():
            yield from self.scene.local.finish(end)
        return True
