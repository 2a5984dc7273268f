"""How a vector becomes one number: the cost of a fit's residuals, or the worst of the pieces."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector
from .errors import BadReturnError
from .reals import read_reals

# A loss maps the squares z of the residuals to three rows: rho(z) and its two derivatives.
Rho = Callable[[Vector], Any]


def _soft_l1(z: Vector) -> list[Vector]:
    root = np.sqrt(1 + z)
    return [2 * z / (1 + root), 1 / root, -0.5 / root**3]  # 2 (root - 1), without cancellation


def _huber(z: Vector) -> list[Vector]:
    root, inside = np.sqrt(np.maximum(z, 1)), z <= 1
    return [np.where(inside, z, 2 * root - 1), 1 / root, np.where(inside, 0, -0.5 / root**3)]


def _cauchy(z: Vector) -> list[Vector]:
    return [np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2]


def _arctan(z: Vector) -> list[Vector]:
    return [np.arctan(z), 1 / (1 + z * z), -2 * z / (1 + z * z) ** 2]


NAMED: dict[str, Rho | None] = {
    "linear": None,
    "soft_l1": _soft_l1,
    "huber": _huber,
    "cauchy": _cauchy,
    "arctan": _arctan,
}


class Worst:
    """The largest of the pieces, or the least if the `sign` is -1, as it is when maximizing."""

    name, entry = "minimax", "piece"

    def __init__(self, sign: float) -> None:
        self._place = np.argmax if sign > 0 else np.argmin  # each stops at a NaN

    def cost(self, pieces: Vector) -> float:
        return float(pieces[self._place(pieces)])

    def gradient(self, pieces: Vector, jacobian: Matrix) -> Vector:
        return np.array(jacobian[self._place(pieces)])


class Loss:
    """SciPy's ``loss`` and ``f_scale``: the cost is ``f_scale² Σ rho((r / f_scale)²) / 2``."""

    entry = "residual"  # what messages call an entry of the vector

    def __init__(self, loss: Any = "linear", f_scale: Any = 1.0) -> None:
        if not callable(loss) and not (isinstance(loss, str) and loss in NAMED):
            raise ValueError(f"loss is {loss!r}; it must be a callable or one of {list(NAMED)}")
        if not isinstance(f_scale, Real):
            raise TypeError(f"f_scale is {f_scale!r}; it must be a number")
        if not 0 < float(f_scale) < math.inf:
            raise ValueError(f"f_scale is {f_scale!r}; it must be positive and finite")
        self._rho: Rho | None = loss if callable(loss) else NAMED[loss]
        self.scale = float(f_scale)
        self.kind: str = "callable" if callable(loss) else loss
        self.name = self.kind if self._rho is None else f"{self.kind}, f_scale={self.scale!r}"

    @np.errstate(all="ignore")
    def cost(self, residuals: Vector) -> float:
        """Return the cost, which is NaN or infinite if any residual is."""
        squares = float(residuals.dot(residuals))
        if self._rho is None or not math.isfinite(squares):
            return squares / 2
        return self.scale**2 * float(self._table(residuals)[0].sum()) / 2

    @np.errstate(all="ignore")
    def gradient(self, residuals: Vector, jacobian: Matrix) -> Vector:
        return (self.softened(residuals) * self.softening_rates(residuals)) @ jacobian

    def softened(self, residuals: Vector) -> Vector:
        """Return residuals of the same signs whose plain squares have this cost.

        With them, the search solves every fit as one of ordinary least squares.
        """
        if self._rho is None:
            return residuals
        with np.errstate(all="ignore"):
            sizes = self.scale * np.sqrt(self._table(residuals)[0])
        return np.asarray(np.copysign(sizes, residuals))

    @np.errstate(all="ignore")
    def softening_rates(self, residuals: Vector) -> Vector:
        """Return the derivative of each softened residual by the plain one."""
        if self._rho is None:
            return np.ones_like(residuals)
        rho, slope, _ = self._table(residuals)
        rates = slope * np.abs(residuals) / (self.scale * np.sqrt(rho))
        return np.asarray(np.where(rho > 0, rates, np.sqrt(slope)))

    @np.errstate(all="ignore")
    def influence(self, residuals: Vector) -> tuple[Vector, Vector]:
        """Return Huber's psi and its slope: the cost's two derivatives by each residual."""
        if self._rho is None:
            return residuals, np.ones_like(residuals)
        _, slope, bend = self._table(residuals)
        return slope * residuals, slope + 2 * bend * (residuals / self.scale) ** 2

    def curvature_weights(self, residuals: Vector) -> Vector:
        """Return the weights of the Jacobian's rows that make JᵀJ a convex model of the Hessian."""
        return np.sqrt(np.maximum(self.influence(residuals)[1], np.finfo(float).eps))

    def _table(self, residuals: Vector) -> Matrix:
        assert self._rho is not None
        table = read_reals(self._rho((residuals / self.scale) ** 2))
        if table is None or table.shape != (3, len(residuals)):
            raise BadReturnError(
                f"loss must return real numbers of shape (3, {len(residuals)}): "
                "the values, and their first and second derivatives"
            )
        return table
