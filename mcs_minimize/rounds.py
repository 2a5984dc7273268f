"""The one place that gathers the points that the search asks for into rounds of evaluations.

No part of the search calls the objective. Each is a *task*: a generator that yields the points it
needs next and is sent their values. A *plan* yields one job after another. With a batch size of
one, each job ends before the next begins. With more, new jobs start while the round has room.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeAlias, TypeVar

import numpy as np

from .arrays import Matrix, Vector
from .evaluator import Evaluator

TRIES_PER_POINT = 8  # jobs that may be started for each place in a round


@dataclass(slots=True)
class Account:
    """What one part of the search has spent, so that the parts can take fair turns."""

    points: int = 0  # new points asked for
    running: int = 0  # jobs that have begun and not ended


class Tally:
    """Counts calls of the objective. A task yields one to have the rest of its job counted."""

    def __init__(self) -> None:
        self.running = 0
        self.asked: set[bytes] = set()
        self._calls = 0

    def calls(self, evaluator: Evaluator) -> int:
        answered = [key for key in self.asked if key in evaluator.values]
        self._calls += sum(map(evaluator.was_called, answered))
        self.asked.difference_update(answered)
        return self._calls


T = TypeVar("T")
Task: TypeAlias = Generator[Sequence[Vector] | Matrix | Tally, list[float], T]


class Job:
    """A task, the account that pays for it, and the points it is waiting for."""

    __slots__ = ("account", "keys", "missing", "tally", "task")

    def __init__(self, task: Task[Any], account: Account) -> None:
        self.task = task
        self.account = account
        self.tally: Tally | None = None
        self.keys: list[bytes] | None = None  # of the latest request
        self.missing: dict[bytes, Vector] = {}

    def advance(self, evaluator: Evaluator) -> bool:
        """Run the task until it needs a new point; return False when it has ended instead."""
        known, task = evaluator.values, self.task
        if self.missing.keys() <= known.keys():
            self.missing = {}
        else:
            self.missing = {key: x for key, x in self.missing.items() if key not in known}
        try:
            while not self.missing:
                if self.keys is None:
                    request = next(task)
                else:
                    request = task.send(list(map(known.__getitem__, self.keys)))
                if isinstance(request, Tally):
                    self.tally, self.keys = request, None
                    request.running += 1
                else:
                    self.keys, self.missing = evaluator.look_up(request)
                    self.account.points += len(self.missing)
                    if self.tally:
                        self.tally.asked.update(self.missing)
        except StopIteration:
            self.account.running -= 1
            if self.tally:
                self.tally.running -= 1
            return False
        return True


# A plan yields None to wait for a round before it offers another job.
Plan: TypeAlias = Generator[Job | None, None, Any]


def until_idle(*books: Account | Tally) -> Plan:
    """Wait until the jobs on these books have ended."""
    while any(book.running for book in books):
        yield None


def carry_out(plan: Plan, evaluator: Evaluator, batch_size: int) -> None:
    """Run the jobs of a plan, oldest first, in rounds of `batch_size` points, until one stops."""
    jobs: list[Job] = []

    # Models may overflow, and the code that uses them checks. User code runs outside this.
    @np.errstate(all="ignore")
    def gather() -> dict[bytes, Vector]:
        wanted: dict[bytes, Vector] = {}
        for job in jobs.copy():
            if job.advance(evaluator):
                wanted |= job.missing
            else:
                jobs.remove(job)
        # A small space may not have enough new points to fill the round.
        tries_left = TRIES_PER_POINT * batch_size
        while len(wanted) < batch_size and tries_left and (new := next(plan)) is not None:
            new.account.running += 1
            if new.advance(evaluator):
                jobs.append(new)
                wanted |= new.missing
            tries_left -= 1
        return wanted

    while True:
        batch = gather()
        # A lone worker gains nothing from cutting a request up, and a vectorized one would lose.
        if len(batch) > batch_size > 1:
            batch = dict(islice(batch.items(), batch_size))
        evaluator.evaluate(batch)
