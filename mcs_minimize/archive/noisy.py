"""The archive of a noisy objective: each point has a mean, and the best point is an estimate."""

import math
from collections import Counter

from ..arrays import Vector
from ..problem import Outcome, Problem
from .constrained import ConstrainedArchive
from .readings import Mean, Readings, Scatter
from .store import Archive

CLEAR_LEAD = 3.5  # standard deviations by which a value must beat the best to take its place
CONFIDENCE = 2  # standard errors by which a mean may be too low by chance
# degrees of freedom with no scatter, after which the objective counts as exact
FREEDOM_IF_EXACT = 8
LEAST_REPEATS = 2  # a mean needs more values than this to meet a target or count as a gain


class NoisyArchive(Archive):
    """A point becomes the best by a clear lead, or when the search calls `select` on it.

    The values that make a point the best, or keep it so, are biased low by that selection. So every
    second value that it gives afterwards is held out of all decisions, and `best_fun` is the mean
    of the held-out values.
    """

    is_noisy = True

    def __init__(self, problem: Problem, *settings: float) -> None:
        super().__init__(problem, *settings)
        self.readings = Readings()
        self.tries = Counter[bytes]()  # outcomes of each point, with a value or without
        self.selected: bytes | None = None
        self._held_out = Mean()  # the held-out values of the selected point
        self._holds_out_next = True
        self._rows_read = 0
        self._scatter = Scatter()

    @property
    def is_exact(self) -> bool:
        has_an_answer = self.best_is_feasible and math.isfinite(self.best_value)
        return not has_an_answer or (not self.noise and self._scatter.freedom >= FREEDOM_IF_EXACT)

    @property
    def proven_value(self) -> float:
        is_proven = self._best_is_measured() and self._held_out.count > (
            LEAST_REPEATS if self.noise else 0
        )
        return self._held_out.value if is_proven else math.inf

    @property
    def best_std(self) -> float:
        if not (self._scatter.freedom and math.isfinite(self.best_fun)):
            return math.nan
        return self._scatter.error_of_mean(self._estimate().count)

    def enter(self, key: bytes, x: Vector, outcome: Outcome) -> bool:
        self.tries[key] += 1
        if outcome.value is None and key in self.readings.all:
            return False  # a repeated evaluation was abandoned
        return super().enter(key, x, outcome)

    def weigh_unasked(self, key: bytes, x: Vector) -> bool:
        """Compare a point of a warm start with the best one, by upper confidence bounds.

        Resampling never compares the repeated evaluations of an earlier run, so it is done here.
        """
        best, repeats = self.best_x.tobytes(), self.readings.repeats
        if key == best or repeats.get(key, Mean()).count < LEAST_REPEATS or not self.is_feasible(x):
            return False
        new, old = repeats[key], repeats.get(best) or self.readings.for_decisions.get(best)
        margin = CONFIDENCE * self.scatter_near(x).deviation
        if old is None or self.best_value == -math.inf:
            return False
        if new.value + margin / math.sqrt(new.count) >= old.value + margin / math.sqrt(old.count):
            return False
        self.select(x)
        return True

    def mean_at(self, x: Vector) -> float:
        return self.readings.for_decisions[x.tobytes()].value

    def scatter_near(self, x: Vector) -> Scatter:
        return self.readings.scatter_near(x, self.space.scale_at(x))

    def select(self, x: Vector) -> None:
        """Make a point that has a value the best, whatever values others have given."""
        if (key := x.tobytes()) != self.selected:
            self.selected, self._held_out, self._holds_out_next = key, Mean(), True
        self._make_best(key, x)
        self._assess_best()

    def _rank_new(self, key: bytes, x: Vector, outcome: Outcome) -> bool:
        value, was_best = self.to_minimize(outcome.value), key == self.best_x.tobytes()
        if math.isfinite(value) and self._rows_read < self.count:  # not twice, after `retract`
            is_held_out = key == self.selected and self._holds_out_next
            self.readings.add(key, value, is_for_decisions=not is_held_out)
            self._rows_read = self.count
            if key == self.selected:
                self._holds_out_next = not is_held_out
            if is_held_out:
                self._held_out.add(value)
        if (mean := self.readings.all.get(key)) and value > -math.inf:
            outcome = outcome._replace(value=self.sign * mean.value)
        self.lead = CLEAR_LEAD * self.noise
        if value < self.best_value - self.lead:  # the noise may be greater there
            self.lead = CLEAR_LEAD * max(self.noise, self.scatter_near(x).deviation)
        is_best = super()._rank_new(key, x, outcome)
        if was_best and not is_best and self.tries[key] > 1:
            self._make_best(key, self.best_x)  # with its new mean
            is_best = True
        if is_best:
            self._assess_best()
        return is_best

    def _best_is_measured(self) -> bool:
        return self._held_out.count > 0 and self.selected == self.best_x.tobytes()

    def _estimate(self) -> Mean:
        if self._best_is_measured():
            return self._held_out
        key = self.best_x.tobytes()
        return self.readings.repeats.get(key) or self.readings.all[key]

    def _assess_best(self) -> None:
        if self.best_x.tobytes() in self.readings.all and self.best_value > -math.inf:
            self.best_fun = self.sign * self._estimate().value
            self._scatter = self.scatter_near(self.best_x)
            self.noise = self._scatter.deviation


class NoisyConstrainedArchive(NoisyArchive, ConstrainedArchive):
    """The constraints are taken as exact: what they first gave at a point stands."""

    def _rank_new(self, key: bytes, x: Vector, outcome: Outcome) -> bool:
        if key in self.readings.all and key in self.trials:
            outcome = outcome._replace(constraints=self.trials[key].nonlinear)
        return super()._rank_new(key, x, outcome)
