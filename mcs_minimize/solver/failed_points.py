"""The core's record of failed evaluations.

The search receives one outcome for each point. So the failed tries at a point are kept here, and
enter the archive together with its last try.
"""

from collections.abc import Container
from itertools import islice
from typing import NamedTuple, TypeAlias

from ..archive import Archive
from ..arrays import Vector
from ..problem.outcome import FAILED, FailedPoint, Outcome
from ..search import Rounds

Arrival: TypeAlias = tuple[Vector, Outcome, bool]  # and whether the search asked for the point


class Tried(NamedTuple):
    x: Vector
    was_asked: bool
    outcomes: list[Outcome]


class FailedPoints:
    """The points that have `failed`, those `to_retry`, and the `calls` spent on the latter."""

    def __init__(self, archive: Archive, rounds: Rounds) -> None:
        self._archive = archive
        self._rounds = rounds
        self.failed: dict[bytes, FailedPoint] = {}
        self.to_retry: dict[bytes, Tried] = {}
        self.calls = 0

    def tries(self, key: bytes) -> int:
        return len(self.to_retry[key].outcomes) if key in self.to_retry else 0

    def put_back(self, x: Vector, failed: Outcome) -> None:
        """Note a failed try, and make its point wait again."""
        rounds, key = self._rounds, x.tobytes()
        self.to_retry.setdefault(key, Tried(x, rounds.tick_off(key), [])).outcomes.append(failed)
        self.calls += failed.value is not None
        waiting = {key: x} | rounds.waiting
        first = [k for k in rounds.latest if k in waiting] if key in rounds.latest else []
        rounds.waiting = {k: waiting[k] for k in first} | waiting

    def bring_forward(self, count: int) -> int:
        """Of the next `count` points, put the least tried first, and return their number.

        So neither timing nor a resume decides which point gets the last of the budget.
        """
        waiting = self._rounds.waiting
        tries = {key: self.tries(key) for key in islice(waiting, count)}
        least = min(tries.values(), default=0)
        first = {key: waiting[key] for key in tries if tries[key] == least}
        self._rounds.waiting = first | waiting
        return len(first)

    def close(self, key: bytes, x: Vector, last: Outcome, was_asked: bool) -> bool:
        """Enter the tries before a point's last. Return whether the search had asked for it.

        They stay in `to_retry` until the core has entered the last one too.
        """
        tried = self.to_retry.get(key) or Tried(x, was_asked, [])
        for failed in tried.outcomes:
            self.calls -= failed.value is not None
            self._archive.enter(key, x, failed)
        for outcome in (*tried.outcomes, last):
            if outcome.failure is not None:
                point = self._archive.problem.expand(x).copy()
                self.failed[key] = FailedPoint(point, outcome.failure)
            elif outcome is not FAILED:
                self.failed.pop(key, None)
        return tried.was_asked

    def give_up(self, but_for: Container[bytes]) -> dict[bytes, Arrival]:
        """Stop retrying: return the latest try at each point as its final outcome."""
        last = {}
        for key, (x, was_asked, outcomes) in self.to_retry.items():
            if outcomes and key not in but_for:
                last[key] = x, (failed := outcomes.pop()), was_asked
                self.calls -= failed.value is not None
        return last
