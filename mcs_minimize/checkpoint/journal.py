"""The checkpoint of one run: what earlier runs left in it, and what this one adds."""

import os
from textwrap import shorten

import numpy as np

from ..archive import Archive
from ..arrays import Vector
from ..problem import Outcome, Problem
from ..problem.errors import brief, printable
from ..problem.loss import Worst
from ..problem.outcome import NOT_CALLED
from .file import LockedFile
from .format import HEADER_LINES, Header, Labels, Record, encode_header, encode_record

# A fit stores this many of its residuals and their derivatives, which take 90 MB as text. From
# then on it stores only costs, and the residuals of the best point when the run ends.
MOST_NUMBERS = 2**23


class Journal:
    """Opens or creates the checkpoint of a problem. The `seed` is stored if the file is new."""

    def __init__(
        self, path: str | os.PathLike[str], problem: Problem, seed: int, noisy: bool = False
    ) -> None:
        self._problem = problem
        self._noisy = noisy
        self._unwritten = b""
        self._latest = NOT_CALLED
        self._error: OSError | None = None
        self.file = LockedFile(os.fspath(path))
        header = Header(
            problem.lower.tolist(),
            problem.upper.tolist(),
            problem.task,
            len(problem.constraints.nonlinear),
            seed,
            problem.reduction.name if problem.reduction else None,
            noisy or None,
            problem.variables.names or None,
            problem.variables.labels(len(problem.lower)) if problem.variables.choices else None,
            problem.constraints.descriptions() if problem.constraints.with_objective else None,
        )
        try:
            stored, records, _ = self.file.claim()
            if stored is None:
                self.file.append(encode_header(header))
            elif difference := _difference(stored, header):
                raise self._wrong_problem_error(difference)
            elif stored.noisy and not noisy:
                raise ValueError(
                    f"checkpoint {self.file.path!r} holds repeated values; resume with noisy=True"
                )
            self.is_reopened = stored is not None
            self.seed = (stored or header).seed
            self._stored = self._usable(records)
            holds_a_value = any(r.fun is not None and r.failure is None for r in records)
            self._size_to_keep = (
                self.file.size if holds_a_value else self.file.size_of_lines(HEADER_LINES)
            )
            self._numbers = sum(map(_numbers_in, records))
            bare = (r for r in records if problem.reduction and r.residuals is None)
            self._bare = {record.x.tobytes(): record for record in bare}
        except BaseException:
            self.file.close()
            raise

    def take_stored(self) -> list[tuple[Vector, Outcome]]:
        """Hand over, in order, the evaluations of earlier runs that the problem still allows."""
        stored, self._stored = self._stored, []
        return stored

    def store(self, x: Vector, outcome: Outcome) -> None:
        """Write an evaluation. An error is deferred to `check`, so that the round can finish."""
        # After Ctrl-C it may be given again. A point that no function has seen is no evaluation.
        if outcome is not self._latest and outcome is not NOT_CALLED:
            text = encode_record(self._record(x, outcome))
            self._unwritten, self._latest = self._unwritten + text, outcome
        self._flush()

    def store_or_raise(self, evaluations: list[tuple[Vector, Outcome]]) -> None:
        """Write all of these evaluations, or none of them."""
        text = b"".join(encode_record(self._record(*each)) for each in evaluations)
        if text := self._unwritten + text:
            self.file.append(text)
            self._unwritten, self._error = b"", None

    def _record(self, x: Vector, outcome: Outcome) -> Record:
        measured = outcome.constraints
        returned, slopes = (measured.returned, measured.slopes) if measured else ((), ())
        if outcome.failure is not None:  # every reader expects an entry for each constraint
            returned = (np.array([np.nan]),) * len(self._problem.constraints.nonlinear)
        record = Record(x, outcome.value, returned, outcome.gradient, slopes, outcome.failure)
        if outcome.told_at is not None:
            record = record._replace(x=outcome.told_at, asked=x)
        if outcome.residuals is not None and self._numbers >= MOST_NUMBERS:
            self._bare[x.tobytes()] = record
        elif outcome.residuals is not None:
            record = record._replace(residuals=outcome.residuals, jacobian=outcome.jacobian)
            self._numbers += _numbers_in(record)
        return record

    def complete(self, archive: Archive) -> None:
        """Write the best point of a fit again, with its residuals, if it was stored without."""
        x, kept = archive.best_x, archive.residuals
        record = self._bare.pop(self._problem.expand(x).tobytes(), None)
        if record and not self._noisy and (residuals := kept.at(x)) is not None:
            record = record._replace(residuals=residuals, jacobian=kept.jacobian_at(x))
            self._unwritten += encode_record(record)
            self._flush()

    def _flush(self) -> None:
        try:
            self.store_or_raise([])
        except OSError as error:
            self._error = error

    def drop_the_failures(self) -> None:
        """Drop this run's records, none of which has a value; and all, if no earlier one has."""
        self._unwritten = b""
        self.file.cut_to(self._size_to_keep)

    def check(self) -> None:
        """End a round: raise the error of the latest write, if it failed."""
        if self._error is not None:
            error, self._error = self._error, None
            raise error
        self.file.end_round()

    def _usable(self, records: list[Record]) -> list[tuple[Vector, Outcome]]:
        records = [record._replace(x=self._problem.canonical(record.x)) for record in records]
        # A later record replaces an earlier one, but each failed try was a call and still counts.
        # So does each value of a noisy objective.
        latest = {
            record.x.tobytes() + _asked(record).tobytes()
            if record.failure is None and not self._noisy
            else place: record
            for place, record in enumerate(records)
        }.values()
        points = np.reshape([_asked(record) for record in latest], (-1, len(self._problem.lower)))
        return [
            (_asked(record), outcome)
            for record, is_allowed in zip(latest, self._problem.allows(points), strict=True)
            if is_allowed and (outcome := self._outcome(record)) is not None
        ]

    def _outcome(self, record: Record) -> Outcome | None:
        """Apply the current constraint limits to a record, whose own run may have had others."""
        if record.failure is not None:
            return Outcome(record.fun, failure=record.failure)
        told_at = None if record.asked is None else record.x
        outcome = Outcome(
            record.fun, None, record.gradient, None, record.residuals, record.jacobian, told_at
        )
        if not record.constraints:
            return None if record.fun is None else outcome
        try:
            measured = self._problem.constraints.levels(record.constraints)
        except ValueError as error:
            raise self._wrong_problem_error(
                f"its constraint values do not fit these limits ({error})"
            ) from None
        if record.fun is None and not measured.forbid_objective():
            return None
        return outcome._replace(constraints=measured._replace(slopes=record.slopes))

    def _wrong_problem_error(self, difference: str) -> ValueError:
        return ValueError(
            f"checkpoint {self.file.path!r} belongs to another problem: {difference}; "
            "give each problem a file of its own, and pass this one as warm_start if it still holds"
        )


