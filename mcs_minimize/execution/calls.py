"""Calls the user's objective and nonlinear constraints, and checks what the objective returns."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector
from ..problem import Problem
from ..problem.constraints import ConstraintValues
from ..problem.errors import BadReturnError
from ..problem.outcome import NOT_CALLED, Order, Outcome, read_gradient, read_number
from ..problem.problem import brief
from ..problem.reals import read_reals


class Functions:
    """The user's code, as one callable that can be sent to a worker."""

    returns = "value", "gradient"  # the names of what `fun` and `jac` give
    last_argument: Vector | None = None  # the array that `fun` was last given in this process

    def __init__(self, fun: Callable[..., Any], args: Any, problem: Problem) -> None:
        if not callable(fun):
            raise TypeError(f"fun must be callable, but it is {brief(fun)}")
        if reason := problem.constraints.why_not_kept():
            raise ValueError(reason)
        self.fun = problem.variables.adapt(fun)
        self.args = _read_args(args)
        self.problem = problem
        self.jac = problem.jac
        self.constraints = problem.constraints if problem.constraints.nonlinear else None
        self._returned_constraints = problem.constraints.with_objective
        if type(fun).__name__ == "MemoizeJac":
            # For jac=True, SciPy's minimize wraps the objective in a cache of one point. Threads
            # would share that, and it drops the values of constraints.
            self.fun, self.jac = problem.variables.adapt(vars(fun)["fun"]), True
        self._returns_several = self.jac is True or bool(self._returned_constraints)

    def __call__(self, order: Order) -> Outcome:
        """Evaluate one point; each function gets a copy of its own."""
        measured = None
        if self.constraints is not None:
            measured = self.constraints.call(order.x)
            if not is_due(order, measured):
                return Outcome(None, measured)
        return self.read(order, measured, self.objective(order))

    def objective(self, order: Order) -> Any:
        """Return what `fun` does, unchecked."""
        x = self.last_argument = order.x.copy()
        order.has_reached_the_objective = True
        return self.fun(x, *self.args)

    def read(self, order: Order, measured: ConstraintValues | None, returned: Any) -> Outcome:
        """Check what `fun` has returned, and call for the derivatives that are wanted."""
        if not self._returns_several:
            return self._outcome(order, measured, returned, None)
        value, slopes, entries = self._take_apart(returned)
        if entries and measured:
            pairs = zip(self._returned_constraints, entries, strict=True)
            given = [part.read(entry).ravel() for part, entry in pairs]
            measured = self.problem.constraints.completed(measured, given)
        return self._outcome(order, measured, value, slopes)

    def batch(self, orders: list[Order]) -> list[Outcome]:
        """Evaluate the points with one vectorized call of each function."""
        return self.finish_batch(orders, self.screen_batch(orders))

    def screen_batch(self, orders: list[Order]) -> list[Outcome]:
        """Return the outcomes as they stand before the objective is called."""
        if self.constraints is None:
            return [NOT_CALLED] * len(orders)
        points = np.array([order.x for order in orders])
        return [Outcome(None, each) for each in self.constraints.call_batch(points)]

    def finish_batch(self, orders: list[Order], screened: list[Outcome]) -> list[Outcome]:
        """Call the objective once, for all the points that the constraints allow."""
        outcomes = screened.copy()
        allowed = [i for i, each in enumerate(screened) if is_due(orders[i], each.constraints)]
        if not allowed:
            return outcomes
        points = np.array([orders[i].x for i in allowed])
        for i in allowed:
            orders[i].has_reached_the_objective = True
        values, slopes = self.fun(points.T.copy(), *self.args), None
        entries: Sequence[Any] = ()
        if self._returns_several:
            values, slopes, entries = self._take_apart(values)
        if callable(self.jac) and any(orders[i].wants_slopes for i in allowed):
            slopes = self.jac(points.T.copy(), *self.args)
        slopes = self.problem.variables.slopes(slopes, axis=-2)
        pairs = zip(self._returned_constraints, entries, strict=False)
        tables = [part.read_columns(entry, len(points)) for part, entry in pairs]
        answers = self._outcomes_of_columns(points, values, slopes)
        for row, (i, each) in enumerate(zip(allowed, answers, strict=True)):
            if (measured := screened[i].constraints) and tables:
                measured = self.problem.constraints.completed(measured, (t[row] for t in tables))
            outcomes[i] = each._replace(constraints=measured) if measured else each
        return outcomes

    def _take_apart(self, returned: Any) -> tuple[Any, Any, Sequence[Any]]:
        """Return the value, its derivatives under ``jac=True``, and the constraints' entries."""
        first = 2 if self.jac is True else 1
        # An array of residuals that happened to be of that length would be misread.
        is_table = isinstance(returned, np.ndarray) and returned.ndim and first == 1
        if isinstance(returned, tuple | list) or (is_table and not self.problem.reduction):
            if len(returned) == first + len(self._returned_constraints):
                return returned[0], returned[1] if first == 2 else None, list(returned[first:])
        elif returned is np.ma.masked or (
            isinstance(returned, float) and not math.isfinite(returned)
        ):
            return returned, None, ()  # no value here, and so nothing else
        names = [*self.returns[:first], *(part.limits.name for part in self._returned_constraints)]
        reasons = ["jac=True"] * (first - 1) + ["constraints that have fun=None"] * len(
            self._returned_constraints
        )
        raise BadReturnError(
            f"fun returned {reprlib.repr(returned)}; with {' and '.join(dict.fromkeys(reasons))} "
            f"it must return ({', '.join(names)})"
        )

    def _outcome(
        self, order: Order, measured: ConstraintValues | None, value: Any, slopes: Any
    ) -> Outcome:
        outcome = Outcome(
            float(value) if isinstance(value, float) else read_number(value), measured
        )
        return self.problem.with_slopes(order, outcome, slopes, self.args) if self.jac else outcome

    def _outcomes_of_columns(self, points: Matrix, returned: Any, slopes: Any) -> list[Outcome]:
        count, values = len(points), read_reals(returned)
        if values is None or np.squeeze(values).shape not in ((count,), ()) or values.size != count:
            raise BadReturnError(
                f"fun returned {reprlib.repr(returned)} for {count} point(s); with vectorized=True "
                f"it must return real numbers of shape ({count},), one for each column of x"
            )
        rows = [None] * count if slopes is None else read_gradient(slopes, points.T.shape).T
        pairs = zip(values.ravel().tolist(), rows, strict=True)
        return [Outcome(value, None, gradient) for value, gradient in pairs]


def is_due(order: Order, measured: ConstraintValues | None) -> bool:
    """Tell whether the objective is to be called, after what the constraints have given."""
    return order.only != "constraints" and not (measured and measured.forbid_objective())


def _read_args(args: Any) -> tuple[Any, ...]:
    """Unpack a list or an array as SciPy's global solvers do; anything else is one argument."""
    if args is None:
        return ()
    if isinstance(args, tuple | list) or (isinstance(args, np.ndarray) and args.ndim > 0):
        return tuple(args)
    return (args,)
