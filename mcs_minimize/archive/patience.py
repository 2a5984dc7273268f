"""The rule that ends a run after enough evaluations without real improvement."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Vector, all_of

# An improvement is real if it is more than this share of the way from a typical value to the best,
REAL_GAIN = 1e-8
# and if it changes a variable by more than this share of its size, or near zero, of its scale.
REAL_MOVE, REAL_MOVE_NEAR_ZERO = 1e-7, 1e-13


class Caution(NamedTuple):
    """How long the default call waits for a better value."""

    per_valley: int  # evaluations
    most_stretch: int  # basic waits that valleys, or a fit's lack of confirmations, can add up to
    past: int  # times the evaluations up to the last improvement
    halving: int  # the confirmations that halve the wait
    most_past: float = math.inf  # basic waits that those evaluations can add up to
    blur: float = 0.0  # share of a value that may be gained by just missing the constraints


# A fit's searches reach further, and its valleys are seldom narrow wells that no start falls into.
# So its confirmations decide, and the number of its valleys adds nothing.
FOR_VALUES, FOR_A_FIT = Caution(60, 8, 2, 12), Caution(0, 4, 1, 4)
# Under constraints it takes a whole search to try a valley, so each variable adds to the first.
FOR_A_DESIGN, SEARCH_PER_VARIABLE = Caution(150, 6, 2, 12, most_past=6, blur=1e-7), 28
# The basic wait, in evaluations: for each variable, but at most so many and a few for each.
PER_VARIABLE, MOST, FEW = 200, 5000, 10
LEAST_DOUBT = 0.2  # share of the wait that no confirmations remove
SURE = 4  # confirmations of a fit: a wide wrong valley often gets three before the right one is hit
GRACE = 0.25  # share of the basic wait that follows a best point which the search did not find


@dataclass
class Evidence:
    """What the local searches have shown of the function."""

    ends: int = 0  # of searches, resumed ones included
    valleys: int = 0  # searches that end equally low have found one
    latest_valley: int = 0  # the evaluations that had been made when it turned up
    confirmations: int = 0  # further searches, begun independently, that led to the best valley
    ruggedness: float = 0.5  # the share of the latest hops that have landed in a new valley
    best_is_smooth: bool = False  # the search that found the best point did not stall
    best_is_vetted: bool = False  # every component of a sum was moved, in vain
    jitter: float = 0.0  # of the values: a smaller gain is luck
    typical: float = math.inf  # a value that blind draws reach, if most values are far above it


class Record(NamedTuple):
    spent: float
    x: Vector
    value: float


class Patience:
    """Waits a given number of evaluations or, by default, as long as the evidence leaves doubt."""

    def __init__(
        self,
        limit: float | None,
        scale: Vector,
        evidence: Evidence,
        is_a_fit: bool,
        relocates: bool = False,
    ) -> None:
        n = max(len(scale), 1)
        self._grows = limit is None
        self._limit = min(PER_VARIABLE * n, MOST + FEW * n) if limit is None else limit
        self._scale, self._is_a_fit, self._evidence = scale, is_a_fit, evidence
        self._caution = FOR_A_FIT if is_a_fit else FOR_VALUES
        if relocates and not is_a_fit:
            per_valley = FOR_A_DESIGN.per_valley + SEARCH_PER_VARIABLE * n
            self._caution = FOR_A_DESIGN._replace(per_valley=per_valley)
        self._unasked = self._confirmations = 0
        self._not_before = 0.0
        self._records: list[Record] = []
        self._deadline = self._limit

    def note_best(self, spent: float, x: Vector, value: float) -> None:
        if self._records and value > self._records[-1].value:
            self._records.clear()  # under constraints, a first feasible point may have any value
        if self._limit < math.inf and math.isfinite(value):
            self._records.append(Record(spent, x, value))

    def note_estimate(self, spent: float, x: Vector, value: float, noise: float) -> None:
        """Take in the mean of noisy values. Only a fall by more than the noise is a gain."""
        if value < (self._records[-1].value if self._records else math.inf) - noise:
            self.note_best(spent, x, value)

    def note_unasked(self, spent: float, is_best: bool) -> None:
        """Count others' points as time waited, but let the search try to improve on their best."""
        self._unasked += 1
        if is_best or spent < self._not_before:
            self._not_before = max(self._not_before + 1, spent + is_best * GRACE * self._limit)

    def is_spent(self, spent: float, values: dict[bytes, float]) -> bool:
        """Tell whether it is time to stop, given the evaluations spent and all their values."""
        if spent < self._not_before:
            return False
        has_news = self._evidence.confirmations > self._confirmations
        if (has_news or spent >= self._deadline) and self._records:
            with np.errstate(all="ignore"):
                last = self._last_real_improvement(np.fromiter(values.values(), float))
            self._deadline = last + self._wait_after(last)
        self._confirmations = self._evidence.confirmations
        return spent >= self._deadline

    def share_spent(self, spent: float) -> float:
        """Return a low estimate of how much is used up: the last improvement may not be real."""
        last = self._records[-1].spent if self._records else 0.0
        return (spent - last) / self._wait_after(last)

    def _wait_after(self, last: float) -> float:
        if not self._grows:
            return self._limit
        evidence, wait, caution = self._evidence, self._limit, self._caution
        # The more valleys have turned up, the likelier it is that a better one has not yet.
        for_valleys = min(caution.per_valley * evidence.valleys, caution.most_stretch * wait)
        if self._unasked < self._limit:  # what an earlier run found out is not known
            wait *= self._stretch(last)
        doubt = max(1 / (1 + (evidence.confirmations / caution.halving) ** 3), LEAST_DOUBT)
        past = min(caution.past * (last - self._unasked), caution.most_past * self._limit)
        return doubt * max(wait, past, for_valleys)

    def _stretch(self, last: float) -> int:
        """Return how many basic waits a best valley needs that may well be luck."""
        evidence = self._evidence
        if self._is_a_fit:
            is_sure = evidence.confirmations >= SURE or evidence.best_is_vetted
            return 1 if is_sure else self._caution.most_stretch
        # At a kink or an edge, or with no local searches, only CMA-ES gains, and slowly.
        has_news = evidence.latest_valley > last + self._limit / 2 and not evidence.best_is_vetted
        return 1 if evidence.confirmations or (evidence.best_is_smooth and not has_news) else 2

    def _last_real_improvement(self, values: Vector) -> float:
        best = self._records[-1]
        typical = float(np.sort(values)[np.isfinite(values).sum() // 4])
        typical = min(typical, self._evidence.typical)
        as_good = best.value + REAL_GAIN * max(typical - best.value, 0.0)
        span = values.max(where=values < math.inf, initial=best.value) - best.value
        as_good += self._caution.blur * min(abs(best.value), span) + self._evidence.jitter
        as_near = np.maximum(REAL_MOVE * np.abs(best.x), REAL_MOVE_NEAR_ZERO * self._scale)
        return next(
            record.spent
            for record in self._records
            if record.value <= as_good or all_of(np.abs(record.x - best.x) <= as_near)
        )
