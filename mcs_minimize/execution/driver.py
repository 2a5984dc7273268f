"""Drives the core with the user's functions: ask, evaluate, tell."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from scipy.optimize import OptimizeResult

from ..archive.status import Stop
from ..arrays import Vector
from ..problem.outcome import FAILED, Outcome
from ..solver import Core, Setup
from .calls import Functions, came_from_a_constraint
from .choice import open_runner
from .runner import Runner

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
    with ExitStack() as stack:
        runner = stack.enter_context(open_runner(functions, workers, vectorized))
        core = Core(setup, stack, workers=runner.size, in_step=True)
        evaluate = _evaluator(core, runner, setup.options.clock)
        try:
            core.start()
            while core.stop is None:
                evaluate(core.hand_out(core.points_per_call))
                core.advance()
            if afterwards:
                afterwards(core, evaluate)
        except Stop as stop:  # from the objective, as NAG's may ask for
            core.end(stop)
        except BaseException as error:
            core.abort(error)
            raise
        core.finish(result := core.result())
        return result


def _evaluator(core: Core, runner: Runner, clock: Callable[[], float]) -> Evaluate:
    """Return what evaluates points, and gives the core each outcome as it comes."""
    take, view, order_for = core.take, core.view, core.order_for

    def evaluate(points: list[Vector]) -> None:
        failed = []

        def done(index: int, outcome: Outcome) -> None:
            if outcome is FAILED:
                failed.append(points[index])
            else:
                take(points[index], outcome)

        started = clock()
        try:
            runner.run(list(map(order_for, points)), done)
        except BaseException as error:
            if not came_from_a_constraint(error):
                for point in failed:
                    take(point, FAILED)
            raise
        finally:
            view.objective_time += clock() - started

    return evaluate
