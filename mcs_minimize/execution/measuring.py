"""Calls the constraints alone, at the points of a warm start, under the rules for any call."""

from collections.abc import Callable

from ..arrays import Vector
from ..problem.outcome import Order, Outcome
from .failures import FailurePolicy
from .workers import Reply, Workers


def measure(
    points: list[Vector],
    workers: Workers,
    collect: Callable[[], Reply],
    policy: FailurePolicy,
    batch_size: int,
) -> list[Outcome]:
    """Return for each point the constraints' values, or else the reason why they failed."""
    orders = [Order(point, only="constraints") for point in points]
    outcomes: dict[Order, Outcome] = {}
    for first in range(0, len(orders), batch_size):
        batch, tries = orders[first : first + batch_size], 0
        while batch:
            workers.submit(batch)
            for order, answer in (collect() for _ in batch):
                if outcome := policy.settle_constraints(answer, tries):
                    outcomes[order] = outcome
            batch, tries = [order for order in batch if order not in outcomes], tries + 1
    return [outcomes[order] for order in orders]
