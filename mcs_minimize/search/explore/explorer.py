"""What the sources of starts share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...options import Options
from ..evaluations import Evaluations
from ..jobs import Account, Task
from ..localsearch.runner import LocalSearches
from ..minima.record import Minima
from .components.record import Components, Finder
from .equalities import Equalities


class Scene(NamedTuple):
    """What every explorer works with, in the coordinates of one transform."""

    known: Evaluations
    minima: Minima
    local: LocalSearches
    rng: np.random.Generator
    options: Options
    is_a_fit: bool  # the search sees residuals
    components: Components
    finder: "Callable[[Scene], Finder] | None"  # of the components of a fit, from its residuals


class Explorer(ABC):
    """A `Source` for the schedule: a way to look for points that the tree is slow to find."""

    price: float
    is_serial = True
    if_rough = 1.0  # factor on the promise, where the values have steps or jitter

    def __init__(self, scene: Scene, promise: float) -> None:
        self.known, self.minima, self.local, self.rng = scene[:4]
        self.space = self.known.space
        self.equalities = Equalities(self.known.problem, self.space)
        self.account = Account()
        self._promise = promise

    def promise(self) -> float:
        factor = self.if_rough if self.minima.texture.is_rough else 1.0
        return self._promise * factor * self.suitability()

    def suitability(self) -> float:
        """Return a factor on the promise, for what the run has shown of the function."""
        return 1.0

    @abstractmethod
    def turn(self) -> Task[float]: ...
