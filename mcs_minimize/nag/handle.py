"""The handle, which holds a problem between calls, and the checks on what goes into it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Vector
from ..options import Options
from ..options.grammar import Settings, brief
from .errors import NagValueError

# The arrays of a custom initialization list, by their command strings.
NUMPTS, INITPT, LIST = "MCS number points", "MCS initial points", "MCS list"


@dataclass(frozen=True)
class Objective:
    """Its kind, as the problem statistics name it, and its formula, unless `objfun` has that."""

    kind: str
    formula: Callable[[Vector], float] | None = None


@dataclass(eq=False, repr=False)
class Handle:
    """A problem, its options and its custom list. Only the handle calls look inside."""

    nvar: int
    bounds: tuple[Vector, Vector] | None = None
    objective: Objective | None = None
    settings: Settings = field(default_factory=dict)
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)
    solving: bool = False
    freed: bool = False

    def __repr__(self) -> str:
        return "<freed handle>" if self.freed else f"<handle with nvar={self.nvar}>"

    def options(self, settings: Settings | None = None) -> Options:
        """Complete the settings with NAG's defaults."""
        chosen = self.settings if settings is None else settings
        return Options.from_settings(chosen, preset="nag", print_level=2)


def check_handle(handle: Handle, *, changing: bool = True) -> None:
    if not isinstance(handle, Handle) or handle.freed:
        raise NagValueError(
            "NE_HANDLE", f"handle = {brief(handle)} must come from handle_init, and not be freed"
        )
    if changing and handle.solving:
        raise NagValueError("NE_PHASE", "the problem is being solved; wait until the solve ends")


def read_reals(name: str, values: ArrayLike, *, finite: bool = False) -> Vector:
    """Return a private one-dimensional copy."""
    try:
        array = np.array(values, ndmin=1)
        if array.dtype == object and all(isinstance(entry, Real) for entry in array.flat):
            array = array.astype(np.float64)  # An int such as 10**20 fits no integer array.
    except (ValueError, OverflowError):
        array = np.empty((0, 0))  # Ragged or beyond floats, and refused just below.
    if array.ndim != 1 or array.dtype.kind not in "iuf":
        rule = "must be a one-dimensional array of real numbers"
    elif finite and not np.isfinite(array).all():
        rule = "must be finite"
    else:
        return array.astype(np.float64)
    raise NagValueError("NE_BAD_PARAM", f"{name} = {brief(values)} {rule}")


def read_integers(name: str, values: ArrayLike) -> NDArray[np.int64]:
    array = read_reals(name, values, finite=True)
    if np.any(array % 1) or np.any(abs(array) > 2**53):
        raise NagValueError("NE_BAD_PARAM", f"{name} = {brief(values)} must hold integers")
    return array.astype(np.int64)


def read_indices(name: str, values: ArrayLike, nvar: int, *, ascending: bool) -> NDArray[np.int64]:
    """Return zero-based positions for NAG's one-based indices of variables."""
    indices = read_integers(name, values)
    if np.any(indices < 1) or np.any(indices > nvar):
        rule = f"must lie between 1 and nvar = {nvar}"
    elif ascending and np.any(np.diff(indices) <= 0):
        rule = "must be in ascending order, without repeats"
    else:
        return indices - 1
    raise NagValueError("NE_BAD_PARAM", f"{name} = {brief(values)} {rule}")


def check_length(name: str, array: NDArray[Any], nvar: int) -> None:
    if len(array) != nvar:
        raise NagValueError(
            "NE_REF_MATCH", f"{name} has {len(array)} entries, but the handle has nvar = {nvar}"
        )


def read_bounds(bl: ArrayLike, bu: ArrayLike, nvar: int, size: float) -> tuple[Vector, Vector]:
    """Return the bounds, with those at or beyond the infinite size made infinite."""
    lower, upper = read_reals("bl", bl), read_reals("bu", bu)
    check_length("bl", lower, nvar)
    check_length("bu", upper, nvar)
    if len(wrong := np.flatnonzero(~((lower <= upper) & (lower < size) & (upper > -size)))):
        i = wrong[0]
        raise NagValueError(
            "NE_BAD_PARAM",
            f"variable {i + 1} has bl = {lower[i]} and bu = {upper[i]}, which must satisfy "
            f"bl <= bu, bl < {size:g} and bu > {-size:g} (Infinite Bound Size)",
        )
    return np.where(lower <= -size, -math.inf, lower), np.where(upper >= size, math.inf, upper)
