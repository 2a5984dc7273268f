"""Evaluates further points after the search has stopped."""

import math
import time
from contextlib import suppress

import numpy as np

from ..archive.status import Status, Stop
from ..arrays import Vector
from ..problem.outcome import NOT_CALLED
from ..search import Job, Signal
from ..solver import Core
from .driver import Evaluate

AT_ONCE = {Status.USER_STOP, Status.MAX_TIME}  # endings after which no evaluation may start


def carry_out(
    job: Job,
    core: Core,
    evaluate: Evaluate,
    *,
    whole: bool = False,
    reserve: float = 0,
    deadline: float = math.inf,
    show: Signal = None,
) -> None:
    """Evaluate what a job asks for, and raise `Stop` if the budget or the time runs out first.

    With `whole`, a request is of no use in part, and is not begun unless the budget covers it.
    A `reserve` of evaluations was set aside for this before the run.
    """
    step = job.start
    while True:
        with np.errstate(all="ignore"):  # as everywhere in the search, but not in user code
            if not step(core.archive):
                return
        step, points = job.advance, list(job.missing.values())
        size = len(points) if whole else core.points_per_call
        for first in range(0, len(points), size):
            if (room := int(min(core.room() + reserve, size))) < (size if whole else 1):
                raise Stop(Status.MAX_EVALUATIONS)
            if time.perf_counter() >= deadline:
                raise Stop(Status.MAX_TIME)
            evaluate_new(core, evaluate, points[first : first + room])
            if show:
                show()


def evaluate_new(core: Core, evaluate: Evaluate, points: list[Vector]) -> None:
    """Enter into the archive of a run that has ended those points of the search that it lacks."""
    archive, expand, allowed = core.archive, core.problem.expand, []
    for key, x in {x.tobytes(): x for x in points}.items():
        if key in archive.values:
            continue
        if archive.forbids(x):
            core.take(expand(x), NOT_CALLED)
        else:
            allowed.append(expand(x))
    if allowed:
        evaluate(allowed)
    core.advance()


def complete_vector(core: Core, evaluate: Evaluate) -> None:
    """Find the residuals or pieces at the best point, if only its value was given or stored."""
    archive = core.archive
    is_missing = math.isfinite(archive.best_fun) and archive.residuals.at(archive.best_x) is None
    if is_missing and not _is_late(core) and core.room() > 0:
        evaluate([core.problem.expand(archive.best_x)])
        core.advance()


def complete_fit(core: Core, evaluate: Evaluate) -> None:
    """Find the residuals and the Jacobian that a result lacks, as far as the budget allows."""
    if not math.isfinite(core.archive.best_fun):
        return
    complete_vector(core, evaluate)
    job, deadline = core.measure_jacobian(), -math.inf if _is_late(core) else math.inf
    with suppress(Stop):
        carry_out(job, core, evaluate, whole=True, deadline=deadline)


def _is_late(core: Core) -> bool:
    return core.stop is not None and core.stop.status in AT_ONCE
