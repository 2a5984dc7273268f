"""`scipy.optimize.curve_fit`, made global."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning

from ..archive.status import Status
from ..arrays import Matrix, Vector
from ..execution.maps import AsInSciPy
from ..least_squares import least_squares_mcs
from ..options import Options, read_options
from ..problem.loss import Loss
from ..result.history import History, Statement
from ..result.outline import active_mask, restate
from ._curve import Curve, count_parameters, name_parameters, read_data, read_limits
from ._local_fit import SUCCESSES, Fitted, LocalFit, covariance, keywords_of, minpack_factors
from ._starts import likely_starts
from ._stored_fit import check_stored_fit
from ._success import accept_if_settled

SEARCH_ARGUMENTS = ("callback", "rng", "seed", "workers")
SAME_PLACE = 1e-3  # share of each parameter
# Shares of the cost that the search must gain on SciPy's fit: at that place, and at another.
MORE_DIGITS, BETTER_FIT = 1e-9, 1e-6
# Residuals as shares of the data: too small to ask more of a fit, and lost in rounding.
EXACT, ROUNDING = 1e-6, 1e-13
ON_A_BOUND = 1e-10
AGREEMENT = 1e-4  # between two estimates of a variance


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-np.inf, np.inf),
    method: str | None = None,
    jac: Callable[..., Any] | str | None = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Fit ``f(xdata, *parameters)`` to `ydata` globally, called like `scipy.optimize.curve_fit`.

    SciPy's own local fit runs first, and then `~mcs_minimize.least_squares_mcs` looks for a better
    one. If there is none, the parameters are SciPy's. So the fit is never worse, and of two that
    are equally good you get the one that `p0` leads to.

    Parameters
    ----------
    f, xdata, ydata, sigma, absolute_sigma, check_finite, nan_policy, jac
        As in SciPy. In the global search, an `ArithmeticError` or a `ValueError` from `f` means
        that it has no value there.
    p0 : array_like, optional
        A guess, which is tried first.
    bounds : (lowers, uppers) or `~scipy.optimize.Bounds`, optional
        Where to search. Without bounds the search tries sizes that the data suggest and spreads
        out from the best fit so far, so it may well miss a narrow feature.
    method : {"lm", "trf", "dogbox"}, optional
        That of the local fit.
    full_output : bool, optional
        Also return ``infodict``, ``mesg`` and ``ier``.
    **kwargs
        SciPy's keywords tune the local fit, and ``loss`` and ``f_scale`` hold throughout.
        ``maxfev``, or ``max_nfev``, is passed to the local fit, and the search has the calls that
        are left. ``callback``, ``rng``, ``workers`` and the options of
        `~mcs_minimize.minimize_mcs` go to the search. A ``checkpoint`` that was written for
        other data, or another `f`, is refused.

    Returns
    -------
    popt : ndarray
        The best parameters.
    pcov : ndarray
        Their covariance, so that ``np.sqrt(np.diag(pcov))`` are their standard deviations.
    infodict, mesg, ier
        With `full_output`, as in SciPy. ``infodict["nfev"]`` counts every call of `f`.
        ``infodict["result"]`` is the search's result, as from `~mcs_minimize.least_squares_mcs`
        but at `popt`, and its ``params`` holds `popt` by the names in the signature of `f`.

    Raises
    ------
    ValueError, TypeError
        For bad input, as in SciPy.
    RuntimeError
        If neither the local fit nor the search has converged.

    Warns
    -----
    scipy.optimize.OptimizeWarning
        If the covariance cannot be estimated. It is then infinite.

    Examples
    --------
    >>> import numpy as np
    >>> from mcs_minimize.compat import curve_fit
    >>> def wave(t, amplitude, frequency):
    ...     return amplitude * np.sin(frequency * t)
    >>> t = np.linspace(0, 20, 200)
    >>> y = wave(t, 1.5, 3.7) + 0.1 * np.cos(t**2)
    >>> popt, pcov = curve_fit(wave, t, y, bounds=(0, 10))
    >>> popt.round(1).tolist()
    [1.5, 3.7]
    """
    count = count_parameters(f, p0, bounds)
    lower, upper = read_limits(bounds, count)
    method = _read_method(method, is_bounded=bool(np.isfinite([lower, upper]).any()))
    guess = None if p0 is None else _read_guess(p0, lower, upper)
    xdata, ydata, whitening = read_data(xdata, ydata, sigma, check_finite, nan_policy)
    if method == "lm" and 1 < ydata.size < count:
        raise TypeError(
            f"The number of func parameters={count} must not exceed the number of "
            f"data points={ydata.size}"
        )
    curve = Curve(f, xdata, ydata, whitening, jac, bool(kwargs.pop("col_deriv", False)))
    budget, for_scipy, for_search, options = _share_out(kwargs, method)

    local = LocalFit(curve, lower, upper, method, skips_errors=options.on_error == "skip")
    if options.checkpoint is not None:
        with np.errstate(all="ignore"):
            box = np.c_[lower, upper]
            check_stored_fit(options.checkpoint, local.residuals_if_any, box, curve.size)
    # SciPy's differences would show only the noise.
    best, calls = None if options.noisy else local.run(guess, for_scipy), local.calls
    result = OptimizeResult()
    if calls < budget:
        start = best.x if best and guess is not None else guess
        if start is None and len(draws := likely_starts(curve, lower, upper, (budget - calls) / 4)):
            start, calls = min(draws, key=local.cost_if_any), calls + len(draws)
        if budget < math.inf:
            for_search["maxfev"] = budget - calls
        result = least_squares_mcs(
            curve.residuals_if_any,
            Bounds(lower, upper),
            x0=start,
            jac=curve.jacobian if callable(jac) else None,
            warm_start=best and ([best.x], [best.residuals]),
            **for_search,
        )
        best, calls = _better(best, result, curve.size), calls + result.nfev
        if best and not result.success and best.message != result.message:
            note = f"The search for a better fit did not finish: {result.message}"
            best = best._replace(message=f"{best.message} {note}")
    if best is None or best.code not in SUCCESSES:
        reason = best.message if best else "f has no finite value at any point that was tried."
        raise RuntimeError(f"Optimal parameters not found: {reason}")

    pcov = covariance(best.jacobian, allows_singular=method != "lm")
    freedom = len(best.residuals) - count
    if pcov is None or (freedom <= 0 and not absolute_sigma):
        pcov = np.full((count, count), np.inf)
        warnings.warn("Covariance of the parameters could not be estimated", OptimizeWarning, 2)
    elif not absolute_sigma:
        pcov *= 2 * best.cost / freedom
    if not full_output:
        return best.x, pcov
    loss = Loss(for_search.get("loss", "linear"), for_search.get("f_scale", 1.0))
    _move_to(result, best, np.column_stack([lower, upper]), name_parameters(f, count), loss)
    info = {"nfev": calls, "fvec": best.residuals, "result": result}
    if method == "lm":
        info |= best.factors or minpack_factors(best.jacobian, best.residuals)
    return best.x, pcov, info, best.message, best.code


