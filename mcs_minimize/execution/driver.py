"""Drives the core with the user's functions: ask, evaluate, tell."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from scipy.optimize import OptimizeResult

from ..archive.status import Stop
from ..arrays import Vector
from ..options import Options
from ..problem.errors import BadReturnError
from ..problem.outcome import FAILED
from ..result import attach_result
from ..solver import Core, Setup
from .calls import Functions
from .choice import open_workers
from .failures import FailurePolicy
from .workers import Failure, InPlace, Vectorized, Workers

Evaluate = Callable[[list[Vector]], None]


def solve(
    functions: Functions,
    setup: Setup,
    *,
    workers: Any = 1,
    vectorized: bool = False,
    afterwards: Callable[[Core, Evaluate], None] | None = None,
) -> OptimizeResult:
    """Run the search to its end. `afterwards` may then evaluate further points of its own."""
    options, result = setup.options, None
    try:
        with ExitStack() as stack:
            crew = stack.enter_context(open_workers(functions, workers, vectorized, options))
            in_step, is_vectorized = not options.asynchronous, isinstance(crew, Vectorized)
            core = Core(setup, stack, workers=crew.size, in_step=in_step, vectorized=is_vectorized)
            driver = Driver(core, crew, options)
            try:
                driver.run(afterwards)
            except BaseException as error:
                result = core.abort(error, driver.policy.advice, is_last=True)
                raise
            core.finish(result := core.result(is_last=True))
            return result
    except BaseException as error:  # also one from closing down, such as a second Ctrl-C
        if result is not None:
            attach_result(error, result)
        raise


class Driver:
    """Carries points from the core to the workers, and each outcome back as it comes."""

    def __init__(self, core: Core, workers: Workers, options: Options) -> None:
        self._core = core
        self._workers = workers
        self._clock = options.clock
        self._search = self._asynchronously if options.asynchronous else self._in_rounds
        is_remote = not isinstance(workers, InPlace | Vectorized)
        self.policy = FailurePolicy(core, options, is_remote)

    def run(self, afterwards: Callable[[Core, Evaluate], None] | None = None) -> None:
        core = self._core
        try:
            core.start()
            self._search()
            self.policy.at_the_end()
            if afterwards:
                afterwards(core, self._evaluate)
        except Stop as stop:  # from the objective, as NAG's may ask for
            self._salvage()
            core.end(stop)
        except BaseException:
            self._salvage()
            raise

    def _in_rounds(self) -> None:
        core = self._core
        while core.stop is None:
            count = core.points_per_call
            if core.problem.loss:  # residuals are large, and pile up until the core advances
                count = min(count, max(core.archive.residuals.batch(), core.rounds.batch_size))
            self._evaluate(core.hand_out(count))
            core.advance()

    def _asynchronously(self) -> None:
        """Replace each point as it returns. Those that run when the search ends are awaited."""
        core, running = self._core, 0
        while (points := core.top_up()) or running:
            started = self._clock()
            self._workers.submit(core.orders_for(points))
            running += len(points) - 1
            self._collect()
            core.view.objective_time += self._clock() - started

    def _evaluate(self, points: list[Vector]) -> None:
        """Evaluate a round. Its retries come last, so that timing decides nothing."""
        core, started = self._core, self._clock()
        try:
            while points:
                self._workers.submit(core.orders_for(points))
                for _ in points:
                    self._collect()
                points = core.hand_out_retries()
        finally:
            core.view.objective_time += self._clock() - started

    def _collect(self) -> None:
        order, answer = self._workers.collect()
        if not isinstance(answer, Failure) and answer.residuals is not None:
            try:  # here, since no worker knows what the others have returned
                self._core.archive.residuals.check(answer.residuals)
            except BadReturnError as error:
                answer = Failure(error)
        if isinstance(answer, Failure):
            self.policy.settle(order.x, answer)
        else:
            self._core.take(order.x, answer)

    def _salvage(self) -> None:
        """Keep the values that are in, and count the calls that will give none."""
        for order, answer in self._workers.abandon():
            if isinstance(answer, Failure):
                self.policy.abandon(order.x, answer)
            else:
                self._core.take(order.x, answer, to_keep=answer is not FAILED)
