"""Holds the failed tries at a point until its last, so that the search meets it only once."""

from collections.abc import Container
from typing import NamedTuple, TypeAlias

from ..arrays import Vector
from ..problem import Outcome

Arrival: TypeAlias = tuple[Vector, Outcome, bool]  # and whether the search asked for the point


class Tried(NamedTuple):
    x: Vector
    was_asked: bool
    outcomes: list[Outcome]


class Retries:
    """The `points` that are to be tried again, and the `calls` that they have cost so far."""

    def __init__(self) -> None:
        self.points: dict[bytes, Tried] = {}
        self.calls = 0

    def add(self, key: bytes, x: Vector, failed: Outcome, was_asked: bool) -> None:
        self.points.setdefault(key, Tried(x, was_asked, [])).outcomes.append(failed)
        self.calls += failed.value is not None

    def count(self, key: bytes) -> int:
        return len(self.points[key].outcomes) if key in self.points else 0

    def pop(self, key: bytes) -> Tried | None:
        if tried := self.points.pop(key, None):
            self.calls -= sum(failed.value is not None for failed in tried.outcomes)
        return tried

    def give_up(self, but_for: Container[bytes]) -> dict[bytes, Arrival]:
        """Make the latest try at each point its last."""
        last = {}
        for key, (x, was_asked, outcomes) in self.points.items():
            if outcomes and key not in but_for:
                last[key] = x, (failed := outcomes.pop()), was_asked
                self.calls -= failed.value is not None
        return last
