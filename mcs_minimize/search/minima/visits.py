"""Counts the local searches that have led to a basin: the evidence that it is the best."""

from __future__ import annotations

from collections.abc import Callable

from ...arrays import Vector

MOST_STARTS = 100  # that are told apart; more would add nothing to the evidence

IsFar = Callable[[Vector, list[Vector]], bool]


class Visits:
    """The searches that ended in one basin, or were on their way to it.

    One is independent if its start was drawn afresh, or lies far from the bottom and the others.
    """

    def __init__(self, start: Vector, is_independent: bool = False) -> None:
        self.count = 1
        self.starts = [(start, is_independent)]  # of the first search, and of the independent ones

    def take_in(self, other: Visits, bottom: Vector, is_far: IsFar) -> None:
        """Add the searches of another entry for the same basin."""
        self.count += other.count
        for start, is_independent in other.starts[: MOST_STARTS - len(self.starts)]:
            if is_independent or is_far(start, [bottom, *(x for x, _ in self.starts)]):
                self.starts.append((start, is_independent))
