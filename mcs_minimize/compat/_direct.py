"""`scipy.optimize.direct`, run by MCS."""

import math
from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult

from .._clients import solve_and_close
from ..archive.status import Status
from ..execution import Functions
from ..options import read_options
from ..options.scipy_keywords import whole_budget
from ..problem import Problem
from ..problem.scipy_forms import as_pairs
from ..solver import Setup
from ._arguments import target_options
from ._callbacks import ignoring_the_answer
from ._errors import with_scipys_errors
from ._success import accept_if_settled, advise

# SciPy's codes for the most similar reasons to stop. Those above 2 are its successes.
CODES = {
    Status.MAX_EVALUATIONS: 1,
    Status.MAX_ITERATIONS: 2,
    Status.TARGET_REACHED: 3,
    Status.CONVERGED: 5,  # the best box is small enough
    Status.DIVISION_COMPLETE: -6,  # the deepest level was reached
    Status.USER_STOP: -102,  # a forced stop
}
SAMPLING_FAILED = -5


@with_scipys_errors
def direct(
    func: Callable[..., Any],
    bounds: Any,
    *,
    args: Any = (),
    eps: float = 1e-4,
    maxfun: int | None = None,
    maxiter: int = 1000,
    locally_biased: bool = True,
    f_min: float = -math.inf,
    f_min_rtol: float = 1e-4,
    vol_tol: float = 1e-16,
    len_tol: float = 1e-6,
    callback: Callable[..., Any] | None = None,
) -> OptimizeResult:
    """Find the global minimum by MCS, called like `scipy.optimize.direct`.

    Parameters
    ----------
    func, bounds, args
        The problem, as in `~mcs_minimize.minimize_mcs`.
    maxfun : int, optional
        The most calls of `func`; 1000 per variable by default.
    maxiter : int, optional
        The most sweeps.
    f_min, f_min_rtol : float, optional
        Stop within this relative distance of a known minimum (absolute, if that is zero).
    callback : callable, optional
        Called as ``callback(xk)`` after each sweep, and every few evaluations.
    eps, locally_biased, vol_tol, len_tol : optional
        These tune DIRECT, and have no effect.

    Returns
    -------
    scipy.optimize.OptimizeResult
        As from `~mcs_minimize.minimize_mcs`, but ``status`` is SciPy's code: 1 for `maxfun`,
        2 for `maxiter`, 3 for `f_min`, 5 for convergence, and negative for any other ending.

    Examples
    --------
    >>> from mcs_minimize.compat import direct
    >>> result = direct(lambda x: (x[0] ** 2 - 1) ** 2 + x[0] / 2, [(-2, 2)])
    >>> result.success, result.x.round(2)
    (True, array([-1.06]))
    """
    problem = Problem(as_pairs(bounds))
    functions = Functions(func, args, problem)
    settings = {
        "maxfev": 1000 * len(problem.lower) if maxfun is None else whole_budget("maxfun", maxfun),
        "maxiter": max(1, whole_budget("maxiter", maxiter, least=0)),
        **target_options(f_min, "f_min_rtol", f_min_rtol),
    }
    options, observers = read_options(None, settings), ignoring_the_answer(callback)

    result = solve_and_close(functions, Setup(problem, options, observers))
    if options.f_min is None:
        accept_if_settled(result, problem.space.n)
    advise(result, "maxfun")
    result["status"] = CODES.get(result["status"], SAMPLING_FAILED)
    return result
