"""Local searches from near the best point: walks down a funnel of many small valleys."""

import math
from collections.abc import Iterator

import numpy as np

from ...arrays import Vector
from ..jobs import Job, Task
from .explorer import Explorer

SHORTEST, LONGEST = 0.01, 0.3  # hops, as shares of the scale
FIRST_STREAK = 2  # fruitless evaluations, per square of the variables, that end the first turns
MOST_FIRST_TURNS = 10  # per variable
FIRST_LENGTH = 0.1  # from a start that has no value
# Among many variables, a hop that is long enough to leave a valley spoils all that was right. Those
# listed together mostly belong together, so this share of the hops move only so many neighbours.
BLOCK_HOPS, BLOCK = 0.75, 4
MEMORY = 4  # hops that the estimate of ruggedness averages over


class Hops(Explorer):
    """Where the hops land also tells the other explorers how rugged the function is."""

    delay = 30
    stamina = 200
    most_at_once = math.inf

    def rate(self) -> float:
        return 5 * (0.1 + self.scene.ruggedness) * self._bargain()

    def first_turns(self) -> Iterator[Job]:
        """With the user's gradient, hop for as long as that pays."""
        if self.scene.local.settings.uses_slopes:
            for _ in range(MOST_FIRST_TURNS * self.space.n):
                if self._fruitless < FIRST_STREAK * self.space.n**2:
                    yield self.job()
            self._earned = self.account.points

    def turn(self) -> Task[bool]:
        scene, best = self.scene, self.archive.best_x
        length, shares = self._reach()
        spreads = self.space.at_least_a_unit(shares * self.space.scale_at(best))
        x = self.space.snap(best + spreads * scene.rng.standard_normal(self.space.n))
        (value,) = yield [x]
        new_valley = yield from scene.local.descend(x, value, length / 2, opening=False)
        scene.ruggedness += (new_valley - scene.ruggedness) / MEMORY
        return True

    def _reach(self) -> tuple[float, Vector | float]:
        """Return the length of a hop, and its share of each variable's scale."""
        rng, n = self.scene.rng, self.space.n
        if self.scene.local.settings.uses_slopes:
            if self.archive.best_value == math.inf:
                return FIRST_LENGTH, FIRST_LENGTH
            if n > 2 * BLOCK and rng.random() < BLOCK_HOPS:
                return LONGEST, np.where((np.arange(n) - rng.integers(n)) % n < BLOCK, LONGEST, 0.0)
        length = SHORTEST * (LONGEST / SHORTEST) ** rng.random()
        return length, length

    def _bargain(self) -> float:
        """Return how much more a hop is worth where its search needs no differences."""
        return max(1, self.space.n / 4) if self.scene.local.settings.uses_slopes else 1
