"""Springs that hold the first steps of a fit near its start, and slacken (Tikhonov continuation).

Far from a good fit, the quickest gain is to switch off the terms that are in the wrong place. Their
variables then have no effect, and nothing ever brings them back. A spring holds each variable
until the data pull at it, and returns one that they have let go.
"""

import math

import numpy as np

from ..arrays import Matrix, Vector

# With every variable a whole range from the start, the springs cost this share of what is at
# stake: at first, as a factor from one Jacobian to the next, and when they are let go.
FIRST_PULL, FADING, LAST_PULL = 1.0, 0.6, 0.02
# At stake is this many times the gain in sight. The cost is no measure: a likelihood has an offset.
IN_SIGHT = 3


class Tether:
    """While it `is_taut`, each spring is one more residual."""

    def __init__(self, anchor: Vector, ranges: Vector, holds: bool) -> None:
        self._anchor, self._ranges = anchor, ranges
        self._pull = FIRST_PULL * holds  # for the next Jacobian
        self._stiffness = np.zeros(0)

    @property
    def is_taut(self) -> bool:
        return bool(len(self._stiffness))

    @property
    def still_holds(self) -> bool:
        return self._pull > LAST_PULL

    def tighten(self, cost: float, gain_in_sight: float) -> None:
        stake = min(cost, IN_SIGHT * gain_in_sight) if gain_in_sight > 0 else 0.0
        self._stiffness = math.sqrt(2 * self._pull * stake / len(self._ranges)) / self._ranges
        self._pull *= FADING

    def take_off(self, residuals: Vector) -> Vector:
        """Return the residuals without those of the springs, which are slack from now on."""
        count, self._stiffness = len(residuals) - len(self._stiffness), np.zeros(0)
        return residuals[:count]

    def let_go(self) -> None:
        self._pull = 0.0

    def with_residuals(self, residuals: Vector, x: Vector) -> Vector:
        if not self.is_taut:
            return residuals
        return np.concatenate([residuals, self._stiffness * (x - self._anchor)])

    def with_slopes(self, jacobian: Matrix, scale: Vector) -> Matrix:
        return np.hstack([jacobian, np.diag(self._stiffness * scale)])
