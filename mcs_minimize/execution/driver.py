"""Drives the core with the user's functions: ask, evaluate, tell."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from scipy.optimize import OptimizeResult

from ..archive.status import Stop
from ..arrays import Vector
from ..problem.errors import BadReturnError
from ..problem.outcome import FAILED, Outcome
from ..result import attach_result
from ..solver import Core, Setup
from .calls import Functions
from .choice import open_workers
from .failures import FailurePolicy
from .measuring import measure
from .workers import Failure, InPlace, Reply, Vectorized, Workers

Evaluate = Callable[[list[Vector]], None]
Hook = Callable[[Core, Evaluate], None]


def solve(
    functions: Functions,
    setup: Setup,
    *,
    workers: Any = 1,
    vectorized: bool = False,
    beforehand: Hook | None = None,
    afterwards: Hook | None = None,
) -> OptimizeResult:
    """Run the search to its end. `beforehand` and `afterwards` may evaluate points of their own."""
    options, result = setup.options, None
    try:
        with ExitStack() as stack:
            opened = stack.enter_context(open_workers(functions, workers, vectorized, options))
            in_step, is_vectorized = not options.asynchronous, isinstance(opened, Vectorized)
            core = Core(
                setup, stack, workers=opened.size, in_step=in_step, vectorized=is_vectorized
            )
            driver = Driver(core, opened, setup)
            try:
                driver.run(beforehand, afterwards)
                result = core.result(is_last=True)
            except BaseException as error:
                result = core.abort(error, driver.policy.advice, is_last=True)
                raise
            core.finish(result)
            return result
    except BaseException as error:  # also one from closing down, such as a second Ctrl-C
        if result is not None:
            attach_result(error, result)
        raise


class Driver:
    """Carries points from the core to the workers, and each outcome back as it comes."""

    def __init__(self, core: Core, workers: Workers, setup: Setup) -> None:
        options = setup.options
        self._core = core
        self._workers = workers
        self._clock = options.clock
        self._search = self._asynchronously if options.asynchronous else self._in_rounds
        self._is_remote = not isinstance(workers, InPlace | Vectorized)
        self.policy = FailurePolicy(core, setup, self._is_remote)
        self._collected: Reply | None = None  # collected, and not yet passed to the core
        if core.journal:
            core.journal.file.expect(workers.size)

    def run(self, beforehand: Hook | None = None, afterwards: Hook | None = None) -> None:
        core = self._core
        try:
            core.start(self._measure)
            if beforehand:
                beforehand(core, self._evaluate)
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
            if core.problem.reduction:  # vectors are large, and pile up until the core advances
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
            if core.journal:
                core.journal.check()

    def _evaluate(self, points: list[Vector]) -> None:
        """Evaluate a round. Its retries come last, so that the run does not depend on timing."""
        core, started = self._core, self._clock()
        try:
            while points:
                self._workers.submit(core.orders_for(points))
                for _ in points:
                    self._collect()
                points = core.hand_out_retries()
        finally:
            core.view.objective_time += self._clock() - started
        if core.journal:
            core.journal.check()

    def _measure(self, points: list[Vector]) -> list[Outcome]:
        workers, size = self._workers, self._core.rounds.batch_size
        return measure(points, workers, lambda: self._checked(workers.collect()), self.policy, size)

    def _collect(self) -> None:
        self._collected = self._workers.collect()
        order, answer = self._checked(self._collected)
        if isinstance(answer, Failure):
            self._collected = None
            self.policy.settle(order.x, answer)
        else:
            self._collected = order, answer
            self.policy.has_had_a_value |= answer.value is not None
            self._core.take(order.x, answer)
            self._collected = None

    def _checked(self, reply: Reply) -> Reply:
        """Compare the lengths of an answer with those of the others, which no worker knows."""
        order, answer = reply
        if isinstance(answer, Failure):
            return reply
        try:
            if answer.residuals is not None:
                self._core.archive.residuals.check(answer.residuals)
            if self._is_remote and (measured := answer.constraints):
                here = self._core.problem.constraints.levels(measured.returned)
                if here.is_blank == measured.is_blank:
                    return reply
                return order, answer._replace(constraints=here._replace(slopes=measured.slopes))
        except BadReturnError as error:
            return order, Failure(error, was_called=answer.value is not None)
        return reply

    def _salvage(self) -> None:
        """Keep the values that have arrived, and count the calls that will give none."""
        replies = [*filter(None, [self._collected]), *self._workers.abandon()]
        for order, answer in map(self._checked, replies):
            if order.only:
                continue  # no evaluation, but a warm start's constraints
            if isinstance(answer, Failure):
                self.policy.abandon(order.x, answer)
            else:
                self._core.take(order.x, answer, to_keep=answer is not FAILED)
