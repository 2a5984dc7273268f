"""Reads the arguments of `scipy.optimize.curve_fit` as SciPy does, and forms the residuals."""

import inspect
from collections.abc import Callable, Sized
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.optimize import Bounds

from ..arrays import Matrix, Vector
from ..problem import MAX_FREE_VARIABLES
from ..problem.reals import unmasked


@dataclass(frozen=True)
class Curve:
    """A model, its data and their errors. It can be sent to worker processes."""

    model: Callable[..., Any]
    xdata: Any
    ydata: Vector
    whitening: Vector | Matrix | None  # 1 / sigma, or the Cholesky factor of a covariance
    slopes: Any
    slopes_by_row: bool  # SciPy's col_deriv
    start: Vector  # of SciPy's fit

    @cached_property
    def whitened_data(self) -> Vector:
        return np.ravel(self._whitened(self.ydata))

    @np.errstate(all="ignore")  # a global search overflows as a matter of course
    def residuals(self, parameters: Vector) -> Any:
        """Return the weighted residuals, or NaN where the model is undefined.

        The model was written with a local fit in mind, so it may fail far from the start. An error
        at the start itself is the user's mistake, and is raised.
        """
        try:
            misfit = np.asarray(unmasked(self.model(self.xdata, *parameters) - self.ydata))
            if not np.iscomplexobj(misfit):
                return self._whitened(misfit)
        except (ArithmeticError, ValueError):
            if np.array_equal(parameters, self.start):
                raise
        else:
            if np.array_equal(parameters, self.start):
                raise TypeError(
                    "f returned complex values; return np.concatenate([values.real, values.imag]), "
                    "and split ydata in the same way"
                )
        return np.full(self.ydata.size, np.nan)

    @np.errstate(all="ignore")
    def jacobian(self, parameters: Vector) -> Any:
        slopes = self.slopes(self.xdata, *parameters)
        slopes = slopes.toarray() if hasattr(slopes, "toarray") else np.asarray(slopes)
        return self._whitened(slopes.T if self.slopes_by_row else slopes)

    def unwhitened(self, residuals: Vector) -> Vector:
        if self.whitening is None:
            return residuals
        return (
            self.whitening @ residuals if self.whitening.ndim == 2 else residuals / self.whitening
        )

    def _whitened(self, rows: Any) -> Any:
        if self.whitening is None:
            return rows
        if self.whitening.ndim == 2:
            return solve_triangular(self.whitening, rows, lower=True, check_finite=False)
        return (self.whitening * rows.T).T


def count_parameters(model: Callable[..., Any], p0: Any, bounds: Any) -> int:
    """Count the parameters from `p0`, the signature or, for ``model(x, *p)``, the bounds."""
    if p0 is not None:
        return int(np.size(p0))
    parameters = inspect.signature(model).parameters.values()
    kinds = [each.kind for each in parameters]
    count = sum(kind <= inspect.Parameter.POSITIONAL_OR_KEYWORD for kind in kinds) - 1
    if inspect.Parameter.VAR_POSITIONAL in kinds and (sizes := _sizes_of(bounds)):
        count = max(count, *sizes)
    if count < 1:
        raise ValueError(
            "Unable to determine number of fit parameters; name them in the signature of f, "
            "or give p0, or bounds with an entry for each"
        )
    return count


def name_parameters(model: Callable[..., Any], count: int) -> list[str]:
    """Take the names from the signature. Those of ``*p`` are ``p[0]``, ``p[1]`` and so on."""
    try:
        parameters = list(inspect.signature(model).parameters.values())
    except (TypeError, ValueError):  # some built-in functions have no signature
        parameters = []
    named = [each.name for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD][1:]
    rest = next((each.name for each in parameters if each.kind is each.VAR_POSITIONAL), "p")
    return named[:count] + [f"{rest}[{i}]" for i in range(count - len(named))]


