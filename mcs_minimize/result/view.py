"""A run as its observers and its caller see it: in the user's coordinates and sign."""

import copy
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.optimize import OptimizeResult

from ..archive import ConstrainedArchive
from ..archive.status import MESSAGES, SUCCESSES, Status, Stop
from ..archive.stopping import Stopping
from ..arrays import Vector
from ..fitting import Fit
from ..problem.outcome import FailedPoint
from ..search import Progress
from .boxes import Boxes
from .evidence import in_words, remark_on_ties
from .fit import add_derivatives, add_residuals, mark_equivalent_minima
from .history import History, Statement
from .kinks import remark_on_a_kink
from .near_miss import remark_on_a_near_miss
from .noise import add_noise, remark_on_noise, remark_on_roughness
from .outline import (
    Outline,
    ResultWithChoices,
    locate,
    put_in_order,
    remark_on_bounds,
    remark_on_choices,
)
from .rivals import Rivals

NOTE = "The result so far is attached to this exception as .mcs_result."
# The reasons to stop that leave open whether x is the global minimum.
UNPROVEN = {
    MESSAGES[status]
    for status in (Status.CONVERGED, Status.MAX_EVALUATIONS, Status.MAX_ITERATIONS, Status.MAX_TIME)
}


class RunView:
    """Builds results from the archive and the search, and changes neither."""

    def __init__(
        self,
        search: Progress,
        stopping: Stopping,
        failures: Mapping[bytes, FailedPoint],
        fit: Fit | None,
    ) -> None:
        self.search = search
        self.archive = search.archive
        self.problem = search.archive.problem
        self._stopping, self._fit = stopping, fit
        self.objective_time = 0.0  # kept by whoever calls the objective
        self.stored_calls = 0  # those that a resumed run takes from its checkpoint
        self.passed_over = 0  # the points of a warm start that the problem does not allow
        self.failures = failures
        problem = self.problem
        bounds = np.column_stack([problem.lower, problem.upper])
        loss = (problem.loss.kind, problem.loss.scale) if problem.loss else ()
        statement = Statement(bounds, problem.integers, problem.sign, *loss)
        constraints = problem.constraints.descriptions()
        self._statement = replace(
            statement,
            variables=problem.variables,
            constraints=constraints,
            all_minima=search.options.all_minima,
            periodic=problem.periods.axes,
        )

    @property
    def x(self) -> Vector:
        return self.problem.expand(self.archive.best_x).copy()

    @property
    def convergence(self) -> float:
        """The progress towards the stopping rule, from 0 to 1."""
        static = self.search.static_sweeps / self.search.options.static_limit
        return min(max(static, self._stopping.patience.share_spent()), 1.0)

    def result(self) -> OptimizeResult:
        """Return the result so far. It shares the history, so it costs little to make."""
        archive, search, problem = self.archive, self.search, self.problem
        with np.errstate(all="ignore"):
            minima, confirmations = search.other_minima(), search.confirmations()
        result = ResultWithChoices() if problem.variables.choices else OptimizeResult()
        result.update(
            x=self.x,
            fun=archive.best_fun,
            success=False,
            status=Status.USER_STOP,
            message="In progress.",
            confirmations=confirmations,
            nfev=archive.nfev,
            njev=len(archive.gradients),
            searches=search.searches(),
            nit=self.search.sweeps,
            xl=self.problem.expand(np.array([archive.best_x, *minima])),
            funl=np.array([archive.best_fun, *map(archive.fun_at, minima)]),
            nlfev=search.local_calls(),
            **search.tree._asdict(),
            failures=list(self.failures.values()),
            history=self._history(),
            boxes=Boxes(search.box_log, self.problem),
        )
        locate(result, problem)
        add_noise(result, archive)
        if isinstance(archive, ConstrainedArchive) and problem.constraints:
            result["maxcv"] = archive.maxcv
            if not archive.best_is_feasible:
                result.update(xl=result["xl"][:0], funl=result["funl"][:0])
        if self._fit:
            add_residuals(result, self._fit)
        elif problem.worst:
            result["pieces"] = archive.residuals.for_a_result(archive.best_x)
        put_in_order(result)
        return result

    def intermediate_result(self) -> OptimizeResult:
        result = self.result()
        result["convergence"] = self.convergence
        return result

    def final_result(
        self, stop: Stop, is_last: bool, amend: Callable[[OptimizeResult], object]
    ) -> OptimizeResult:
        """Return a result with a history of its own. The last takes the archive's, uncopied.

        `amend` may move its points, before the message says which lie on a bound.
        """
        verdict, result = self._stopping.verdict(stop), self.result()
        message, evidence = verdict.message, self.search.evidence
        may_add = not self.search.options.is_published  # the published messages stay
        weighs_evidence = may_add and evidence.ends
        remark = ""
        with suppress(MemoryError):  # the result matters more than the remark
            remark = remark_on_noise(result, self.archive, self.search.smoothness)
        is_unproven = message in UNPROVEN
        if may_add and verdict.detail:
            message += f" {verdict.detail}"
        if remark and may_add:  # noise makes every search stall, and each at another place
            message += f" {remark}"
        elif weighs_evidence and is_unproven:
            message += f" {in_words(result['confirmations'], not evidence.best_is_smooth)}"
            has_converged = verdict.status is Status.CONVERGED and not evidence.jitter
            with suppress(MemoryError):
                message += remark_on_a_kink(
                    self.archive, not evidence.best_is_smooth, has_converged
                )
        if may_add:
            message += "" if remark else remark_on_roughness(self.archive, self.search.smoothness)
            with suppress(MemoryError):
                message += remark_on_a_near_miss(self.archive)
        amend(result)
        if may_add and self.archive.best_is_feasible and math.isfinite(self.archive.best_fun):
            outline = Outline(result)
            if len(result["xl"]) > 1 and not remark:
                message += remark_on_ties(Rivals(result, outline, None).count_ties())
            message += remark_on_bounds(outline)
        message += remark_on_choices(self.problem.variables, self.archive.rows()[0])
        if may_add and self.passed_over:
            message += (
                f" {self.passed_over} point(s) of warm_start were passed over, since the bounds "
                "do not allow them."
            )
        if self.failures:
            message += f" The evaluation failed at {len(self.failures)} point(s); see failures."
        result.update(
            success=verdict.status in SUCCESSES,
            status=verdict.status,
            message=message,
            history=_owned(result["history"], takes_the_points=is_last),
        )
        if self._fit:
            add_derivatives(result, self._fit)
            mark_equivalent_minima(result, self._fit)
        put_in_order(result)
        return result

    def _history(self) -> History:
        archive, given = self.archive, self.archive.given
        points, funs = archive.rows()
        feasible, constraints = archive.feasibility_of_rows(), archive.constraints_of_rows()

        def part(rows: slice, earlier: History | None) -> History:
            values = tuple(table[rows] for table in constraints)
            return History(
                points[rows], funs[rows], feasible[rows], values, earlier, self._statement
            )

        return part(slice(given, None), part(slice(given), None) if given else None)


def _owned(history: History, takes_the_points: bool) -> History:
    """Return a history that the user may write to. Only its points are large."""
    points = history.x
    if takes_the_points:
        points.flags.writeable = True
    else:
        with suppress(MemoryError):  # a history that is read-only is better than none
            points = points.copy()
    earlier = history.earlier and _owned(history.earlier, takes_the_points)
    rest = copy.deepcopy((history.fun, history.feasible, history.constraints))
    return History(points, *rest, earlier, history.statement)


def attach_result(error: BaseException, result: OptimizeResult, advice: str = "") -> None:
    """Leave the result on the exception. With nested solves, the outermost one's stays."""
    with suppress(AttributeError, TypeError):  # an exception may refuse new attributes
        error.mcs_result = result  # type: ignore[attr-defined]
        if not any(NOTE in note for note in getattr(error, "__notes__", ())):
            error.add_note(f"{NOTE} {advice}".strip())
