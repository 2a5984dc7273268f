"""The entry point: check the call, run the search, return the result."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from .options import OptionSource

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


def minimize_mcs(
    fun: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    *,
    names: Iterable[str] | None = None,
    options: OptionSource = None,
    x0: ArrayLike | Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    constraints: Any = (),
    integrality: ArrayLike | Mapping[str, bool] | None = None,
    jac: Callable[..., Any] | bool | None = None,
    workers: Any = 1,
    vectorized: bool = False,
    rng: Any = None,
    warm_start: Any = None,
    **kwargs: Any,
) -> OptimizeResult:
    """Find the global minimum of a function by Multi-level Coordinate Search.

    The search splits the box into ever smaller boxes, most often where the values are low, and
    runs local searches from the promising ones. It needs no derivatives, and works best on a
    function that is mostly smooth. It is measured on 2 to 140 variables, and takes up to 1,000.
    Like any method that only samples values, it can miss a narrow well.

    Parameters
    ----------
    fun : callable
        The objective, ``fun(x, *args) -> float``, where ``x`` is a 1-D array of its own, or a
        dict if `bounds` is a mapping. It may return NaN or ``inf`` where it has no value.
    bounds : sequence or mapping of (lower, upper) pairs, (n, 2) array, or `~scipy.optimize.Bounds`
        The box to search. Equal bounds fix a variable. None or ``inf`` means no bound, but
        finite bounds make for a more thorough search. ``bounds=None`` needs `x0`. A `Choice` may
        stand in place of a pair. A mapping names the variables: `fun`, `jac`, the constraints and
        `callback` then get a dict, with ints for integers and the values of choices.
    args : tuple, optional
        Further arguments of `fun`. As in SciPy's global solvers, a list or an array is unpacked
        too, so pass one array as ``args=(data,)``.
    names : sequence of str, optional
        Names for the variables of a function that takes an array.
    options : mapping, sequence of str, or path, optional
        Options by their SciPy-style or NAG names, as NAG option strings, or in a NAG option
        file. The manual lists them all. The most used are:

        maxfev : int
            The most calls of `fun`; ``math.inf`` for no limit.
        maxtime : float
            Seconds after which no new evaluation starts.
        patience : int
            Stop after this many evaluations with no gain. ``math.inf`` spends the whole budget.
        tol, atol : float
            A gain below ``atol + tol * abs(fun)`` does not prolong the run. The minimum that is
            returned is still found to its last digits.
        all_minima : bool
            Go on for as long as new local minima turn up, and list them all in ``xl``.
        f_min : float
            Stop on reaching this value.
        task : {"minimize", "maximize", "feasible point"}
            What to look for.
        log_scale : bool, one for each variable, or a mapping by name
            Whether to search a variable by its order of magnitude. By default the search finds out.
        periodic : bool, one for each variable, or a mapping by name
            Which variables, such as angles, have two bounds that are one point.
        preset : {"auto", "nag"}
            The set of defaults. ``"nag"`` is the method as NAG documents it for e05kbc.
        checkpoint : path
            A file that stores each evaluation, so that the same call resumes the run.
        on_error : {"raise", "skip"}
            Whether an exception or a crash ends the run, or makes a point with no value.
        eval_timeout, retries : float, int
            The seconds allowed to one evaluation, and the further tries of one that fails.
        asynchronous : bool
            Give each worker a new point as soon as it is free, instead of working in rounds.
        disp : bool
            Print a log.
    x0 : array_like or mapping, optional
        A guess within the bounds. It is evaluated first.
    callback : callable, optional
        Called after each sweep and, under the default preset, every few evaluations: as
        ``callback(intermediate_result)`` if its parameter has that name, else as ``callback(xk)``
        or ``callback(xk, convergence)``. Returning True or raising ``StopIteration`` ends the run.
    constraints : constraint or sequence of constraints, optional
        Each a `~scipy.optimize.NonlinearConstraint`, `~scipy.optimize.LinearConstraint`,
        `~scipy.optimize.Bounds`, or a dict with the keys ``type``, ``fun`` and ``args``. If the
        function of some is None, `fun` returns their values too, in their order:
        ``(value, c1, c2, ...)``, or with ``jac=True`` ``(value, gradient, c1, c2, ...)``.
    integrality : array_like or mapping of bool, optional
        Which variables take whole numbers only.
    jac : callable or bool, optional
        The gradient, ``jac(x, *args) -> array``, or True if `fun` returns ``(value, gradient)``.
        The local searches then need no finite differences.
    workers : int, map-like callable, Executor, Dask Client or joblib.Parallel, optional
        Where to evaluate: in this many processes (-1 for all cores), or on a pool of your own.
    vectorized : bool, optional
        If True, `fun` takes an (n, S) array with one point per column, and returns S values.
    rng : int or `numpy.random.Generator`, optional
        Seeds the parts of the search that sample at random. Without it, every call gives the
        same run, unless ``init_method="random"``.
    warm_start : result, path, table or (points, values), optional
        Evaluations that are already paid for: an earlier result, a checkpoint, or a table of your
        own. They cost no budget, and those outside `bounds` are passed over. A DataFrame or a list
        of dicts is matched by name. Its values are the column ``"fun"``, or with
        ``(table, "loss")`` the one that you name.
    **kwargs
        Any option, as a keyword. The tuning keywords of SciPy's global solvers are accepted too.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With the same fields however the run ends:

        x, fun
            The best point evaluated (the best feasible one), and its value.
        params
            If the variables have names or choices: `x` as a dict.
        success, status, message
            Whether and why the run ended; see `Status`.
        nfev, nlfev, njev, nit
            The evaluations, those of them made by local searches, the gradients, and the sweeps.
        xl, funl
            `x`, then the other distinct local minima found, best first; and their values.
        confirmations, searches
            How many further local searches, started far apart, led to the basin of `x`; and the
            value that each local search led to, as ``searches["fun"]``.
        noise, fun_std
            The standard deviation of one value, and the standard error of `fun`; 0 without noise.
        history
            Every evaluation in order: ``history.x``, ``history.fun``, ``history.feasible``.
        failures
            The points whose evaluation failed, each with its ``x`` and ``reason``.
        nboxes, nsplits, ninit_splits, lowest_level
            The boxes made, the splits, those of them by the initialization list, and the
            lowest level that holds an unsplit box.
        boxes
            The corners of the unsplit boxes: ``boxes.lower`` and ``boxes.upper``.
        maxcv
            With constraints: the largest violation at `x`.

    Raises
    ------
    ValueError, TypeError
        For bad input, before the first evaluation. An exception from your own code propagates
        unchanged, with the result so far as its attribute ``mcs_result``.

    References
    ----------
    W. Huyer and A. Neumaier, "Global optimization by multilevel coordinate search",
    Journal of Global Optimization 14 (1999), 331-355.

    Examples
    --------
    The six-hump camel function has six local minima, two of them global.

    >>> from mcs_minimize import minimize_mcs
    >>> def camel(point):
    ...     x, y = point
    ...     return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2
    >>> result = minimize_mcs(camel, [(-3, 3), (-2, 2)])
    >>> result.success, round(result.fun, 6)
    (True, -1.031628)
    """
    # A spawned worker imports the user's script, and so this file. It has no use for the search.
    from .execution import Functions, solve
    from .solver import read_setup

    setup = read_setup(
        bounds,
        options,
        kwargs,
        names=names,
        x0=x0,
        callback=callback,
        constraints=constraints,
        integrality=integrality,
        jac=jac,
        rng=rng,
        warm_start=warm_start,
    )
    functions = Functions(fun, args, setup.problem)
    return solve(functions, setup, workers=workers, vectorized=vectorized)
