"""Calls the user's objective and nonlinear constraints, and checks what the objective returns."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from .arrays import Matrix, Vector
from .constraints import Constraints, Residuals


class Outcome(NamedTuple):
    """What one evaluation gave."""

    value: float | None  # in the user's sign; None where keep_feasible forbade the call
    residuals: Residuals | None  # None without nonlinear constraints


# Stands for a call that was made, but raised or was abandoned. Compare by identity.
FAILED = Outcome(math.nan, None)
_MARK = "_mcs_raised_by_constraint"


class Functions:
    """The user's code, as one callable that can be sent to a worker."""

    def __init__(
        self, fun: Callable[..., Any], args: tuple[Any, ...], constraints: Constraints
    ) -> None:
        self.fun = fun
        self.args = args
        self.constraints = constraints if constraints.nonlinear else None

    def __call__(self, x: Vector) -> Outcome:
        """Evaluate one point; each function gets a copy of its own."""
        residuals = None
        if self.constraints is not None:
            with _before_the_objective():
                residuals = self.constraints.call(x)
            if forbids_objective(residuals):
                return Outcome(None, residuals)
        value = self.fun(x.copy(), *self.args)
        return Outcome(float(value) if isinstance(value, float) else _number(value), residuals)

    def batch(self, points: Matrix) -> list[Outcome]:
        """Evaluate the rows of `points` with one vectorized call of each function."""
        if self.constraints is None:
            return [Outcome(value, None) for value in self._values(points)]
        with _before_the_objective():
            residuals = self.constraints.call_batch(points)
        allowed = [i for i, each in enumerate(residuals) if not forbids_objective(each)]
        values = dict(zip(allowed, self._values(points[allowed]), strict=True)) if allowed else {}
        return [Outcome(values.get(i), each) for i, each in enumerate(residuals)]

    def _values(self, points: Matrix) -> list[float]:
        count = len(points)
        returned = self.fun(points.T.copy(), *self.args)
        values = _reals(returned)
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


def forbids_objective(residuals: Residuals) -> bool:
    """Tell whether a keep_feasible constraint is broken, or has no value."""
    return not (residuals.values[residuals.keep] <= 0).all()


def _number(returned: Any) -> float:
    values = _reals(returned)
    if values is not None and values.size == 1:
        return float(values.item())
    advice = ""
    if returned is None:
        advice = " (is a return statement missing?)"
    elif isinstance(returned, tuple) and len(returned) == 2:
        advice = " (if that is a value and its gradient, return the value alone)"
    raise (TypeError if values is None else ValueError)(
        f"fun returned {reprlib.repr(returned)}; it must return one real number{advice}"
    )


def _reals(returned: Any) -> Vector | None:
    """Convert to an array of floats, or give None for what is not made of real numbers."""
    try:
        if np.ma.isMaskedArray(returned):  # what lies under the mask is not a value
            return np.where(np.ma.getmaskarray(returned), np.nan, _plain(returned.data))
        return _plain(returned)
    except (TypeError, ValueError):
        return None


def _plain(returned: Any) -> Vector:
    try:
        values = np.asarray(returned)
    except (TypeError, RuntimeError):  # a tensor on a GPU, or one that carries a gradient
        return np.array(float(returned))
    if values.dtype.kind in "fiub":
        return values.astype(float, copy=False)
    if values.dtype.kind == "O":  # Decimal, Fraction or a huge int; float() refuses None
        return np.array([float(value) for value in values.flat]).reshape(values.shape)
    raise TypeError