def _move_to(
    result: OptimizeResult, best: Fitted, bounds: Matrix, names: list[str], loss: Loss
) -> None:
    """Make the search's result that of the fit returned, which may be SciPy's."""
    x, (lower, upper) = best.x.copy(), bounds.T
    integers = np.zeros(len(x), dtype=bool)
    if "x" not in result:  # the local fit has spent the budget
        statement = Statement(bounds, integers, 1.0, loss.kind, loss.scale)
        history = History(np.empty((0, len(x))), np.empty(0), integers[:0], statement=statement)
        result.update(nfev=0, success=True, status=Status.CONVERGED, message=best.message)
        result.update(x=x, cost=best.cost, history=history)
    elif not np.allclose(result["x"], x, SAME_PLACE, 0):  # an equally good fit elsewhere
        result.update({name: np.nan * result[name] for name in ("jac", "grad", "optimality")})
    active = active_mask(x, lower, upper, integers)
    if not result["nfev"] or not np.array_equal(result["x"], x):
        # SciPy's method stays strictly inside the bounds.
        reach = ON_A_BOUND * np.minimum(np.maximum(np.abs(x), 1.0), upper - lower)
        active = np.where(active, active, (upper - x <= reach).astype(int) - (x - lower <= reach))
    params = dict(zip(names, x.tolist(), strict=True))
    fit = {"x": x, "cost": best.cost, "fun": best.residuals.copy()}
    restate(result, **fit, params=params, active_mask=active)


