"""Moves a few variables far from the best point, to change the set of active constraints."""

import numpy as np

from ..jobs import Task
from .source import Source

FEWEST, MOST = 1, 6  # variables that move together. Adjacent ones are usually related.
ON_A_BOUND = 0.5  # share of the moves that end on one, as the minima of designs so often do
LEAST_MOVE = 0.1  # share of the range
HELD_STEPS = 6


class Relocation(Source):
    """The moved variables are held until the others have adapted, or they would just slide back.

    A plain hop is mostly infeasible, and the shortest way back to feasibility leads to its origin.
    """

    prior_cost = 10.0
    is_serial = False
    _first = 0  # each variable has its turn

    def turn(self) -> Task[float]:
        space, best = self.space, self.known.best_x
        count = min(int(self.rng.integers(FEWEST, MOST + 1)), max(space.n - 1, 1))
        is_moved = (np.arange(space.n) - self._first) % space.n < count
        self._first += count

        lower, upper = space.window_at(best)
        overhang = ON_A_BOUND / (1 - ON_A_BOUND) / 2
        shares = self.rng.uniform(-overhang, 1 + overhang, space.n).clip(0, 1)
        goal = (1 - shares) * lower + shares * upper
        far_end = np.where(best - lower < upper - best, upper, lower)
        goal = np.where(np.abs(goal - best) < LEAST_MOVE * (upper - lower), far_end, goal)

        (value,) = yield [x := self.equalities.snap(np.where(is_moved, goal, best))]
        x, value = yield from self.local.refine(x, value, ~is_moved, HELD_STEPS)
        return (yield from self.local.descend(x, value, is_unexplored=False))
