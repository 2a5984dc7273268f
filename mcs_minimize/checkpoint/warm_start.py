"""Reads the argument ``warm_start``: a result, a checkpoint, or the user's own table."""

import math
import os
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector
from ..problem import Outcome, Problem
from ..problem.problem import brief
from ..problem.reals import read_reals
from .known_constraints import Measure, judged
from .known_residuals import Known, split_off_residuals, with_residuals
from .matching import matched
from .reading import StoredRun, read_checkpoint

FORMS = "a result, the path of a checkpoint, or a pair (points, values); or a table by name"

Row = tuple[Vector, float, tuple[Vector, ...]]  # a point, its value and its constraints' values
Evaluations = tuple[Matrix, Vector, tuple[Matrix, ...]]  # the same for many points


class WarmStart:
    """The evaluations whose points the problem allows, in order. Reading them calls no user code.

    Of several at one point only the last with a value counts, unless the values are `noisy`.
    """

    def __init__(self, given: Any, problem: Problem, noisy: bool = False) -> None:
        self._problem = problem
        self._residuals: Known = {}
        if isinstance(given, str | os.PathLike):
            given = _read_file(given)
        given = matched(given, problem, noisy)
        statement = getattr(getattr(given, "history", None), "statement", None)
        self._old = statement.constraints if statement else getattr(given, "_descriptions", ())
        is_a_fit = hasattr(given, "cost") or (isinstance(given, StoredRun) and len(given.residuals))
        if is_a_fit and not problem.loss:
            raise ValueError(
                "warm_start comes from a fit, whose values are costs: half the sum of squares. "
                "Pass (points, values) with the values of this objective, such as "
                "(fit.history.x, 2 * fit.history.fun) for the sum itself"
            )
        if (reduction := problem.reduction) and given is not None:
            given, self._residuals = split_off_residuals(given, reduction, len(problem.lower))
        tables = [] if given is None else _tables(given, len(problem.lower))
        self._rows = _rows(tables, problem, noisy)
        self.passed_over = sum(int((~problem.allows(points)).sum()) for points, _, _ in tables)
        needed = len(problem.constraints.with_objective)
        if any(len(row[2]) < needed and not _has_failed(row) for row in self._rows):
            problem.constraints.require_functions(", since warm_start does not hold its values")

    def hand_over(self, measure: Measure) -> list[tuple[Vector, Outcome]]:
        """Return the evaluations, once, with the current constraints' values at their points."""
        rows, self._rows, problem = self._rows, [], self._problem
        evaluations = [(x, Outcome(value)) for x, value, _ in rows]
        sound = [i for i, row in enumerate(rows) if not _has_failed(row)]
        if problem.constraints.nonlinear and sound:
            points, stored = [rows[i][0] for i in sound], [rows[i][2] for i in sound]
            outcomes = judged(points, stored, self._old, problem.constraints, measure)
            for i, outcome in zip(sound, outcomes, strict=True):
                evaluations[i] = rows[i][0], outcome._replace(value=rows[i][1])
        if problem.reduction:
            return with_residuals(evaluations, self._residuals, problem.reduction)
        return evaluations


def _read_file(path: str | os.PathLike[str]) -> StoredRun:
    try:
        return read_checkpoint(path)
    except OSError as error:
        raise ValueError(
            f"warm_start {os.fspath(path)!r} cannot be read ({error.strerror})"
        ) from error


def _rows(tables: list[Evaluations], problem: Problem, noisy: bool) -> list[Row]:
    size = len(problem.lower)
    rows: dict[bytes | int, Row] = {}
    for points, values, constraints in tables:
        if points.shape[1] != size:
            raise ValueError(
                f"warm_start has points of {points.shape[1]} variables, but bounds has {size}"
            )
        for i in np.flatnonzero(problem.allows(points)):
            x = problem.canonical(points[i])
            key = len(rows) if noisy else x.tobytes()
            # A later failure does not undo a value that was paid for.
            if key not in rows or values[i] < math.inf or not rows[key][1] < math.inf:
                rows[key] = x, values.item(i), tuple(table[i] for table in constraints)
    return list(rows.values())


def _has_failed(row: Row) -> bool:
    """Tell whether every function failed at a point, so that none is called there again."""
    _, value, returned = row
    return bool(returned) and math.isnan(value) and all(np.isnan(each).all() for each in returned)


def _tables(given: Any, size: int) -> list[Evaluations]:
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
    values = values.ravel()
    is_empty = np.isnan(points).all(axis=1) & np.isnan(values)
    for row in np.flatnonzero(~np.isfinite(points).all(axis=1) & ~is_empty):
        raise ValueError(
            f"row {row} of warm_start has the point {brief(points[row].tolist())}, which is not "
            "finite; only values may be NaN"
        )
    return [(points[~is_empty], values[~is_empty], ())]
