"""Calls a function that returns residuals or pieces, and checks them and their Jacobian."""

import math
import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector
from ..problem import Problem
from ..problem.constraints import ConstraintValues
from ..problem.errors import BadReturnError
from ..problem.outcome import Order, Outcome
from ..problem.reals import read_reals
from .calls import Functions

FOR_COMPLEX = {
    "residual": "np.concatenate([residuals.real, residuals.imag])",
    "piece": "their absolute values",
}


class FitFunctions(Functions):
    """The user's code, where `fun` returns a vector and `jac` its Jacobian."""

    def __init__(self, fun: Callable[..., Any], args: Any, problem: Problem) -> None:
        super().__init__(fun, args, problem)
        assert problem.reduction
        self._reduction, self._entry = problem.reduction, problem.reduction.entry
        self.returns = f"{self._entry}s", "jacobian"

    def _outcome(
        self, order: Order, measured: ConstraintValues | None, value: Any, slopes: Any
    ) -> Outcome:
        outcome = self._costed(_read_vector(value, self._entry), measured)
        if not self.jac or outcome.residuals is None:
            return outcome
        if callable(self.jac) and order.wants_slopes:
            slopes = self.jac(order.x.copy(), *self.args)
        elif slopes is None:
            return outcome
        shape = len(outcome.residuals), len(order.x)
        jacobian = _read_jacobian(self.problem.variables.slopes(slopes), shape, self._entry)
        outcome = self._with_jacobian(outcome, jacobian)
        return self.problem.with_slopes(order, outcome, outcome.gradient)

    def _outcomes_of_columns(self, points: Matrix, returned: Any, slopes: Any) -> list[Outcome]:
        table = _read_columns(returned, len(points), self._entry)
        outcomes = [self._costed(column, None) for column in table.T]
        if slopes is None:
            return outcomes
        stack = _read_jacobian(slopes, (len(table), *points.T.shape), self._entry)
        return [self._with_jacobian(each, stack[..., i]) for i, each in enumerate(outcomes)]

    def _costed(self, residuals: Vector, measured: ConstraintValues | None) -> Outcome:
        residuals = residuals.copy()  # the function may reuse its array
        cost = self._reduction.cost(residuals)
        return Outcome(cost, measured, None, None, residuals if math.isfinite(cost) else None)

    def _with_jacobian(self, outcome: Outcome, jacobian: Matrix) -> Outcome:
        if outcome.residuals is None:
            return outcome
        gradient = self._reduction.gradient(outcome.residuals, jacobian)
        return outcome._replace(gradient=gradient, jacobian=jacobian.copy())


def _read_vector(returned: Any, entry: str) -> Vector:
    residuals = _read_real_entries(returned, entry)
    if residuals.ndim == 1:
        return residuals
    if residuals.size != max(residuals.shape, default=1):
        raise BadReturnError(
            f"fun returned an array of shape {residuals.shape}; it must return a 1-D array of "
            f"{entry}s. If that shape is meant, return {entry}s.ravel()"
        )
    return residuals.ravel()


def _read_columns(returned: Any, count: int, entry: str) -> Matrix:
    table = _read_real_entries(returned, entry)
    if table.ndim < 2 and count in (1, table.size):  # one point, or one residual
        return table.reshape(-1, count)
    if table.shape[1:] != (count,):
        raise BadReturnError(
            f"fun returned an array of shape {table.shape} for {count} point(s); with "
            f"vectorized=True it must have shape (m, {count}): a column of {entry}s for each"
        )
    return table


def _read_real_entries(returned: Any, entry: str) -> Vector:
    residuals = read_reals(returned)
    if residuals is not None and residuals.size:
        return residuals
    advice = ""
    if returned is None:
        advice = " (is a return statement missing?)"
    elif isinstance(returned, tuple) and len(returned) == 2 and np.ndim(returned[1]) == 2:
        advice = f" (if those are {entry}s and their Jacobian, pass jac=True)"
    elif _is_complex(returned):
        advice = f". For complex ones, return {FOR_COMPLEX[entry]}"
    raise BadReturnError(
        f"fun returned {reprlib.repr(returned)}; it must return one or more real {entry}s{advice}"
    )


def _is_complex(returned: Any) -> bool:
    try:
        return bool(np.iscomplexobj(returned))
    except ValueError:  # rows of unequal lengths
        return False


def _read_jacobian(returned: Any, shape: tuple[int, ...], entry: str) -> Matrix:
    jacobian = read_reals(returned.toarray() if hasattr(returned, "toarray") else returned)
    if jacobian is None or np.squeeze(jacobian).shape != tuple(k for k in shape if k != 1):
        found = reprlib.repr(returned) if jacobian is None else f"of shape {jacobian.shape}"
        raise BadReturnError(
            f"the Jacobian is {found}; it must be real numbers of shape {shape}, "
            f"with a row for each {entry} and a column for each variable"
        )
    return jacobian.reshape(shape)
