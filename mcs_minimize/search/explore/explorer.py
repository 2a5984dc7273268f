"""What the sources of starts share."""

from abc import ABC, abstractmethod

import numpy as np

from ..evaluations import Evaluations
from ..jobs import Account, Task
from ..localsearch.runner import LocalSearches
from ..minima.record import Minima
from .equalities import Equalities


class Explorer(ABC):
    """A `Source` for the schedule: a way to look for points that the tree is slow to find."""

    price: float
    is_serial = True

    def __init__(
        self,
        known: Evaluations,
        minima: Minima,
        local: LocalSearches,
        rng: np.random.Generator,
        promise: float,
    ) -> None:
        self.known, self.minima, self.local, self.rng = known, minima, local, rng
        self.space = known.space
        self.equalities = Equalities(known.problem, known.space)
        self.account = Account()
        self._promise = promise

    def promise(self) -> float:
        return self._promise * self.suitability()

    def suitability(self) -> float:
        """Return a factor on the promise, for what the run has shown of the function."""
        return 1.0

    @abstractmethod
    def turn(self) -> Task[float]: ...
