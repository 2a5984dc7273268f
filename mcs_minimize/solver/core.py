"""One run, as a machine that others turn: `hand_out` points, `take` their outcomes, `advance`.

Its state follows from the outcomes taken, and their order, alone. So a run is resumed by taking
the stored outcomes again.
"""

import sys
from contextlib import ExitStack
from dataclasses import replace
from numbers import Integral

import numpy as np
from scipy.optimize import OptimizeResult

from ..archive import make_archive
from ..archive.patience import Findings
from ..archive.status import Status, Stop
from ..archive.stopping import Stopping
from ..arrays import Vector
from ..checkpoint import Journal, read_warm_start
from ..observers import Audience, Observer
from ..options.seed import draw_seed
from ..problem.outcome import FAILED, NOT_CALLED, Order, Outcome
from ..result import RunView, attach_result
from ..search import Search
from ..search.events import Events
from ..search.init_list import make_list
from ..search.rounds import Rounds
from .setup import Setup

MOST_EMPTY_ROUNDS = 5000  # in a row: budgets alone cannot end a run that evaluates nothing


class Core:
    """The archive, the search and the stopping rules of one run. Points are the user's own.

    `files` closes what the run opens. A run `in_step` is one whose caller finishes each round
    before the next; its outcomes enter in the order asked, whichever came first.
    """

    def __init__(self, setup: Setup, files: ExitStack, *, workers: int = 1, in_step: bool) -> None:
        problem, options = setup.problem, setup.options
        options.check_custom_list()
        options = options.for_dimension(problem.space.n)
        options = replace(options, batch_size=(batch_size := options.batch_size or workers))
        varies = options.init_method == "random" and not options.repeatable
        seed = draw_seed(setup.rng, varies)
        make_list(problem, options, np.random.default_rng(seed))  # a bad one opens no file
        self._gifts = read_warm_start(setup.warm_start, problem)
        self.journal = None
        if options.checkpoint is not None:
            self.journal = Journal(options.checkpoint, problem, seed)
            files.callback(self.journal.file.close)
            seed = seed if isinstance(setup.rng, Integral) else self.journal.seed
        for observer in setup.observers:
            files.callback(observer.close)

        self.problem = problem
        self.archive = make_archive(problem, options.constraint_tol)
        self.stop: Stop | None = None
        self._stopping = Stopping(self.archive, findings := Findings(), options)
        self._budget = int(min(options.maxfev, sys.maxsize))
        self._audience = audience = Audience(list(setup.observers))
        # Most of the default search's evaluations belong to no box, so each round is a step too.
        steps = [Observer.on_step] if options.additions.rounds_as_steps else []
        self._on_round = audience.signal(Observer.on_round, *steps)
        hooks = Observer.on_step, Observer.on_split, Observer.on_iteration
        events = Events(self._calibrate, *map(audience.signal, hooks))
        self._search = Search(self.archive, findings, options, seed, events)
        self.rounds = Rounds(self._search, batch_size)
        self.view = audience.view = RunView(self._search, self._stopping)

        self._sorts_rounds = in_step and batch_size > 1
        # A lone worker takes a whole request at once, unless the run may end or show in its middle.
        interruptible = self._on_round or self._stopping.may_strike_at_any_point
        self.points_per_call = sys.maxsize if workers == batch_size == 1 else batch_size
        self.points_per_call = batch_size if interruptible else self.points_per_call
        self._arrived: dict[bytes, tuple[Vector, Outcome, bool]] = {}  # and whether it was asked
        self.written_off: set[bytes] = set()

    def start(self) -> None:
        """Make the first round, and go through the evaluations that are already paid for."""
        for observer in self._audience.observers:
            observer.on_start(self.view)
        first = self.problem.first_points[:, self.problem.free]
        self.rounds.begin_with({x.tobytes(): x for x in first})
        stored = self.journal.take_stored() if self.journal else []
        in_the_file = {x.tobytes() for x, _ in stored} if self._gifts else set()
        gifts, self._gifts = [g for g in self._gifts if g[0].tobytes() not in in_the_file], []
        self.advance()
        self._replay(gifts, are_gifts=True)
        self.advance()
        self._replay(stored, are_gifts=False)
        # The rest of a round that was cut short waits for its turn, unless it settles the matter.
        values = (self.archive.to_minimize(o.value) for _, o, _ in self._arrived.values())
        if self.room() <= 0 or any(value <= self._stopping.good_enough for value in values):
            self.advance()

    def room(self) -> int:
        """Return how many more points the budget allows to be handed out."""
        spent = self.archive.nfev + len(self._arrived) + len(self.written_off)
        return self._budget - spent - len(self.rounds.out)

    def hand_out(self, count: int) -> list[Vector]:
        """Return up to `count` points of the current round."""
        points = self.rounds.hand_out(min(count, self.room()))
        return list(map(self.problem.expand, points)) if self.problem.has_fixed else points

    def order_for(self, point: Vector) -> Order:
        """Return what to evaluate at a point: only the local searches use derivatives."""
        if not self._search.uses_slopes:
            return Order(point)
        return Order(
            point, point[self.problem.free].tobytes() in self._search.local.all_searches.asked
        )

    def take(self, point: Vector, outcome: Outcome) -> None:
        """Store the outcome at a point, asked for or not. The next `advance` acts on it."""
        if self.journal and outcome is not FAILED:
            self.journal.store(point, outcome)
        self._receive(point, outcome)

    def advance(self, ahead: int = 0) -> None:
        """Act on what was taken, until there are points to hand out or the run has ended.

        With `ahead`, find that many points without waiting for those that are out.
        """
        rounds, stopping = self.rounds, self._stopping
        try:
            has_news = self._enter_arrived()
            if self.journal:
                self.journal.check()
            while self.stop is None:
                if has_news:
                    if self._on_round:
                        self._on_round()
                    stopping.after_points()
                if ahead or rounds.is_over():
                    self._gather(ahead or rounds.batch_size)
                stopping.before_points(len(self.written_off))
                if not (has_news := self.archive.withholds_points and self._withhold()):
                    break
                ahead = 0
        except Stop as stop:
            self.end(stop)

    def write_off(self, keys: list[bytes]) -> None:
        """Let the search go on without these points. They may still be told."""
        for key in keys:
            self.written_off.add(key)
            self.rounds.tick_off(key)
            self.archive.enter(key, np.frombuffer(key), NOT_CALLED)

    def end(self, stop: Stop) -> None:
        """End the run, if it has not ended, with whatever has been taken."""
        self.stop = self.stop or stop
        self._enter_arrived()
        if not self.archive.is_calibrated:
            self.archive.calibrate()

    def result(self) -> OptimizeResult:
        return self.view.final_result(self.stop) if self.stop else self.view.result()

    def finish(self, result: OptimizeResult) -> None:
        """Show the observers the result of a run that has ended."""
        try:
            for observer in self._audience.observers:
                observer.on_finish(self.view, result)
        except BaseException as error:
            attach_result(error, result)
            raise

    def abort(self, error: BaseException) -> None:
        """End the run for an exception, and leave the result on it."""
        self.stop = Stop(Status.USER_STOP, f"Interrupted by {type(error).__name__}.")
        self.end(self.stop)
        attach_result(error, self.result())

    def _receive(self, point: Vector, outcome: Outcome) -> bool:
        x = point[self.problem.free] if self.problem.has_fixed else point
        was_asked = self.rounds.tick_off(key := x.tobytes())
        self._arrived[key] = x, outcome, was_asked
        return was_asked

    def _replay(self, evaluations: list[tuple[Vector, Outcome]], are_gifts: bool) -> None:
        """Take old evaluations in their order. Those that the search is waiting for move it on."""
        remaining = iter(evaluations)

        def receive(point: Vector, outcome: Outcome) -> bool:
            if are_gifts:
                self.archive.gifts.add(point[self.problem.free].tobytes())
            return self._receive(point, outcome)

        try:
            for point, outcome in remaining:
                was_asked = receive(point, outcome)
                if not (self._sorts_rounds and was_asked and self.rounds.waiting) or self.stop:
                    self.advance()
        finally:
            for point, outcome in remaining:  # a callback raised, and the result must be whole
                receive(point, outcome)

    def _enter_arrived(self) -> bool:
        arrived, self._arrived = self._arrived, {}
        if self._sorts_rounds and len(arrived) > 1:
            arrived = {key: arrived[key] for key in self.rounds.latest if key in arrived} | arrived
        archive, stopping = self.archive, self._stopping
        for key, (x, outcome, was_asked) in arrived.items():
            if is_best := archive.enter(key, x, outcome):
                stopping.note_best()
            if not was_asked:
                self.written_off.discard(key)
                self._search.recall.note(x)
                stopping.note_stranger(is_best)
                if not archive.is_calibrated and archive.count > 2 * archive.space.n:
                    archive.calibrate()  # or a stored point could not meet the target
                    stopping.note_best()
        return bool(arrived)

    def _gather(self, size: int) -> None:
        rounds, stopping = self.rounds, self._stopping
        for _ in range(MOST_EMPTY_ROUNDS + 1):
            stopping.after_round()
            rounds.gather(size)
            if rounds.waiting or rounds.out:
                return
        raise stopping.exhausted("The search finds no new point to try.")

    def _withhold(self) -> bool:
        """Answer for the points that break a linear keep_feasible constraint, if any does."""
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
