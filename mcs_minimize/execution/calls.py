"""Calls the user's objective and nonlinear constraints, and checks what the objective returns."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..arrays import Matrix
from ..problem import Problem
from ..problem.constraints import ConstraintValues
from ..problem.errors import BadReturnError
from ..problem.outcome import Order, Outcome, read_gradient, read_number, read_reals
from ..problem.problem import brief

_MARK = "_mcs_raised_by_constraint"


class Functions:
    """The user's code, as one callable that can be sent to a worker."""

    def __init__(self, fun: Callable[..., Any], args: Any, problem: Problem) -> None:
        if not callable(fun):
            raise TypeError(f"fun must be callable, but it is {brief(fun)}")
        problem.constraints.require_functions()
        self.fun = fun
        self.args = _read_args(args)
        self.problem = problem
        self.jac = problem.jac
        self.constraints = problem.constraints if problem.constraints.nonlinear else None

    def __call__(self, order: Order) -> Outcome:
        """Evaluate one point; each function gets a copy of its own."""
        measured = None
        if self.constraints is not None:
            with _before_the_objective():
                measured = self.constraints.call(order.x)
            if measured.forbid_objective():
                return Outcome(None, measured)
        return self._evaluate(order, measured)

    def batch(self, orders: list[Order]) -> list[Outcome]:
        """Evaluate the points with one vectorized call of each function."""
        points = np.array([order.x for order in orders])
        measured: Sequence[ConstraintValues | None] = [None] * len(points)
        if self.constraints is not None:
            with _before_the_objective():
                measured = self.constraints.call_batch(points)
        outcomes = [Outcome(None, each) for each in measured]
        allowed = [i for i, each in enumerate(measured) if not (each and each.forbid_objective())]
        if allowed:
            wants_slopes = any(orders[i].wants_slopes for i in allowed)
            answers = self._evaluate_columns(points[allowed], wants_slopes)
            for i, each in zip(allowed, answers, strict=True):
                outcomes[i] = each._replace(constraints=measured[i]) if measured[i] else each
        return outcomes

    def _evaluate(self, order: Order, measured: ConstraintValues | None) -> Outcome:
        value, gradient = self.fun(order.x.copy(), *self.args), None
        if self.jac is True:
            value, gradient = read_pair(value)
        outcome = Outcome(
            float(value) if isinstance(value, float) else read_number(value), measured
        )
        return (
            self.problem.with_slopes(order, outcome, gradient, self.args) if self.jac else outcome
        )

    def _evaluate_columns(self, points: Matrix, wants_slopes: bool) -> list[Outcome]:
        count, gradients = len(points), None
        returned = self.fun(points.T.copy(), *self.args)
        if self.jac is True:
            returned, gradients = read_pair(returned)
        elif callable(self.jac) and wants_slopes:
            gradients = self.jac(points.T.copy(), *self.args)
        values = read_reals(returned)
        if values is None or np.squeeze(values).shape not in ((count,), ()) or values.size != count:
            raise BadReturnError(
                f"fun returned {reprlib.repr(returned)} for {count} point(s); with vectorized=True "
                f"it must return real numbers of shape ({count},), one for each column of x"
            )
        rows = [None] * count if gradients is None else read_gradient(gradients, points.T.shape).T
        pairs = zip(values.ravel().tolist(), rows, strict=True)
        return [Outcome(value, None, gradient) for value, gradient in pairs]


def read_pair(returned: Any, names: str = "value, gradient") -> tuple[Any, Any]:
    """Unpack what the objective returns under ``jac=True``."""
    if isinstance(returned, tuple | list) and len(returned) == 2:
        return returned[0], returned[1]
    if isinstance(returned, float) and not math.isfinite(returned):
        return returned, None  # no value here, and so no derivatives
    raise BadReturnError(
        f"fun returned {reprlib.repr(returned)}; with jac=True it must return ({names})"
    )


@contextmanager
def _before_the_objective() -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        vars(error)[_MARK] = True
        raise


def came_from_a_constraint(error: BaseException) -> bool:
    """Tell whether an exception kept the objective from being called, and wipe the mark."""
    return bool(vars(error).pop(_MARK, False))


def _read_args(args: Any) -> tuple[Any, ...]:
    """Unpack a list or an array as SciPy's global solvers do; anything else is one argument."""
    if args is None:
        return ()
    if isinstance(args, tuple | list) or (isinstance(args, np.ndarray) and args.ndim > 0):
        return tuple(args)
    return (args,)