def _read_method(method: str | None, is_bounded: bool) -> str:
    if method not in (None, "lm", "trf", "dogbox"):
        raise ValueError(f"method is {method!r}; it must be 'trf', 'dogbox' or 'lm'")
    if method == "lm" and is_bounded:
        raise ValueError(
            "Method 'lm' only works for unconstrained problems. Use 'trf' or 'dogbox' instead."
        )
    return method or ("trf" if is_bounded else "lm")


def _read_guess(p0: ArrayLike, lower: Vector, upper: Vector) -> Vector:
    guess = np.array(p0, dtype=float).ravel()
    if not np.isfinite(guess).all():
        raise ValueError(f"p0 is {guess}; it must be finite")
    if ((guess < lower) | (guess > upper)).any():
        raise ValueError(f"Initial guess is outside of provided bounds: p0 is {guess}")
    return guess


def _share_out(
    kwargs: dict[str, Any], method: str
) -> tuple[float, dict[str, Any], dict[str, Any], Options]:
    """Return the budget, the keywords of the local fit, and the search's, also as options."""
    if "args" in kwargs:
        raise ValueError("'args' is not a supported keyword argument.")
    maxfev = kwargs.pop("maxfev", None)
    budget = kwargs.pop("max_nfev", None) or maxfev
    for_search = {key: kwargs.pop(key) for key in SEARCH_ARGUMENTS if key in kwargs}
    for_search["workers"] = AsInSciPy(for_search.get("workers"))
    if method == "lm" and "loss" in kwargs:
        raise TypeError("loss needs method='trf' or 'dogbox', or bounds")
    for_search |= {key: kwargs[key] for key in ("loss", "f_scale") if key in kwargs}
    for_scipy = {key: kwargs.pop(key) for key in keywords_of(method) & kwargs.keys()}
    options = read_options(None, kwargs)  # a misspelt keyword must not wait for the local fit
    if budget and budget < math.inf:
        for_scipy["maxfev" if method == "lm" else "max_nfev"] = budget = int(budget)
    return budget or math.inf, for_scipy, for_search | kwargs, options


def _better(local: Fitted | None, result: OptimizeResult, size: float) -> Fitted | None:
    """Return the search's fit to data of this `size` if it is really better, or the local one."""
    if not math.isfinite(result["cost"]):
        return local
    accept_if_settled(result, len(result["x"]))
    x, cost, jacobian = result["x"], result["cost"], result["jac"]
    has_converged = local is not None and local.code in SUCCESSES
    code = 1 if result["success"] or has_converged else 0
    found = Fitted(x, cost, result["fun"], jacobian, result["message"], code, {})
    if local is None or not has_converged:
        return found
    history, gain = result["history"], local.cost - cost
    offsets = np.abs(np.vstack([x, history.x]) - local.x)
    is_near: Any = (offsets <= SAME_PLACE * np.abs(local.x)).all(axis=1)
    if not is_near[0]:
        # Another fit must beat the bottom of the local one's valley, which the search has found.
        bottom = np.nanmin(history.fun[is_near[1:]], initial=local.cost)
        is_tie = bottom - cost <= BETTER_FIT * cost + (ROUNDING * size) ** 2
        return local if is_tie and gain <= BETTER_FIT * cost + (EXACT * size) ** 2 else found
    if gain > MORE_DIGITS * cost + (ROUNDING * size) ** 2:
        return found
    # The search spaces its differences to suit small parameters and noise, which SciPy does not.
    ours, theirs = covariance(jacobian, False), covariance(local.jacobian, False)
    if ours is None or (
        theirs is not None and np.allclose(np.diag(ours), np.diag(theirs), AGREEMENT, 0)
    ):
        return local
    return local._replace(jacobian=jacobian)
