"""One run: sets up the search with its workers and observers, and builds its result."""

import math
import secrets
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from numbers import Integral
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .arrays import Vector
from .checkpoint import open_checkpoint
from .constraints import Residuals
from .evaluator import Evaluator
from .events import Events, Signal
from .feasibility import ConstrainedRanking
from .functions import Functions
from .history import History
from .init_list import make_list
from .leaves import Boxes
from .observer import Observer
from .options import Options
from .problem import Problem
from .rounds import carry_out
from .search import Search
from .status import MESSAGES, SUCCESSES, Status, Stop
from .workers import Runner, open_runner

NOTE = "The result so far is attached to this exception as .mcs_result."


def solve(
    problem: Problem,
    options: Options,
    *,
    observers: Iterable[Observer] = (),
    workers: Any = 1,
    vectorized: bool = False,
    rng: Any = None,
) -> OptimizeResult:
    """Run the search to its end."""
    options.check_custom_list()
    options = options.for_dimension(problem.space.n)
    seed = _draw_seed(rng, varies=options.init_method == "random" and not options.repeatable)
    make_list(problem, options, np.random.default_rng(seed))  # a bad one raises before files open
    observers = list(observers)

    with ExitStack() as stack:
        for observer in observers:
            stack.callback(observer.close)
        functions = Functions(problem.fun, problem.args, problem.constraints)
        runner = stack.enter_context(open_runner(functions, workers, vectorized))
        checkpoint = None
        if options.checkpoint is not None:
            checkpoint = stack.enter_context(open_checkpoint(options.checkpoint, problem, seed))
            runner = checkpoint.wrap(runner)
            seed = seed if isinstance(rng, Integral) else checkpoint.seed
        run = Run(problem, options, runner, seed, observers)
        try:
            try:
                for observer in observers:
                    observer.on_start(run)
                run.search_until_stopped()
            finally:
                if checkpoint is not None:
                    run.evaluator.remember(checkpoint.unused())
        except Stop as stop:
            result = run.final_result(stop)
        except BaseException as error:
            interrupted = Stop(Status.USER_STOP, f"Interrupted by {type(error).__name__}.")
            _attach(error, run.final_result(interrupted))
            raise
        try:
            for observer in observers:
                observer.on_finish(run, result)
        except BaseException as error:
            _attach(error, result)
            raise
        return result


