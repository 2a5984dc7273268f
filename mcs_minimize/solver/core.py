"""One run, driven by its caller: `hand_out` points, `take` their outcomes, and `advance`.

Its state depends only on the outcomes taken and their order. So a run is resumed by taking the
stored outcomes again.
"""

import mmap
import sys
from contextlib import ExitStack
from dataclasses import replace
from numbers import Integral

import numpy as np
from scipy.optimize import OptimizeResult

from ..archive import make_archive
from ..archive.status import Status, Stop
from ..archive.stopping import Stopping
from ..arrays import Vector
from ..checkpoint import Journal, Measure, WarmStart
from ..fitting import Fit, worst_case
from ..interrupts import interruptibly, raise_if_interrupted
from ..observers import Observer, Observers
from ..options.seed import draw_seed
from ..problem.outcome import NOT_CALLED, Order, Outcome
from ..result import RunView, attach_result
from ..search import WIDEST_WALK, Afterwards, Events, Job, Progress, Rounds, Search, make_list
from .failed_points import Arrival, FailedPoints
from .rounded import Rounded
from .setup import Setup

MOST_IN_A_BATCH = 100_000  # a whole round is generated before any of it is evaluated
MOST_EMPTY_ROUNDS = 5000  # in a row: budgets alone cannot end a run that evaluates nothing
RESERVE = 2**26  # bytes, mapped and never touched, that make room for a result when memory runs out


