"""Decides what becomes of a failed evaluation: another try, a point with no value, or the end."""

import math
import traceback
import warnings
from typing import NoReturn

from ..archive.status import MESSAGES, Status, Stop
from ..arrays import Vector
from ..problem.errors import ChangedLengthError
from ..problem.outcome import FAILED, Outcome
from ..solver import Core, Setup
from .workers import Failure

# A run that begins with this many failures has a bug, not a few bad points.
MOST_FAILURES_AT_START = 36
LONGEST_REASON = 1000  # characters; an error may quote a program's whole log
HOW_TO_SKIP = 'Set the option on_error="skip" to go on past the points that fail.'
ALL_FAILED = (
    f"The first {MOST_FAILURES_AT_START} evaluations of this call all failed, which points to a "
    "bug. This was the first error. If it is no bug, return NaN for such points, or pass a new x0 "
    "where the objective has a value."
)
NONE_SUCCEEDED = "Every evaluation of this call failed, so the result rests on earlier ones."


class FailurePolicy:
    """Applies the options ``retries`` and ``on_error``."""

    def __init__(self, core: Core, setup: Setup, is_remote: bool) -> None:
        self._core = core
        self._retries = setup.options.retries
        self._skips = setup.options.on_error == "skip"
        self._how_to_skip = HOW_TO_SKIP if setup.takes_options else ""
        self._is_remote = is_remote
        self._first: BaseException | None = None
        # Errors not raised because a retry is due.
        self._held_back: list[tuple[Vector, BaseException]] = []
        self._fresh: list[bytes] = []  # the failures before the first value, a point for each
        self.has_had_a_value = False  # from a call of this run: stored ones prove nothing
        self._constraints_have_answered = False  # at a point of the warm start
        self._constraint_errors: list[BaseException] = []  # before that
        self.advice = ""  # added to the exception that ends the run

    def settle(self, point: Vector, failure: Failure) -> None:
        """Tell the core of a failure, and raise its error if that ends the run."""
        core, error = self._core, failure.error
        if isinstance(error, MemoryError) and not self._is_remote:
            core.reserve.close()  # even to count the call takes memory
        if _ends_the_run(failure):
            self.abandon(point, failure)
            raise error
        outcome = Outcome(math.nan if failure.was_called else None, failure=_reason(error))
        retries = max(self._retries, failure.least_retries)
        tries = core.failed_tries(point)
        again = core.stop is None and tries < retries
        if not (again or self._skips):
            core.take(point, outcome, to_keep=False)
            self._give_up(error, self._how_to_skip)
        (core.take_and_retry if again else core.take)(point, outcome)
        if not self._skips:
            self._held_back = [each for each in self._held_back if core.failed_tries(each[0])]
            self._held_back.append((point, error))

        # It shows no bug if a point that failed in an earlier run fails again.
        if not self.has_had_a_value and (not tries or point.tobytes() in self._fresh):
            self._first = error if self._first is None else self._first
            self._fresh.append(point.tobytes())
            if len(self._fresh) == MOST_FAILURES_AT_START and not self._is_usual(self._first):
                self._drop_the_failures()
                self._give_up(self._first, ALL_FAILED)

    def settle_constraints(self, answer: Outcome | Failure, tries: int) -> Outcome | None:
        """Handle a call of the constraints alone, after `tries` others. None asks for a retry."""
        if not isinstance(answer, Failure):
            self._constraints_have_answered = True
            return answer
        if _ends_the_run(answer):
            raise answer.error
        if tries < max(self._retries, answer.least_retries):
            return None
        if not self._skips:
            self._give_up(answer.error, self._how_to_skip)
        if not self._constraints_have_answered:
            self._constraint_errors.append(answer.error)
            if len(self._constraint_errors) == MOST_FAILURES_AT_START:
                self._give_up(self._constraint_errors[0], ALL_FAILED)
        return Outcome(None, failure=_reason(answer.error))

    def abandon(self, point: Vector, failure: Failure) -> None:
        """Count a call that says nothing about its point, as the run is ending."""
        if failure.was_called:
            self._core.take(point, FAILED, to_keep=False)

    def at_the_end(self) -> None:
        """Raise an error that was only held back for a further try which never came."""
        failed = {each.x.tobytes() for each in self._core.view.failures.values()}
        for point, error in self._held_back:
            if point.tobytes() in failed:
                self._give_up(error, self._how_to_skip)
        core = self._core
        has_converged = core.stop is not None and core.stop.status is Status.CONVERGED
        if has_converged and self._fresh and not self.has_had_a_value:
            self._drop_the_failures()
            if math.isfinite(core.archive.best_fun):
                core.stop = Stop(Status.CONVERGED, f"{MESSAGES[Status.CONVERGED]} {NONE_SUCCEEDED}")

    def _is_usual(self, error: BaseException) -> bool:
        """Tell whether earlier runs had values, and yet failed in this way at most points."""
        view, reason = self._core.view, _reason(error)
        earlier = (each for each in view.failures.values() if each.x.tobytes() not in self._fresh)
        count = sum(each.reason == reason for each in earlier)
        is_common = count >= MOST_FAILURES_AT_START and 2 * count > view.stored_calls
        return is_common and math.isfinite(view.archive.best_fun)

    def _drop_the_failures(self) -> None:
        if self._core.journal:  # or the corrected objective would never see these points
            self._core.journal.drop_the_failures()

    def _give_up(self, error: BaseException, advice: str) -> NoReturn:
        self.advice = advice
        if isinstance(error, SystemExit) and self._is_remote:  # Python shows no traceback for it
            message = f"the objective called sys.exit({error.code!r}), which ends the run. {advice}"
            warnings.warn(message.strip(), RuntimeWarning, stacklevel=1)
        raise error


def _ends_the_run(failure: Failure) -> bool:
    """Tell whether a failure ends the run whatever the options say."""
    is_ordinary_error = isinstance(failure.error, Exception | SystemExit)
    return (
        failure.is_fatal
        or not is_ordinary_error
        or isinstance(failure.error, Stop | ChangedLengthError)
    )


def _reason(error: BaseException) -> str:
    text = "".join(traceback.format_exception_only(error)).strip()
    half = LONGEST_REASON // 2
    return text if len(text) <= LONGEST_REASON else f"{text[:half]} ... {text[-half:]}"
