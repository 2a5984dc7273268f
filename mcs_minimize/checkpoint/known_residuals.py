"""The residuals in the warm start of a fit, or the pieces in that of a minimax problem."""

import math
from typing import Any

import numpy as np

from ..arrays import Vector
from ..problem import Outcome
from ..problem.loss import Loss, Worst
from ..problem.reals import read_reals
from .reading import StoredRun

# By the bytes of a point: its residuals, and the cost that the earlier run gave them.
Known = dict[bytes, tuple[Vector, float]]


def split_off_residuals(given: Any, loss: Loss | Worst, size: int) -> tuple[Any, Known]:
    """Return a warm start whose values are costs, and the residuals that came with it."""
    rows: Any = ()
    is_a_run = isinstance(given, StoredRun) or hasattr(given, "history")
    if is_a_run and isinstance(loss, Worst):
        # A run of `minimize_mcs` on the plain maximum has no pieces, but its values hold.
        if isinstance(given, StoredRun):
            rows = zip(given.x, given.pieces, given.fun, strict=False)
        elif "pieces" in given:
            rows = [(given.x, given.pieces, given.fun)]
    elif isinstance(given, StoredRun) and len(given.residuals) == len(given.x):
        rows = zip(given.x, given.residuals, given.fun, strict=True)
    elif hasattr(given, "history") and hasattr(given, "cost"):
        rows = [(given.x, given.fun, given.cost)]
    elif is_a_run:
        maker = "minimax_mcs" if len(getattr(given, "pieces", ())) else "minimize_mcs"
        raise ValueError(
            f"warm_start comes from {maker}, whose values need not be costs; pass "
            "(points, costs), where a cost is half the sum of squares"
        )
    elif isinstance(given, tuple | list) and len(given) == 2:
        points, table = map(read_reals, given)
        if points is not None and table is not None:
            if points.shape == (size,) and table.ndim == 1 and table.size > 1:
                points, table = points[np.newaxis], table[np.newaxis]  # a single point
            if table.ndim == 2 and table.shape[1] and points.size == len(table) * size:
                given = points, (costs := [loss.cost(row) for row in table])
                rows = zip(points.reshape(-1, size), table, costs, strict=True)
    return given, {
        (x + 0.0).tobytes(): (residuals.copy(), cost)
        for x, residuals, cost in rows
        if residuals is not None and np.isfinite(cost) and not np.isnan(residuals).any()
    }


def with_residuals(
    evaluations: list[tuple[Vector, Outcome]], known: Known, loss: Loss | Worst
) -> list[tuple[Vector, Outcome]]:
    """Attach the residuals. If the loss has changed, a cost without them is of no use."""
    costs = {key: loss.cost(residuals) for key, (residuals, _) in known.items()}
    is_same_loss = all(math.isclose(costs[key], cost) for key, (_, cost) in known.items())
    usable = []
    for x, outcome in evaluations:
        # Of a noisy point's several costs, the residuals belong to one.
        if (key := x.tobytes()) in known and (not is_same_loss or outcome.value == known[key][1]):
            usable.append((x, outcome._replace(value=costs[key], residuals=known[key][0])))
        elif is_same_loss:
            usable.append((x, outcome))
    return usable
