"""How much a difference between two values matters, whatever the units and offset of the function.

Most differences are measured against the *descent*: the way from a typical value down to the best.
"""

import math

import numpy as np

from ...arrays import Vector
from ..evaluations import Evaluations

FAR_LARGER = 1e4  # a descent that is this many times another is no measure of the function
FLAT, MATERIAL = 1e-9, 1e-6  # shares of the descent
JITTERS = 3  # multiples of the jitter by which the lowest of many values may be low by chance
SAME_VALUE, SAME_FIT, SIGNIFICANT = 1e-5, 1e-3, 0.02  # shares of the value
TYPICAL = 10  # the mean square of normal residuals over their lower quartile
SAME_HEIGHT = 0.01  # share of their height above the best, for fits that were left unfinished


class ValueTolerances:
    """With `guesses`, a quantile of the values is the reference until the initialization ends."""

    def __init__(self, known: Evaluations, guesses: bool) -> None:
        self._known, self._guesses = known, guesses
        self.reference = math.inf  # a typical value
        self.jitter = 0.0
        self.of_a_random_sample = math.inf  # a value that has replaced the reference
        self.scatter = 0.0  # of a fit: a difference in cost that the data cannot tell from none
        self._misfit = math.inf

    def measure_from(self, value: float) -> None:
        """Take the best value of a list for the reference, unless a better one is known."""
        if value < math.inf and (self.reference == math.inf or not self._is_at_the_bottom(value)):
            self.reference = value

    def note_random_sample(self, value: float) -> None:
        """Record the best of a random sample. In a huge box the reference may be far higher."""
        best = self._known.best_value
        is_far_lower = FAR_LARGER * (value - best) < self.reference - best
        is_needed = is_far_lower or self._is_at_the_bottom(self.reference)
        if is_needed and value < math.inf and not self._is_at_the_bottom(value):
            self.reference = self.of_a_random_sample = value

    def note_fit(self, residuals: Vector) -> None:
        """Record the best fit's residuals. The cost of a small one is a negligible difference."""
        least = self._known.best_value
        small = float(np.partition(residuals**2, len(residuals) // 4)[len(residuals) // 4]) / 2
        self._misfit = TYPICAL * small * len(residuals)
        self.scatter = min(small, SAME_FIT * abs(least), self.significant(least))

    def guess(self) -> None:
        if self._guesses and self.reference == math.inf:
            self.reference = float(np.quantile(self._known.finite_values(), 0.9))

    def slack(self, value: float) -> float:
        """Return how far above `value` another may lie and still count as equal."""
        descent = abs(self.reference - value) if self.reference < math.inf else 0.0
        return FLAT * descent + 8 * math.ulp(value) + self._known.lead + JITTERS * self.jitter

    def tolerance(self, value: float) -> float:
        """Return `slack` for the ends of two searches, widened for an inexact model."""
        inexact = min(MATERIAL * abs(self.reference - value), SAME_VALUE * abs(value))
        if self.scatter:
            inexact = max(inexact, self.scatter, SAME_HEIGHT * (value - self._known.best_value))
        return self.slack(value) + inexact

    def misfit(self) -> float:
        """Return how much of the best value may be left to gain, less any offset that shows."""
        best = self._known.best_value
        return min(abs(best), self._misfit if self.scatter else abs(self.reference - best))

    def material(self) -> float:
        """Return a gain that is too large to come from a finite slope across a margin."""
        return MATERIAL * abs(self.reference - self._known.best_value)

    def significant(self, value: float) -> float:
        """Return a change from `value` that is more than a detail."""
        share = SIGNIFICANT * min(abs(self.reference - value), abs(value))
        return share + 8 * math.ulp(value) + self._known.lead

    def _is_at_the_bottom(self, value: float) -> bool:
        best = self._known.best_value
        return value - best <= MATERIAL * min(abs(best), abs(self.reference - best))
