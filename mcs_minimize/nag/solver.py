"""The handle call that solves, and NAG's conventions for callbacks and results."""

import math
import warnings
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from ..archive.status import Status, Stop
from ..arrays import Vector
from ..execution import Functions, solve
from ..observers import NO_OBJECTIVE, IoManager, report_observers
from ..observers.observer import Observer
from ..observers.progress import ProgressBar
from ..options import Options
from ..options.grammar import brief
from ..problem import MAX_FREE_VARIABLES, Problem
from ..result import RunView
from ..solver import Setup
from .custom_list import check_list, settings_with_list
from .errors import NagAlgorithmicMajorWarning, NagCallbackTerminateWarning, NagValueError, coded
from .handle import Handle, Objective, check_handle

ARRAY_LENGTH = 100

_ENDINGS = {
    Status.MAX_EVALUATIONS: (
        "NE_TOO_MANY_FEVALS",
        "The limit on evaluations was reached. Raise MCS Max Objective Calls to search longer.",
    ),
    Status.DIVISION_COMPLETE: (
        "NE_DIV_COMPLETE",
        "Every box was split without reaching MCS Target Objective Value. Check the target, then "
        "raise MCS Splits Limit, or MCS Target Objective Error and Safeguard.",
    ),
}


class Solution(NamedTuple):
    x: Vector
    rinfo: Vector
    stats: Vector


def handle_solve_mcs(
    handle: Handle,
    objfun: Callable[..., tuple[Any, int]] | None = None,
    monit: Callable[..., Any] | None = None,
    data: Any = None,
    io_manager: IoManager | None = None,
) -> Solution:
    """Find the global optimum of the problem on a handle, with NAG's method and defaults.

    Parameters
    ----------
    handle
        From `handle_init`, with an objective and, preferably, bounds.
    objfun : callable, optional
        The nonlinear objective, ``objfun(x, inform[, data]) -> (fx, inform)``. A negative
        ``inform`` ends the solve, and that ``fx`` is not used.
    monit : callable, optional
        ``monit(x, rinfo, stats[, data])``, called after every ``MCS Monitor Frequency`` steps,
        and so never by default. Returning a negative number ends the solve.
    data : object, optional
        Passed to `objfun` and `monit`, unless it is None.
    io_manager : mapping of int to path or open file, optional
        What the unit numbers in ``Print File`` and ``Monitoring File`` stand for.

    Returns
    -------
    x : ndarray, shape (nvar,)
        The best point.
    rinfo : ndarray, shape (100,)
        The objective's value at `x`; the number of sweeps.
    stats : ndarray, shape (100,)
        The calls of the objective; the seconds in the solver; those in the objective; the boxes;
        the splits; those by the initialization list; the lowest level with an unsplit box.

    Raises
    ------
    NagValueError
        For bad input, before the first evaluation.

    Warns
    -----
    NagAlgorithmicMajorWarning
        If the solve ended before its stopping rule was met.
    NagCallbackTerminateWarning
        If `objfun` or `monit` ended it.

    Examples
    --------
    >>> from mcs_minimize import nag
    >>> handle = nag.handle_init(2)
    >>> nag.handle_set_simplebounds(handle, [-3, -3], [3, 3])
    >>> nag.handle_set_nlnobj(handle, [1, 2])
    >>> nag.handle_opt_set(handle, "Print Level = 0")
    >>> def objfun(x, inform):
    ...     return (x[0] - 1) ** 2 + (x[1] + 2) ** 2, inform
    >>> nag.handle_solve_mcs(handle, objfun).x.round(6)
    array([ 1., -2.])
    """
    check_handle(handle)
    for name, function in (("objfun", objfun), ("monit", monit)):
        if function is not None and not callable(function):
            raise NagValueError("NE_BAD_PARAM", f"{name} = {brief(function)} must be callable")
    extra = () if data is None else (data,)
    objective = _choose_objective(handle, objfun, extra)
    problem = _make_problem(handle)
    options = handle.options(settings_with_list(handle, problem.free))
    with coded("NE_NOT_PARSED"):
        options.for_dimension(problem.space.n)
    check_list(problem, options)
    with coded("NE_BAD_PARAM"):
        printers = report_observers(options, io_manager, objective.kind)

    tally = _Tally(objective, options)
    observers = [*printers, *([ProgressBar(options)] if options.progress else []), tally]
    if monit is not None and options.monitor_frequency:
        observers.append(_Monitor(monit, extra, tally, options.monitor_frequency))
    assert objective.formula is not None
    functions = Functions(objective.formula, (), problem)
    handle.solving = True
    try:
        result = solve(functions, Setup(problem, options, observers))
    except ValueError as error:
        if tally.started is None:  # No user code has run, so this is a file that did not open.
            raise NagValueError("NE_BAD_PARAM", str(error)) from error
        raise
    finally:
        handle.solving = False

    if not result.success:
        warnings.warn(_warning(result), stacklevel=2)
    return tally.final