class Run:
    """The state of a run as its observers see it: in the user's coordinates and sign."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        runner: Runner,
        seed: int,
        observers: list[Observer],
    ) -> None:
        self.problem = problem
        self.options = options
        self.batch_size = options.batch_size or runner.size
        # Most of the default search's evaluations belong to no box, so each round is a step too.
        steps = ["on_step"] if options.uses("rounds as steps") else []
        events = Events(
            round=self._signal(observers, "on_round", *steps),
            step=self._signal(observers, "on_step"),
            split=self._signal(observers, "on_split"),
            iteration=self._signal(observers, "on_iteration"),
        )
        self.evaluator = Evaluator(problem, options, runner, self.batch_size, events.round)
        self.search = Search(self.evaluator, options, seed, self.batch_size, events)

    def search_until_stopped(self) -> None:
        carry_out(self.search.plan(), self.evaluator, self.batch_size)

    @property
    def x(self) -> Vector:
        return self.problem.expand(self.evaluator.best_x).copy()

    @property
    def fun(self) -> float:
        return self.evaluator.ranking.best_fun

    @property
    def residuals(self) -> Residuals | None:
        """What the nonlinear constraints gave at `x`."""
        ranking = self.evaluator.ranking
        best = ranking.best if isinstance(ranking, ConstrainedRanking) else None
        return best.nonlinear if best else None

    @property
    def nfev(self) -> int:
        return self.evaluator.nfev

    @property
    def nlfev(self) -> int:
        return self.search.local.all_searches.calls(self.evaluator)

    @property
    def nit(self) -> int:
        return self.search.sweeps

    @property
    def nboxes(self) -> int:
        return len(self.search.tree.log)

    @property
    def nsplits(self) -> int:
        return self.search.tree.nsplits

    @property
    def ninit_splits(self) -> int:
        return self.search.tree.ninit_splits

    @property
    def lowest_level(self) -> int:
        return self.search.tree.lowest_level

    @property
    def elapsed(self) -> float:
        return self.evaluator.elapsed

    @property
    def objective_time(self) -> float:
        return self.evaluator.objective_time

    @property
    def convergence(self) -> float:
        """How far the stopping rule has run, from 0 to 1."""
        static = self.search.static_sweeps / self.options.static_limit
        return min(max(static, self.evaluator.share_of_patience()), 1.0)

    def result(self) -> OptimizeResult:
        """Return the result so far. It shares the history, so it costs little to make."""
        ranking = self.evaluator.ranking
        with np.errstate(all="ignore"):
            minima = self.search.local.other_minima(ranking.best_x)
        points, values = self.evaluator.recorder.view()
        result = OptimizeResult()
        result.update(
            x=self.x,
            fun=self.fun,
            success=False,
            status=Status.USER_STOP,
            message="In progress.",
            nfev=self.nfev,
            nit=self.nit,
            xl=self.problem.expand(np.array([ranking.best_x, *minima])),
            funl=np.array([self.fun, *map(ranking.fun_at, minima)]),
            nlfev=self.nlfev,
            nboxes=self.nboxes,
            nsplits=self.nsplits,
            ninit_splits=self.ninit_splits,
            lowest_level=self.lowest_level,
            history=History(points, values, ranking.feasibility_of_calls(len(values))),
            boxes=Boxes(self.search.tree.log, self.problem),
        )
        if isinstance(ranking, ConstrainedRanking):
            result["maxcv"] = ranking.maxcv
            if not ranking.best_is_feasible:
                result.update(xl=result["xl"][:0], funl=result["funl"][:0])
        return result

    def intermediate_result(self) -> OptimizeResult:
        result = self.result()
        result["convergence"] = self.convergence
        return result

    def final_result(self, stop: Stop) -> OptimizeResult:
        ranking = self.evaluator.ranking
        if not ranking.is_calibrated:
            ranking.calibrate()
        status, message = stop.status, stop.message
        found_nothing = not ranking.best_is_feasible or ranking.best_value == math.inf
        if found_nothing and status not in {Status.USER_STOP, Status.FEASIBLE_POINT}:
            status = Status.NO_FINITE_VALUE if ranking.has_feasible_point() else Status.INFEASIBLE
            reason = "" if stop.message == MESSAGES[Status.CONVERGED] else f" {stop.message}"
            message = MESSAGES[status] + reason
        elif (
            status not in {Status.USER_STOP, Status.UNBOUNDED}
            and self.evaluator.has_reached_target()
        ):
            status = Status.TARGET_REACHED  # perhaps by a point that only the checkpoint holds
            message = MESSAGES[status]
        result = self.result()
        history = result["history"]
        result.update(
            success=status in SUCCESSES,
            status=status,
            message=message,
            history=History(history.x.copy(), history.fun.copy(), history.feasible.copy()),
        )
        return result

    def _signal(self, observers: list[Observer], *names: str) -> Signal:
        """Return what tells the observers that override these hooks, if any does."""
        hooks = [
            getattr(observer, name)
            for name in names
            for observer in observers
            if getattr(type(observer), name) is not getattr(Observer, name)
        ]
        callers_state: Any = np.geterr()

        def signal() -> None:
            with np.errstate(**callers_state):
                for call in hooks:
                    call(self)

        return signal if hooks else None


def _draw_seed(rng: Any, varies: bool) -> int:
    """Return the one number from which all of a run's randomness follows."""
    if rng is None:
        return secrets.randbits(63) if varies else 0
    if isinstance(rng, np.random.RandomState):
        return int(rng.randint(2**31))
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be a non-negative integer, a Generator or a RandomState, but it is {rng!r}"
        ) from None


def _attach(error: BaseException, result: OptimizeResult) -> None:
    """Leave the result on the exception. With nested solves, the outermost one's stays."""
    with suppress(AttributeError, TypeError):  # an exception may refuse new attributes
        error.mcs_result = result  # type: ignore[attr-defined]
        if NOTE not in getattr(error, "__notes__", ()):
            error.add_note(NOTE)
