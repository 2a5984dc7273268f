"""The residuals of a fit, or the pieces of a minimax problem, stored up to a limit on memory."""

from collections import OrderedDict

import numpy as np

from ..arrays import Matrix, Vector
from ..problem import Outcome, Problem
from ..problem.errors import ChangedLengthError

MOST_NUMBERS = 2**23  # 64 MiB, of the residuals and again of the user's Jacobians
# What is kept however large: the probes of two central differences, and a step's few trials.
LEAST_PER_VARIABLE, LEAST_JACOBIANS = 4, 5
SHARE_AT_ONCE = 8  # the residuals of one round take at most MOST_NUMBERS divided by this


class Residuals:
    """Keeps the residuals, and the user's Jacobians, of the best point and of the latest ones.

    The search reads residuals as soon as they arrive. It must still allow for finding none, since
    it may come back to an old point, and a warm start may hold only the costs.
    """

    def __init__(self, problem: Problem) -> None:
        self.length: int | None = None
        self._problem = problem
        self._columns = 1 + len(problem.lower) if problem.jac else 1
        self._vectors = _ArrayCache(LEAST_PER_VARIABLE * (problem.space.n + 1))
        self._jacobians = _ArrayCache(LEAST_JACOBIANS)

    def check(self, residuals: Vector) -> None:
        """Raise unless there are as many residuals as before."""
        if self.length is None:
            self.length = len(residuals)
        elif len(residuals) != self.length:
            problem = self._problem
            name, idle = ("pieces", -problem.sign * np.inf) if problem.worst else ("residuals", 0)
            raise ChangedLengthError(
                f"fun returned {len(residuals)} {name}, but {self.length} before; it must always "
                f"return as many. Return {idle} for one that does not apply, and NaN if there is "
                "no value. A checkpoint or a warm start counts too, and holds only for the data "
                "that it was made with"
            )

    def keep(self, key: bytes, outcome: Outcome, best_x: Vector) -> None:
        assert outcome.residuals is not None
        self.length = self.length or len(outcome.residuals)
        self._vectors.put(key, outcome.residuals, best_x)
        if outcome.jacobian is not None:
            self._jacobians.put(key, outcome.jacobian, best_x)

    def batch(self) -> int:
        """Return how many points to evaluate at once, so that their residuals take little room."""
        return max(1, MOST_NUMBERS // (SHARE_AT_ONCE * self._columns * (self.length or 1)))

    def at(self, x: Vector) -> Vector | None:
        return self._vectors.get(x.tobytes())

    def for_a_result(self, x: Vector) -> Vector:
        """Return a copy of the vector at a point, or NaN if it is not known."""
        return np.full(self.length or 1, np.nan) if (kept := self.at(x)) is None else kept.copy()

    def jacobian_at(self, x: Vector) -> Matrix | None:
        """Return the user's own Jacobian, which has columns for the fixed variables too."""
        return self._jacobians.get(x.tobytes())


class _ArrayCache(OrderedDict[bytes, Matrix]):
    """Arrays of one size. When it is full the oldest goes, unless that is the best point's."""

    def __init__(self, least: int = 0) -> None:
        super().__init__()
        self._least = least

    def put(self, key: bytes, array: Matrix, best_x: Vector) -> None:
        self[key] = array
        if len(self) > self._least and len(self) * array.size > MOST_NUMBERS:
            if next(iter(self)) == (best := best_x.tobytes()):
                self.move_to_end(best)
            self.popitem(last=False)
