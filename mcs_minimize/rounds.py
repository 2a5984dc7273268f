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


@dataclass(slots=True)
class Account:
    """What one part of the search has spent, so that the parts can take fair turns."""

    points: int = 0  # new points asked for
    running: int = 0  # jobs that have begun and not ended


@dataclass(slots=True)
class Tally:
    """Counts calls of the objective. A task yields one to have the rest of its job counted."""

    nfev: int = 0
    running: int = 0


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
        self.missing = {key: x for key, x in self.missing.items() if key not in known}
        try:
            while not self.missing:
                keys = self.keys
                request = next(task) if keys is None else task.send([known[key] for key in keys])
                if isinstance(request, Tally):
                    self.tally, self.keys = request, None
                    request.running += 1
                else:
                    self.keys, self.missing = evaluator.look_up(request)
                    self.account.points += len(self.missing)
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
    while True:
        # Models may overflow, and the code that uses them checks. User code runs outside this.
        with np.errstate(all="ignore"):
            jobs = [job for job in jobs if job.advance(evaluator)]
            wanted = {key: job for job in jobs for key in job.missing}
            while len(wanted) < batch_size and (job := next(plan)) is not None:
                job.account.running += 1
                if job.advance(evaluator):
                    jobs.append(job)
                    wanted.update(dict.fromkeys(job.missing, job))
        # A lone worker gains nothing from cutting a request up, and a vectorized one would lose.
        batch = wanted if batch_size == 1 else dict(islice(wanted.items(), batch_size))
        try:
            evaluator.evaluate({key: job.missing[key] for key, job in batch.items()})
        finally:
            for key, job in batch.items():
                if job.tally:
                    job.tally.nfev += evaluator.was_called(key)
