"""A problem as an expert would hand it to a peer: in the logarithms of its wide ranges."""

from dataclasses import replace

import numpy as np

from ..counter import Counter

DECADES_ABOVE_ZERO = 8  # how far down a range from zero is followed
WIDE = 100  # the ratio of its ends from which a range is taken by logarithms


class Logarithms:
    """Stands in for a counter."""

    def __init__(self, counter: Counter):
        self._counter, self.budget = counter, counter.budget
        lower, upper = self._ends = counter.problem.lower, counter.problem.upper
        self._wide = (lower >= 0) & (upper >= WIDE * lower)
        box = np.array([np.where(lower == 0, upper / 10**DECADES_ABOVE_ZERO, lower), upper])
        box[:, self._wide] = np.log10(box[:, self._wide])
        self.problem = replace(counter.problem, lower=box[0], upper=box[1])

    def point(self, logarithms: np.ndarray) -> np.ndarray:
        x = np.power(10, logarithms, out=logarithms.copy(), where=self._wide)
        return x.clip(*self._ends)

    def __call__(self, logarithms: np.ndarray) -> float:
        return self._counter(self.point(logarithms))

    def residuals(self, logarithms: np.ndarray) -> np.ndarray:
        return self._counter.residuals(self.point(logarithms))


def in_logarithms(solver):
    return lambda counter, rng: solver(Logarithms(counter), rng)