def _choose_objective(
    handle: Handle, objfun: Callable[..., Any] | None, extra: tuple[Any, ...]
) -> Objective:
    """Return the objective that the search will see, always with a formula."""
    if handle.options().task == "feasible point":
        return Objective(NO_OBJECTIVE, lambda x: 0.0)
    if handle.objective is None:
        raise NagValueError(
            "NE_SETUP_ERROR",
            "the handle has no objective; call handle_set_nlnobj, handle_set_linobj or "
            "handle_set_quadobj, or set Task = FEASIBLE POINT",
        )
    if handle.objective.formula is not None:
        return handle.objective
    if objfun is None:
        raise NagValueError("NE_NULL_ARGUMENT", "a nonlinear objective needs objfun, which is None")

    def formula(x: Vector) -> Any:
        returned = objfun(x, 0, *extra)
        is_pair = isinstance(returned, tuple | list) and len(returned) == 2
        if not is_pair or not isinstance(returned[1], Real):
            raise NagValueError(
                "NE_BAD_PARAM", f"objfun returned {brief(returned)}, but must return (fx, inform)"
            )
        if returned[1] < 0:
            raise Stop(Status.USER_STOP, "objfun asked the solver to stop.")
        return returned[0]

    return Objective(handle.objective.kind, formula)


def _make_problem(handle: Handle) -> Problem:
    free = np.count_nonzero(np.less(*handle.bounds)) if handle.bounds else handle.nvar
    if free > MAX_FREE_VARIABLES:
        raise NagValueError(
            "NE_SETUP_ERROR",
            f"{free} variables are not fixed, but this solver takes at most {MAX_FREE_VARIABLES}",
        )
    bounds = np.transpose(handle.bounds or np.full((handle.nvar, 2), (-math.inf, math.inf)).T)
    # A bound that was finite when it was set stays so, however the option has changed since.
    largest = float(np.max(np.abs(bounds), where=np.isfinite(bounds), initial=0.0))
    options = handle.options()
    size = max(options.infinite_bound, math.nextafter(largest, math.inf))
    return Problem(
        bounds,
        log_scale=options.log_scale,
        periodic=options.periodic,
        task=options.task,
        infinite_bound=size,
    )


def _warning(result: OptimizeResult) -> Warning:
    if result.status is Status.USER_STOP:
        return NagCallbackTerminateWarning("NE_USER_STOP", result.message)
    return NagAlgorithmicMajorWarning(
        *_ENDINGS.get(result.status, (result.status.name, result.message))
    )


class _Tally(Observer):
    """Lays out the state of a run as NAG's x, rinfo and stats."""

    final: Solution

    def __init__(self, objective: Objective, options: Options) -> None:
        self._clock = options.clock
        self.started: float | None = None
        self._has_objective = objective.kind != NO_OBJECTIVE

    def on_start(self, run: RunView) -> None:
        self.started = self._clock()

    def on_finish(self, run: RunView, result: OptimizeResult) -> None:
        self.final = self.snapshot(run)

    def snapshot(self, run: RunView) -> Solution:
        assert self.started is not None
        rinfo, stats = np.zeros(ARRAY_LENGTH), np.zeros(ARRAY_LENGTH)
        rinfo[:2] = run.archive.best_fun, run.search.sweeps
        stats[:7] = (
            run.archive.nfev if self._has_objective else 0,
            self._clock() - self.started,
            run.objective_time,
            *run.search.tree,
        )
        return Solution(run.x, rinfo, stats)


class _Monitor(Observer):
    def __init__(
        self, monit: Callable[..., Any], extra: tuple[Any, ...], tally: _Tally, frequency: int
    ) -> None:
        self._frequency = frequency
        self._monit = monit
        self._extra = extra
        self._tally = tally
        self._steps = 0

    def on_step(self, run: RunView) -> None:
        self._steps += 1
        if self._steps % self._frequency == 0:
            inform = self._monit(*self._tally.snapshot(run), *self._extra)
            if isinstance(inform, Real) and inform < 0:
                raise Stop(Status.USER_STOP, "monit asked the solver to stop.")
