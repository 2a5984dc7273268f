"""Runs the user's own ``polish`` function from the point where the search ended."""

import dataclasses
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from ..observer import Observer
from ..run import Run
from ..status import Status, Stop


class Polish(Observer):
    """Calls ``polish(func, x, bounds=, constraints=)`` with a `func` that goes through the gate.

    So its evaluations are counted and recorded, stay inside the bounds, and become the answer
    only if they are feasible, whatever the function reports.
    """

    def __init__(self, polish: Callable[..., Any], constraints: Any) -> None:
        self._polish = polish
        self._constraints = constraints

    def on_finish(self, run: Run, result: OptimizeResult) -> None:
        problem = run.problem
        held = problem.integers | ~problem.free
        if held.all() or result["status"] is Status.USER_STOP:
            return
        # As in SciPy, polishing comes on top of the budget.
        run.evaluator.options = dataclasses.replace(run.options, maxfev=sys.maxsize)
        box = Bounds(np.where(held, run.x, problem.lower), np.where(held, run.x, problem.upper))

        def func(x: Any, *args: Any) -> float:  # the problem has its `args` already
            return _evaluate(run, x)

        stop = Stop(result["status"], result["message"])
        if stop.status in (Status.INFEASIBLE, Status.NO_FINITE_VALUE):
            stop = Stop(Status.CONVERGED)  # turns back if polishing finds nothing either
        with suppress(Stop):
            polished = self._polish(func, run.x, bounds=box, constraints=self._constraints)
            if not isinstance(polished, OptimizeResult):
                raise ValueError(f"polish returned {polished!r}; it must return an OptimizeResult")
            func(polished["x"])
            if "jac" in polished and np.array_equal(polished["x"], run.x):
                result["jac"] = polished["jac"]
        result.update(run.final_result(stop))


def _evaluate(run: Run, x: Any) -> float:
    point = run.problem.space.snap(np.array(x, dtype=float).ravel()[run.problem.free])
    try:
        run.evaluator.evaluate(run.evaluator.look_up([point])[1])
    except Stop as stop:
        # The search's own reasons to stop are raised after the evaluation, and no longer apply.
        if stop.status is Status.USER_STOP:
            raise
    return run.evaluator.ranking.fun_at(point)
