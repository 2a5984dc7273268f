"""How the parts of the search ask for points.

No part calls the objective. Each is a *task*: a generator that yields the points it needs next and
is sent their values. A *job* is a task under way, and a *plan* yields one job after another.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ..archive import Archive
from ..arrays import Matrix, Vector
from .transform.mapping import Transform

MOST_UNCOUNTED = 256  # keys that a tally may hold on to; each is as large as its point


@dataclass(slots=True)
class Account:
    """What one part of the search has spent, so that the parts can take fair turns."""

    points: int = 0  # new points asked for
    running: int = 0  # jobs that have begun and not ended
    in_user_variables: bool = False  # its jobs use no transform, and so outlast a change of that


class Tally:
    """Counts calls of the objective. A task yields one to have the rest of its job counted."""

    def __init__(self) -> None:
        self.running = 0
        self.asked: set[bytes] = set()
        self._calls = 0

    def calls(self, archive: Archive) -> int:
        answered = [key for key in self.asked if key in archive.values]
        self._calls += sum(map(archive.was_paid_for, answered))
        self.asked.difference_update(answered)
        return self._calls


T = TypeVar("T")
Task: TypeAlias = Generator[Sequence[Vector] | Matrix | Tally, list[float], T]


def relay(task: Task[T], serve: Callable[[Any], Task[list[float]]]) -> Task[T]:
    """Run a task, and pass each of its requests through `serve`."""
    values = None
    while True:
        try:
            request = task.send(values)  # type: ignore[arg-type]
        except StopIteration as end:
            return end.value  # type: ignore[no-any-return]
        values = yield from serve(request)


class Job:
    """A task, the account that pays for it, and the points it is waiting for.

    The task's points are in the coordinates of a `transform`, or else the user's own.
    """

    __slots__ = ("account", "keys", "missing", "tally", "task", "transform")

    def __init__(
        self, task: Task[Any], account: Account, transform: Transform | None = None
    ) -> None:
        self.task = task
        self.transform = transform
        self.account = account
        self.tally: Tally | None = None
        self.keys: list[bytes] | None = None  # of the latest request
        self.missing: dict[bytes, Vector] = {}

    def start(self, archive: Archive) -> bool:
        self.account.running += 1
        return self.advance(archive)

    def advance(self, archive: Archive) -> bool:
        """Run the task until it needs a new point; return False when it has ended instead."""
        known, task, transform = archive.values, self.task, self.transform
        snap = (transform.box if transform else archive.space).snap
        if self.missing.keys() <= known.keys():
            missing = self.missing = {}
        else:
            missing = self.missing = {key: x for key, x in self.missing.items() if key not in known}
        try:
            while not missing:
                if self.keys is None:
                    request = next(task)
                else:
                    request = task.send(list(map(known.__getitem__, self.keys)))
                if isinstance(request, Tally):
                    request.running += self.tally is None
                    self.tally, self.keys = request, None
                    continue
                keys = self.keys = []
                if (count := len(request)) and transform and not transform.is_identity:
                    keys += transform.keys(snap(np.asarray(request)))
                    missing.update(
                        (key, np.frombuffer(key).copy()) for key in keys if key not in known
                    )
                elif count:
                    for x in [snap(request[0])] if count == 1 else snap(np.asarray(request)):
                        keys.append(key := x.tobytes())
                        if key not in known:
                            missing[key] = x
                self.account.points += len(missing)
                if self.tally:
                    if len(self.tally.asked) > MOST_UNCOUNTED:
                        self.tally.calls(archive)
                    self.tally.asked.update(missing)
        except StopIteration:
            self.close()
            return False
        return True

    def close(self) -> None:
        self.account.running -= 1
        if self.tally:
            self.tally.running -= 1


# A plan yields None to wait for a round before it offers another job.
Plan: TypeAlias = Generator[Job | None, None, Any]


def until_idle(*counters: Account | Tally) -> Plan:
    """Wait until the jobs of these accounts or tallies have ended."""
    while any(counter.running for counter in counters):
        yield None
