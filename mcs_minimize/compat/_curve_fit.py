"""`scipy.optimize.curve_fit`, made global."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning

from ..arrays import Matrix, Vector
from ..execution import solve
from ..execution.maps import AsInSciPy
from ..execution.residuals import FitFunctions
from ..fitting import CurveData
from ..options import read_options
from ..problem.loss import Loss
from ..problem.space import FARTHEST_HORIZON, means_no_bound
from ..result.equivalence import SAME_EXACT_CURVE, same_curve
from ..result.outline import active_mask, restate
from ..solver import Setup, read_setup
from ._curve import Curve, count_parameters, name_parameters, read_data, read_limits
from ._doubts import Doubts
from ._fit_run import FitRun
from ._local_fit import (
    SUCCESSES,
    Fitted,
    LocalFit,
    covariance,
    default_start,
    keywords_of,
    minpack_factors,
)
from ._stored_fit import check_stored_fit
from ._success import accept_if_settled
from ._verdict import SAME_PLACE

ON_A_BOUND = 1e-10
LOCAL_CALLS = 200  # for each parameter and one more: what SciPy allows its fit by default
STOPPING_OPTIONS = {"patience", "static_limit", "f_min"}  # the user's own rules for stopping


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

    SciPy's own local fit runs first, and then the search of `~mcs_minimize.least_squares_mcs` looks
    for a better one. If there is none, the parameters are SciPy's. So the fit is never worse. Of
    frequencies that the samples cannot tell apart you get the one nearest to `p0`, or the slowest.

    Parameters
    ----------
    f, xdata, ydata, sigma, absolute_sigma, check_finite, nan_policy, jac
        As in SciPy. In the global search, an `ArithmeticError` or a `ValueError` from `f` means
        that it has no value there.
    p0 : array_like, optional
        A guess, which is tried first. The starts that the data suggest are tried as well.
    bounds : (lowers, uppers) or `~scipy.optimize.Bounds`, optional
        Where to search. Without bounds, parameters that enter linearly are solved for, and the
        others are drawn as the places, widths, rates and frequencies that `xdata` allows.
    method : {"lm", "trf", "dogbox"}, optional
        That of the local fit.
    full_output : bool, optional
        Also return ``infodict``, ``mesg`` and ``ier``.
    **kwargs
        SciPy's keywords tune the local fit, and ``loss`` and ``f_scale`` hold throughout.
        ``maxfev``, or ``max_nfev``, limits the local fit and the search together. ``callback``,
        ``rng``, ``workers`` and the options of `~mcs_minimize.minimize_mcs` hold for every call of
        `f`. A ``checkpoint`` that was written for other data, or another `f`, is refused.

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
        If the local fit spends all of ``maxfev`` without converging, or `f` has no value anywhere.

    Warns
    -----
    scipy.optimize.OptimizeWarning
        If the fit was still improving when a limit ended it, parameters run away, the model has
        gone flat, or a pattern is left in most of the data. Also if the covariance cannot be
        estimated, which is then infinite.

    Examples
    --------
    >>> import numpy as np
    >>> from mcs_minimize.compat import curve_fit
    >>> def wave(t, amplitude, frequency):
    ...     return amplitude * np.sin(frequency * t)
    >>> t = np.linspace(0, 20, 200)
    >>> y = wave(t, 1.5, 3.7) + 0.1 * np.cos(t**2)
    >>> popt, pcov = curve_fit(wave, t, y)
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
    start, box = default_start(lower, upper) if guess is None else guess, np.c_[lower, upper]
    curve = Curve(f, xdata, ydata, whitening, jac, bool(kwargs.pop("col_deriv", False)), start)
    names, workers = name_parameters(f, count), AsInSciPy(kwargs.pop("workers", None))
    for_scipy, setup = _split_keywords(kwargs, method, curve, box, guess, names)
    functions, options = FitFunctions(curve.residuals, (), setup.problem), setup.options
    data = CurveData(xdata, ydata, curve.whitened_data, guess)
    giving_up = check_stored_fit(functions, workers, options, data.size)

    run = FitRun(data, box, LocalFit(start, box, method, jac, for_scipy), options)
    result = solve(
        functions,
        replace(setup, data=data),
        workers=workers,
        beforehand=giving_up or run.beforehand,
        afterwards=run.afterwards,
    )
    best = _concluded(run, result)
    doubts = Doubts(run, curve, result, names)
    if doubt := doubts.about_the_fit():
        warnings.warn(doubt, OptimizeWarning, 2)
        best = best._replace(message=f"{best.message} {doubt}")
    if doubts.is_unfinished:
        best = best._replace(code=5 if method == "lm" else 0)  # SciPy's for a spent budget

    pcov = covariance(best.jacobian, allows_singular=method != "lm")
    freedom = len(best.residuals) - count
    if pcov is None or (freedom <= 0 and not absolute_sigma):
        pcov = np.full((count, count), np.inf)
        warnings.warn(doubts.about_the_covariance(), OptimizeWarning, 2)
    elif not absolute_sigma:
        pcov *= 2 * best.cost / freedom
    if not full_output:
        return best.x, pcov
    _move_to(result, best, box, names, data.size)
    info = {"nfev": result.nfev, "fvec": best.residuals, "result": result}
    if method == "lm":
        info |= best.factors or minpack_factors(best.jacobian, best.residuals)
    return best.x, pcov, info, best.message, best.code


def _concluded(run: FitRun, result: OptimizeResult) -> Fitted:
    """Return the best fit with a message on how the run ended, or raise if there is no fit."""
    if run.local_took_all and run.local and run.local.code not in SUCCESSES:
        raise RuntimeError(f"Optimal parameters not found: {run.local.message}")
    if (best := run.best) is None:
        raise RuntimeError(
            "Optimal parameters not found: f has no finite value at any point that was tried."
        )
    accept_if_settled(result, len(best.x))
    if run.local is None or best.message != run.local.message:
        return best._replace(message=result.message)
    if result.success:
        return best
    note = f"The search for a better fit did not finish: {result.message}"
    return best._replace(message=f"{best.message} {note}")


def _move_to(
    result: OptimizeResult, best: Fitted, bounds: Matrix, names: list[str], size: float
) -> None:
    """Update the search's result to describe the returned fit, which may be SciPy's."""
    x, (lower, upper) = best.x.copy(), bounds.T
    integers = np.zeros(len(x), dtype=bool)
    if not np.allclose(result["x"], x, SAME_PLACE, 0):  # an equally good fit elsewhere
        result.update({name: np.nan * result[name] for name in ("jac", "grad", "optimality")})
        if best.jacobian.shape == result["jac"].shape and not best.factors:
            result["jac"] = best.jacobian.copy()
    history = result["history"]
    floor = SAME_EXACT_CURVE * size  # the rounding error of data with this norm
    if history.equivalent is not None and same_curve(best.residuals, result["fun"], len(x), floor):
        equivalent = np.vstack([result["x"], history.equivalent])
        result["history"] = replace(history, equivalent=equivalent)
    active = active_mask(x, lower, upper, integers)
    if best.is_scipys:  # its method stays strictly inside the bounds
        reach = ON_A_BOUND * np.minimum(np.maximum(np.abs(x), 1.0), upper - lower)
        with np.errstate(all="ignore"):  # SciPy's tolerance is absolute: too wide in small units
            reach = np.fmin(reach, floor / np.linalg.norm(best.jacobian, axis=0))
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


def _split_keywords(
    kwargs: dict[str, Any],
    method: str,
    curve: Curve,
    box: Matrix,
    guess: Vector | None,
    names: list[str],
) -> tuple[dict[str, Any], Setup]:
    """Return the keywords of the local fit, and all that the run needs."""
    if "args" in kwargs:
        raise ValueError("'args' is not a supported keyword argument.")
    maxfev = kwargs.pop("maxfev", None)
    budget = kwargs.pop("max_nfev", None) or maxfev
    callback, rng = kwargs.pop("callback", None), kwargs.pop("rng", None)
    seed = {"seed": kwargs.pop("seed")} if "seed" in kwargs else {}
    if method == "lm" and "loss" in kwargs:
        raise TypeError("loss needs method='trf' or 'dogbox', or bounds")
    loss = Loss(kwargs.get("loss", "linear"), kwargs.get("f_scale", 1.0))
    for_scipy = {key: kwargs.pop(key) for key in keywords_of(method) & kwargs.keys()}
    options = read_options(None, kwargs)
    if options.task != "minimize":
        raise ValueError(f"task is {options.task!r}; that of a fit must be 'minimize'")
    if budget and budget < math.inf:
        kwargs["maxfev"] = share = int(budget)
        if not np.isfinite(box).all():  # a fit that diverges must not spend the whole budget
            share = min(share, max(share // 4, LOCAL_CALLS * (len(box) + 1)))
        for_scipy["maxfev" if method == "lm" else "max_nfev"] = share
    # The parameters of a fit can be huge and cancel, so search as far as floats allow.
    means_none = np.isfinite(box) & means_no_bound(box)
    if "infinite_bound" not in options.given and not means_none.any():
        kwargs["infinite_bound"] = FARTHEST_HORIZON
    if not (np.isfinite(box).all() or options.noisy or STOPPING_OPTIONS & options.given):
        # A fit whose parameters diverge improves a little for ever. So ignore gains of less than
        # one unit of chi-square, which are within the noise.
        kwargs.setdefault("tol", 1 / max(curve.ydata.size - len(box), 1))
    # Without bounds the guess is only one of many starts, since a poor one must not set the units.
    setup = read_setup(
        Bounds(*box.T),
        None,
        kwargs | seed,
        x0=guess if np.isfinite(box).all() or options.noisy else None,
        callback=callback,
        constraints=(),
        integrality=None,
        jac=curve.jacobian if callable(curve.slopes) else None,
        rng=rng,
        warm_start=None,
        names=names,
    )
    setup.problem.loss = loss
    return for_scipy, setup
