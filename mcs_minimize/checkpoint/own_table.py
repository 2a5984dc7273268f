"""Reads the user's own table as a warm start."""

import math
from collections.abc import Mapping, Sized
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Matrix, Vector
from ..problem import Problem
from ..problem.errors import brief, printable, warn
from ..problem.reals import read_reals
from ..problem.spelling import as_number, is_missing
from ..problem.table import Table, tidied
from ..problem.variables import Variables


class Entry(NamedTuple):
    """A row that is not empty."""

    label: Any
    cells: Mapping[Any, Any]
    value: Any

    @property
    def place(self) -> str:
        return f"row {self.label!r} of warm_start"


def evaluations_in(table: Table, values: Any, problem: Problem, noisy: bool) -> tuple[Matrix, Any]:
    """Return the points and their values, which are a column of the table or come beside it."""
    variables = problem.variables
    if not table.rows and (values is None or isinstance(values, str) or not np.size(values)):
        return np.empty((0, len(problem.lower))), []
    if not variables.names:  # the columns are in the order of the bounds, and a choice is an index
        variables = Variables(tuple(map(str, table.rows[0])))
        named = (dict(zip(variables.names, row.values(), strict=True)) for row in table.rows)
        table = Table(table.labels, list(named))
    usual = ("residuals", "cost") if problem.loss else ("fun", "value")
    usual = ("pieces", "fun") if problem.worst else usual
    columns = usual if values is None else [values] if isinstance(values, str) else []
    rows = tidied(table, variables, "warm_start", columns)
    column = _value_column(rows, variables, usual) if values is None else values
    entries = _entries(table.labels, rows, column, variables)

    points = np.empty((len(entries), len(variables.names)))
    for point, entry in zip(points, entries, strict=True):
        point[:] = variables.point(entry.cells, entry.place, in_a_table=True)
        for i in np.flatnonzero(~np.isfinite(point)):
            cell = f"{printable(variables.names[i])} = {point[i]}"
            raise ValueError(f"{entry.place} has {cell}; it must be a finite number")
    numbers = _read_values(entries, allows_vectors=problem.reduction is not None)
    if isinstance(column, str) and column in ("residuals", "pieces") and entries:
        numbers = numbers.reshape(len(entries), -1)  # even if there is only one
    if problem.variables.names and entries:
        _warn_of_dropped(entries, points, numbers, problem, noisy)
    return points, numbers


def _value_column(rows: list[dict[Any, Any]], variables: Variables, usual: tuple[str, str]) -> str:
    first = next((row for row in rows if row), {})
    variables.check_names(first, "warm_start", variables.names, allows_more=True)
    others = [name for name in first if name not in variables.names]
    for name in (name for name in usual if name in others):
        return name
    # To guess might take a serial number for the objective.
    raise ValueError(
        f"warm_start has no column {usual[0]!r} or {usual[1]!r}; say which of {brief(others)} "
        "holds the values, as warm_start=(table, 'name'), or pass (table, values)"
    )


def _entries(
    labels: list[Any], rows: list[dict[Any, Any]], values: Any, variables: Variables
) -> list[Entry]:
    """Pair the rows with their values, and leave out those that hold no part of an evaluation."""
    if isinstance(column := values, str):
        values = [row.get(column) for row in rows]
    elif (
        not isinstance(values, Sized)
        or isinstance(values, set | Mapping)
        or len(values) != len(rows)
    ):
        raise ValueError(
            f"warm_start has {len(rows)} row(s) and the values {brief(values)}; give one for each "
            "row, or the name of their column"
        )
    elif hasattr(values, "columns"):
        values = np.asarray(values)
    entries = []
    for entry in map(Entry, labels, rows, values):
        used = [*variables.names, column] if isinstance(column, str) else variables.names
        # A row that lacks the names is not empty for that: its cells may be under other ones.
        has_names = all(name in entry.cells for name in used)
        cells = [entry.cells[name] for name in used] if has_names else entry.cells.values()
        if all(map(is_missing, [*cells, *np.ravel(np.array(entry.value, dtype=object))])):
            continue
        variables.check_names(entry.cells, entry.place, variables.names, allows_more=True)
        if not has_names:
            raise ValueError(
                f"{entry.place} lacks {column!r}, the column of the values; "
                f"it has {brief(list(entry.cells))}"
            )
        entries.append(entry)
    return entries


def _read_values(entries: list[Entry], allows_vectors: bool) -> Vector | Matrix:
    """An empty cell is a point with no value. A cell may hold residuals or pieces."""
    values: list[Vector] = []
    shape = None
    for entry in entries:
        cell = entry.value
        is_a_row = isinstance(cell, list | tuple) or (isinstance(cell, np.ndarray) and cell.ndim)
        value = read_reals(list(map(as_number, cell)) if is_a_row else as_number(cell))
        if value is None or (value.ndim > 1 if allows_vectors else value.size != 1):
            raise TypeError(
                f"{entry.place} has the value {brief(cell)}; it must be a number, "
                "or be empty or NaN where there is none"
            )
        if value.ndim or not np.isnan(value):
            if shape not in (None, value.shape):
                raise ValueError(f"{entry.place} has values of shape {value.shape}, after {shape}")
            shape = value.shape
        values.append(value)
    return np.array([np.broadcast_to(value, shape or ()) for value in values])


def _warn_of_dropped(
    entries: list[Entry], points: Matrix, values: Vector | Matrix, problem: Problem, noisy: bool
) -> None:
    """Count the rows that are not used by their causes, and name the first of each."""
    variables, causes = problem.variables, dict[str, list[str]]()
    is_allowed = problem.allows(points)
    for row in np.flatnonzero(~is_allowed):
        i, entry = int(problem.allows_entries(points[row]).argmin()), entries[row]
        if is_missing(entry.cells[variables.names[i]]):
            cause = "with an empty choice (pandas reads 'NA' so too, unless keep_default_na=False)"
        elif i in variables.choices:
            cause = "whose value its Choice lacks"
        elif problem.lower[i] <= points[row, i] <= problem.upper[i]:
            cause = "with a fraction for an integer"
        else:
            cause = "that the bounds do not allow"
        cell = f"{printable(variables.names[i])} = {brief(entry.cells[variables.names[i]])}"
        causes.setdefault(cause, []).append(f"row {entry.label!r} with {cell}")
    has_a_value = (values.reshape(len(points), -1) < math.inf).all(axis=1)
    seen: dict[bytes, Entry] = {}
    for row in np.flatnonzero(is_allowed & has_a_value & (not noisy)):
        if earlier := seen.get(key := (points[row] + 0.0).tobytes()):
            cause = "whose point comes again in a later row"
            causes.setdefault(cause, []).append(f"row {earlier.label!r}")
        seen[key] = entries[row]
    if dropped := sum(map(len, causes.values())):
        reasons = (f"{len(rows)} {cause}, such as {rows[0]}" for cause, rows in causes.items())
        warn(
            f"{dropped} of the {len(entries)} rows of warm_start are dropped: {'; '.join(reasons)}"
        )
