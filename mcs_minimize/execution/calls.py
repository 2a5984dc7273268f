"""Calls the user's objective and nonlinear constraints, and checks what the objective returns."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector
from ..problem.constraints import Constraints
from ..problem.outcome import Outcome, read_number, read_reals
from ..problem.problem import brief

_MARK = "_mcs_raised_by_constraint"


class Functions:
    """The user's code, as one callable that can be sent to a worker."""

    def __init__(self, fun: Callable[..., Any], args: Any, constraints: Constraints) -> None:
        if not callable(fun):
            raise TypeError(f"fun must be callable, but it is {brief(fun)}")
        constraints.require_functions()
        self.fun = fun
        self.args = _read_args(args)
        self.constraints = constraints if constraints.nonlinear else None

    def __call__(self, x: Vector) -> Outcome:
        """Evaluate one point; each function gets a copy of its own."""
        measured = None
        if self.constraints is not None:
            with _before_the_objective():
                measured = self.constraints.call(x)
            if measured.forbid_objective():
                return Outcome(None, measured)
        value = self.fun(x.copy(), *self.args)
        return Outcome(float(value) if isinstance(value, float) else read_number(value), measured)

    def batch(self, points: Matrix) -> list[Outcome]:
        """Evaluate the rows of `points` with one vectorized call of each function."""
        if self.constraints is None:
            return [Outcome(value, None) for value in self._values(points)]
        with _before_the_objective():
            measured = self.constraints.call_batch(points)
        allowed = [i for i, each in enumerate(measured) if not each.forbid_objective()]
        values = dict(zip(allowed, self._values(points[allowed]), strict=True)) if allowed else {}
        return [Outcome(values.get(i), each) for i, each in enumerate(measured)]

    def _values(self, points: Matrix) -> list[float]:
        count = len(points)
        returned = self.fun(points.T.copy(), *self.args)
        values = read_reals(returned)
        if values is None or np.squeeze(values).shape not in ((count,), ()) or values.size != count:
            raise (TypeError if values is None else ValueError)(
                f"fun returned {reprlib.repr(returned)} for {count} point(s); with vectorized=True "
                f"it must return real numbers of shape ({count},), one for each column of x"
            )
        return [float(value) for value in values.flat]


@contextmanager
def _before_the_objective() -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        vars(error)[_MARK] = True  # an attribute, so that it also comes back from a worker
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
