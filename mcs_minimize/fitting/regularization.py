"""A fading penalty on the distance of a fit from its start (Tikhonov continuation).

Far from a good fit, the quickest gain is to switch off the terms that are in the wrong place. Their
variables then have no effect, so the terms never come back. The penalty keeps each variable near
its start unless the data determine it, and returns one that has lost its effect.
"""

import math

import numpy as np

from ..arrays import Matrix, Vector

# With every variable a whole range from the start, the penalty is a weight times the attainable
# gain. These are the first weight, its factor per Jacobian, and the weight at which it is dropped.
FIRST_WEIGHT, DECAY, LAST_WEIGHT = 1.0, 0.6, 0.02
# The attainable gain is taken as this many times the predicted one. The cost itself is no measure
# of it, as a likelihood has an offset.
GAIN_FACTOR = 3


class Regularization:
    """The penalty. While it `is_active`, it adds one residual for each variable."""

    def __init__(self, anchor: Vector, ranges: Vector, holds: bool) -> None:
        self._anchor, self._ranges = anchor, ranges
        self._weight = FIRST_WEIGHT * holds  # for the next Jacobian
        self._stiffness = np.zeros(0)

    @property
    def is_active(self) -> bool:
        return bool(len(self._stiffness))

    @property
    def has_strength_left(self) -> bool:
        return self._weight > LAST_WEIGHT

    def activate(self, cost: float, predicted_gain: float) -> None:
        attainable = min(cost, GAIN_FACTOR * predicted_gain) if predicted_gain > 0 else 0.0
        self._stiffness = (
            math.sqrt(2 * self._weight * attainable / len(self._ranges)) / self._ranges
        )
        self._weight *= DECAY

    def deactivate(self, residuals: Vector) -> Vector:
        """Switch the penalty off until the next `tighten`, and strip its residuals."""
        count, self._stiffness = len(residuals) - len(self._stiffness), np.zeros(0)
        return residuals[:count]

    def release(self) -> None:
        self._weight = 0.0

    def with_residuals(self, residuals: Vector, x: Vector) -> Vector:
        if not self.is_active:
            return residuals
        return np.concatenate([residuals, self._stiffness * (x - self._anchor)])

    def with_slopes(self, jacobian: Matrix, scale: Vector) -> Matrix:
        return np.hstack([jacobian, np.diag(self._stiffness * scale)])
