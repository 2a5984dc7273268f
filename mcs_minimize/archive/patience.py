"""The stopping rule: a run ends after a number of evaluations (the wait) with no real gain."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import Vector, all_of
from ..options import Options, waits
from .store import Archive

# Whatever the tolerance, a gain must exceed this share of the way from a typical value to the best,
LEAST_GAIN = 1e-8
# and change a variable by more than this share of its size or, near zero, of its scale.
LEAST_MOVE, LEAST_MOVE_NEAR_ZERO = 1e-7, 1e-13
GAIN_FROM_VIOLATION = 1e-7  # share of a value that may be gained by just missing the constraints
# this many minima within the tolerance of the best value count as one confirmation
AS_GOOD_MINIMA = 4
AFTER_A_GIVEN_BEST = 0.25  # share of the basic wait left to improve on a best point that was given


@dataclass
class Evidence:
    """What the local searches have shown of the function."""

    ends: int = 0  # local searches that have ended, resumed ones included
    minima: list[float] = field(default_factory=list)  # their values, ascending and each once
    listed: int = 0  # the most minima that were known at once, while the caller wanted them all
    confirmations: int = 0  # further searches, begun independently, that reached the best value
    ruggedness: float = 0.5  # the share of the latest basin hops that ended at a new minimum
    best_is_smooth: bool = False  # the search that found the best point did not stall
    terms_are_checked: bool = False  # moving each component of a sum brought no gain
    leaves_only_noise: bool = False  # the residuals of the best fit show no pattern
    leaves_a_pattern: bool = False  # they show one, and the fit is not SciPy's own
    jitter: float = 0.0  # the numerical noise in the values: a smaller gain is chance
    typical: float = math.inf  # a value that random points reach, if most values are far above it


class Improvement(NamedTuple):
    spent: float
    x: Vector
    value: float


class Patience:
    """Follows the best value, and tells when the wait is over. Time is counted in points tried."""

    def __init__(self, archive: Archive, evidence: Evidence, options: Options) -> None:
        self._archive, self._evidence, self._options = archive, evidence, options
        self._improvements: list[Improvement] = []
        self._given = 0  # evaluations that the search did not ask for
        self._length_of_a_run = waits.for_values(max(archive.space.n, 1)).confirmed().basic
        self.given_are_local = False  # they come from a local fit, and do not count in the wait
        self._given_best = -math.inf  # when the best of them came, plus those that followed it
        self._listed, self._last_new_minimum = 0, 0.0
        self._row, self._is_over = self._current_row(), False
        self._wait = self._deadline = min(self._row.basic, 1.0)  # recomputed when it is reached

    @property
    def _spent(self) -> float:
        return self._archive.count + len(self._archive.uncalled)

    def note_best(self) -> None:
        archive, improvements = self._archive, self._improvements
        value = archive.proven_value if archive.is_noisy else archive.best_value
        latest = improvements[-1].value if improvements else math.inf
        if archive.is_noisy and not value < latest - archive.noise:
            return
        if value > latest:
            improvements.clear()  # under constraints, a first feasible point may have any value
        if math.isfinite(value):
            improvements.append(Improvement(self._spent, archive.best_x, value))

    def note_unasked(self, is_best: bool) -> None:
        """Count given points as time waited, but leave the search time to improve on the best."""
        self._given += 1
        if is_best:
            self._given_best = self._spent
        elif self._is_improving_on_a_given_best():
            self._given_best += 1

    def is_over(self) -> bool:
        spent, row = self._spent, self._current_row()
        if self._evidence.listed > self._listed:
            self._listed, self._last_new_minimum = self._evidence.listed, spent
        if spent >= self._deadline or row != self._row:
            self._row, least_gain = row, self._least_gain()
            last = self._waiting_since(least_gain)
            minima = _count_distinct(self._evidence.minima, least_gain)
            for_minima = min(row.per_minimum * minima, waits.MOST_BASIC_WAITS * row.basic)
            self._wait = max(row.basic, row.growth * (last - self._given), for_minima)
            self._deadline = last + self._wait
        self._is_over = spent >= self._deadline and not self._is_improving_on_a_given_best()
        return self._is_over

    def share_spent(self) -> float:
        """Return a low estimate of how much of the wait is over: the latest gain may not count."""
        if self._is_over:
            return 1.0
        last = self._improvements[-1].spent if self._improvements else 0.0
        return (self._spent - max(last, self._last_new_minimum)) / max(self._wait, self._row.basic)

    def in_words(self) -> str:
        """Say what the run has waited for in vain, and how to make it wait longer."""
        options, least_gain = self._options, self._least_gain()
        gain = f"gain above {least_gain:.2g}" if options.tol or options.atol else "gain"
        gain += " and no new minimum" * options.all_minima
        waited = self._spent - self._waiting_since(least_gain)
        unit = "points, infeasible ones included," if self._archive.uncalled else "evaluations"
        # The term that has set the wait may not be the basic one, so say how much doubles it.
        factor, count = math.ceil(2 * self._wait / self._row.basic), int(2 * self._spent)
        advice = self._row.advice.format(factor=factor, count=1 << count.bit_length())
        return f"The last {waited:,.0f} {unit} brought no {gain}; to search longer, {advice}."

    @np.errstate(all="ignore")
    def last_gain(self, least_gain: float | None = None) -> Improvement:
        """Return the first improvement that is as good as the best, or at the same point."""
        if not self._improvements:
            return Improvement(0.0, self._archive.best_x, math.inf)
        best, scale = self._improvements[-1], self._archive.space.scale
        as_good = best.value + (self._least_gain() if least_gain is None else least_gain)
        near = np.maximum(LEAST_MOVE * np.abs(best.x), LEAST_MOVE_NEAR_ZERO * scale)
        return next(
            each
            for each in self._improvements
            if each.value <= as_good or all_of(np.abs(each.x - best.x) <= near)
        )

    def _waiting_since(self, least_gain: float) -> float:
        local = self._given * self.given_are_local
        return max(self.last_gain(least_gain).spent, self._last_new_minimum, local)

    @np.errstate(all="ignore")
    def _least_gain(self) -> float:
        """Return what a gain must exceed in order to count."""
        if not self._improvements:
            return 0.0
        best = self._improvements[-1].value
        typical = min(self._quantile(0.25), self._evidence.typical)
        rounding = LEAST_GAIN * max(typical - best, 0.0) + self._evidence.jitter
        if self._archive.problem.constraints and not self._options.is_published:
            rounding += GAIN_FROM_VIOLATION * min(abs(best), self._quantile(0.999) - best)
        return max(rounding, self._tolerance())

    def _is_improving_on_a_given_best(self) -> bool:
        return self._spent - self._given_best < AFTER_A_GIVEN_BEST * self._row.basic

    def _tolerance(self) -> float:
        options, archive = self._options, self._archive
        if not (self._improvements and archive.best_is_feasible):
            return 0.0
        return options.atol + options.tol * abs(self._improvements[-1].value)

    def _quantile(self, share: float) -> float:
        values = np.fromiter(self._archive.values.values(), float)
        return float(np.sort(values)[int(share * np.isfinite(values).sum())])

    def _current_row(self) -> waits.Wait:
        archive, options = self._archive, self._options
        if options.patience is not None:
            return waits.Wait(options.patience)
        # However little effort was asked for, that is no reason to return with no feasible point.
        has_an_answer = archive.best_is_feasible and archive.best_value < math.inf
        row = options._wait if options._wait and has_an_answer else self._usual_row()
        if archive.counts_rules and options.uses("annealing"):
            row = waits.for_counted_rules(row, has_an_answer)
        # The confirmations of an earlier run are unknown. Shorten the wait, so that a warm start
        # does not repeat that whole run.
        is_a_run = self._given >= self._length_of_a_run and not self.given_are_local
        if is_a_run and not (options._wait and has_an_answer):
            row = row._replace(basic=min(row.basic, self._length_of_a_run))
        as_good = bisect_right(self._evidence.minima, archive.best_value + self._tolerance())
        confirmations = self._evidence.confirmations + as_good // AS_GOOD_MINIMA
        return row.confirmed() if confirmations >= row.confirmations else row

    def _usual_row(self) -> waits.Wait:
        problem, evidence = self._archive.problem, self._evidence
        n = max(problem.space.n, 1)
        if self._options.all_minima:
            return waits.for_all_minima(n)
        if evidence.leaves_a_pattern:
            return waits.for_a_poor_fit(n)
        if problem.loss:
            is_plausible = evidence.terms_are_checked or evidence.leaves_only_noise
            return waits.for_a_plausible_fit(n) if is_plausible else waits.for_a_fit(n)
        if problem.constraints or problem.worst:
            return waits.for_constraints(n)
        return waits.for_gradients(n) if problem.jac else waits.for_values(n)


def _count_distinct(values: list[float], gap: float) -> int:
    """Return how many of some ascending values can be picked with more than `gap` between them."""
    count, latest = 0, -math.inf
    for value in values:
        if value > latest + gap:
            count, latest = count + 1, value
    return count
