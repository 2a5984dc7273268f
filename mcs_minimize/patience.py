"""The rule that ends a run after enough evaluations without real improvement."""

import math

import numpy as np

from .arrays import Vector

# An improvement is real if it is more than this share of the way from a typical value to the best.
REAL_SHARE = 1e-8


class Patience:
    """Waits a given number of evaluations or, by default, longer the longer progress has lasted."""

    def __init__(self, limit: float | None, n: int) -> None:
        self._grows = limit is None
        self._limit = min(250 * n, 5000 + 10 * n) or 1 if limit is None else limit
        self._records: list[tuple[float, float]] = []  # (evaluations, best value)
        self._deadline = self._limit

    def note_best(self, spent: float, value: float) -> None:
        if self._records and value > self._records[-1][1]:
            self._records.clear()  # under constraints, a first feasible point may have any value
        if self._limit < math.inf and value < math.inf:
            self._records.append((spent, value))

    def is_spent(self, spent: float, values: dict[bytes, float]) -> bool:
        """Tell whether it is time to stop, given the evaluations spent and all their values."""
        if spent < self._deadline:
            return False
        if self._records:
            last = self._last_real_improvement(np.fromiter(values.values(), float))
            self._deadline = last + self._wait_after(last)
        return spent >= self._deadline

    def share_spent(self, spent: float) -> float:
        """Return a low estimate of how much is used up: the last improvement may not be real."""
        last = self._records[-1][0] if self._records else 0.0
        return (spent - last) / self._wait_after(last)

    def _wait_after(self, last: float) -> float:
        return max(self._limit, last) if self._grows else self._limit

    def _last_real_improvement(self, values: Vector) -> float:
        finite = np.sort(values[np.isfinite(values)])
        best = self._records[-1][1]
        near_enough = best + REAL_SHARE * max(float(finite[len(finite) // 4]) - best, 0.0)
        return next(spent for spent, value in self._records if value <= near_enough)
