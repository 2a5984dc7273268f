"""Shows a run as differential evolution would: a population that goes through generations."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..archive import ConstrainedArchive
from ..archive.status import Status, Stop
from ..arrays import Matrix
from ..observers.observer import Observer
from ..options.scipy_keywords import whole_budget
from ..problem import Problem
from ..result import RunView
from ._arguments import accepts, check_callback, wants_result
from ._callbacks import call_and_stop_if_asked
from ._success import energies

MOST_MEMBERS, MOST_NUMBERS = 10**6, 10**8  # of a population, which every result holds


def population_size(problem: Problem, popsize: Any, init: str) -> int:
    """Return the number of members that SciPy's population would have."""
    size = max(5, whole_budget("popsize", popsize, least=0) * max(1, problem.space.n))
    if size > (most := min(MOST_MEMBERS, MOST_NUMBERS // len(problem.lower))):
        raise ValueError(
            f"popsize is {popsize!r}, which makes a population of {size} members; the limit is "
            f"{most}. To allow more evaluations, raise maxiter"
        )
    return 1 << (size - 1).bit_length() if init == "sobol" else size


def read_starting_points(init: Any, problem: Problem) -> Matrix:
    """Return the rows of `init`, each moved to the nearest point that may be evaluated."""
    n = len(problem.lower)
    with suppress(TypeError, ValueError):
        points = np.array(init, dtype=float)
        if points.size and points.shape[1:] == (n,) and np.isfinite(points).all():
            return problem.expand(problem.space.snap(points[:, problem.free]))
    raise ValueError(f"init is {init!r}; it must be a name, or finite points of shape (S, {n})")


def _points_tried(run: RunView) -> int:
    return run.archive.nfev + len(run.archive.uncalled)


class Generations(Observer):
    """Calls back after every `size` points but the first, and adds SciPy's result fields.

    As in SciPy, a point counts also if a constraint has kept it from the objective.
    """

    def __init__(self, size: int, maxiter: int, callback: Callable[..., Any] | None) -> None:
        check_callback(callback)
        self._size = size
        self._maxiter = maxiter
        self._callback = callback
        self._wants_result = callback is not None and wants_result(callback)
        self._wants_convergence = callback is not None and accepts(callback, None, None)
        self._count = 0

    def on_round(self, run: RunView) -> None:
        self._reach(_points_tried(run) // self._size - 1, run)

    def on_finish(self, run: RunView, result: OptimizeResult) -> None:
        if result["status"] is not Status.USER_STOP:
            # The last generation may be cut short, and it is too late to stop.
            with suppress(Stop):
                self._reach(max(1, math.ceil(_points_tried(run) / self._size) - 1), run)
        self._add_fields(result, run)

    def _add_population(self, result: OptimizeResult) -> None:
        """Add the best points evaluated, `x` first. They repeat if there are too few."""
        points, values = result["history"].x, energies(result)
        order = np.lexsort((values, (points != result["x"]).any(axis=1)))
        if not len(order):  # keep_feasible let no point through
            points, values, order = result["x"][None], np.array([np.inf]), np.array([0])
        members = order[np.sort(np.arange(self._size) % len(order))]
        result.update(population=points[members], population_energies=values[members])

    def _reach(self, count: int, run: RunView) -> None:
        count = min(count, self._maxiter)
        if count <= self._count:
            return
        self._count = count
        if self._callback is None:
            return
        if self._wants_result:
            result = run.intermediate_result()
            self._add_fields(result, run)
            call_and_stop_if_asked(self._callback, intermediate_result=result)
        elif self._wants_convergence:
            call_and_stop_if_asked(self._callback, run.x, run.convergence)
        else:
            call_and_stop_if_asked(self._callback, run.x)

    def _add_fields(self, result: OptimizeResult, run: RunView) -> None:
        result["nit"] = self._count
        self._add_population(result)
        if run.problem.constraints.parts:
            maxcv = result.setdefault("maxcv", 0.0)
            best = run.archive.best if isinstance(run.archive, ConstrainedArchive) else None
            violations = run.problem.constraints.violations(result["x"], best and best.nonlinear)
            result.update(constr=violations, constr_violation=maxcv)
