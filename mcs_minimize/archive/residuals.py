"""The residuals of a fit, as many of them as memory can well hold."""

from collections import OrderedDict

from ..arrays import Matrix, Vector
from ..problem import Outcome, Problem
from ..problem.outcome import BadReturnError

MOST_NUMBERS = 2**24  # 128 MiB
LEAST_PER_VARIABLE = 4  # evaluations kept however long they are: two central Jacobians


class Residuals:
    """Keeps the residuals, and the user's Jacobians, of the best point and of the latest ones.

    The search reads residuals as soon as they arrive. It must still allow for finding none, since
    a warm start or a checkpoint may hold only the cost of a point.
    """

    def __init__(self, problem: Problem) -> None:
        self.length: int | None = None
        self._least = LEAST_PER_VARIABLE * (problem.space.n + 1)
        self._kept: OrderedDict[bytes, tuple[Vector, Matrix | None]] = OrderedDict()
        self._numbers = 0

    def check(self, residuals: Vector) -> None:
        """Raise unless there are as many residuals as before."""
        if self.length is None:
            self.length = len(residuals)
        elif len(residuals) != self.length:
            raise BadReturnError(
                f"fun returned {len(residuals)} residuals, but {self.length} before; it must "
                "always return as many. Return 0 for one that does not apply, and NaN if there "
                "is no value"
            )

    def keep(self, key: bytes, outcome: Outcome, best_x: Vector) -> None:
        assert outcome.residuals is not None
        self.length = self.length or len(outcome.residuals)
        if key in self._kept:
            self._drop(key)
        self._kept[key] = entry = outcome.residuals, outcome.jacobian
        self._numbers += _size(*entry)
        while self._numbers > MOST_NUMBERS and len(self._kept) > self._least:
            if (oldest := next(iter(self._kept))) == best_x.tobytes():
                self._kept.move_to_end(oldest)
            else:
                self._drop(oldest)

    def batch(self) -> int:
        """Return how many points to ask for at once, if all their residuals are to be read."""
        return max(self._least // 2, MOST_NUMBERS // (8 * (self.length or 1)))

    def at(self, x: Vector) -> Vector | None:
        entry = self._kept.get(x.tobytes())
        return None if entry is None else entry[0]

    def jacobian_at(self, x: Vector) -> Matrix | None:
        """Return the user's own Jacobian, which has columns for the fixed variables too."""
        entry = self._kept.get(x.tobytes())
        return None if entry is None else entry[1]

    def _drop(self, key: bytes) -> None:
        self._numbers -= _size(*self._kept.pop(key))


def _size(residuals: Vector, jacobian: Matrix | None) -> int:
    return residuals.size + (0 if jacobian is None else jacobian.size)