def read_limits(bounds: Any, count: int) -> tuple[Vector, Vector]:
    if count > MAX_FREE_VARIABLES:
        raise ValueError(f"f has {count} parameters, but the limit is {MAX_FREE_VARIABLES}")
    sides = _sides_of(bounds)
    if len(sides) != 2 or not set(_sizes_of(bounds)) <= {1, count}:
        raise ValueError(
            f"bounds must be (lowers, uppers), each a number or {count} of them: one for each "
            "parameter. For a list of (lower, upper) pairs, pass np.transpose(pairs)"
        )
    lower, upper = (np.resize(np.asarray(side, dtype=float), count) for side in sides)
    if not (lower < upper).all():
        raise ValueError("Each lower bound must be strictly less than each upper bound.")
    return lower, upper


def read_data(
    xdata: Any, ydata: Any, sigma: Any, check_finite: bool | None, nan_policy: str | None
) -> tuple[Any, Vector, Vector | Matrix | None]:
    """Return the data without what `nan_policy` omits, and what whitens their errors."""
    check_finite = nan_policy is None if check_finite is None else check_finite
    convert = np.asarray_chkfinite if check_finite else np.asarray
    ydata = convert(ydata, float)
    if isinstance(xdata, list | tuple | np.ndarray):  # any other kind reaches the model as it is
        xdata = convert(xdata, float)
    if ydata.size == 0:
        raise ValueError("`ydata` must not be empty!")
    sigma = None if sigma is None else np.asarray(sigma, dtype=float)
    shapes = (ydata.size,), (ydata.size, ydata.size)
    if sigma is not None and sigma.size != 1 and sigma.shape not in shapes:
        raise ValueError(
            f"`sigma` has incorrect shape. It is {sigma.shape}, but must be (), "
            f"({ydata.size},) or ({ydata.size}, {ydata.size})"
        )
    if not check_finite and nan_policy is not None:
        kept = _without_nan(xdata, ydata, nan_policy)
        if not kept.all():
            # A pandas column stays one, since the model may expect that.
            xdata = xdata[kept] if np.ndim(xdata) == 1 else np.asarray(xdata)[..., kept]
            ydata = ydata[kept]
            if sigma is not None and sigma.size != 1:
                sigma = sigma[np.ix_(*[kept] * sigma.ndim)]
    return xdata, ydata, None if sigma is None else _whitening(sigma)


def _without_nan(xdata: Any, ydata: Vector, nan_policy: str) -> Any:
    if nan_policy == "propagate":
        raise ValueError("`nan_policy='propagate'` is not supported by this function.")
    if nan_policy not in ("raise", "omit"):
        raise ValueError("nan_policy must be one of {None, 'raise', 'omit'}")
    missing = np.isnan(ydata)
    if (table := np.asarray(xdata)).dtype.kind == "f" and np.isnan(table).any():
        missing = missing | np.isnan(table).any(axis=tuple(range(table.ndim - 1)))
    if missing.any() and nan_policy == "raise":
        raise ValueError("The input contains nan values")
    if missing.all():
        raise ValueError("`ydata` must not be empty! Every point holds a NaN, and is omitted")
    return ~missing


def _whitening(sigma: Vector | Matrix) -> Vector | Matrix:
    if sigma.size == 1 or sigma.ndim == 1:
        if not (np.abs(sigma) > 0).all():
            raise ValueError("`sigma` holds a zero or NaN; each entry must be a standard deviation")
        return 1 / sigma.ravel()
    try:
        return np.asarray(cholesky(sigma, lower=True))
    except LinAlgError as error:
        raise ValueError("`sigma` must be positive definite.") from error


def _sides_of(bounds: Any) -> Any:
    if isinstance(bounds, Bounds):
        return bounds.lb, bounds.ub
    if not isinstance(bounds, Sized):
        raise TypeError(f"bounds is {bounds!r}; it must be (lowers, uppers), or be left out")
    return bounds


def _sizes_of(bounds: Any) -> list[int]:
    return [int(np.size(side)) for side in _sides_of(bounds) if np.ndim(side)]
