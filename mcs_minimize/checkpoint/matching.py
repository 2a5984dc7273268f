"""Matches a warm start with today's variables by name: an earlier run, or the user's own table."""

import copy
import math
import sys
import warnings
from collections import Counter
from collections.abc import Sequence, Sized
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector
from ..problem import Problem
from ..problem.choice import is_missing
from ..problem.errors import brief
from ..problem.reals import read_reals
from ..problem.variables import HOW_TO_NAME, UNLISTED, Variables, named_rows
from .format import Labels
from .reading import StoredRun


def matched(given: Any, problem: Problem, noisy: bool) -> Any:
    """Return a warm start whose points are vectors of this problem."""
    variables = problem.variables
    if isinstance(given, StoredRun):
        return replace(given, x=_translated(given.x, given.names, given.choices, variables))
    if getattr(getattr(given, "history", None), "statement", None):
        return _translated_result(given, variables)
    if (rows := named_rows(given)) is not None and (rows or variables.names):
        return _read_table(rows, None, problem, noisy)
    is_a_pair = isinstance(given, tuple | list) and len(given) == 2
    if is_a_pair and variables.names and (rows := named_rows(given[0])) is not None:
        return _read_table(rows, given[1], problem, noisy)
    return given


def _translated_result(result: Any, variables: Variables) -> Any:
    history, old = result.history, result.history.statement.variables
    # The result of `curve_fit` may have names that its search had not.
    names = old.names if old.choices else tuple(result.get("params", ()))

    def translated(points: Matrix) -> Matrix:
        return _translated(points, names, old.labels(len(result.x)), variables)

    earlier = history.earlier and replace(history.earlier, x=translated(history.earlier.x))
    other = copy.copy(result)
    other.x = translated(result.x[np.newaxis])[0]
    other.history = replace(history, x=translated(history.x), earlier=earlier)
    return other


def _translated(
    points: Matrix, names: Sequence[str], choices: Sequence[Labels], variables: Variables
) -> Matrix:
    """Put the columns in today's order, and the choices in today's numbering."""
    order = list(range(points.shape[1]))
    if names and variables.names:
        variables.check_names(dict.fromkeys(names), "warm_start", variables.names)
        order = [names.index(name) for name in variables.names]
    points = points[:, order]
    for i, (place, new) in enumerate(zip(order, variables.labels(len(order)), strict=True)):
        old = choices[place] if choices else None
        if old and new and old != new:
            # Values that look alike are known by their places alone, which are no longer sure.
            counts, places = Counter([*old, *new]), {label: k for k, label in enumerate(new)}
            indices = [places.get(e, UNLISTED) if counts[e] == 2 else UNLISTED for e in old]
            points[:, i] = np.take(indices, points[:, i].astype(int))
        elif names and variables.names and bool(old) != bool(new):
            raise ValueError(
                f"warm_start has {names[place]!r} as {'a' if old else 'no'} Choice, unlike bounds; "
                "pass its evaluations as a table, with the values of that variable"
            )
    return points


def _read_table(
    rows: list[tuple[Any, Any]], values: Any, problem: Problem, noisy: bool
) -> tuple[Matrix, Any]:
    """Return the points and their values, which are a column of the table or come beside it."""
    variables = problem.variables
    if not variables.names:
        raise TypeError(f"warm_start is a table, but the variables have no names; {HOW_TO_NAME}")
    places = [f"row {label!r} of warm_start" for label, _ in rows]
    points = np.empty((len(rows), len(variables.names)))
    for point, place, (_, row) in zip(points, places, rows, strict=True):
        point[:] = variables.point(row, place, in_a_table=True)
        for i in np.flatnonzero(~np.isfinite(point)):
            raise ValueError(f"{place} has {variables.names[i]} = {point[i]}; it must be finite")
    if not rows:
        return points, []
    column = _value_column(rows[0][1], problem) if values is None else values
    if isinstance(column, str):
        for place in (p for p, (_, row) in zip(places, rows, strict=True) if column not in row):
            raise ValueError(f"{place} lacks {column!r}, the column of the values")
        values = [row[column] for _, row in rows]
    elif not isinstance(values, Sized) or len(values) != len(rows):
        raise ValueError(
            f"warm_start has {len(rows)} row(s) and the values {brief(values)}; give one for each "
            "row, or the name of their column"
        )
    elif hasattr(values, "columns"):
        values = np.asarray(values)
    numbers = _read_values(values, places, is_a_fit=problem.loss is not None)
    if isinstance(column, str) and column == "residuals":
        numbers = numbers.reshape(len(rows), -1)  # even if there is only one
    _warn_of_dropped(rows, points, problem, noisy)
    return points, numbers


def _value_column(row: Any, problem: Problem) -> str:
    usual = ("residuals", "cost") if problem.loss else ("fun", "value")
    others = [name for name in row if name not in problem.variables.names]
    for name in (name for name in usual if name in others):
        return name
    # To guess might take a serial number for the objective.
    raise ValueError(
        f"warm_start has no column {usual[0]!r} or {usual[1]!r}; say which of {brief(others)} "
        "holds the values, as warm_start=(table, 'name'), or pass (table, values)"
    )


def _read_values(cells: Any, places: list[str], is_a_fit: bool) -> Vector | Matrix:
    """An empty cell is a point with no value. For a fit, a cell may hold the residuals."""
    entries: list[Vector] = []
    shape = None
    for cell, place in zip(cells, places, strict=True):
        entry = read_reals(math.nan if is_missing(cell) else cell)
        if entry is None or (entry.ndim > 1 if is_a_fit else entry.size != 1):
            raise TypeError(f"{place} has the value {brief(cell)}; it must be a number, or NaN")
        if entry.ndim or not np.isnan(entry):
            if shape not in (None, entry.shape):
                raise ValueError(f"{place} has values of shape {entry.shape}, after {shape}")
            shape = entry.shape
        entries.append(entry)
    return np.array([np.broadcast_to(entry, shape or ()) for entry in entries])


def _warn_of_dropped(
    rows: list[tuple[Any, Any]], points: Matrix, problem: Problem, noisy: bool
) -> None:
    is_allowed, reasons = problem.allows(points), []
    if len(outside := np.flatnonzero(~is_allowed)):
        (label, row), x = rows[outside[0]], points[outside[0]]
        name = problem.variables.names[int(problem.allows_entries(x).argmin())]
        reasons.append(
            f"{len(outside)} that the bounds do not allow, such as row {label!r} with "
            f"{name} = {brief(row[name])}"
        )
    kept = int(is_allowed.sum()) if noisy else len(np.unique(points[is_allowed], axis=0))
    if repeats := int(is_allowed.sum()) - kept:
        reasons.append(f"{repeats} whose point comes again in a later row")
    if reasons:
        message = f"{len(rows) - kept} of the {len(rows)} rows of warm_start are dropped: "
        warnings.warn(message + "; ".join(reasons), UserWarning, stacklevel=_depth_of_the_caller())


def _depth_of_the_caller() -> int:
    """Return the `stacklevel` of the user's call, which each entry point has at another depth."""
    package, frame, depth = str(Path(__file__).parents[1]), sys._getframe(1), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, depth = frame.f_back, depth + 1
    return depth
