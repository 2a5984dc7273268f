"""The local fit that `scipy.optimize.curve_fit` makes, and the covariance of any fit."""

import inspect
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import qr, svd
from scipy.optimize import least_squares, leastsq

from ..arrays import Matrix, Vector
from ._curve import Curve

EPSILON = float(np.finfo(float).eps)
SUCCESSES = (1, 2, 3, 4)


class Fitted(NamedTuple):
    """A fit with all that ``curve_fit`` reports of it."""

    x: Vector
    cost: float
    residuals: Vector
    jacobian: Matrix  # or any matrix with the same JᵀJ
    message: str
    code: int
    factors: dict[str, Any]  # MINPACK's, if that made the fit


def keywords_of(method: str) -> set[str]:
    """Name the keywords that tune SciPy's fit by this method."""
    return set(inspect.signature(leastsq if method == "lm" else least_squares).parameters)


class LocalFit:
    """Runs SciPy's own method, and counts its calls."""

    def __init__(
        self, curve: Curve, lower: Vector, upper: Vector, method: str, skips_errors: bool
    ) -> None:
        self._skips_errors = skips_errors
        self._curve, self._bounds, self._method = curve, (lower, upper), method
        self._latest: dict[Any, tuple[bytes, Any]] = {}
        self._has_answered = False
        self.calls = 0

    def run(self, p0: Vector | None, keywords: dict[str, Any]) -> Fitted | None:
        """Return None if it breaks down, as on an overflow. An error at the start is the user's."""
        start = self._default_start() if p0 is None else p0
        try:
            with np.errstate(all="ignore"):
                run = self._minpack if self._method == "lm" else self._trust_region
                fitted = run(start, keywords)
        except Exception as error:
            is_undefined = self._has_answered and isinstance(error, ArithmeticError | ValueError)
            if is_undefined or self._skips_errors:
                return None
            raise
        return fitted if math.isfinite(fitted.cost + fitted.x.sum()) else None

    def cost_if_any(self, x: Vector) -> float:
        """Return the length of the residuals, or infinity where the model fails."""
        if (residuals := self.residuals_if_any(x)) is None:
            return math.inf
        with np.errstate(all="ignore"):
            return float(np.fmin(np.linalg.norm(residuals), math.inf))

    def residuals_if_any(self, x: Vector) -> Vector | None:
        """Return None for an error that is to be skipped."""
        try:
            return np.ravel(self._curve.residuals_if_any(x))
        except Exception:
            if self._skips_errors:
                return None
            raise

    def _minpack(self, start: Vector, keywords: dict[str, Any]) -> Fitted:
        slopes = self._jacobian if callable(self._curve.slopes) else None
        found: Any = leastsq(self._residuals, start, Dfun=slopes, full_output=True, **keywords)
        x, _, info, message, code = found
        triangle = np.triu(info["fjac"].T[: len(x)])[:, np.argsort(info["ipvt"])]
        factors = {key: info[key] for key in ("fjac", "ipvt", "qtf")}
        residuals = np.ravel(info["fvec"])
        return Fitted(x, residuals.dot(residuals) / 2, residuals, triangle, message, code, factors)

    def _trust_region(self, start: Vector, keywords: dict[str, Any]) -> Fitted:
        slopes = self._jacobian if callable(self._curve.slopes) else self._curve.slopes
        keywords = keywords | {"bounds": self._bounds, "method": self._method}
        found: Any = least_squares(self._residuals, start, slopes or "2-point", **keywords)
        jacobian = found.jac.toarray() if hasattr(found.jac, "toarray") else found.jac
        return Fitted(found.x, found.cost, found.fun, jacobian, found.message, found.status, {})

    def _residuals(self, x: Vector) -> Any:
        self.calls += not self._is_repeated(self._curve.residuals, x)
        residuals = self._once(self._curve.residuals, x)
        if np.iscomplexobj(residuals) and not np.iscomplexobj(x):  # as it is for jac="cs"
            raise TypeError(
                "f returned complex values; return np.concatenate([values.real, values.imag]), "
                "and split ydata in the same way"
            )
        self._has_answered = True
        return residuals

    def _jacobian(self, x: Vector) -> Any:
        return self._once(self._curve.jacobian, x)

    def _is_repeated(self, function: Any, x: Vector) -> bool:
        return self._latest.get(function.__name__, (b"",))[0] == x.tobytes()

    def _once(self, function: Any, x: Vector) -> Any:
        """Spare the model a second call at one point; MINPACK asks for its start three times."""
        if not self._is_repeated(function, x):
            self._latest[function.__name__] = x.tobytes(), function(x)
        return self._latest[function.__name__][1].copy()

    @np.errstate(invalid="ignore")
    def _default_start(self) -> Vector:
        lower, upper = self._bounds
        choices = (lower + upper) / 2, lower + 1, upper - 1
        return np.select([np.isfinite(each) for each in choices], choices, 1.0)


def minpack_factors(jacobian: Matrix, residuals: Vector) -> dict[str, Any]:
    """Return the pivoted QR factors under the names, and in the layout, that ``leastsq`` uses."""
    q, r, order = qr(jacobian, mode="economic", pivoting=True, check_finite=False)
    table = np.zeros(jacobian.shape[::-1])
    table[:, : len(r)] = r.T
    return {"fjac": table, "ipvt": order, "qtf": residuals @ q}


def covariance(jacobian: Matrix, allows_singular: bool) -> Matrix | None:
    """Return the inverse of JᵀJ; if that is singular, its pseudo-inverse or None."""
    if not np.isfinite(jacobian).all():
        return None
    # Parameters of very different sizes must not pass for a loss of rank.
    norms = np.linalg.norm(jacobian, axis=0)
    for units in (np.where(norms > 0, norms, 1.0), np.ones_like(norms)):
        _, values, axes = svd(jacobian / units, full_matrices=False)
        kept = values > EPSILON * max(jacobian.shape) * values[0]
        if kept.sum() == len(norms):
            break
        if not allows_singular:
            return None
    root = axes[kept] / values[kept, np.newaxis] / units
    return np.asarray(root.T @ root)
