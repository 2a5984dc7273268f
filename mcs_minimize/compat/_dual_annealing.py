"""`scipy.optimize.dual_annealing`, run by MCS."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._clients import solve_and_close
from ..archive.status import Status, Stop
from ..observers.observer import Observer
from ..options import read_options
from ..options.scipy_keywords import either_rng, read_mapping, whole_budget
from ..result import RunView
from ..solver import Setup
from ._arguments import check_callback, read_problem, warn_of_callables
from ._callbacks import call_and_stop_if_asked
from ._errors import with_scipys_errors
from ._success import advise

DEFAULT_MAXITER = 1000
# SciPy's local searches come on top of its iterations, so even one iteration ends at a local
# minimum. This many evaluations per variable leave room for the same.
LEAST_PER_VARIABLE = 200


@with_scipys_errors
def dual_annealing(
    func: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    maxiter: int = DEFAULT_MAXITER,
    minimizer_kwargs: Mapping[str, Any] | None = None,
    initial_temp: float = 5230.0,
    restart_temp_ratio: float = 2e-5,
    visit: float = 2.62,
    accept: float = -5.0,
    maxfun: float = 1e7,
    rng: Any = None,
    no_local_search: bool = False,
    callback: Callable[..., Any] | None = None,
    x0: ArrayLike | None = None,
    *,
    seed: Any = None,
) -> OptimizeResult:
    """Find the global minimum by MCS, called like `scipy.optimize.dual_annealing`.

    Parameters
    ----------
    func, bounds, args, x0, rng
        As in `~mcs_minimize.minimize_mcs`, but an `x0` outside the bounds is moved onto them.
    maxiter : int, optional
        Each iteration allows two calls of `func` per variable, as annealing makes. With local
        searches, at least 200 per variable are allowed. Raising `maxiter` above its default also
        makes the search wait longer for an improvement.
    minimizer_kwargs : dict, optional
        Its ``bounds`` and ``constraints`` are added to the problem, and its ``jac`` is as in
        `~mcs_minimize.minimize_mcs`. The rest tunes SciPy's local method, and has no effect; a
        callable there gives an `~mcs_minimize.IgnoredKeywordWarning`.
    maxfun : int, optional
        The most calls of `func`.
    no_local_search : bool, optional
        If True, no local searches are made.
    callback : callable, optional
        Called as ``callback(x, f, context)`` at each new best point. ``context`` is 1 if a local
        search found it, and otherwise 0. Returning True ends the run.
    seed : optional
        The older name of `rng`.
    initial_temp, restart_temp_ratio, visit, accept : float, optional
        These tune annealing, and have no effect.

    Returns
    -------
    scipy.optimize.OptimizeResult
        As from `~mcs_minimize.minimize_mcs`, with ``nhev``, which is zero. As in
        SciPy, ``message`` is a list, ``nit`` counts the iterations of `maxiter`, and to use them
        all is a ``success``, with ``status`` 0.

    Examples
    --------
    >>> from mcs_minimize.compat import dual_annealing
    >>> result = dual_annealing(lambda x: (x[0] ** 2 - 1) ** 2 + x[0] / 2, [(-2, 2)])
    >>> result.success, result.x.round(2)
    (True, array([-1.06]))
    """
    local = read_mapping("minimizer_kwargs", minimizer_kwargs)
    functions, problem = read_problem(func, bounds, args, local, x0=x0)
    maxiter, maxfun = whole_budget("maxiter", maxiter, least=0), whole_budget("maxfun", maxfun)
    rng = either_rng(rng, seed)
    n = len(problem.lower)
    allowed = n * max(2 * maxiter, 1 if no_local_search else LEAST_PER_VARIABLE)
    settings: dict[str, Any] = {"maxfev": min(allowed, maxfun), "local_search": not no_local_search}
    if maxiter > DEFAULT_MAXITER:
        settings["patience"] = allowed // 2
    check_callback(callback)
    warn_of_callables({}, local)

    observers = [] if callback is None else [EveryNewBest(callback)]
    result = solve_and_close(
        functions, Setup(problem, read_options(None, settings), observers, rng)
    )
    if result["status"] is Status.MAX_EVALUATIONS and allowed < maxfun:
        message = "The iterations are spent. Raise maxiter to search longer."
        result.update(success=True, status=Status.CONVERGED, message=message)
    advise(result, "maxfun")
    nit = min(maxiter, math.ceil(result["nfev"] / (2 * n)))
    result.update(nit=nit, nhev=0, message=[result["message"]])
    return result


class EveryNewBest(Observer):
    """Calls ``callback(x, f, context)`` whenever the best feasible value falls."""

    def __init__(self, callback: Callable[..., Any]) -> None:
        self._callback = callback
        self._best = math.inf

    def on_round(self, run: RunView) -> None:
        if run.archive.best_fun < self._best and run.archive.best_is_feasible:
            self._best = run.archive.best_fun
            is_local = run.search.is_descending
            call_and_stop_if_asked(self._callback, run.x, run.archive.best_fun, int(is_local))

    def on_finish(self, run: RunView, result: OptimizeResult) -> None:
        if result["status"] is not Status.USER_STOP:
            with suppress(Stop):  # the closing evaluation may be the best, too late to stop
                self.on_round(run)
