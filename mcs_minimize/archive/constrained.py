"""The archive under constraints: it ranks points whatever the scale in which each is written."""

import math
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..arrays import Mask, Matrix, Vector
from ..problem import Outcome, Problem
from ..problem.constraints import ConstraintValues, stacked
from .store import Archive

# Violating a constraint by its spread (the typical distance between its values) costs this many
# spreads of the objective: much while no feasible point is known, and then little, so that the
# search can take short cuts through infeasible regions.
FIRST_PENALTY, PENALTY = 10.0, 1.0
# The penalty for a violation within the tolerance. It exceeds any likely Lagrange multiplier, in
# these units.
TOLERANCE_PENALTY = 1e3
MOST_SLACK_VALUES = 2  # a constraint with more distinct negative values than this is not a count
EPSILON = float(np.finfo(float).eps)


class Trial(NamedTuple):
    """All that is known of one point."""

    x: Vector
    fun: float | None  # None where keep_feasible forbade the call
    objective: float  # to be minimized; infinite where there is none
    levels: Vector  # of the constraints, linear ones first: met where <= 0 or == 0, NaN if unknown
    nonlinear: ConstraintValues | None

    @property
    def terms(self) -> Vector:
        return np.concatenate([[self.objective], self.levels])


class ConstrainedArchive(Archive):
    """Ranks feasible points by the objective, and the others behind the best feasible one."""

    def __init__(self, problem: Problem, tolerance: float) -> None:
        super().__init__(problem)
        self.constraints = constraints = problem.constraints
        self.trials: dict[bytes, Trial] = {}
        self.best: Trial | None = None
        self.maxcv = math.inf
        self.equal, self.keep = constraints.linear_equal, constraints.linear_keep
        self.spreads = np.ones(len(self.equal))
        self.objective_spread = 1.0
        # Until the spreads are known, only an exact zero is sure to be small.
        self.tolerances = np.zeros(len(self.equal))
        self._unscaled = np.ones_like(self.equal)
        self._tolerance = tolerance
        self.is_calibrated = False
        self.knows_sizes = not constraints.nonlinear
        self._best_rank = (math.inf, math.inf)
        self._feasible: set[bytes] = set()
        self._rows: list[bytes] = []  # the key of each
        # of the rows that a result has already reported
        self._row_is_feasible = np.empty(0, dtype=bool)
        self._row_values = [np.empty((0, 0)) for _ in constraints.nonlinear]  # likewise
        self._kept_matrix = constraints.matrix[self.keep]
        self._kept_offset = constraints.offset[self.keep]
        self.withholds_points = bool(self.keep.any())
        self._counts_rules = 0, False  # the number of trials by which that was last judged

    @property
    def counts_rules(self) -> bool:
        """Whether a constraint of an integer problem seems to count or flag broken rules.

        Such a constraint takes few distinct values, and hardly shows any slack. The test uses the
        first 2**k trials, so that its answer does not depend on when it is called.
        """
        size = 1 << len(self.trials).bit_length() >> 1
        if self.space.has_integers and size > self._counts_rules[0]:
            table = stacked([trial.levels for trial in islice(self.trials.values(), size)])
            verdict = any(map(_is_a_count, table.T[len(self.constraints.offset) :]))
            self._counts_rules = size, verdict
        return self._counts_rules[1]

    def forbids(self, x: Vector) -> bool:
        return bool((self._kept_matrix @ self.problem.expand(x) > self._kept_offset).any())

    def _rank_new(self, key: bytes, x: Vector, outcome: Outcome) -> bool:
        with np.errstate(all="ignore"):
            levels = self.constraints.matrix @ self.problem.expand(x) - self.constraints.offset
            if outcome.constraints is not None and not outcome.constraints.is_blank:
                self.knows_sizes = True
                if len(levels) + len(outcome.constraints.values) > len(self.equal):
                    self._learn_sizes(outcome.constraints)
                levels = np.concatenate([levels, outcome.constraints.values])
            objective = self.to_minimize(outcome.value)
            if self.problem.wants_feasibility_only and outcome.value is not None:
                objective = 0.0
            trial = Trial(x, outcome.value, objective, self._padded(levels), outcome.constraints)
            self.trials[key] = trial
            if trial.fun is not None:
                self._rows.append(key)
            return self._rank(key, trial)

    def retract(self, rows: int) -> None:
        super().retract(rows)
        del self._rows[rows:]

    def calibrate(self) -> None:
        self.is_calibrated = not self.trials  # and so it stays, if Ctrl-C comes before the end
        if not self.trials:
            return
        with np.errstate(all="ignore"):
            table = np.array([trial.levels for trial in self.trials.values()])
            self.spreads = np.array([_spread(column) for column in table.T])
            objectives = np.array([trial.objective for trial in self.trials.values()])
            self.objective_spread = _spread(objectives)
            self._unscaled = np.isfinite(table).sum(axis=0) < min(2, len(table))
            self.tolerances = self._asked_tolerances()
            self._best_rank, self._feasible = (math.inf, math.inf), set()
            self._row_is_feasible = np.empty(0, dtype=bool)
            self.best_is_feasible = False
            for key, trial in self.trials.items():
                self._rank(key, trial)
        self.is_calibrated = True

    def learn_from_jacobian(self, jacobian: Matrix, rounding: Vector) -> None:
        """Fill in scales that the first points did not show, and allow for rounding errors.

        From now on, no equality is asked to be met more closely than it can be computed.
        """
        sizes = np.abs(jacobian).max(axis=1, initial=0.0)
        learnt = self._unscaled & (sizes > 0)
        self.spreads = np.where(learnt, sizes, self.spreads)
        self._unscaled = self._unscaled & ~learnt
        asked = self._asked_tolerances()
        self.tolerances = np.where(self.equal, np.fmax(asked, rounding), asked)

    def trial_at(self, x: Vector) -> Trial:
        return self.trials[x.tobytes()]

    def violations(self, levels: Vector) -> Vector:
        """Return by how much each constraint is missed; NaN where that is unknown."""
        return np.where(self.equal, np.abs(levels), np.maximum(levels, 0.0))

    def excess(self, trial: Trial) -> float:
        """Return the sum of the known violations, each in units of its constraint's spread."""
        return float(np.fmax(self.violations(trial.levels) / self.spreads, 0.0).sum())

    def is_feasible(self, x: Vector) -> bool:
        return x.tobytes() in self._feasible

    def needs_no_correction(self, x: Vector) -> bool:
        key = x.tobytes()
        return key in self._feasible and self.values[key] == self.trials[key].objective

    def feasibility_of_rows(self) -> Mask:
        new = [key in self._feasible for key in self._rows[len(self._row_is_feasible) :]]
        self._row_is_feasible = np.concatenate([self._row_is_feasible, np.array(new, dtype=bool)])
        # What beats the best point only by missing an inequality does not count as feasible.
        least = self.best.objective if self.best and self.best_is_feasible else -math.inf
        is_too_good = (self.sign * self.rows()[1] < least) & (
            not (self.problem.wants_feasibility_only or self.is_noisy)
        )
        return self._row_is_feasible & ~is_too_good

    def constraints_of_rows(self) -> tuple[Matrix, ...]:
        for index, old in enumerate(self._row_values):
            new = (self.trials[key].nonlinear for key in self._rows[len(old) :])
            table = stacked([each.returned[index] if each else np.empty(0) for each in new])
            width = max(old.shape[1], table.shape[1])
            self._row_values[index] = np.vstack([_widened(old, width), _widened(table, width)])
        return tuple(self._row_values)

    def fun_at(self, x: Vector) -> float:
        fun = self.trial_at(x).fun
        return math.nan if fun is None else fun

    def has_feasible_point(self) -> bool:
        return bool(self._feasible)

    def _asked_tolerances(self) -> Vector:
        """Return `constraint_tol`, tightened for each constraint whose values are all small."""
        return np.where(self._unscaled, 0.0, self._tolerance * np.minimum(1.0, self.spreads))

    def _rank(self, key: bytes, trial: Trial) -> bool:
        violations = self.violations(trial.levels)
        called = trial.fun is not None
        measured = trial.nonlinear  # None under nonlinear constraints if the call has failed
        is_blank = measured.is_blank if measured else called and bool(self.constraints.nonlinear)
        feasible = called and not is_blank and bool((violations <= self.tolerances).all())
        if feasible:
            self._feasible.add(key)
        largest = float(violations.max(initial=0.0))
        largest = math.inf if is_blank or math.isnan(largest) else largest

        if feasible:
            value = trial.objective + self._tolerance_penalty(trial)
        else:
            value = math.inf if is_blank and called else self._merit(trial, violations)
        self.values[key] = value
        # Points with a value come first, and among those the feasible ones.
        has_value = trial.objective < math.inf
        rank = (0, value) if feasible and has_value else (3 - has_value - called, largest)
        if (rank[0], rank[1] + self.lead * (rank[0] == 0)) >= self._best_rank:
            return False
        self.best_fun = self.fun_at(trial.x)  # first, as Ctrl-C may come with any call
        self._best_rank, self.best, self.maxcv = rank, trial, largest
        self.best_x, self.best_value, self.best_is_feasible = trial.x, value, feasible
        return True

    def _make_best(self, key: bytes, x: Vector) -> None:
        self._best_rank = (math.inf, math.inf)
        with np.errstate(all="ignore"):
            self._rank(key, self.trials[key])

    def _tolerance_penalty(self, trial: Trial) -> float:
        """Return a penalty above any gain from violating inequalities within the tolerance."""
        if not self.insists_on_inequalities:
            return 0.0
        missed = np.where(self.equal, 0.0, np.maximum(trial.levels, 0.0))
        holds = not missed.any() and (
            trial.objective >= self.best_value
            or self.constraints.linear_inequalities_hold(self.problem.expand(trial.x))
        )
        if holds or not math.isfinite(trial.objective):
            return 0.0
        excess = float((missed / self.spreads).sum())
        return TOLERANCE_PENALTY * (
            self.objective_spread * (excess + EPSILON) + math.ulp(trial.objective)
        )

    def _merit(self, trial: Trial, violations: Vector) -> float:
        """Return the value that guides the search through infeasible points."""
        if trial.fun is not None and (trial.objective == math.inf or np.isnan(violations).any()):
            return math.inf
        # However weak the penalty, no infeasible point may look better than the best feasible one.
        floor = self.best_value if self.best_is_feasible else -math.inf
        if trial.fun is None:
            level = self.best_value if self._best_rank[0] < 2 else 0.0
        else:
            level = max(trial.objective, floor) if floor < math.inf else trial.objective
        excess = self.excess(trial)
        penalty = PENALTY if self.best_is_feasible else FIRST_PENALTY
        merit = level + penalty * self.objective_spread * excess
        return merit if excess > 0 and math.isfinite(merit) else math.inf

    def _learn_sizes(self, first: ConstraintValues) -> None:
        """Make room for the nonlinear constraints, whose number only their first call tells."""
        known, more = len(self.constraints.offset), len(first.equal)
        self.keep = np.concatenate([self.keep[:known], first.keep])
        self.spreads = np.concatenate([self.spreads[:known], np.ones(more)])
        self.tolerances = np.concatenate([self.tolerances[:known], np.zeros(more)])
        self._unscaled = np.concatenate([self._unscaled[:known], np.ones(more, dtype=bool)])
        for key, trial in self.trials.items():
            levels = np.concatenate([trial.levels[:known], np.full(more, np.nan)])
            self.trials[key] = trial._replace(levels=levels)
        self.equal = np.concatenate([self.equal, first.equal])  # last: Ctrl-C repeats it all

    def _padded(self, levels: Vector) -> Vector:
        missing = len(self.equal) - len(levels)
        return np.concatenate([levels, np.full(missing, np.nan)]) if missing else levels


def _is_a_count(levels: Vector) -> bool:
    distinct = np.unique(levels := levels[np.isfinite(levels)])
    shows_slack = np.count_nonzero(distinct < 0) > MOST_SLACK_VALUES
    return bool((distinct > 0).any()) and 2 * len(distinct) < len(levels) and not shows_slack


def _widened(table: Matrix, width: int) -> Matrix:
    return np.hstack([table, np.full((len(table), width - table.shape[1]), np.nan)])


def _spread(values: Vector) -> float:
    """Return the typical distance between the values, in a way that a huge one cannot upset."""
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) < 2:
        return 1.0
    distances = np.abs(distinct - distinct[len(distinct) // 2])
    spread = float(np.sort(distances)[len(distinct) // 2])
    return spread if spread < math.inf else 1.0