def _asked(record: Record) -> Vector:
    return record.x if record.asked is None else record.asked


def _numbers_in(record: Record) -> int:
    return sum(each.size for each in (record.residuals, record.jacobian) if each is not None)


def _as_choice(labels: Labels) -> str:
    return f"Choice([{shorten(', '.join(labels), 400)}])" if labels else "a range"


def _difference(stored: Header, wanted: Header) -> str | None:
    if (size := len(stored.lower)) != len(wanted.lower):
        return f"its dimension is {size}, not {len(wanted.lower)}"
    # A run that began without names may be given some.
    if stored.names and stored.names != wanted.names:
        if not wanted.names:
            return f"its variables have the names {brief(stored.names)}, and these have none"
        index = next(i for i in range(size) if stored.names[i] != wanted.names[i])
        return f"its variable {index} is named {stored.names[index]!r}, not {wanted.names[index]!r}"
    names = list(map(printable, wanted.names or (f"x[{index}]" for index in range(size))))
    choices = (header.choices or [None] * size for header in (stored, wanted))
    for name, was, now in zip(names, *choices, strict=True):
        if was != now:
            return f"its {name} is {_as_choice(was)}, not {_as_choice(now)}"
    pairs = (zip(header.lower, header.upper, strict=True) for header in (stored, wanted))
    for name, old, new in zip(names, *pairs, strict=True):
        if old != new:
            return f"its bounds on {name} are {old}, not {new}"
    if stored.task != wanted.task:
        return f"its task is {stored.task!r}, not {wanted.task!r}"
    if stored.loss != wanted.loss:
        writers: dict[str | None, str] = {None: "minimize_mcs", Worst.name: "minimax_mcs"}
        if stored.loss in writers or wanted.loss in writers:
            return f"it was written by {writers.get(stored.loss, 'least_squares_mcs')}"
        return f"its loss is ({stored.loss}), not ({wanted.loss})"
    if stored.constraints != wanted.constraints:
        return f"it has {stored.constraints} nonlinear constraint(s), not {wanted.constraints}"
    before, today = ([kind for kind, _ in h.descriptions or ()] for h in (stored, wanted))
    if before != today and sorted(before) == sorted(today):
        return "its constraints with fun=None stand in other places of the list"
    return None
