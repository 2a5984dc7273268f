"""Decides what becomes of a failed evaluation: another try, a point with no value, or the end."""

import math
import traceback
import warnings
from typing import NoReturn

from ..archive.status import Stop
from ..arrays import Vector
from ..options import Options
from ..problem.outcome import FAILED, Outcome
from ..solver import Core
from .workers import Failure

# A run that begins with this many failures has met a bug, not a few bad points.
MOST_FAILURES_AT_START = 36
LONGEST_REASON = 1000  # characters; an error may quote a program's whole log
HOW_TO_SKIP = 'Pass on_error="skip" to minimize_mcs to go on past the points that fail.'
ALL_FAILED = (
    f"The first {MOST_FAILURES_AT_START} evaluations all failed, which points to a bug. This was "
    "the first error. If it is no bug, pass an x0 where the objective has a value."
)


class FailurePolicy:
    """Applies the options ``retries`` and ``on_error``."""

    def __init__(self, core: Core, options: Options, is_remote: bool) -> None:
        self._core = core
        self._retries = options.retries
        self._skips = options.on_error == "skip"
        self._is_remote = is_remote
        self._first: BaseException | None = None
        self._held_back: list[tuple[Vector, BaseException]] = []  # for the sake of a retry
        self._count = 0
        self.advice = ""  # for whoever meets the exception that ends the run

    def settle(self, point: Vector, failure: Failure) -> None:
        """Tell the core of a failure, and raise its error if that ends the run."""
        core, error = self._core, failure.error
        if isinstance(error, MemoryError) and not self._is_remote:
            core.reserve.close()  # even to count the call takes memory
        is_an_accident = isinstance(error, Exception | SystemExit) and not isinstance(error, Stop)
        if failure.is_fatal or not is_an_accident:
            self.abandon(point, failure)
            raise error
        outcome = Outcome(math.nan if failure.was_called else None, failure=_reason(error))
        retries = max(self._retries, failure.least_retries)
        again = core.stop is None and core.failed_tries(point) < retries
        if not (again or self._skips):
            core.take(point, outcome, to_keep=False)
            self._give_up(error, HOW_TO_SKIP)
        (core.take_and_retry if again else core.take)(point, outcome)
        if not self._skips:
            self._held_back = [each for each in self._held_back if core.failed_tries(each[0])]
            self._held_back.append((point, error))

        self._first = error if self._first is None else self._first
        self._count += 1
        if self._count == MOST_FAILURES_AT_START and not core.has_had_a_value():
            if core.journal:
                core.journal.start_afresh()  # or the mended objective would never see these points
            self._give_up(self._first, ALL_FAILED)

    def abandon(self, point: Vector, failure: Failure) -> None:
        """Count a call that says nothing about its point, as the run is ending."""
        if failure.was_called:
            self._core.take(point, FAILED, to_keep=False)

    def at_the_end(self) -> None:
        """Raise an error that was only held back for a further try which never came."""
        failed = {each.x.tobytes() for each in self._core.view.failures.values()}
        for point, error in self._held_back:
            if point.tobytes() in failed:
                self._give_up(error, HOW_TO_SKIP)

    def _give_up(self, error: BaseException, advice: str) -> NoReturn:
        self.advice = advice
        if isinstance(error, SystemExit) and self._is_remote:  # Python shows no traceback for it
            message = f"the objective called sys.exit({error.code!r}), which ends the run. {advice}"
            warnings.warn(message, RuntimeWarning, stacklevel=1)
        raise error


def _reason(error: BaseException) -> str:
    text = "".join(traceback.format_exception_only(error)).strip()
    half = LONGEST_REASON // 2
    return text if len(text) <= LONGEST_REASON else f"{text[:half]} ... {text[-half:]}"
