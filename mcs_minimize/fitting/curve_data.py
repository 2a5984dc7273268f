"""The data of a curve fit, which show the sizes of its parameters and what a good fit leaves."""

from typing import Any

from numpy.linalg import norm

from ..arrays import Vector
from .sampling import samplings_of

RESIDUAL_ROUNDING = 1e-10  # residuals below this share of the data's norm are rounding error


class CurveData:
    """What `curve_fit` knows beyond the residuals. `whitened` is y in their units."""

    def __init__(self, x: Any, y: Vector, whitened: Vector, guess: Vector | None) -> None:
        self.axes = samplings_of(x, y.size)
        self.y, self.whitened, self.guess = y.ravel(), whitened, guess
        self.size = float(norm(whitened))

    def is_explained(self, residuals: Vector) -> bool:
        """Tell whether the residuals look like noise, and hold at most half the data's variance."""
        return not self._is_large(residuals) and not self.is_smooth(residuals)

    def leaves_most_unexplained(self, residuals: Vector) -> bool:
        """Tell whether the residuals are correlated, and hold over half the data's variance."""
        return self._is_large(residuals) and self.is_smooth(residuals)

    def is_smooth(self, residuals: Vector) -> bool:
        is_real = bool(norm(residuals) > RESIDUAL_ROUNDING * self.size)
        return is_real and any(axis.is_smooth(residuals) for axis in self.axes)

    def _is_large(self, residuals: Vector) -> bool:
        return bool(residuals.dot(residuals) > self.whitened.var() * self.whitened.size / 2)
