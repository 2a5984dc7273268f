"""Reads the argument ``warm_start``: a result, a checkpoint, or the user's own table."""

import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector
from ..problem import Outcome, Problem
from ..problem.problem import brief
from ..problem.reals import read_reals
from .known_residuals import Known, split_off_residuals, with_residuals
from .matching import matched
from .reading import StoredRun, read_checkpoint

FORMS = "a result, the path of a checkpoint, or a pair (points, values); or a table by name"

Row = tuple[Vector, float, tuple[Vector, ...]]  # a point, its value and its constraints' values
Measure = Callable[[list[Vector]], list[Outcome]]  # calls the constraints alone


class WarmStart:
    """The evaluations whose points the problem allows, in order. Reading them calls no user code.

    Of several at one point only the last counts, unless the values are `noisy`.
    """

    def __init__(self, given: Any, problem: Problem, noisy: bool = False) -> None:
        self._problem = problem
        self._residuals: Known = {}
        if isinstance(given, str | os.PathLike):
            given = _read_file(given)
        given = matched(given, problem, noisy)
        if problem.loss and given is not None:
            given, self._residuals = split_off_residuals(given, problem.loss, len(problem.lower))
        elif hasattr(given, "cost") or (isinstance(given, StoredRun) and len(given.residuals)):
            raise ValueError(
                "warm_start comes from a fit, whose values are costs: half the sum of squares. "
                "Pass (points, values) with the values of this objective, such as "
                "(fit.history.x, 2 * fit.history.fun) for the sum itself"
            )
        self._rows = [] if given is None else _rows(given, problem, noisy)
        count = len(problem.constraints.nonlinear)
        self._holds_constraints = all(
            len(row[2]) == count or _has_failed(row) for row in self._rows
        )
        if not self._holds_constraints:
            problem.constraints.require_functions(", since warm_start does not hold its values")

    def hand_over(self, measure: Measure) -> list[tuple[Vector, Outcome]]:
        """Return the evaluations, once, with what today's constraints give at their points."""
        rows, self._rows, problem = self._rows, [], self._problem
        evaluations = [(x, Outcome(value)) for x, value, _ in rows]
        if problem.constraints.nonlinear:
            sound = [i for i, row in enumerate(rows) if not _has_failed(row)]
            for i, outcome in zip(
                sound, self._judge([rows[i] for i in sound], measure), strict=True
            ):
                evaluations[i] = rows[i][0], outcome._replace(value=rows[i][1])
        if problem.loss:
            return with_residuals(evaluations, self._residuals, problem.loss)
        return evaluations

    def _judge(self, rows: list[Row], measure: Measure) -> list[Outcome]:
        """Apply the limits to the stored values, unless they are missing or out of date."""
        constraints, points = self._problem.constraints, [x for x, _, _ in rows]
        called = [i for i, part in enumerate(constraints.nonlinear) if part.fun is not None]
        # An old limit that has since been tightened would let an infeasible point win.
        last = measure(points[-1:]) if called else []
        if self._holds_constraints and all(
            each.constraints and _agree(each.constraints.returned[i], rows[-1][2][i])
            for each in last
            for i in called
        ):
            return [Outcome(None, constraints.levels(returned)) for _, _, returned in rows]
        outcomes = measure(points[:-1]) + last
        for place, ((_, _, stored), outcome) in enumerate(zip(rows, outcomes, strict=True)):
            if constraints.with_objective and outcome.constraints:
                kept = (values for i, values in enumerate(stored) if i not in called)
                outcomes[place] = Outcome(None, constraints.completed(outcome.constraints, kept))
        return outcomes


def _read_file(path: str | os.PathLike[str]) -> StoredRun:
    try:
        return read_checkpoint(path)
    except OSError as error:
        raise ValueError(
            f"warm_start {os.fspath(path)!r} cannot be read ({error.strerror})"
        ) from error


def _rows(given: Any, problem: Problem, noisy: bool) -> list[Row]:
    size = len(problem.lower)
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
    return list(rows.values())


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


def _agree(a: Vector, b: Vector) -> bool:
    return a.shape == b.shape and np.allclose(a, b, rtol=1e-12, atol=0, equal_nan=True)
