"""`scipy.optimize.shgo`, run by MCS."""

import math
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from scipy.optimize import OptimizeResult

from .._clients import solve_for_client
from ..archive.status import Status, Stop
from ..execution.afterwards import carry_out
from ..execution.driver import Evaluate
from ..execution.maps import AsInSciPy
from ..observers import report_observers
from ..options import read_options, waits
from ..options.scipy_keywords import read_mapping, whole_budget
from ..solver import Core, Setup
from ._arguments import read_problem, target_options, warn_of_callables
from ._callbacks import ignoring_the_answer
from ._errors import with_scipys_errors
from ._shgo_sample import count_asked, sample_in_stages
from ._success import advise

# To shgo a limit is a stopping rule like any other, and it fails only without a feasible point.
LIMITS = {Status.MAX_EVALUATIONS, Status.MAX_TIME, Status.DIVISION_COMPLETE}
# One of shgo's iterations refines its whole grid and runs local searches to their end. That is
# worth many sweeps, so it counts as this many evaluations per variable.
ITERATION_PER_VARIABLE = 100
TOL = 1e-3  # shgo has no such argument


@with_scipys_errors
def shgo(
    func: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    constraints: Any = None,
    n: int | None = 100,
    iters: int | None = 1,
    callback: Callable[..., Any] | None = None,
    minimizer_kwargs: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    sampling_method: Any = "simplicial",
    *,
    workers: Any = 1,
) -> OptimizeResult:
    """Find the global minimum by MCS, called like `scipy.optimize.shgo`.

    Parameters
    ----------
    func, bounds, args, constraints, workers
        As in `~mcs_minimize.minimize_mcs`.
    n, iters, sampling_method : optional
        They set the effort. The search evaluates the points that SciPy would sample, or twice as
        many others, and descends from each that is below its neighbours.
    callback : callable, optional
        Called as ``callback(xk)`` or ``callback(intermediate_result)`` after each sweep, and every
        few evaluations.
    minimizer_kwargs : dict, optional
        Its ``bounds`` and ``constraints`` are added to the problem, and its ``jac`` is as in
        `~mcs_minimize.minimize_mcs`. The rest tunes SciPy's local method.
    options : dict, optional
        ``maxfev`` and ``maxev`` limit the calls of `func`, and so does ``maxiter``, at 100 per
        variable and iteration. ``maxtime``, ``f_min``, ``f_tol``, ``jac`` and ``disp`` are as in
        SciPy. The rest tunes SHGO, and has no effect. A callable that is not run, here, in
        `minimizer_kwargs` or as `sampling_method`, gives an `~mcs_minimize.IgnoredKeywordWarning`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        As from `~mcs_minimize.minimize_mcs`, with ``nljev``, the gradients that the local searches
        were given, and ``nlhev``, which is zero. ``nit`` counts the iterations of ``maxiter``. As
        in SciPy, a run that ends on a limit is a ``success`` if it found a feasible point.

    Examples
    --------
    >>> from mcs_minimize.compat import shgo
    >>> result = shgo(lambda x: (x[0] ** 2 - 1) ** 2 + x[0] / 2, [(-2, 2)])
    >>> result.xl.round(2).tolist()
    [[-1.06], [0.93]]
    """
    local = read_mapping("minimizer_kwargs", minimizer_kwargs)
    given = {k: v for k, v in read_mapping("options", options).items() if v is not None}
    if given.get("jac") is True or callable(given.get("jac")):
        local["jac"] = given.pop("jac")
    functions, problem = read_problem(func, bounds, args, local, constraints=constraints)
    iteration = ITERATION_PER_VARIABLE * len(problem.lower)
    variables = problem.space.n
    count = count_asked(n, iters, sampling_method, variables)
    sample = tuple(sample_in_stages(count, sampling_method, variables))
    size = sum(map(len, sample))
    wait = waits.for_samples(size, variables) if count else waits.for_few_samples(variables)
    settings = read_options(None, {**_take_settings(given, iteration), "tol": TOL})
    settings = replace(settings, all_minima=bool(sample), _sample=sample, _wait=wait)
    callbacks = ignoring_the_answer(callback)
    unused = {f"options[{key!r}]": value for key, value in given.items()}
    warn_of_callables({"sampling_method": sampling_method, **unused}, local)

    observers = [*report_observers(settings), *callbacks]
    setup, where = Setup(problem, settings, observers), AsInSciPy(workers)
    result = solve_for_client(functions, setup, workers=where, afterwards=_onto_near_bounds)
    result["success"] |= result["status"] in LIMITS
    f_min = settings.f_min
    if f_min and f_min - result["fun"] >= 2 * settings.f_min_rtol * abs(f_min):
        message = f"The value {result['fun']} is well below f_min, so it may not be the least."
        warnings.warn(message, stacklevel=3)  # as SciPy does
    advise(result, "the limit in options")
    # With jac=True, the gradients that came with the other evaluations were not used.
    nljev = min(result["njev"], result["nlfev"])
    result.update(nit=math.ceil(result["nfev"] / iteration), nljev=nljev, nlhev=0)
    return result


def _onto_near_bounds(core: Core, evaluate: Evaluate) -> None:
    """Make a minimum on a bound exact, as SciPy's are, although ``f_min`` has ended the search."""
    if core.stop and core.stop.status is Status.TARGET_REACHED:
        with suppress(Stop):
            carry_out(core.afterwards.onto_near_bounds(), core, evaluate)


def _take_settings(given: dict[str, Any], iteration: int) -> dict[str, Any]:
    """Remove from shgo's options those that have a meaning for MCS, and return them as ours."""
    settings = target_options(given.pop("f_min", None), "f_tol", given.pop("f_tol", 1e-4))
    budgets = [whole_budget(key, given.pop(key)) for key in ("maxfev", "maxev") if key in given]
    if "maxiter" in given:
        budgets.append(iteration * max(1, whole_budget("maxiter", given.pop("maxiter"), least=0)))
    if budgets:
        settings["maxfev"] = min(budgets)
    if "maxtime" in given:
        settings["maxtime"] = given.pop("maxtime")
    return {**settings, "disp": bool(given.pop("disp", False))}
