"""The entry point: check the call, find the scale of the likelihood, run the analysis."""

import inspect
import math
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from numbers import Real
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning
from scipy.special import ndtri, stdtrit

from ..execution.calls import Functions
from ..execution.choice import open_workers
from ..execution.residuals import FitFunctions
from ..observers.progress import ProgressBar
from ..options import read_options
from ..problem import Problem
from ..problem.loss import Loss
from ..result import attach_result
from ..result.outline import Outline
from ..result.uncertainty import Uncertainty
from .analysis import Analysis
from .evaluation import BudgetSpent, SampleEvaluator, Scale
from .quantities import read_quantities
from .variance import residual_variance

METHODS = ("profile", "covariance")
OPTIONS = ("on_error", "retries", "eval_timeout", "constraint_tol")
SPENT = "The budget of evaluations is spent. Raise maxfev to complete the errors."


def uncertainty(
    fun: Callable[..., Any],
    result: OptimizeResult,
    level: float = 0.95,
    *,
    derived: Mapping[str, Callable[..., Any]] | None = None,
    errordef: float = 0.5,
    absolute_sigma: bool = False,
    method: str = "profile",
    args: Any = (),
    constraints: Any = None,
    jac: bool = False,
    loss: str | Callable[..., Any] | None = None,
    f_scale: float | None = None,
    workers: Any = 1,
    vectorized: bool = False,
    maxfev: float | None = None,
    progress: bool = False,
    **options: Any,
) -> Uncertainty:
    """Find the standard errors and confidence intervals of a fit or of a maximum likelihood.

    A parameter's interval holds the values at which the others can be fitted anew so that χ²,
    or twice the negative log-likelihood, rises by less than the quantile for `level`. Unlike an
    error bar, such a profile interval may be lopsided, or open on a side that the data leave open.

    Parameters
    ----------
    fun : callable
        The function that was minimized: the residuals for `least_squares_mcs`, or the value for
        `minimize_mcs`. After ``curve_fit(f, xdata, ydata, sigma=sigma)``
        it is ``lambda p: (f(xdata, *p) - ydata) / sigma``.
    result : scipy.optimize.OptimizeResult
        What that search returned. It supplies the bounds, the integers and the rival minima.
    level : float, optional
        The confidence level. 0.6827 is that of one standard error.
    derived : dict, optional
        Cheap functions of the parameters, by name, which are called as `fun` is. One that returns
        a number gets a profile interval, at about the cost of one more parameter. One that returns
        an array, such as the fitted curve, gets a band from the covariance, at no cost.
    errordef : float, optional
        The rise of the value at one standard error: 0.5 for a negative log-likelihood, or for a
        log-likelihood that was maximized, and 1 for χ². It does not apply to a fit.
    absolute_sigma : bool, optional
        For a fit: True if each residual is already divided by its true standard deviation. By
        default their common size is estimated from the fit, and the quantile is Student's.
        Under a robust `loss` it is always estimated, as Huber's variance.
    method : {"profile", "covariance"}, optional
        ``"covariance"`` skips the profiles, and gives symmetric intervals from the curvature.
    args, workers, vectorized, progress
        As in `minimize_mcs`.
    constraints : constraint or sequence of constraints, optional
        Those of the search. They are required if it had any; pass ``()`` to ignore them.
    jac : bool, optional
        True if `fun` returns its derivatives too. They are not used.
    loss, f_scale : optional
        Those of the fit. They are needed only if the loss was a function of your own.
    maxfev : int, optional
        The most calls of `fun`, by default 10,000 for each parameter. An end that it leaves
        unknown is NaN.
    **options
        ``on_error``, ``retries``, ``eval_timeout`` and ``constraint_tol``, as in `minimize_mcs`.

    Returns
    -------
    Uncertainty
        To be shown by `report` and `~mcs_minimize.plot.plot_profiles`. Its fields are:

        std, cov
            The standard errors and the covariance, from the curvature. A parameter that the data
            do not bound on both sides has ``inf``, an integer NaN, and a fixed one 0. In `cov`
            the first two have the largest float, which drops out of any error that does not
            depend on them.
        intervals : ndarray of shape (n, 2)
            The lower and upper ends. They span every rival minimum within the threshold. Those of
            a periodic parameter lie around its value, and may reach past a bound.
        closed : ndarray of bool, of shape (n, 2)
            Whether the data set that end, inside the bounds. If not, `intervals` tells how far
            the profile could be followed, and `doubts` why it ended there.
        doubts : list of lists of str
            For each parameter, what `report` flags.
        derived : dict
            For each name, the ``value``, ``std``, ``interval``, ``closed`` and ``doubts``. An
            interval has shape (2,) for a number, and (m, 2) for an array of m entries.
        profiles, threshold
            For each parameter its ``values``, the ``rise`` of χ² at each, the points ``x``, and
            the ``branch`` (basin) of each; and the rise at which an interval ends.
        better : ndarray or None
            A better point than ``result.x``, if one was met.
        nfev, message
            The calls of `fun`, and whatever casts doubt on all the errors; empty if nothing does.

    Raises
    ------
    ValueError, TypeError
        For bad input, before the first evaluation; and after it, if `fun` does not give the
        result's value. An exception from your own code propagates unchanged, with the errors so
        far as its attribute ``mcs_result``.

    Warns
    -----
    scipy.optimize.OptimizeWarning
        If a better point was met.

    Examples
    --------
    Three events were counted. What is their rate?

    >>> from math import log
    >>> from mcs_minimize import minimize_mcs, uncertainty
    >>> def nll(x):
    ...     return x[0] - 3 * log(x[0])
    >>> result = minimize_mcs(nll, [(0.01, 100)])
    >>> errors = uncertainty(nll, result)
    >>> errors.std.round(1).tolist(), errors.intervals.round(1).tolist()
    ([1.7], [[0.7, 7.8]])

    And the mean time between two events?

    >>> errors = uncertainty(nll, result, derived={"wait": lambda x: 1 / x[0]})
    >>> errors.derived["wait"].interval.round(2).tolist()
    [0.13, 1.34]
    """
    outline = Outline(result)
    _check_settings(outline, level, errordef, absolute_sigma, method, options)
    limits = {} if maxfev is None else {"maxfev": maxfev}
    settings = read_options(None, options | limits | {"progress": progress})
    _check_result(result, outline, constraints, settings.constraint_tol)
    problem = Problem(
        outline.bounds,
        variables=outline.variables,
        constraints=constraints,
        integrality=outline.integers,
        jac=jac is True,
        periodic=outline.periods.axes,
    )
    unit, quantile = 2 * errordef, float(ndtri((1 + level) / 2))
    remarks: list[str] = []
    if outline.is_fit:
        problem.loss = _read_loss(outline, loss, f_scale)
        unit, freedom, remarks = residual_variance(result, outline, problem, absolute_sigma)
        quantile = float(stdtrit(freedom, (1 + level) / 2)) if freedom else quantile
    elif loss is not None or f_scale is not None:
        raise ValueError("loss and f_scale belong to a fit, but result is from minimize_mcs")
    functions = _bind(fun, args, problem)
    quantities = read_quantities(derived, outline, functions.args, vectorized is True)

    with ExitStack() as stack:
        bar = ProgressBar(settings).open("uncertainty") if settings.progress else None
        if bar is not None:
            stack.callback(bar.close)
        opened = stack.enter_context(open_workers(functions, workers, vectorized, settings))
        on_call = bar.update if bar is not None else lambda: None
        calls = SampleEvaluator(
            problem, Scale(outline.best, outline.sign, unit), settings, opened, on_call
        )
        if outline.is_fit:
            calls.size = len(result.fun)
        elif not problem.constraints.nonlinear and not result.get("noise"):
            history = outline.history
            calls.known_values = dict(
                zip(map(np.ndarray.tobytes, history.x), history.fun, strict=True)
            )
        analysis = Analysis(calls, result, outline, quantile, method, quantities)
        try:
            calls.run(analysis.run())
        except BudgetSpent:
            remarks.insert(0, SPENT)
        except BaseException as error:
            so_far: Any = analysis.summary(
                level, [f"Interrupted by {type(error).__name__}.", *remarks]
            )
            attach_result(error, so_far)
            raise
    errors = analysis.summary(level, remarks)
    if errors.better is not None:
        warnings.warn(errors.message, OptimizeWarning, stacklevel=2)
    return errors


