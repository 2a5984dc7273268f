"""The local fit that `scipy.optimize.curve_fit` makes, and the covariance of any fit."""

import inspect
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import qr, svd
from scipy.optimize import least_squares, leastsq

from ..arrays import Matrix, Vector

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
    is_scipys: bool = True  # its `x` is where SciPy's own fit has ended


def keywords_of(method: str) -> set[str]:
    """Name the keywords that tune SciPy's fit by this method."""
    return set(inspect.signature(leastsq if method == "lm" else least_squares).parameters)


class CannotEvaluate(Exception):
    """Ends SciPy's fit when a point that it asks for cannot be evaluated."""


class LocalFit:
    """Runs SciPy's own method on residuals that someone else evaluates."""

    _answer: Callable[[Vector], tuple[Vector, Matrix | None]]  # also the user's Jacobian

    def __init__(
        self, start: Vector, box: Matrix, method: str, jac: Any, keywords: dict[str, Any]
    ) -> None:
        self.start, self._box, self._method, self._keywords = start, box, method, keywords
        # The core evaluates real points only.
        self._jac: Any = self._jacobian if callable(jac) else "3-point" if jac == "cs" else jac
        self._asked: set[bytes] = set()
        self._escaped: Exception | None = None
        self._state = np.geterr()  # the caller's, under which the callbacks run

    @property
    def points(self) -> int:
        return len(self._asked)

    def run(self, answer: Callable[[Vector], tuple[Vector, Matrix | None]]) -> Fitted | None:
        """Return the fit, or None if SciPy's method breaks down, as on an overflow."""
        self._answer = answer
        try:
            with np.errstate(all="ignore"):
                fitted = self._minpack() if self._method == "lm" else self._trust_region()
        except (CannotEvaluate, ArithmeticError, ValueError) as error:
            # An error raised before any evaluation is about the keywords.
            if error is self._escaped or not (self._asked or isinstance(error, CannotEvaluate)):
                raise
            return None
        return fitted if math.isfinite(fitted.cost + fitted.x.sum()) else None

    def _minpack(self) -> Fitted:
        slopes = self._jac if callable(self._jac) else None
        found: Any = leastsq(
            self._residuals, self.start.copy(), Dfun=slopes, full_output=True, **self._keywords
        )
        x, _, info, message, code = found
        triangle = np.triu(info["fjac"].T[: len(x)])[:, np.argsort(info["ipvt"])]
        factors = {key: info[key] for key in ("fjac", "ipvt", "qtf")}
        residuals = np.ravel(info["fvec"])
        return Fitted(x, residuals.dot(residuals) / 2, residuals, triangle, message, code, factors)

    def _trust_region(self) -> Fitted:
        keywords: Any = self._keywords | {"bounds": tuple(self._box.T), "method": self._method}
        found: Any = least_squares(self._residuals, self.start, self._jac or "2-point", **keywords)
        jacobian = found.jac.toarray() if hasattr(found.jac, "toarray") else found.jac
        return Fitted(found.x, found.cost, found.fun, jacobian, found.message, found.status, {})

    def _residuals(self, x: Vector) -> Vector:
        return self._ask(x)[0].copy()

    def _jacobian(self, x: Vector) -> Matrix:
        if (jacobian := self._ask(x)[1]) is None:
            raise CannotEvaluate
        return jacobian.copy()

    def _ask(self, x: Vector) -> tuple[Vector, Matrix | None]:
        self._asked.add(x.tobytes())
        try:
            with np.errstate(**self._state):
                return self._answer(x)
        except (ArithmeticError, ValueError) as error:
            self._escaped = error  # raised by our own run, so not a breakdown of SciPy's method
            raise


@np.errstate(invalid="ignore")
def default_start(lower: Vector, upper: Vector) -> Vector:
    choices = (lower + upper) / 2, lower + 1, upper - 1
    return np.select([np.isfinite(each) for each in choices], choices, 1.0)


def minpack_factors(jacobian: Matrix, residuals: Vector) -> dict[str, Any]:
    """Return the pivoted QR factors under the names, and in the layout, that ``leastsq`` uses."""
    q, r, order = qr(jacobian, mode="economic", pivoting=True, check_finite=False)
    table = np.zeros(jacobian.shape[::-1])
    table[:, : len(r)] = r.T
    return {"fjac": table, "ipvt": order, "qtf": residuals @ q}


@np.errstate(over="ignore")
def covariance(jacobian: Matrix, allows_singular: bool) -> Matrix | None:
    """Return the inverse of JᵀJ; if that is singular, its pseudo-inverse or None."""
    if not np.isfinite(jacobian).all():
        return None
    # Scale the columns, so that parameters of very different sizes do not look like rank loss.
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
