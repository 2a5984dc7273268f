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
# A start with no value, as where atoms coincide, may have any number of valleys around it. So this
# share of the hops begin there, with this length.
VOID_HOPS, VOID_LENGTH = 0.25, 0.05
# Among many variables, a hop that is long enough to leave a valley spoils all that was right. Those
# listed together mostly belong together, so this share of the hops move only so many neighbours.
BLOCK_HOPS, BLOCK = 0.75, 4
MEMORY = 4  # hops that the estimate of ruggedness averages over


class BasinHopping(Explorer):
    """Where the hops land also tells the other explorers how rugged the function is."""

    delay = 30
    stamina = 200
    most_at_once = math.inf
    _void: Vector | None = None

    def rate(self) -> float:
        return 5 * (0.1 + self.scene.ruggedness) * self._bargain()

    def first_turns(self) -> Iterator[Job]:
        """With the user's gradient, hop for as long as that pays."""
        if self.scene.known.has_gradients:
            if self.archive.best_value == math.inf:
                self._void = self.archive.best_x
            for _ in range(MOST_FIRST_TURNS * self.space.n):
                if self._fruitless < FIRST_STREAK * self.space.n**2:
                    yield self.job()
            self._earned = self.account.points

    def turn(self) -> Task[bool]:
        scene = self.scene
        origin, length, shares = self._next_hop()
        spreads = self.space.at_least_a_unit(shares * self.space.scale_at(origin))
        x = self.equalities.snap(origin + spreads * scene.rng.standard_normal(self.space.n))
        (value,) = yield [x]
        new_valley = yield from scene.local.descend(x, value, length / 2, is_blind=False)
        scene.ruggedness += (new_valley - scene.ruggedness) / MEMORY
        return True

    def _next_hop(self) -> tuple[Vector, float, Vector | float]:
        """Return where a hop begins, its length, and its share of each variable's scale."""
        rng, n, best = self.scene.rng, self.space.n, self.archive.best_x
        if self._void is not None and (self._void is best or rng.random() < VOID_HOPS):
            return self._void, VOID_LENGTH, VOID_LENGTH
        if self.scene.known.has_gradients and n > 2 * BLOCK and rng.random() < BLOCK_HOPS:
            is_moved = (np.arange(n) - rng.integers(n)) % n < BLOCK
            return best, LONGEST, np.where(is_moved, LONGEST, 0.0)
        length = SHORTEST * (LONGEST / SHORTEST) ** rng.random()
        return best, length, length

    def _bargain(self) -> float:
        """Return how much more a hop is worth where its search needs no differences."""
        return max(1, self.space.n / 4) if self.scene.known.has_gradients else 1
