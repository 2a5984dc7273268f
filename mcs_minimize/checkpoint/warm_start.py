"""Reads the argument ``warm_start``: a result, a checkpoint, or the user's own table."""

import math
import os
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector
from ..problem import Outcome, Problem
from ..problem.constraints import Constraints, ConstraintValues
from ..problem.outcome import read_reals
from ..problem.problem import brief
from .known_residuals import split_off_residuals, with_residuals
from .reading import StoredRun, read_checkpoint

FORMS = "a result, the path of a checkpoint, or a pair (points, values)"

Row = tuple[Vector, float, tuple[Vector, ...]]  # a point, its value and its constraints' values


def read_warm_start(
    given: Any, problem: Problem, noisy: bool = False
) -> list[tuple[Vector, Outcome]]:
    """Return, in order, the evaluations whose points the problem allows.

    Of several at one point only the last counts, unless the values are `noisy`.
    """
    if given is None:
        return []
    if isinstance(given, str | os.PathLike):
        try:
            given = read_checkpoint(given)
        except OSError as error:
            raise ValueError(
                f"warm_start {os.fspath(given)!r} cannot be read ({error.strerror})"
            ) from error
    if problem.loss is None:
        return _evaluations(given, problem, noisy)
    given, known = split_off_residuals(given, problem.loss, len(problem.lower))
    return with_residuals(_evaluations(given, problem, noisy), known, problem.loss)


def _evaluations(given: Any, problem: Problem, noisy: bool) -> list[tuple[Vector, Outcome]]:
    size, constraints = len(problem.lower), problem.constraints
    rows: dict[bytes | int, Row] = {}
    for points, values, tables in _tables(given, size):
        if points.shape[1] != size:
            raise ValueError(
                f"warm_start has points of {points.shape[1]} variables, but bounds has {size}"
            )
        for i in np.flatnonzero(problem.allows(points)):
            x = points[i] + 0.0
            key = len(rows) if noisy else x.tobytes()
            rows[key] = x, values.item(i), tuple(table[i] for table in tables)
    if not constraints.nonlinear:
        return [(x, Outcome(value)) for x, value, _ in rows.values()]
    sound = {key: row for key, row in rows.items() if not _has_failed(row)}
    measured = dict(zip(sound, _constraint_values(list(sound.values()), constraints), strict=True))
    return [(x, Outcome(value, measured.get(key))) for key, (x, value, _) in rows.items()]


def _has_failed(row: Row) -> bool:
    """Tell whether no function gave anything at a point, so that none should meet it again."""
    _, value, returned = row
    return bool(returned) and math.isnan(value) and all(np.isnan(each).all() for each in returned)


def _tables(given: Any, size: int) -> list[tuple[Matrix, Vector, tuple[Matrix, ...]]]:
    if isinstance(given, StoredRun):
        called = given.called
        return [(given.x[called], given.fun[called], tuple(c[called] for c in given.constraints))]
    if (history := getattr(given, "history", None)) is not None:
        parts = [history.earlier, history] if history.earlier else [history]
        return [(part.x, part.fun, part.constraints) for part in parts]
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise TypeError(f"warm_start is {brief(given)}; it must be {FORMS}")
    points, values = map(read_reals, given)
    if points is None or values is None:
        raise TypeError(f"warm_start is {brief(given)}; its points and values must be real numbers")
    if points.ndim < 2 and points.size == values.size * size:
        points = points.reshape(-1, size)
    if points.ndim != 2 or values.shape not in ((len(points),), (len(points), 1)):
        raise ValueError(
            f"warm_start has points of shape {points.shape} and values of shape {values.shape}; "
            f"they must have the shapes (k, {size}) and (k,)"
        )
    if not np.isfinite(points).all():
        raise ValueError("warm_start has a point that is not finite; only values may be NaN")
    return [(points, values.ravel(), ())]


def _constraint_values(rows: list[Row], constraints: Constraints) -> list[ConstraintValues]:
    """Return the stored values, unless there are none or the functions have changed."""
    stored = [returned for _, _, returned in rows]
    can_call = all(part.fun is not None for part in constraints.nonlinear)
    usable = all(len(returned) == len(constraints.nonlinear) for returned in stored)
    if rows and usable and can_call:
        # An old limit that has since been tightened would let an infeasible point win.
        now = constraints.call(rows[-1][0]).returned
        usable = all(map(_agree, now, stored[-1]))
    if usable:
        return list(map(constraints.residuals, stored))
    constraints.require_functions(", since warm_start does not hold its values")
    return [constraints.call(x) for x, _, _ in rows]


def _agree(a: Vector, b: Vector) -> bool:
    return a.shape == b.shape and np.allclose(a, b, rtol=1e-12, atol=0, equal_nan=True)
