"""Matches the points of a warm start with the current variables, by names and choices."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Matrix
from ..problem import Problem
from ..problem.choice import are_numbers
from ..problem.errors import brief
from ..problem.reals import read_reals
from ..problem.table import in_order_of, read_table
from ..problem.variables import HOW_TO_NAME, UNLISTED, Variables
from .format import Labels
from .own_table import evaluations_in
from .reading import StoredRun

NO_NAMES = f"warm_start is a table, but the variables have no names; {HOW_TO_NAME}"


def matched(given: Any, problem: Problem, noisy: bool) -> Any:
    """Return a warm start whose points are vectors of this problem."""
    variables = problem.variables
    if isinstance(given, StoredRun):
        x = _translated(given.x, given.names, given.choices, given.bounds, problem)
        return replace(given, x=x)
    if hasattr(given, "history") and not hasattr(given, "columns"):
        return _translated_result(given, problem)
    is_a_pair = isinstance(given, tuple | list) and len(given) == 2
    if not is_a_pair or all(map(variables.is_mapping, given)):
        table = read_table(given, variables, "warm_start")
        if table is None or not (table.rows or variables.names):
            return given
        if not variables.names:
            raise TypeError(NO_NAMES)
        return evaluations_in(table, None, problem, noisy)
    points, values = given
    if variables.is_mapping(points):  # a single row
        points, values = [points], values if isinstance(values, str) else [values]
    if (table := read_table(points, variables, "warm_start")) is None or not (
        table.rows or variables.names
    ):
        _refuse_values_as_indices(points, problem)
        is_one_point = hasattr(points, "iloc") and len(points) == len(problem.lower) > 1
        return points, values if is_one_point else in_order_of(points, values, "warm_start")
    if not variables.names and (isinstance(values, str) or not hasattr(points, "columns")):
        raise TypeError(NO_NAMES)
    values = in_order_of(points, values, "warm_start")
    evaluations = evaluations_in(table, values, problem, noisy)
    if not variables.names:
        _refuse_values_as_indices(evaluations[0], problem)
    return evaluations


def _translated_result(result: Any, problem: Problem) -> Any:
    history = result.history
    if statement := getattr(history, "statement", None):
        old, bounds = statement.variables, statement.bounds
    elif problem.variables.choices and hasattr(result, "boxes"):
        old, bounds = Variables(), result.boxes.bounds  # of a release that had no choices
    else:
        return result
    # The result of `curve_fit` may have names that its search had not.
    names = old.names if old.choices else tuple(result.get("params", ()))

    def translated(points: Matrix) -> Matrix:
        return _translated(points, names, old.labels(len(result.x)), bounds, problem)

    earlier = history.earlier and replace(history.earlier, x=translated(history.earlier.x))
    other = copy.copy(result)
    other.x = translated(result.x[np.newaxis])[0]
    other.history = replace(history, x=translated(history.x), earlier=earlier)
    return other


def _translated(
    points: Matrix,
    names: Sequence[str],
    choices: Sequence[Labels],
    bounds: Matrix,
    problem: Problem,
) -> Matrix:
    """Put the columns in the current order, and the choices in the current numbering."""
    variables, order = problem.variables, list(range(points.shape[1]))
    if has_names := bool(names and variables.names):
        variables.check_names(dict.fromkeys(names), "warm_start", variables.names)
        order = [names.index(name) for name in variables.names]
    if len(order) != len(problem.lower):
        return points  # for the caller to refuse
    points = points[:, order]
    for i, place in enumerate(order):
        old, new = choices[place] if choices else None, variables.choices.get(i)
        if old and new:
            indices = [UNLISTED if index is None else index for index in new.places_of(old)]
            points[:, i] = np.take(indices, points[:, i].astype(int))
        elif labels := old or (new and new.labels):
            span = (problem.lower[i], problem.upper[i]) if old else tuple(bounds[place])
            if has_names or not _is_index_into(labels, span):
                name = names[place] if names else variables.names[i] if variables.names else None
                raise ValueError(
                    f"warm_start has {f'x[{i}]' if name is None else repr(name)} as "
                    f"{'a' if old else 'no'} Choice, unlike bounds, so its numbers may be values "
                    "or indices; pass its evaluations as a table by name, with the values of that "
                    "variable, or as (points, values), with indices"
                )
    return points


def _is_index_into(labels: Sequence[str], span: tuple[float, ...]) -> bool:
    """Tell whether a variable with this range can only have been an index into a choice."""
    if are_numbers(labels):
        return list(labels) == list(map(str, range(len(labels))))  # each is its own index
    return span == (0, len(labels) - 1)


def _refuse_values_as_indices(given: Any, problem: Problem) -> None:
    """Raise if an array holds a choice's value where its index belongs."""
    points, size = read_reals(given), len(problem.lower)
    if points is None or not points.size or points.size % size:
        return
    points = points.reshape(-1, size)
    for i, choice in problem.variables.choices.items():
        unassigned = np.unique(points[~problem.allows_entries(points)[:, i], i]).tolist()
        for stray in (each for each in unassigned if choice.is_ordered and each in choice.values):
            raise ValueError(
                f"warm_start has x{problem.variables.subscript(i)} = {stray:g}, which is one of "
                f"{brief(choice.values)}; an array must hold the index of a choice. Give indices, "
                "or a table by name"
            )
