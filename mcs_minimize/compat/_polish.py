"""Runs the user's own ``polish`` function from the point where the search ended."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from ..archive.status import Status
from ..arrays import Vector
from ..execution import Functions
from ..execution.driver import Evaluate
from ..problem.errors import BadReturnError
from ..problem.outcome import NOT_CALLED, Order, Outcome
from ..solver import Core


class Polish:
    """Calls ``polish(func, x, bounds=, constraints=)`` with a `func` that reports to the core.

    So its evaluations are counted and recorded, stay inside the bounds, and become the answer
    only if they are feasible, whatever the function reports. As in SciPy, they come on top of the
    budget, are made in this process, and may break a constraint: `functions` has those as the user
    wrote them, for a local method needs values on both sides.
    """

    def __init__(
        self, polish: Callable[..., Any], constraints: Any, functions: Functions, vectorized: bool
    ) -> None:
        self._polish = polish
        self._constraints = constraints
        self._functions = functions
        self._vectorized = vectorized
        self.fields: dict[str, Any] = {}  # what it adds to the result

    def __call__(self, core: Core, evaluate: Evaluate) -> None:
        problem, archive, start = core.problem, core.archive, core.view.x
        held = problem.integers | ~problem.free
        if held.all() or (core.stop and core.stop.status is Status.USER_STOP):
            return
        box = Bounds(np.where(held, start, problem.lower), np.where(held, start, problem.upper))

        def func(point: Any, *args: Any) -> float:  # the objective has its `args` already
            x = problem.space.snap(np.array(point, dtype=float).ravel()[problem.free])
            if x.tobytes() not in archive.values or x.tobytes() in archive.uncalled:
                core.take(full := problem.expand(x), self._outcome(full))
                core.advance()
            return archive.fun_at(x)

        polished = self._polish(func, start, bounds=box, constraints=self._constraints)
        if not isinstance(polished, OptimizeResult):
            raise BadReturnError(f"polish returned {polished!r}; it must return an OptimizeResult")
        func(polished["x"])
        if "jac" in polished and np.array_equal(polished["x"], core.view.x):
            self.fields["jac"] = polished["jac"]

    def _outcome(self, x: Vector) -> Outcome:
        functions, linear = self._functions, self._functions.problem.constraints
        if (linear.matrix @ x > linear.offset)[linear.linear_keep].any():
            return NOT_CALLED
        return functions.batch([Order(x)])[0] if self._vectorized else functions(Order(x))
