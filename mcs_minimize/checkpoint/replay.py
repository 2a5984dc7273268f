"""A checkpoint as a cache between the search and its workers."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Vector
from ..functions import FAILED, Outcome, forbids_objective
from ..workers import Done, Runner
from .file import LockedFile
from .format import Header, Record, encode_header, encode_record

if TYPE_CHECKING:
    from ..problem import Problem


class Checkpoint:
    """The evaluations of earlier runs, and the file that receives this run's."""

    def __init__(self, file: LockedFile, problem: Problem, seed: int) -> None:
        self._file = file
        self._problem = problem
        header = Header(
            problem.lower.tolist(),
            problem.upper.tolist(),
            problem.task,
            len(problem.constraints.nonlinear),
            seed,
        )
        stored, records, _ = file.claim()
        if stored is None:
            file.append(encode_header(header))
        elif difference := _difference(stored, header):
            raise self._foreign(difference)
        self.seed = (stored or header).seed
        self._unused = {
            record.x.tobytes(): outcome
            for record in records
            if (outcome := self._outcome(record)) is not None
        }

    def wrap(self, runner: Runner) -> Runner:
        """Return a runner that asks `runner` only for what is not stored."""
        return ReplayingRunner(self, runner)

    def take(self, x: Vector) -> Outcome | None:
        """Return the stored outcome at `x`, if there is one; a run asks once for each point."""
        return self._unused.pop(x.tobytes(), None)

    def store(self, x: Vector, outcome: Outcome) -> None:
        returned = () if outcome.residuals is None else outcome.residuals.returned
        self._file.append(encode_record(Record(x, outcome.value, returned)))

    def unused(self) -> list[tuple[Vector, Outcome]]:
        """List the stored points that this run never asked for, but might have."""
        integers = self._problem.integers
        stored = [(np.frombuffer(key).copy(), outcome) for key, outcome in self._unused.items()]
        if not integers.any():
            return stored
        return [(x, outcome) for x, outcome in stored if not (x[integers] % 1).any()]

    def _outcome(self, record: Record) -> Outcome | None:
        """Judge a record by today's constraint limits, which need not be those of its own run."""
        if not record.constraints:
            return None if record.fun is None else Outcome(record.fun, None)
        try:
            residuals = self._problem.constraints.residuals(record.constraints)
        except ValueError as error:
            raise self._foreign(
                f"its constraint values do not fit these limits ({error})"
            ) from None
        if forbids_objective(residuals):
            return Outcome(None, residuals)
        return None if record.fun is None else Outcome(record.fun, residuals)

    def _foreign(self, difference: str) -> ValueError:
        return ValueError(
            f"checkpoint {self._file.path!r} belongs to another problem: {difference}; "
            "give each problem a file of its own"
        )


class ReplayingRunner:
    """Answers from the checkpoint where it can, and stores the rest as each finishes."""

    def __init__(self, checkpoint: Checkpoint, runner: Runner) -> None:
        self.size = runner.size
        self._checkpoint = checkpoint
        self._runner = runner

    def run(self, points: list[Vector], done: Done) -> None:
        missing = []
        for index, x in enumerate(points):
            outcome = self._checkpoint.take(x)
            if outcome is None:
                missing.append(index)
            else:
                done(index, outcome)

        # After a failed write the round is seen through, so that its values reach the result.
        # Nothing more is written, as it would bury the torn record in the middle of the file.
        write_error: OSError | None = None

        def store(position: int, outcome: Outcome) -> None:
            nonlocal write_error
            index = missing[position]
            if outcome is not FAILED and write_error is None:
                try:
                    self._checkpoint.store(points[index], outcome)
                except OSError as error:
                    write_error = error
            done(index, outcome)

        if missing:
            self._runner.run([points[index] for index in missing], store)
        if write_error is not None:
            raise write_error


@contextlib.contextmanager
def open_checkpoint(
    path: str | os.PathLike[str], problem: Problem, seed: int
) -> Iterator[Checkpoint]:
    """Open or create the checkpoint of `problem`; `seed` is stored if the file is new."""
    with contextlib.closing(LockedFile(os.fspath(path))) as file:
        yield Checkpoint(file, problem, seed)


def _difference(stored: Header, wanted: Header) -> str | None:
    if len(stored.lower) != len(wanted.lower):
        return f"its dimension is {len(stored.lower)}, not {len(wanted.lower)}"
    pairs = (zip(header.lower, header.upper, strict=True) for header in (stored, wanted))
    for index, (old, new) in enumerate(zip(*pairs, strict=True)):
        if old != new:
            return f"its bounds on x[{index}] are {old}, not {new}"
    if stored.task != wanted.task:
        return f"its task is {stored.task!r}, not {wanted.task!r}"
    if stored.constraints != wanted.constraints:
        return f"it has {stored.constraints} nonlinear constraint(s), not {wanted.constraints}"
    return None
