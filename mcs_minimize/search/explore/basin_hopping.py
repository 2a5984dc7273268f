"""Basin hopping: local searches from near the best point, which descend a funnel of minima."""

import math

import numpy as np

from ...arrays import Matrix, Vector
from ..jobs import Task
from .source import Source

SHORTEST, LONGEST = 0.01, 0.3  # hops, as shares of the scale
# A start with no finite value, as where atoms coincide, may have many basins around it. So this
# share of the hops begin there, with this length.
SINGULAR_HOPS, SINGULAR_LENGTH = 0.25, 0.05
# With many variables, a hop in all of them that is long enough to leave a basin loses all progress.
# Adjacent variables are usually related, so this share of the hops move only a block of this many.
BLOCK_HOPS, BLOCK = 0.75, 4


class BasinHopping(Source):
    """Each hop has a random length, from a small share of the scale to a large one."""

    prior_cost = 10.0
    is_serial = False
    _singular_start: Vector | None = None

    def suitability(self) -> float:
        return 0.1 + self.minima.evidence.ruggedness

    def turn(self) -> Task[float]:
        if self.known.has_gradients and self.known.best_value == math.inf:
            self._singular_start = self.known.best_x
        origin, length, shares = self._next_hop()
        x = self._perturbed(origin, shares, self.rng.standard_normal(self.space.n))
        (value,) = yield [x]
        reward = yield from self.local.descend(x, value, length / 2, is_unexplored=False)
        self.minima.note_hop(reward > 0)
        return reward

    def _perturbed(self, origin: Vector, shares: Vector | float, directions: Matrix) -> Matrix:
        space = self.space
        x = origin + space.at_least_a_unit(shares * space.scale_at(origin)) * directions
        if (unordered := self.known.problem.unordered).any():  # no value is nearer than another
            anywhere = self.rng.uniform(space.core_lower - 0.5, space.core_upper + 0.5, x.shape)
            x = np.where(unordered & (np.rint(x) != origin), anywhere, x)
        return self.equalities.snap(x)

    def _next_hop(self) -> tuple[Vector, float, Vector | float]:
        """Return where a hop begins, its length, and its share of each variable's scale."""
        rng, n, best = self.rng, self.space.n, self.known.best_x
        if self._singular_start is not None and (
            self._singular_start is best or rng.random() < SINGULAR_HOPS
        ):
            return self._singular_start, SINGULAR_LENGTH, SINGULAR_LENGTH
        if self.known.has_gradients and n > 2 * BLOCK and rng.random() < BLOCK_HOPS:
            is_moved = (np.arange(n) - rng.integers(n)) % n < BLOCK
            return best, LONGEST, np.where(is_moved, LONGEST, 0.0)
        length = SHORTEST * (LONGEST / SHORTEST) ** rng.random()
        return best, length, length