def _bind(fun: Callable[..., Any], args: Any, problem: Problem) -> Functions:
    """Return the user's code as the workers call it. Nothing else in this package calls `fun`."""
    functions = (FitFunctions if problem.loss else Functions)(fun, args, problem)
    try:
        signature = inspect.signature(fun, follow_wrapped=False)
    except (TypeError, ValueError):  # compiled code need not have one
        return functions
    try:
        signature.bind(None, *functions.args)
    except TypeError as error:
        raise TypeError(
            f"fun cannot be called as fun(x, *args): {error}. Pass the args of the search; or, "
            "for the model f of curve_fit, pass lambda p: (f(xdata, *p) - ydata) / sigma"
        ) from None
    return functions


def _check_settings(
    outline: Outline,
    level: Any,
    errordef: Any,
    absolute_sigma: Any,
    method: Any,
    options: dict[str, Any],
) -> None:
    for name, value in (("level", level), ("errordef", errordef)):
        if not isinstance(value, Real) or isinstance(value, bool):
            raise TypeError(f"{name} is {value!r}; it must be a number")
    if not 0 < level < 1:
        raise ValueError(f"level is {level!r}; it must lie between 0 and 1, such as 0.95")
    if not 0 < errordef < math.inf:
        raise ValueError(f"errordef is {errordef!r}; it must be positive and finite")
    if not isinstance(absolute_sigma, bool | np.bool_):
        raise TypeError(f"absolute_sigma is {absolute_sigma!r}; it must be True or False")
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"method is {method!r}; it must be 'profile' or 'covariance'")
    for name in sorted(options.keys() - set(OPTIONS)):
        raise TypeError(f"uncertainty has no keyword {name!r}; of the options, it takes {OPTIONS}")
    if outline.is_fit and errordef != 0.5:
        raise ValueError(
            f"errordef is {errordef!r}, but a fit takes none. If its residuals are divided by "
            "their true standard deviations, pass absolute_sigma=True"
        )
    if absolute_sigma and not outline.is_fit:
        raise ValueError(
            "absolute_sigma belongs to a fit, but result is from minimize_mcs. "
            "For χ², pass errordef=1"
        )


def _check_result(result: Any, outline: Outline, constraints: Any, tolerance: float) -> None:
    if "pieces" in result:
        raise ValueError(
            "result is from minimax_mcs, but a worst case is no likelihood; it must be from "
            "least_squares_mcs or minimize_mcs"
        )
    if not math.isfinite(outline.best) or (outline.is_fit and not np.isfinite(result.fun).all()):
        raise ValueError("result has no finite value or residuals; it must be that of a minimum")
    if "maxcv" in result and constraints is None:
        raise ValueError(
            "result was found under constraints; pass them as constraints, "
            "or pass () to ignore them"
        )
    if result.get("maxcv", 0.0) > tolerance:
        raise ValueError(
            f"result breaks its constraints by {result.maxcv:.3g}; it must meet them to within "
            f"constraint_tol={tolerance:g}"
        )


def _read_loss(outline: Outline, loss: Any, f_scale: Any) -> Loss:
    stated = outline.statement
    if loss is None and stated.loss == "callable":
        raise ValueError("the fit has a loss that its result does not hold; pass loss and f_scale")
    scale = stated.f_scale if f_scale is None else f_scale
    return Loss(stated.loss if loss is None else loss, scale)
