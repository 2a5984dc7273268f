"""Counts the local searches that have led to a valley: the evidence that none better is near by."""

from __future__ import annotations

from collections.abc import Callable

from ...arrays import Vector

MOST_STARTS = 100  # that are told apart; more would add nothing to the evidence

IsFar = Callable[[Vector, list[Vector]], bool]


class Visits:
    """The searches that ended in one valley, or were on their way to it."""

    def __init__(self, start: Vector) -> None:
        self.count = 1
        self.starts = [start]  # of the first search, and of those that began far from the others

    def take_in(self, other: Visits, bottom: Vector, is_far: IsFar) -> None:
        """Add the searches of another entry for the same valley."""
        self.count += other.count
        for start in other.starts[: MOST_STARTS - len(self.starts)]:
            if is_far(start, [bottom, *self.starts]):
                self.starts.append(start)
