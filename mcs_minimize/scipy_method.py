"""MCS as a method of `scipy.optimize.minimize`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ._clients import solve_and_close
from .execution import Functions
from .options.scipy_keywords import tolerance
from .problem import Problem
from .solver import read_setup


def mcs(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    **options: Any,
) -> OptimizeResult:
    """Search for the global minimum; pass this as ``method=`` to `scipy.optimize.minimize`.

    Parameters
    ----------
    fun, args, jac, bounds, constraints, callback
        As in `minimize_mcs`. Bounds are optional, but make for a more thorough search.
    x0 : array_like
        The first point evaluated, moved to the nearest bound if it lies outside.
    hess, hessp : optional
        Never called.
    tol : float, optional
        The default of the option ``local_tol``.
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
    """
    if tol is not None:
        options.setdefault("local_tol", tolerance("tol", tol))
    if bounds is not None:
        x0, bounds = _fit_together(x0, bounds)
    where = {name: options.pop(name) for name in ("workers", "vectorized") if name in options}
    named = {name: options.pop(name, None) for name in ("integrality", "rng", "warm_start")}
    named.update(x0=x0, jac=jac, constraints=constraints, callback=callback)
    setup = read_setup(bounds, options.pop("options", None), options, **named)
    return solve_and_close(Functions(fun, args, setup.problem), setup, **where)


def _fit_together(x0: Any, bounds: Any) -> tuple[Any, Any]:
    """Repeat a single pair of bounds and clip `x0`, as SciPy's own methods do."""
    box, size = Problem(bounds), np.size(x0)
    if len(box.lower) not in (1, size) or np.ndim(x0) > 1:
        return x0, bounds  # for `Problem` to explain
    pairs = np.broadcast_to(np.c_[box.lower, box.upper], (size, 2))
    return np.clip(x0, box.lower, box.upper), pairs
