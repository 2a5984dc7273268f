"""What the explorers share: each earns its turns in proportion to what the tree spends."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...archive import Archive
from ...arrays import Matrix, Vector
from ..evaluations import Evaluations
from ..jobs import Account, Job, Task
from ..localsearch.runner import LocalSearches
from ..minima.record import Minima
from ..scale.scales import Scales
from .equalities import Equalities

REWARD = 2  # a turn that improves the best value earns this many times its cost
REAL_SHARE = 1e-9  # of the whole descent: a smaller improvement earns nothing


@dataclass
class Scene:
    """What the explorers know of the run."""

    archive: Archive
    known: Evaluations
    scales: Scales
    minima: Minima
    local: LocalSearches
    rng: np.random.Generator
    # The recent share of hops from the best point that landed in a valley not seen before.
    ruggedness: float = 0.5


class Explorer(ABC):
    """A way to look for better points that the tree is slow to find."""

    delay = 0.0  # evaluations per variable before the first turn
    stamina = math.inf  # fruitless evaluations per variable that halve the rate
    fills_rounds = False  # it needs no best point, so it can work during the initialization
    most_at_once = 1.0  # turns that may run side by side

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.archive = scene.archive
        self.space = scene.scales.space
        self.equalities = Equalities(scene.archive.problem, self.space)
        self.account = Account()
        self._earned = 0.0
        self._remedy: Callable[[], Task[Any]] | None = None
        self._reward = self._fruitless = 0

    @abstractmethod
    def rate(self) -> float:
        """Return the evaluations that this explorer earns for each one of the tree's."""

    @abstractmethod
    def turn(self) -> Task[bool]:
        """Look once, and tell whether a gain that came of it would be this explorer's merit."""

    def learn(self, points: Matrix, values: Vector) -> None:  # noqa: B027
        """Take in evaluations that the search did not ask for, if this explorer can use them."""

    def remedy(self) -> Callable[[], Task[Any]] | None:
        """Return what may do better than a best search that only creeps, if there is any."""
        return self._remedy

    def first_turns(self) -> Iterator[Job]:
        """Yield the turns that this explorer takes before the first sweep."""
        yield from ()

    def turns(self, spent_by_tree: float) -> Iterator[Job]:
        """Yield the turns that the latest sweep has paid for."""
        if len(self.archive.values) < self.delay * self.space.n:
            return
        fatigue = 1 + self._fruitless / (self.stamina * self.space.n)
        self._earned += spent_by_tree * self.rate() / fatigue + self._reward
        self._reward = 0
        while self._earned > self.account.points and self.account.running < self.most_at_once:
            yield self.job()

    def job(self) -> Job:
        return Job(self._judged_turn(), self.account)

    def _judged_turn(self) -> Task[None]:
        before, spent = self.archive.best_value, self.account.points
        worthy = yield from self.turn()
        cost = (self.account.points - spent) // self.account.running
        after = self.archive.best_value
        if not cost:
            self._earned = min(self._earned - 1, self.account.points)  # nothing to do for now
        elif worthy and before - after > REAL_SHARE * abs(self.scene.minima.reference - after):
            # One reward a sweep, or a long run of small gains would starve the other parts.
            self._reward = max(self._reward, REWARD * cost)
            self._fruitless = 0
        else:
            self._fruitless += cost
