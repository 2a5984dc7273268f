"""What one evaluation gave, and the checks on the numbers that users hand back."""

import math
import reprlib
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from ..arrays import Matrix, Vector
from .constraints import ConstraintValues
from .errors import BadReturnError
from .reals import read_reals as read_reals


@dataclass(slots=True, eq=False)
class Order:
    """A point to evaluate, and whether the search would use derivatives there."""

    x: Vector
    wants_slopes: bool = False
    only: Literal["constraints", "objective"] | None = None
    has_reached_the_objective: bool = False  # tells whether a failure has cost a call


class Outcome(NamedTuple):
    """What the user's functions gave at one point."""

    value: float | None  # in the user's sign; None where the objective was not called
    constraints: ConstraintValues | None = None  # None without nonlinear constraints
    gradient: Vector | None = None  # in the user's sign, for every variable
    failure: str | None = None  # the reason, if a function raised, died or ran out of time
    residuals: Vector | None = None  # or the pieces of a minimax problem, if `value` is finite
    jacobian: Matrix | None = None  # of the residuals, for every variable
    told_at: Vector | None = None  # the rounded point at which it was measured, if it was rounded


@dataclass(frozen=True, eq=False)
class FailedPoint:
    """A point `x` whose last evaluation failed, and the `reason`."""

    x: Vector
    reason: str


# Stands for a call that was made, and was cut short by the end of the run. Compare by identity.
FAILED = Outcome(math.nan)
NOT_CALLED = Outcome(None)


def read_number(returned: Any) -> float:
    values = read_reals(returned)
    if values is not None and values.size == 1:
        return float(values.item())
    advice = ""
    if returned is None:
        advice = " (is a return statement missing?)"
    elif isinstance(returned, tuple) and len(returned) == 2:
        advice = " (if that is a value and its gradient, pass jac=True)"
    raise BadReturnError(
        f"fun returned {reprlib.repr(returned)}; it must return one real number{advice}"
    )


def read_gradient(returned: Any, shape: tuple[int, ...]) -> Vector:
    gradient = read_reals(returned)
    if gradient is None or np.squeeze(gradient).shape != tuple(k for k in shape if k != 1):
        raise BadReturnError(
            f"the gradient is {reprlib.repr(returned)}; it must be real numbers of shape {shape}"
        )
    return gradient.reshape(shape).copy()  # the function may reuse its array
