"""Which component is moved next, and where it is tried."""

import numpy as np

from ....arrays import Mask, Matrix, Vector
from ...evaluations import Evaluations
from ...numerics.low_discrepancy import Kronecker

PER_VARIABLE, MORE_PER_FAILURE, MOST_FAILURES = 12, 0.5, 8


def next_in_turn(count: int, failures: int) -> int:
    """Return the index of the next component. The first, least useful one has every second turn."""
    return (failures + 1) // 2 % count if failures % 2 else 0


class Draws:
    """Keeps a low-discrepancy sequence for each set of variables, so new draws fill the gaps."""

    def __init__(self, known: Evaluations, rng: np.random.Generator) -> None:
        self._known, self._rng = known, rng
        self._sequences: dict[bytes, Kronecker] = {}

    def __call__(self, x: Vector, shape: Mask, whole: Mask, failures: int) -> Matrix:
        """Return copies of `x` with a `whole` component drawn afresh, and its `shape` evenly."""
        known, rng, key = self._known, self._rng, shape.tobytes()
        if key not in self._sequences:
            self._sequences[key] = Kronecker(int(shape.sum()), rng)
        growth = 1 + MORE_PER_FAILURE * min(failures, MOST_FAILURES)
        shares = rng.uniform(0.05, 0.95, (int(PER_VARIABLE * min(whole.sum(), 4) * growth), len(x)))
        shares[:, shape] = self._sequences[key].next(len(shares))
        on_other_scale = rng.random(shares.shape) < known.transform.other_scale_share_at(x)
        return np.where(
            whole, known.transform.spread(shares, *known.space.window_at(x), on_other_scale), x
        )
