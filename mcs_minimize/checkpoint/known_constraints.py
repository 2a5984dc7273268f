"""Matches the constraint values of a warm start with the current constraints.

A function can be called again. Values that came with the objective's cannot be, so they must be
found among the stored ones, whatever the order of the list was.
"""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from ..arrays import Vector
from ..problem import Outcome
from ..problem.constraints import Constraints, Description
from ..problem.errors import warn

Measure = Callable[[list[Vector]], list[Outcome]]  # calls the constraints alone
Returned = tuple[Vector, ...]  # what each nonlinear constraint gave at one point


def judged(
    points: list[Vector],
    stored: list[Returned],
    old: Sequence[Description],
    constraints: Constraints,
    measure: Measure,
) -> list[Outcome]:
    """Apply the limits to the stored values, unless they are missing or out of date."""
    parts = constraints.nonlinear
    called = [i for i, part in enumerate(parts) if part.fun is not None]
    # A function that has changed, or changed places, would let an infeasible point win.
    probe = max(reversed(range(len(points))), key=lambda row: _identifies_functions(stored[row]))
    measured = measure([points[probe]]) if called else []
    columns: dict[int, int] = {}  # for each constraint, the place of its stored values
    if measured and (current := measured[0].constraints):
        for i in called:
            alike = [
                k for k, values in enumerate(stored[probe]) if _agree(current.returned[i], values)
            ]
            columns |= {i: alike[0]} if len(alike) == 1 else {}
    is_current = all(i in columns and _is_informative(stored[probe][columns[i]]) for i in called)
    if constraints.with_objective:
        columns |= _columns_of_the_objective(columns, len(stored[probe]), old, constraints)
    if is_current:
        order = [columns[i] for i in range(len(parts))]
        return [Outcome(None, constraints.levels([row[k] for k in order])) for row in stored]
    outcomes = measure(points[:probe] + points[probe + 1 :])
    outcomes.insert(probe, measured[0])
    for place, (row, outcome) in enumerate(zip(stored, outcomes, strict=True)):
        if constraints.with_objective and outcome.constraints:
            kept = (row[columns[i]] for i in range(len(parts)) if i not in called)
            outcomes[place] = Outcome(None, constraints.completed(outcome.constraints, kept))
    return outcomes


def _columns_of_the_objective(
    recognized: dict[int, int], count: int, old: Sequence[Description], constraints: Constraints
) -> dict[int, int]:
    """Find among `count` stored constraints those whose values the objective now returns."""
    new = constraints.descriptions()
    now, before = ([i for i, (kind, _) in enumerate(run) if kind] for run in (new, old))
    left = [column for column in range(count) if column not in recognized.values()]
    if count == len(new) and len(left) == len(now):
        columns = left
    elif len(before) == len(now):
        columns = before
    elif count == len(new) and set(now) <= set(before) & set(left):
        columns = now  # another has got a function of its own
    else:
        raise ValueError(
            f"{constraints.with_objective[0].limits.name} has fun=None, and it is not clear which "
            f"of the {count} constraint(s) in warm_start holds its values; give the constraints as "
            "that run had them, with other limits if you like"
        )
    was, limits = [old[k][1] for k in columns] if old else [], [new[i][1] for i in now]
    if was != limits and sorted(was) == sorted(limits):
        warn(
            "the constraints with fun=None have the limits of warm_start in another order. If fun "
            "now returns their values in another order too, warm_start does not hold for it"
        )
    return dict(zip(now, columns, strict=True))


def _identifies_functions(returned: Returned) -> bool:
    """Tell whether these values distinguish the functions, and would reveal a changed one."""
    are_distinct = not any(_agree(a, b) for a, b in combinations(returned, 2))
    return are_distinct and all(map(_is_informative, returned))


def _is_informative(values: Vector) -> bool:
    """Tell whether any value is finite and not zero.

    Very different functions agree on zero, NaN or infinity over whole regions.
    """
    return bool(values[np.isfinite(values)].any())


def _agree(a: Vector, b: Vector) -> bool:
    return a.shape == b.shape and np.allclose(a, b, rtol=1e-12, atol=0, equal_nan=True)
