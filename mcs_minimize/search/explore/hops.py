"""Local searches from near the best point: walks down a funnel of many small valleys."""

import math
from collections.abc import Iterator

from ..jobs import Job, Task
from .explorer import Explorer

SHORTEST, LONGEST = 0.01, 0.3  # hops, as shares of the scale
FIRST_STREAK = 2  # fruitless evaluations, per square of the variables, that end the first turns
MOST_FIRST_TURNS = 10  # per variable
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
        length = SHORTEST * (LONGEST / SHORTEST) ** scene.rng.random()
        spreads = self.space.at_least_a_unit(length * self.space.scale_at(best))
        x = self.space.snap(best + spreads * scene.rng.standard_normal(self.space.n))
        (value,) = yield [x]
        new_valley = yield from scene.local.descend(x, value, length / 2, opening=False)
        scene.ruggedness += (new_valley - scene.ruggedness) / MEMORY
        return True

    def _bargain(self) -> float:
        """Return how much more a hop is worth where its search needs no differences."""
        return max(1, self.space.n / 4) if self.scene.local.settings.uses_slopes else 1
