"""`scipy.optimize.differential_evolution`, run by MCS."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._clients import solve_and_close, solve_for_client
from ..execution import Functions
from ..execution.driver import Evaluate
from ..execution.maps import AsInSciPy
from ..observers import report_observers
from ..options import read_options, waits
from ..options.scipy_keywords import either_rng, tolerance, whole_budget
from ..problem import Problem
from ..problem.scipy_forms import as_pairs, as_start
from ..solver import Core, Setup
from ..solver.core import MOST_IN_A_BATCH
from ._arguments import kept_feasible, warn_of_callables
from ._errors import with_scipys_errors
from ._one_call import with_functions
from ._polish import Polish
from ._population import Generations, population_size, read_starting_points
from ._success import accept_if_settled, advise


@with_scipys_errors
def differential_evolution(
    func: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    strategy: Any = "best1bin",
    maxiter: int | None = 1000,
    popsize: int = 15,
    tol: float = 0.01,
    mutation: Any = (0.5, 1),
    recombination: float = 0.7,
    rng: Any = None,
    callback: Callable[..., Any] | None = None,
    disp: bool = False,
    polish: bool | Callable[..., Any] = True,
    init: Any = "latinhypercube",
    atol: float = 0,
    updating: str = "immediate",
    workers: Any = 1,
    constraints: Any = (),
    x0: ArrayLike | None = None,
    *,
    integrality: ArrayLike | None = None,
    vectorized: bool = False,
    seed: Any = None,
) -> OptimizeResult:
    """Find the global minimum by MCS, called like `scipy.optimize.differential_evolution`.

    A *generation* here is as many points as SciPy's population has members: `popsize` for each
    free variable. A point that violates a constraint counts, though `func` is not called there.

    Parameters
    ----------
    func, bounds, args, rng, workers, x0, integrality
        As in `~mcs_minimize.minimize_mcs`.
    constraints : constraint or sequence of constraints, optional
        As there, but `func` is not called where an inequality is violated, except by a callable
        `polish`, or where `func` itself returns the constraint's values.
    maxiter : int, optional
        The search makes at most ``maxiter + 1`` generations of calls, local searches included.
    popsize, tol, atol : optional
        They set the effort. The run ends after some generations with no gain above
        ``atol + tol * abs(fun)``, once the best minimum has been found to its last digits.
    vectorized : bool, optional
        If True, `func` takes an (n, S) array of up to a generation of points.
    callback : callable, optional
        Called after each generation as ``callback(intermediate_result)`` or
        ``callback(x, convergence)``. Returning True or raising ``StopIteration`` ends the run.
    disp : bool, optional
        Print a log.
    polish : bool or callable, optional
        Local searches are made in any case; False only saves the evaluations for ``jac``. A
        callable is run at the end, as in SciPy.
    init : str or (S, n) array_like, optional
        The points of an array are evaluated first, and its first row is the default `x0`.
    seed : optional
        The older name of `rng`.
    strategy, mutation, recombination, updating : optional
        These tune differential evolution, as does a named `init`, and have no effect. A callable
        `strategy` is not run, and gives an `~mcs_minimize.IgnoredKeywordWarning`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        As from `~mcs_minimize.minimize_mcs`, but ``nit`` counts generations. ``population`` and
        ``population_energies`` hold the best points evaluated. With constraints there are also
        ``constr`` and ``constr_violation``, and with `polish` there is ``jac``, the gradient at
        ``x`` by differences. A run that spends its budget is a ``success`` if its value had long
        settled, to within `tol` and `atol`.

    Examples
    --------
    >>> from scipy.optimize import rosen
    >>> from mcs_minimize.compat import differential_evolution
    >>> result = differential_evolution(rosen, [(-2, 3)] * 2)
    >>> result.success, result.x.round(3), result.population.shape
    (True, array([1., 1.]), (30, 2))
    """
    constraints = list(constraints) if isinstance(constraints, Iterator) else constraints
    bounds = as_pairs(bounds)
    x0 = as_start(x0, bounds)
    problem = Problem(
        bounds, x0=x0, constraints=kept_feasible(constraints), integrality=integrality
    )
    functions = Functions(func, args, problem)
    if isinstance(init, str):
        size = population_size(problem, popsize, init)
    else:
        points = read_starting_points(init, problem)
        if problem.x0 is None:
            problem.x0 = points[0]
        problem.first_points = np.array([problem.x0, *points])
        size = len(points)
    maxiter = 1000 if maxiter is None else whole_budget("maxiter", maxiter, least=0)
    tol, atol = tolerance("tol", tol), tolerance("atol", atol)
    rng = either_rng(rng, seed)
    is_vectorized = vectorized and workers == 1
    settings = {"maxfev": (maxiter + 1) * size, "tol": tol, "atol": atol, "disp": bool(disp)}
    if is_vectorized:
        settings["batch_size"] = min(size, MOST_IN_A_BATCH)
    wait = waits.for_a_population(size)
    options = replace(read_options(None, settings), _wait=wait)
    generations = Generations(size, maxiter, callback)
    warn_of_callables({"strategy": strategy})

    setup = Setup(problem, options, [*report_observers(options), generations], rng)
    where: dict[str, Any] = {"workers": AsInSciPy(workers), "vectorized": vectorized}
    if callable(polish):
        unkept = Functions(func, args, Problem(bounds, constraints=constraints))
        fields = {}

        def by_hand(core: Core, evaluate: Evaluate) -> None:
            own = Polish(with_functions(polish, core), constraints, unkept, is_vectorized)
            own(core, evaluate)
            fields.update(own.fields)

        result = solve_for_client(functions, setup, afterwards=by_hand, **where)
        result.update(fields)
    else:
        result = solve_and_close(functions, setup, wants_jac=bool(polish), **where)
    accept_if_settled(result, problem.space.n, slack=atol + tol * abs(result["fun"]))
    advise(result, "maxiter")
    return result
