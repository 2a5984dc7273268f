"""The observer that prints, and the choice of what each level of detail shows."""

import numpy as np
from scipy.optimize import OptimizeResult

from ..arrays import Vector
from ..options import Options
from ..options.table import NO_OUTPUT
from ..options.writing import write_listing
from ..problem import Problem
from ..result import RunView
from . import layouts
from .destinations import IoManager, Sink, Target, resolve
from .observer import Observer
from .pace import Paced

# The kind of objective when there is none, and the search is given a constant in its place.
NO_OBJECTIVE = "None"


def report_observers(
    options: Options, io_manager: IoManager | None = None, objective: str = "Nonlinear"
) -> list[Observer]:
    """Return a printer for each destination that is on.

    The options are those from before `for_dimension`, since the listing shows them as set.
    """
    printers: list[Printer] = []
    for name, level, lists_options in (
        ("print_file", options.print_level, options.print_options),
        ("monitoring_file", options.monitoring_level, True),
    ):
        target = resolve(name, getattr(options, name), io_manager)
        if target == NO_OUTPUT or level == 0:
            continue
        if options.checkpoint and target == resolve(name, options.checkpoint, None):
            raise ValueError(f"{name} = {str(target)!r} must not be the checkpoint file")
        if printers and printers[0].target == target:
            # Two printers would overwrite or double each other's lines.
            level = max(level, printers.pop().level)
        kind = PacedPrinter if level > 1 and not options.is_published else Printer
        printers.append(kind(name, target, level, options, lists_options, objective))
    return list(printers)


class Printer(Observer):
    """Prints a run to one destination. Level 1 is the header and summary; 2 adds the log."""

    def __init__(
        self,
        name: str,
        target: Target,
        level: int,
        options: Options,
        lists_options: bool,
        objective: str,
    ) -> None:
        self.target = target
        self.level = level
        self._sink = Sink(name, target)
        self._options = options
        self._lists_options = lists_options
        self._objective = objective
        self._started = 0.0

    def on_start(self, run: RunView) -> None:
        self._started = self._options.clock()
        self._sink.open()
        self._sink.write(layouts.header(ruled=self.level > 1))
        if self._lists_options:
            self._sink.write(write_listing(self._options))
        if self.level > 1:
            lower, upper = _bounds(run.problem)
            unbounded = int(np.sum(np.isinf(lower) & np.isinf(upper)))
            self._sink.write(layouts.problem_statistics(len(lower), unbounded, self._objective))
            self._sink.write(layouts.LOG_HEADING)

    def on_split(self, run: RunView) -> None:
        self.report(run)

    def report(self, run: RunView) -> None:
        sweep = run.search.sweeps + 1  # The one under way.
        if self.level > 1 and sweep % self._options.print_frequency == 0:
            splits, archive = run.search.tree.nsplits, run.archive
            self._sink.write([layouts.log_line(splits, archive.best_fun, sweep, archive.nfev)])

    def on_finish(self, run: RunView, result: OptimizeResult) -> None:
        calls = 0 if self._objective == NO_OBJECTIVE else result.nfev
        self._sink.write(layouts.summary(result.status, run.archive.best_fun, calls, result.nit))
        if self._options.stats_time != "no":
            total = self._options.clock() - self._started
            self._sink.write(layouts.timings(total, run.objective_time))
        if self._options.print_solution:
            lower, upper = _bounds(run.problem)
            self._sink.write(layouts.solution(lower, result.x, upper))

    def close(self) -> None:
        self._sink.close()


class PacedPrinter(Paced, Printer):
    """Also logs a line when some evaluations have gone by without a split."""

    def report(self, run: RunView) -> None:
        Paced.report(self, run)
        Printer.report(self, run)


def _bounds(problem: Problem) -> tuple[Vector, Vector]:
    """Return the bounds, with those that count as none made infinite."""
    lower, upper, free = problem.lower.copy(), problem.upper.copy(), np.flatnonzero(problem.free)
    lower[free[problem.space.open_below]] = -np.inf
    upper[free[problem.space.open_above]] = np.inf
    return lower, upper