class Core:
    """The archive, the search and the stopping rules of one run. Points are the user's own.

    `files` closes what the run opens. A run `in_step` is one whose caller finishes each round
    before the next; its outcomes enter in the order asked, whichever came first.
    """

    def __init__(
        self,
        setup: Setup,
        files: ExitStack,
        *,
        workers: int = 1,
        in_step: bool,
        vectorized: bool = False,
    ) -> None:
        problem, options = setup.problem, setup.options
        options.check_custom_list()
        options = options.for_dimension(problem.space.n)
        options = replace(options, batch_size=(batch_size := options.batch_size or workers))
        if batch_size > MOST_IN_A_BATCH:
            raise ValueError(f"batch_size is {batch_size}, but the limit is {MOST_IN_A_BATCH}")
        varies = options.init_method == "random" and not options.repeatable
        seed = draw_seed(setup.rng, varies)
        # So that a bad list fails before any file is opened.
        make_list(problem, options, np.random.default_rng(seed))
        self._warm_start = WarmStart(setup.warm_start, problem, options.noisy)
        self.journal = None
        if options.checkpoint is not None:
            self.journal = Journal(options.checkpoint, problem, seed, options.noisy)
            files.callback(self.journal.file.close)
            seed = seed if isinstance(setup.rng, Integral) else self.journal.seed
        for observer in setup.observers:
            files.callback(observer.close)

        self.reserve = files.enter_context(_set_aside(RESERVE))
        self.problem, self.seed = problem, seed
        self._options = options
        self.archive = make_archive(problem, options)
        if self.journal:
            files.callback(self.journal.complete, self.archive)
        self.stop: Stop | None = None
        self.best_at_stop = self.archive.best_x
        self._budget = int(min(options.maxfev, sys.maxsize))
        self._observers = observers = Observers(list(setup.observers))
        # Most of the default search's evaluations belong to no box, so each round is a step too.
        steps = [] if options.is_published else [Observer.on_step]
        self._on_round = observers.signal(Observer.on_round, *steps)
        hooks = Observer.on_step, Observer.on_split, Observer.on_iteration
        events = Events(self._calibrate, *map(observers.signal, hooks))
        self.fit = Fit(self.archive, setup.data, seed) if problem.loss else None
        extension = self.fit.extension() if self.fit else None
        if problem.worst:
            extension = worst_case(self.archive)
        self._search = Search(self.archive, options, seed, events, extension)
        self._progress, self.afterwards = Progress(self._search), Afterwards(self._search)
        self._stopping = Stopping(self.archive, self._progress.evidence, options)
        self.patience = self._stopping.patience
        self.patience.given_are_local = setup.data is not None  # `curve_fit` runs SciPy's first
        self.rounds = Rounds(self._search, batch_size)
        self._failed_points = FailedPoints(self.archive, self.rounds)
        self.view = observers.view = RunView(
            self._progress, self._stopping, self._failed_points.failed, self.fit
        )

        self._is_vectorized = vectorized
        self._sorts_rounds = in_step and batch_size > 1
        # A single worker takes a whole request at once, unless the run may stop or be observed in
        # the middle of it.
        is_watched = observers.needs_every_point if vectorized else bool(self._on_round)
        survives_failures = options.on_error == "skip" or options.retries > 0
        interruptible = is_watched or survives_failures or self._stopping.may_strike_at_any_point
        takes_it_whole = workers == batch_size == 1 and not interruptible
        self.points_per_call = sys.maxsize if takes_it_whole else batch_size
        self._arrived: dict[bytes, Arrival] = {}
        self._whole_rows = 0  # the rows of the archive that were entered completely
        self.written_off: set[bytes] = set()
        self.rounded = Rounded(self.archive)
        self.wants_slopes = False  # at every point, for a local method that is not the search's

    def start(self, measure: Measure) -> None:
        """Make the first round, and replay the evaluations of the warm start and checkpoint."""
        stored = self.journal.take_stored() if self.journal else []
        self.view.stored_calls = sum(outcome.value is not None for _, outcome in stored)
        self.view.passed_over = self._warm_start.passed_over
        for observer in self._observers.observers:
            interruptibly(observer.on_start, self.view)
        first = self.problem.first_points[:, self.problem.free]
        self.rounds.begin_with({x.tobytes(): x for x in first})
        given = self._warm_start.hand_over(measure)
        in_the_file = {self._identity(*each) for each in stored} if given else set()
        given = [each for each in given if self._identity(*each) not in in_the_file]
        for _, outcome in given + stored:
            if outcome.residuals is not None:
                self.archive.residuals.check(outcome.residuals)
        self.advance()
        self._replay(given, are_warm_start=True)
        self.advance()
        self._replay(stored, are_warm_start=False)
        # The stored part of an unfinished round waits for the rest, unless it ends the run.
        values = (self.archive.to_minimize(o.value) for _, o, _ in self._arrived.values())
        if self.room() <= 0 or any(value <= self._stopping.good_enough for value in values):
            self.advance()

    def room(self) -> int:
        """Return how many more points the budget allows to be handed out."""
        spent = self.archive.nfev + len(self._arrived) + len(self.written_off)
        return (
            self._budget
            - spent
            - self._failed_points.calls
            - len(self.rounds.out)
            - self._reserved_calls()
        )

    def hand_out(self, count: int) -> list[Vector]:
        """Return up to `count` points of the current round."""
        if self._failed_points.to_retry:
            count = self._failed_points.bring_forward(count)
        points = self.rounds.hand_out(min(count, self.room()))
        return list(map(self.problem.expand, points)) if self.problem.has_fixed else points

    def hand_out_retries(self) -> list[Vector]:
        """Return the next points to be tried again, as far as the budget allows."""
        to_retry = self._failed_points.to_retry
        return self.hand_out(len(to_retry.keys() & self.rounds.waiting)) if to_retry else []

    def top_up(self) -> list[Vector]:
        """Act on what was taken, and hand out points until `batch_size` of them are out."""
        rounds, points = self.rounds, list[Vector]()
        while free := rounds.batch_size - len(rounds.out):
            # Points are generated only when they can be handed out, so each uses the latest values.
            self.advance(ahead=0 if rounds.waiting else free)
            if self.stop or not (more := self.hand_out(free)):
                break
            points += more
        return points

    def orders_for(self, points: list[Vector]) -> list[Order]:
        """Return what to evaluate at the points: only the local searches use derivatives."""
        if self.wants_slopes:
            return [Order(point, True) for point in points]
        if not self._progress.uses_gradients:
            return list(map(Order, points))
        return [Order(point, self._progress.wants_gradient(self._key(point))) for point in points]

    def take(self, point: Vector, outcome: Outcome, to_keep: bool = True) -> bool:
        """Take the outcome at a point, for the next `advance`. Return whether it was asked for."""
        if self.journal and to_keep:
            self.journal.store(point, outcome)
        x = point[self.problem.free] if self.problem.has_fixed else point
        if (key := x.tobytes()) in self._arrived and self.archive.is_noisy:
            self._enter_arrived()  # each of a point's values counts
        was_asked = self.rounds.tick_off(key)
        self._arrived[key] = x, outcome, was_asked
        return was_asked

    def take_and_retry(self, point: Vector, failed: Outcome) -> None:
        """Take a failure that will be retried: the point is the next to be handed out."""
        if self.journal:
            self.journal.store(point, failed)
        self._failed_points.put_back(point[self.problem.free], failed)

    def failed_tries(self, point: Vector) -> int:
        """Return how often a point has failed, if it is still to be tried again."""
        return self._failed_points.tries(self._key(point))

    def advance(self, ahead: int = 0) -> None:
        """Act on what was taken, until there are points to hand out or the run has ended.

        With `ahead`, find that many points without waiting for those that are out.
        """
        rounds, stopping = self.rounds, self._stopping
        try:
            has_new_points = self._enter_arrived()
            while self.stop is None:
                if has_new_points:
                    if self._on_round:
                        self._on_round()
                    stopping.after_points()
                if ahead or rounds.is_over():
                    self._gather(ahead or rounds.batch_size)
                stopping.before_points(
                    len(self.written_off) + self._failed_points.calls + self._reserved_calls()
                )
                if not (has_new_points := self.archive.withholds_points and self._withhold()):
                    break
                ahead = 0
        except Stop as stop:
            self.end(stop)

    def measure_jacobian(self) -> Job:
        """Return the job that completes the result of a fit."""
        assert self.fit
        # Not at the current best point: in a resumed run, that may be one of the difference points.
        return self.fit.measure_jacobian(self._search, self.best_at_stop)

    def write_off(self, keys: list[bytes]) -> None:
        """Let the search go on without these points. They may still be told."""
        for key in keys:
            self.written_off.add(key)
            self.rounds.tick_off(key)
            self.archive.enter(key, np.frombuffer(key), NOT_CALLED)

    def end(self, stop: Stop) -> None:
        """End the run, if it has not ended, with whatever has been taken."""
        self.stop, self.best_at_stop = self.stop or stop, self.archive.best_x
        self._arrived = self._failed_points.give_up(but_for=self._arrived) | self._arrived
        self._enter_arrived()
        if not self.archive.is_calibrated:
            self.archive.calibrate()

    def result(self, is_last: bool = False) -> OptimizeResult:
        """Return the result so far. If it `is_last`, the core must not be used again."""
        view, stop, amend = self.view, self.stop, self.rounded.show_in
        return view.final_result(stop, is_last, amend) if stop else amend(view.result())

    def finish(self, result: OptimizeResult) -> None:
        """Show the observers the result of a run that has ended."""
        try:
            for observer in self._observers.observers:
                interruptibly(observer.on_finish, self.view, result)
        except BaseException as error:
            attach_result(error, result)
            raise

    def abort(
        self, error: BaseException, advice: str = "", is_last: bool = False
    ) -> OptimizeResult:
        """End the run for an exception, and leave the result on it."""
        self.reserve.close()
        self.stop = Stop(Status.USER_STOP, f"Interrupted by {type(error).__name__}.")
        self.archive.retract(self._whole_rows)  # what was being entered is entered again
        try:
            self.end(self.stop)
        except MemoryError:  # the archive cannot grow, and the result has what it holds
            self.archive.retract(self._whole_rows)
        self.archive.given = min(self.archive.given, self.archive.count)
        attach_result(error, result := self.result(is_last), advice)
        return result

    def _reserved_calls(self) -> int:
        """Return 1 if a call must be reserved for the residuals at a warm start's best point."""
        archive = self.archive
        has_a_vector = self.problem.reduction and archive.best_value < np.inf
        if not (archive.given and has_a_vector) or self.stop:
            return 0
        is_given = archive.best_x.tobytes() in archive.warm_keys
        return int(is_given and archive.residuals.at(archive.best_x) is None)

    def _key(self, point: Vector) -> bytes:
        return point[self.problem.free].tobytes()

    def _identity(self, point: Vector, outcome: Outcome) -> tuple[bytes, str]:
        """Return what two records of one evaluation share."""
        return point.tobytes(), repr(outcome.value) if self.archive.is_noisy else ""

    def _replay(self, evaluations: list[tuple[Vector, Outcome]], are_warm_start: bool) -> None:
        """Take old evaluations in their order. Those that the search is waiting for move it on."""
        remaining, rounds = enumerate(evaluations), self.rounds
        has_failures = any(outcome.failure is not None for _, outcome in evaluations)
        last = {x.tobytes(): i for i, (x, _) in enumerate(evaluations)} if has_failures else {}
        tops_up = self._options.asynchronous and not are_warm_start

        def receive(place: int, point: Vector, outcome: Outcome) -> bool:
            if are_warm_start:
                self.archive.warm_keys.add(self._key(point))
                self.archive.given += 1
            elif outcome.failure is not None:
                has_tries_left = self.failed_tries(point) < self._options.retries and not self.stop
                was_retried = place < last[point.tobytes()] and not self.archive.is_noisy
                if has_tries_left or was_retried:
                    self._failed_points.put_back(point[self.problem.free], outcome)
                    return True
            return self.take(point, outcome, to_keep=False)

        try:
            if tops_up and evaluations:
                self.top_up()
            for place, (point, outcome) in remaining:
                was_asked = receive(place, point, outcome)
                if tops_up and was_asked:
                    self.top_up()
                elif not (self._sorts_rounds and was_asked and rounds.waiting) or self.stop:
                    self.advance()
        finally:
            for place, (point, outcome) in remaining:  # a callback raised; the result must be whole
                receive(place, point, outcome)
        if rounds.out:  # these were running when the earlier run was cut short
            rounds.begin_with({key: np.frombuffer(key) for key in rounds.out} | rounds.waiting)
            rounds.out.clear()

    def _enter_arrived(self) -> bool:
        """Enter what was taken. Each leaves `_arrived` only then, as Ctrl-C may come between."""
        arrived = self._arrived
        if self._sorts_rounds and len(arrived) > 1:
            arrived = {key: arrived[key] for key in self.rounds.latest if key in arrived} | arrived
            self._arrived = arrived
        has_new_points = bool(arrived)
        archive, stopping, failed_points = self.archive, self._stopping, self._failed_points
        for key, (x, outcome, was_asked) in list(arrived.items()):
            if outcome.failure is not None or failed_points.failed or failed_points.to_retry:
                was_asked = failed_points.close(key, x, outcome, was_asked)
            is_best = archive.enter(key, x, outcome)
            self._whole_rows = archive.count
            del arrived[key]
            if key in failed_points.to_retry:
                del failed_points.to_retry[key]
            if outcome.told_at is not None or (
                key in self.rounded.told and outcome.value is not None
            ):
                self.rounded.note(key, x, outcome)
            if is_best := is_best or (not was_asked and archive.weigh_unasked(key, x)):
                stopping.note_best()
            if not was_asked:
                self.written_off.discard(key)
                self._search.note_unasked(x)
                self.patience.note_unasked(is_best)
                if not archive.is_calibrated and archive.count > 2 * archive.space.n:
                    archive.calibrate()  # or a stored point could not meet the target
                    stopping.note_best()
        return has_new_points

    def _gather(self, size: int) -> None:
        rounds, stopping = self.rounds, self._stopping
        if self._is_vectorized and self.archive.counts_rules:
            # No worker would be idle, and more points would be wasted.
            size = min(size, WIDEST_WALK)
        for _ in range(MOST_EMPTY_ROUNDS + 1):
            raise_if_interrupted()  # a replay calls no user code, and may be long
            if self._search.may_end(stopping.has_waited()):
                raise Stop(Status.CONVERGED, detail=self.patience.in_words())
            rounds.gather(size)
            if rounds.waiting or rounds.out:
                return
        raise stopping.exhausted("The search finds no new point to try.")

    def _withhold(self) -> bool:
        """Enter, unevaluated, any waiting points that break a linear keep_feasible constraint."""
        waiting = list(self.rounds.waiting.items())
        # The run may end before the later points of a request, so they wait their turn.
        for key, x in waiting[: self.rounds.batch_size] if self._stopping.has_goal else waiting:
            if self.archive.forbids(x):
                self.rounds.tick_off(key)
                if self.archive.enter(key, x, NOT_CALLED):
                    self._stopping.note_best()
        return len(waiting) > len(self.rounds.waiting)

    def _calibrate(self) -> None:
        self.archive.calibrate()
        self._stopping.note_best()
        self._stopping.check_best()


def _set_aside(size: int) -> mmap.mmap:
    try:
        return mmap.mmap(-1, size)
    except OSError:  # under so tight a memory limit, nothing can be spared
        return mmap.mmap(-1, 1)
