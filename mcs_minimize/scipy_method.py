"""MCS as a method of `scipy.optimize.minimize` and of `minimize_scalar`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ._clients import solve_and_close
from .arrays import Vector
from .execution import Functions
from .options.scipy_keywords import tolerance
from .problem import Problem
from .problem.scipy_forms import as_pairs
from .solver import read_setup


def mcs(
    fun: Callable[..., Any],
    x0: ArrayLike | None = None,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    bracket: ArrayLike | None = None,
    **options: Any,
) -> OptimizeResult:
    """Search for the global minimum; pass this as ``method=`` to `scipy.optimize.minimize`.

    It is also a method of `scipy.optimize.minimize_scalar`, which passes no `x0`. Then `fun` gets a
    number, `bounds` is one pair, and ``x`` is a number.

    Parameters
    ----------
    fun, args, jac, bounds, constraints, callback
        As in `minimize_mcs`. Bounds are optional, but make for a more thorough search.
    x0 : array_like, optional
        The first point evaluated, moved to the nearest bound if it lies outside.
    hess, hessp : optional
        Never called.
    tol : float, optional
        The default of the option ``local_tol``.
    bracket : sequence of float, optional
        From `~scipy.optimize.minimize_scalar`. Its middle is evaluated first. It is no bound.
    **options
        The ``options`` of `~scipy.optimize.minimize`: any keyword of `minimize_mcs`, such as
        ``maxfev``, ``integrality`` or ``workers``.

    Returns
    -------
    scipy.optimize.OptimizeResult
        As from `minimize_mcs`. A run that ends on ``maxfev`` or ``maxiter`` makes its last
        evaluation beside ``x``, for the fitting packages that then keep the last point.

    Examples
    --------
    A local method that starts at 1 stays in the shallower of these two wells.

    >>> from scipy.optimize import minimize
    >>> from mcs_minimize import mcs
    >>> def wells(x):
    ...     return (x[0] ** 2 - 1) ** 2 + x[0] / 2
    >>> minimize(wells, [1.0], method=mcs, bounds=[(-2, 2)]).x.round(2)
    array([-1.06])

    >>> from scipy.optimize import minimize_scalar
    >>> print(minimize_scalar(lambda x: wells([x]), bounds=(-2, 2), method=mcs).x.round(2))
    -1.06
    """
    if is_scalar := x0 is None:
        fun = partial(_of_one_number, fun) if callable(fun) else fun
        bounds = [(None, None) if bounds is None else bounds]
        x0 = None if bracket is None else np.median(np.asarray(bracket))
    if tol is not None:
        options.setdefault("local_tol", tolerance("tol", tol))
    if bounds is not None:
        x0, bounds = _fit_together(x0, as_pairs(bounds))
    where = {name: options.pop(name) for name in ("workers", "vectorized") if name in options}
    named = {name: options.pop(name, None) for name in ("integrality", "rng", "warm_start")}
    named.update(x0=x0, jac=jac, constraints=constraints, callback=callback)
    setup = read_setup(bounds, options.pop("options", None), options, **named)
    result = solve_and_close(Functions(fun, args, setup.problem), setup, **where)
    if is_scalar:
        result["x"] = result["x"][0]
    return result


def _of_one_number(fun: Callable[..., Any], x: Vector, *args: Any) -> Any:
    return fun(x[0], *args)


def _fit_together(x0: Any, bounds: Any) -> tuple[Any, Any]:
    """Repeat a single pair of bounds and clip `x0`, as SciPy's own methods do."""
    box, size = Problem(bounds), np.size(x0)
    if x0 is None or len(box.lower) not in (1, size) or np.ndim(x0) > 1:
        return x0, bounds  # for `Problem` to explain
    pairs = np.broadcast_to(np.c_[box.lower, box.upper], (size, 2))
    return np.clip(x0, box.lower, box.upper), pairs
