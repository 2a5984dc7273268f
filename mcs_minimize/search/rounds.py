"""Gathers the points that the jobs ask for into rounds, and tracks them until they are told.

With a batch size of one, each job ends before the next begins. With more, new jobs start while the
round has room. They also start when more points are wanted while earlier ones are still out.
"""

from itertools import islice

import numpy as np

from ..arrays import Vector
from .jobs import Job
from .stages import Search

TRIES_PER_POINT = 8  # jobs that may be started for each place in a round
TRIES_AHEAD = 50  # the same while points are out, when many jobs only wait for those
# A point is overdue once this many later points have been handed out for each point still out.
OVERTAKERS = 6
LARGEST_SERIAL = 64  # points in a round without batches: a run converges only between rounds


class Rounds:
    """The jobs under way, and their points: first `waiting`, and then `out` until they are told."""

    def __init__(self, search: Search, batch_size: int) -> None:
        self._search = search
        self._archive = search.archive
        self._transform = search.transform
        self._jobs: list[Job] = []
        self._handed_out = 0
        self.batch_size = batch_size
        self.latest: dict[bytes, Vector] = {}  # the latest round, in order
        self.waiting: dict[bytes, Vector] = {}
        self.out: dict[bytes, int] = {}  # how many had been handed out by the time of each

    def begin_with(self, points: dict[bytes, Vector]) -> None:
        """Make these points the latest round."""
        self.latest, self.waiting = points, points.copy()

    def is_over(self) -> bool:
        """Tell whether every point of the latest round has been told."""
        return not self.waiting and (not self.out or self.out.keys().isdisjoint(self.latest))

    def hand_out(self, count: int) -> list[Vector]:
        """Return up to `count` of the waiting points."""
        waiting = self.waiting
        if count >= len(waiting):
            chosen, self.waiting = waiting, {}
        else:
            chosen = {key: waiting.pop(key) for key in list(islice(waiting, count))}
        self._handed_out += len(chosen)
        for key in chosen:
            self.out[key] = self._handed_out
        return list(chosen.values())

    def tick_off(self, key: bytes) -> bool:
        """Stop waiting for a point, and tell whether the search was waiting for it."""
        return self.out.pop(key, None) is not None or self.waiting.pop(key, None) is not None

    def overdue(self) -> list[bytes]:
        """Return the keys of the points that seem to be lost."""
        before = self._handed_out - OVERTAKERS * (len(self.out) + 1)
        return [key for key, place in self.out.items() if place < before]

    # Models may overflow, and the code that uses them checks. User code runs outside this.
    @np.errstate(all="ignore")
    def gather(self, size: int) -> None:
        """Make the next round, of about `size` points, from the jobs that go first."""
        archive, search, out = self._archive, self._search, self.out
        # One job may change the transform, and the others must then record no point in the old one.
        jobs = self._jobs = [
            job for job in self._jobs if self._is_outdated(job) or job.advance(archive)
        ]
        while (urgent := search.urgent_job()) and not urgent.start(archive):
            pass
        if urgent:
            jobs.insert(0, urgent)
        if search.transform is not self._transform:
            self._drop_outdated()
        if (last := search.last_job(jobs)) and last.start(archive):
            jobs.insert(0, last)
        wanted: dict[bytes, Vector] = {}
        for job in jobs:
            if len(wanted) < size:
                wanted |= self._not_out(job) if out else job.missing
        # A small space may not have enough new points to fill the round.
        for _ in range(size * (TRIES_AHEAD if out else TRIES_PER_POINT)):
            if len(wanted) >= size:
                break
            if (new := search.next_job() or (search.spare_job() if out else None)) is None:
                break
            if new.start(archive):
                jobs.append(new)
                wanted |= self._not_out(new) if out else new.missing
        # A single worker gains nothing from small rounds, and a vectorized objective would lose.
        most = size if self.batch_size > 1 else max(size, LARGEST_SERIAL)
        if len(wanted) > most:
            wanted = dict(islice(wanted.items(), most))
        self.begin_with(wanted)

    def _drop_outdated(self) -> None:
        """End the jobs that work in the coordinates of an earlier transform."""
        self._transform = self._search.transform
        for job in [job for job in self._jobs if self._is_outdated(job)]:
            job.close()
            self._jobs.remove(job)

    def _is_outdated(self, job: Job) -> bool:
        return job.transform not in (None, self._search.transform)

    def _not_out(self, job: Job) -> dict[bytes, Vector]:
        return {key: x for key, x in job.missing.items() if key not in self.out}
