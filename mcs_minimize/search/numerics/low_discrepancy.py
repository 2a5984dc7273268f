"""Points that fill the unit cube evenly, however many are taken."""

import numpy as np

from ...arrays import Matrix


class Kronecker:
    """An additive recurrence whose strides are the powers of the generalized golden ratio.

    Importing `scipy.stats.qmc` for such a sequence would take longer than most runs.
    """

    def __init__(self, n: int, rng: np.random.Generator) -> None:
        ratio = 2.0
        for _ in range(40):
            ratio = (1 + ratio) ** (1 / (n + 1))
        self._strides = ratio ** -np.arange(1.0, n + 1)
        self._first = rng.random(n)
        self.drawn = 0

    def next(self, count: int) -> Matrix:
        places = np.arange(self.drawn, self.drawn + count)
        self.drawn += count
        return np.asarray((self._first + places[:, None] * self._strides) % 1)
