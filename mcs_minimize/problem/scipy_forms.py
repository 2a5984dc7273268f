"""The looser forms of `bounds` and `x0` that SciPy's solvers take, made into our own.

What fits no such form is returned as it is, for `Problem` to accept or to explain.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .problem import MAX_VARIABLES, Problem


def as_pairs(bounds: Any, *, trims_rows: bool = False) -> Any:
    """Return a pair for each row of whatever NumPy reads as a table of numbers.

    So a DataFrame, a matrix, arrays of one number, and numbers as text are taken. With
    `trims_rows`, a row may have further entries, such as the step of a grid, as in ``shgo``.
    """
    from scipy.optimize import Bounds  # here, so that a worker process need not load SciPy

    with suppress(TypeError, ValueError, OverflowError):
        if isinstance(bounds, Bounds):
            return Bounds(*(np.atleast_1d(np.squeeze(end)) for end in (bounds.lb, bounds.ub)))
        rows = np.asarray(bounds) if hasattr(bounds, "__array__") else bounds
        if isinstance(rows, Sequence | np.ndarray) and len(rows) <= MAX_VARIABLES:
            # Two rows of three may as well be all the lower bounds and all the upper ones.
            used = 2 if trims_rows and len(rows) != 2 else None
            return [_as_numbers(row)[:used] for row in rows]
    return bounds


def as_start(x0: Any, bounds: Any) -> Any:
    """Repeat a single number for every variable, and undo a rounding error beyond a bound."""
    if x0 is None:
        return None
    box, start = Problem(bounds), Problem(None, x0=x0).x0
    assert start is not None
    if len(start) != len(box.lower) and min(len(start), len(box.lower)) > 1:
        return x0
    inside = np.clip(start, box.lower, box.upper)
    slack = 4 * np.spacing(np.nan_to_num(box.upper / 2 - box.lower / 2, posinf=0.0))
    return np.where(np.abs(inside - start) <= slack, inside, start)


def _as_numbers(row: Any) -> tuple[float | None, ...]:
    if isinstance(row, str | bytes):
        raise TypeError
    ends = [np.asarray(end).item() for end in row]
    return tuple(None if end is None else float(end) for end in ends)
