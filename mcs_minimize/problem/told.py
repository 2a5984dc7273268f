"""Checks what a user tells the solver, before any of it is taken in."""

from typing import Any

import numpy as np

from ..arrays import Matrix, Vector
from .constraints import Constraints, ConstraintValues
from .outcome import read_gradient
from .problem import Problem, brief
from .reals import read_reals
from .table import read_table, tidied


def read_points(problem: Problem, x: Any) -> tuple[Matrix, bool]:
    """Return the points as rows, and whether `x` was a single point. See also `check_points`."""
    size, variables = len(problem.lower), problem.variables
    if variables.is_mapping(x):
        x = variables.point(x, "x")
    elif variables.names and (table := read_table(x, variables, "x")) is not None:
        rows = zip(table.labels, tidied(table, variables, "x"), strict=True)
        x = [variables.point(row, f"row {label!r} of x") for label, row in rows]
    if (points := read_reals(x)) is None:
        advice = " (ask gives None when it has no point to hand out)" if x is None else ""
        raise TypeError(f"x is {brief(x)}; it must hold real numbers{advice}")
    is_single = points.ndim < 2 and points.size == size
    if not is_single and points.shape[1:] != (size,) and points.shape != (0,):
        raise ValueError(
            f"x has shape {points.shape}; it must have shape ({size},) for one point, "
            f"or (k, {size}) for several"
        )
    return points.reshape(-1, size) + 0.0, is_single


def check_points(problem: Problem, points: Matrix) -> None:
    subscript = problem.variables.subscript
    for point in points[~problem.allows(points)]:
        inside = np.isfinite(point) & (problem.lower <= point) & (point <= problem.upper)
        for i in np.flatnonzero(~inside):
            raise ValueError(
                f"x{subscript(i)} = {point[i]} must be finite and lie within its bounds "
                f"({problem.lower[i]}, {problem.upper[i]})"
            )
        i = np.flatnonzero(problem.integers & (point != np.rint(point)))[0]
        raise ValueError(
            f"x{subscript(i)} = {point[i]} must be a whole number, as integrality says"
        )


def read_values(fun: Any, count: int) -> Vector:
    if (values := read_reals(fun)) is None:
        raise TypeError(
            f"fun is {brief(fun)}; it must be a real number for each point, NaN where there is none"
        )
    if values.size != count or np.squeeze(values).ndim > 1:
        raise ValueError(
            f"fun has shape {values.shape}; it must hold one value for each of the "
            f"{count} point(s) in x"
        )
    return values.ravel()


def read_gradients(problem: Problem, jac: Any, shape: tuple[int, ...]) -> list[Vector | None]:
    if jac is None:
        return [None] * shape[0]
    if not problem.jac:
        raise ValueError("jac can only be told to a solver that was made with jac=True")
    slopes = problem.variables.slopes
    rows = list(map(slopes, jac)) if isinstance(jac, list) else slopes(jac)
    return list(read_gradient(rows, shape))


def read_constraint_values(
    constraints: Constraints, told: Any, count: int, is_single: bool
) -> list[ConstraintValues]:
    """Return the values of the nonlinear constraints at each of `count` points."""
    if not constraints.nonlinear:
        raise ValueError(f"constraints is {brief(told)}, but the problem has no nonlinear one")
    rows = [told] if is_single else told
    if not np.iterable(rows) or len(rows := list(rows)) != count:
        raise ValueError(f"constraints is {brief(told)}; it must have an entry for each point in x")
    with constraints.all_or_nothing():
        return [constraints.levels(_by_function(constraints, row)) for row in rows]


def _by_function(constraints: Constraints, row: Any) -> list[Vector]:
    parts = constraints.nonlinear
    entries = [row] if len(parts) == 1 else row
    if not np.iterable(entries) or len(entries := list(entries)) != len(parts):
        raise ValueError(
            f"constraints holds {brief(row)} for a point; it must hold the values of each of the "
            f"{len(parts)} nonlinear constraints, in their order"
        )
    return [part.read(entry).ravel() for part, entry in zip(parts, entries, strict=True)]
