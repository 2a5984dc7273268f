"""The rules that end a run, each of which does so by raising `Stop`."""

import math
import time

from ..options import Options
from .patience import Evidence, Patience
from .status import MESSAGES, Status, Stop
from .store import Archive

# A point that keep_feasible withholds from the objective costs no budget, but a run must still end.
WITHHELD_FOR_FREE, WITHHELD_PER_EVALUATION = 1000, 10


class Stopping:
    """Checks the archive for a reason to stop: a limit, a target, or a lack of progress."""

    def __init__(self, archive: Archive, evidence: Evidence, options: Options) -> None:
        self._archive = archive
        self.maxfev, self._maxtime = options.maxfev, options.maxtime
        self._most_withheld = WITHHELD_FOR_FREE + WITHHELD_PER_EVALUATION * options.maxfev
        self.patience = Patience(archive, evidence, options)
        self._points_in_space = archive.space.count_points()
        self._started = time.perf_counter()
        self._has_new_best = False
        self.has_target = options.f_min is not None
        self.good_enough = -math.inf
        if options.f_min is not None:
            slack = max(options.f_min_rtol * abs(options.f_min), options.f_min_atol)
            self.good_enough = archive.sign * options.f_min + slack
        self.has_goal = self.has_target or archive.problem.wants_feasibility_only
        self.may_strike_at_any_point = self.has_goal or options.maxtime < math.inf

    def note_best(self) -> None:
        self._has_new_best = True
        self.patience.note_best()

    def after_points(self) -> None:
        """Stop if the best point is all that was asked for, or no other point is left."""
        if self.has_goal:
            self.check_best()
        if len(self._archive.values) >= self._points_in_space and self._archive.is_exact:
            self.check_best()
            raise self.exhausted("Every point within the bounds was tried.")

    def has_waited(self) -> bool:
        """Tell whether the wait for a gain is over."""
        if self._has_new_best:
            self.check_best()
        return self.patience.is_over()

    def before_points(self, written_off: int) -> None:
        """Stop at a limit. `written_off` counts points handed out whose values never came."""
        archive = self._archive
        if archive.nfev + written_off >= self.maxfev or len(archive.uncalled) > self._most_withheld:
            self.check_best()
            raise Stop(Status.MAX_EVALUATIONS)
        timed = self._maxtime < math.inf and archive.values
        if timed and time.perf_counter() - self._started >= self._maxtime:
            self.check_best()
            raise Stop(Status.MAX_TIME)

    def check_best(self) -> None:
        """Stop if a new best point meets the goal, or shows that the problem is unbounded."""
        archive, is_new, self._has_new_best = self._archive, self._has_new_best, False
        if not (is_new and archive.best_is_feasible):
            return
        if archive.problem.wants_feasibility_only:
            raise Stop(Status.FEASIBLE_POINT)
        if archive.best_value == -math.inf:
            raise Stop(Status.UNBOUNDED)
        if archive.proven_value <= self.good_enough:
            raise Stop(Status.TARGET_REACHED)
        # The cost of a fit cannot fall without limit, and a better one may yet lie elsewhere.
        if not archive.problem.loss and self._is_at_the_horizon():
            raise Stop(Status.UNBOUNDED)

    def _is_at_the_horizon(self) -> bool:
        archive = self._archive
        has_a_value = archive.best_value < math.inf
        return archive.space.has_open and has_a_value and archive.space.at_horizon(archive.best_x)

    def exhausted(self, reason: str) -> Stop:
        """Return the end of a run that has nothing left to try."""
        if not self.has_target:
            return Stop(Status.CONVERGED, reason)
        return Stop(Status.DIVISION_COMPLETE, f"{reason} None reaches f_min, so check the target.")

    def verdict(self, stop: Stop) -> Stop:
        """Return how a run has ended in the light of all its points, the late ones included."""
        archive = self._archive
        if stop.status in (Status.USER_STOP, Status.FEASIBLE_POINT):
            return stop
        if archive.best_is_feasible and archive.problem.wants_feasibility_only:
            return Stop(Status.FEASIBLE_POINT)
        if not archive.best_is_feasible or archive.best_value == math.inf:
            status = Status.NO_FINITE_VALUE if archive.has_feasible_point() else Status.INFEASIBLE
            reason = "" if stop.message == MESSAGES[Status.CONVERGED] else f" {stop.message}"
            return Stop(status, MESSAGES[status] + reason)
        has_run_away = stop.status is Status.CONVERGED and self._is_at_the_horizon()
        if has_run_away or stop.status is Status.UNBOUNDED or archive.best_value == -math.inf:
            return Stop(Status.UNBOUNDED)
        return Stop(Status.TARGET_REACHED) if archive.proven_value <= self.good_enough else stop
