"""The one gate to the objective: the cache, the count, every limit, and the record."""

import math
import sys
import time
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from .arrays import Matrix, Vector
from .feasibility import ConstrainedRanking
from .functions import FAILED, Outcome, came_from_a_constraint
from .history import Recorder
from .options import Options
from .patience import Patience
from .problem import Problem
from .ranking import Ranking
from .status import Status, Stop
from .workers import Runner

# A point that keep_feasible withholds from the objective is cheap, but a run must still end.
WITHHELD_PER_EVALUATION = 10
WITHHELD_FOR_FREE = 1000
MOST_EMPTY_ROUNDS = 5000  # in a row: budgets alone cannot end a run that evaluates nothing
WITHHELD = Outcome(None, None)


class Evaluator:
    """Evaluates each point at most once, and ends the run by raising `Stop`."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        runner: Runner,
        batch_size: int,
        on_round: Callable[[], None] | None = None,
    ) -> None:
        self.problem = problem
        self.space = problem.space
        self.options = options
        self.ranking = (
            ConstrainedRanking(problem, options.constraint_tol)
            if problem.constraints
            else Ranking(problem)
        )
        self.values = self.ranking.values
        self.recorder = Recorder(len(problem.lower))
        self.objective_time = 0.0
        self._runner = runner
        # A lone worker takes a whole request at once, unless the run may end or show in its middle.
        interruptible = on_round or options.f_min is not None or options.maxtime < math.inf
        interruptible = interruptible or options.task == "feasible point"
        whole = batch_size == runner.size == 1 and not interruptible
        self._points_per_call = sys.maxsize if whole else batch_size
        self._on_round = on_round
        self._clock = options.clock
        self._started = time.perf_counter()
        self._withheld: set[bytes] = set()
        self._most_withheld = WITHHELD_FOR_FREE + WITHHELD_PER_EVALUATION * options.maxfev
        self._improved = False
        self._empty_rounds = 0
        self.patience = Patience(options.patience, self.space.scale)
        self._points_in_space = self.space.count_points()
        self._good_enough = -math.inf
        if options.f_min is not None:
            slack = max(options.f_min_rtol * abs(options.f_min), options.f_min_atol)
            self._good_enough = problem.sign * options.f_min + slack

    @property
    def nfev(self) -> int:
        return self.recorder.count

    @property
    def best_x(self) -> Vector:
        return self.ranking.best_x

    @property
    def best_value(self) -> float:
        return self.ranking.best_value

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    def look_up(self, points: Sequence[Vector] | Matrix) -> tuple[list[bytes], dict[bytes, Vector]]:
        """Return the keys of the points in `values`, and the points that are not there yet."""
        keys: list[bytes] = []
        missing: dict[bytes, Vector] = {}
        if count := len(points):
            snap, known = self.space.snap, self.values
            for x in [snap(points[0])] if count == 1 else snap(np.asarray(points)):
                keys.append(key := x.tobytes())
                if key not in known:
                    missing[key] = x
        return keys, missing

    def known_values(self, points: list[Vector]) -> list[float] | None:
        """Return the values of points that need no snapping, if every one of them is known."""
        values = []
        for x in points:
            if (value := self.values.get(x.tobytes())) is None:
                return None
            values.append(value)
        return values

    def was_called(self, key: bytes) -> bool:
        """Tell whether the objective saw a point that is in `values`."""
        return key not in self._withheld

    def evaluate(self, batch: dict[bytes, Vector]) -> None:
        """Put the values of new points into `values`."""
        self._empty_rounds = 0 if batch else self._empty_rounds + 1
        if self._empty_rounds > MOST_EMPTY_ROUNDS:
            self._stop_exhausted("The search finds no new point to try.")
        waiting = list(batch.items())
        while waiting:
            count = self._allowance()
            self._evaluate_together(waiting[:count])
            del waiting[:count]
        if self.patience.is_spent(self._effort(), self.values):
            raise Stop(Status.CONVERGED)

    def has_reached_target(self) -> bool:
        return self.ranking.best_is_feasible and self.best_value <= self._good_enough

    def share_of_patience(self) -> float:
        return self.patience.share_spent(self._effort())

    def calibrate(self) -> None:
        """Let the points so far set the scales of the constraints."""
        self.ranking.calibrate()
        self.patience.note_best(self._effort(), self.best_x, self.best_value)
        self._stop_if_best_is_final()

    def remember(self, stored: Iterable[tuple[Vector, Outcome]]) -> None:
        """Let evaluations of an earlier run compete for the best point, at no cost."""
        for full, outcome in stored:
            x = full[self.problem.free]
            if not self.ranking.forbids(full):
                self.ranking.enter(x.tobytes(), x, outcome)

    def _effort(self) -> float:
        return self.recorder.count + len(self._withheld) / WITHHELD_PER_EVALUATION

    def _allowance(self) -> int:
        """Return how many points may go to the runner next, which is at least one."""
        left = self.options.maxfev - self.recorder.count
        if left <= 0 or len(self._withheld) > self._most_withheld:
            raise Stop(Status.MAX_EVALUATIONS)
        if self.options.maxtime < math.inf and self.values and self.elapsed >= self.options.maxtime:
            raise Stop(Status.MAX_TIME)
        return left if left < self._points_per_call else self._points_per_call

    def _evaluate_together(self, batch: list[tuple[bytes, Vector]]) -> None:
        problem, record = self.problem, self._record
        self._improved = False
        if self.ranking.withholds_points:
            batch = self._without_forbidden(batch)
        points = (
            [problem.expand(x) for _, x in batch] if problem.has_fixed else [x for _, x in batch]
        )
        outcomes: list[Outcome | None] = [None] * len(batch)
        started = self._clock()
        try:
            if points:
                self._runner.run(points, outcomes.__setitem__)
        except BaseException as error:
            if came_from_a_constraint(error):
                outcomes = [None if outcome is FAILED else outcome for outcome in outcomes]
            raise
        finally:
            # In the order asked, whichever finished first; and after an error, whatever finished.
            self.objective_time += self._clock() - started
            for index, outcome in enumerate(outcomes):
                if outcome is not None:
                    record(*batch[index], points[index], outcome)
        if self._on_round:
            self._on_round()
        if self._improved:
            self._stop_if_best_is_final()
        if len(self.values) >= self._points_in_space:
            self._stop_exhausted("Every point within the bounds was tried.")

    def _stop_exhausted(self, reason: str) -> None:
        if self.options.f_min is None:
            raise Stop(Status.CONVERGED, reason)
        raise Stop(Status.DIVISION_COMPLETE, f"{reason} None reaches f_min, so check the target.")

    def _without_forbidden(self, batch: list[tuple[bytes, Vector]]) -> list[tuple[bytes, Vector]]:
        allowed = []
        for key, x in batch:
            if self.ranking.forbids(full := self.problem.expand(x)):
                self._record(key, x, full, WITHHELD)
            else:
                allowed.append((key, x))
        return allowed

    def _record(self, key: bytes, x: Vector, full: Vector, outcome: Outcome) -> None:
        if outcome.value is None:
            self._withheld.add(key)
        else:
            self.recorder.append(full, outcome.value)
        if self.ranking.enter(key, x, outcome):
            self._improved = True
            self.patience.note_best(self._effort(), self.best_x, self.best_value)

    def _stop_if_best_is_final(self) -> None:
        """Stop if the best point is all that was asked for, or shows that there is no end."""
        value = self.ranking.best_value
        if not self.ranking.best_is_feasible:
            return
        if self.options.task == "feasible point":
            raise Stop(Status.FEASIBLE_POINT)
        if value == -math.inf:
            raise Stop(Status.UNBOUNDED)
        if self.has_reached_target():
            raise Stop(Status.TARGET_REACHED)
        if self.space.has_open and value < math.inf and self.space.at_horizon(self.best_x):
            raise Stop(Status.UNBOUNDED)
