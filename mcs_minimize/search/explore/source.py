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


class SourceContext(NamedTuple):
    """What every source works with, in the coordinates of one transform."""

    known: Evaluations
    minima: Minima
    local: LocalSearches
    rng: np.random.Generator
    options: Options
    is_a_fit: bool  # the search sees residuals
    components: Components
    # Finds the components of a fit from its residuals.
    finder: "Callable[[SourceContext], Finder] | None"


class Source(ABC):
    """A way to look for better points, to which the schedule gives turns."""

    prior_cost: float  # per variable: the schedule adds these evaluations to those it has spent
    is_serial = True  # its turns cannot run side by side
    if_rough = 1.0  # factor on the prior reward, where the values have steps or jitter

    def __init__(self, context: SourceContext, prior_reward: float) -> None:
        self.known, self.minima, self.local, self.rng = context[:4]
        self.space = self.known.space
        self.equalities = Equalities(self.known.problem, self.space)
        self.account = Account()
        self._prior_reward = prior_reward

    def prior_reward(self) -> float:
        """Return the expected reward, where a new best value counts 1. With 0 it gets no turn."""
        factor = self.if_rough if self.minima.smoothness.is_rough else 1.0
        return self._prior_reward * factor * self.suitability()

    def suitability(self) -> float:
        """Return a factor on the prior reward, for what the run has shown of the function."""
        return 1.0

    def goes_first(self) -> bool:
        """Tell whether it has every turn for now, as the rest would have nowhere to start."""
        return False

    @abstractmethod
    def turn(self) -> Task[float]:
        """Take one turn, and return the reward for what was found besides a new best value."""
