"""Among the parameters that give the same curve, chooses those that a user would prefer.

Another value of a parameter is proposed if the curve's sensitivity to it suits a frequency, a
location or a phase. A refit decides whether the curve is really the same.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice, product

import numpy as np

from ..arrays import Mask, Matrix, Vector
from ..problem.space import moved
from ..search.jobs import Task
from .curve_data import CurveData
from .separable.review import Review
from .separable.starts import FREQUENCY_FORMS

# A frequency matches a peak of the periodogram within this many cells, plus this share of the
# frequency.
CELLS, SHARE = 1.5, 0.05
SMALLEST_TERM = 0.01  # the smallest share of the curve that a parameter's term may have
MOST_REFITS = 4  # the most values, and the most phases, that are tried for one parameter


class EquivalentFits:
    """Begins at a fit with these `residuals` and `slopes`. `x` is the preferred one so far."""

    @np.errstate(all="ignore")
    def __init__(
        self, data: CurveData, box: Matrix, x: Vector, residuals: Vector, slopes: Matrix
    ) -> None:
        self.x, self._axes, self._guess, self._box = x, data.axes, data.guess, box
        curve = residuals + data.whitened
        # The sensitivity of the curve to each parameter, with the curve scaled to norm one.
        self._sensitivities = np.linalg.norm(slopes, axis=0) / np.linalg.norm(curve - curve.mean())
        self._peaks = {a: a.spectral_peaks(curve).frequencies for a in data.axes if a.step}

    def choose(
        self, review: Review, goal: float, is_as_good: Callable[[Vector], bool], is_drawn: bool
    ) -> Task[None]:
        """Move `x` to refits whose cost is at most `goal`, and whose residuals are as good.

        If the fit `is_drawn`, that is, comes from a random start, its signs, phases and origins are
        arbitrary, and are normalized too.
        """
        kinds = [self.aliases, *[self.locations, self.mirrors, self.angles] * is_drawn]
        for kind, i in product(kinds, range(len(self.x))):
            if review.linear[i] or not self.x[i]:
                continue
            values, starts = list(dict.fromkeys(kind(i, self.x[i])))[:MOST_REFITS], [self.x]
            if values and kind == self.aliases:
                yield from review.examine(self.x)
                shapes = ~review.linear & (np.arange(len(self.x)) != i)
                starts += islice(self.with_other_phases(self.x, shapes), MOST_REFITS)
            for value, start in product(values, starts):
                found = yield from review.refit(start, i, value, goal, holds=kind != self.locations)
                if found and is_as_good(found.residuals):
                    self.x = found.x
                    break

    def aliases(self, i: int, value: float) -> Iterator[float]:
        """Yield the aliases of a frequency that are nearer to the guess, or else lower."""
        for axis, peaks in self._peaks.items():
            assert axis.step
            period = math.tau / axis.step
            for factor, power, _ in FREQUENCY_FORMS:
                angular = (value / factor) ** power
                # the mean distance from phase zero
                lever = self._sensitivities[i] * abs(value / angular)
                if not SMALLEST_TERM * axis.span < lever < 10 * (axis.largest + axis.span):
                    continue
                slowest = abs(math.remainder(angular, period))
                if (
                    np.abs(peaks - slowest) <= CELLS * math.tau / axis.span + SHARE * slowest
                ).any():
                    yield from self._nearer(i, value, factor, power, slowest, period)

    def locations(self, i: int, value: float) -> Iterator[float]:
        """Yield the middle of the x range for a location parameter that lies far outside it."""
        for axis in self._axes:
            is_a_location = 0.1 < self._sensitivities[i] * axis.span < 1000
            if is_a_location and abs(value - axis.middle) > axis.span:
                yield axis.middle

    def mirrors(self, i: int, value: float) -> Iterator[float]:
        """Yield the value with the sign of the guess, or else positive."""
        if (value < 0) != (self._guess is not None and self._guess[i] < 0):
            yield -value

    def angles(self, i: int, value: float) -> Iterator[float]:
        """Yield a phase within half a turn of the guess, or else of zero."""
        aim = 0.0 if self._guess is None else self._guess.item(i)
        if SMALLEST_TERM < self._sensitivities[i] < 10 and abs(value - aim) > math.pi:
            yield aim + math.remainder(value - aim, math.tau)

    def with_other_phases(self, x: Vector, among: Mask) -> Iterator[Vector]:
        """Yield `x` with one likely phase shifted by a third of a turn.

        An alias needs another phase, and a bound may keep the refit from reaching it.
        """
        for j in np.flatnonzero(
            among & (self._sensitivities > 0.2) & (self._sensitivities < 3)
        ).tolist():
            lower, upper = self._box[j]
            for turn in (math.tau / 3, -math.tau / 3):
                ways = [x[j] + turn, x[j] - 2 * turn]
                yield from [moved(x, j, way) for way in ways if lower <= way <= upper][:1]

    def _nearer(
        self, i: int, value: float, factor: float, power: float, slowest: float, period: float
    ) -> list[float]:
        (lower, upper), guess = self._box[i], None if self._guess is None else self._guess[i]
        # Without a guess, aim at the lowest frequency that the bounds allow.
        ends = (self._box[i] / factor) ** power
        aim = (
            (0.0 if lower < 0 < upper else min(ends, key=abs))
            if guess is None
            else (guess / factor) ** power
        )
        turns = period * (np.rint(aim / period if math.isfinite(aim) else 0) + np.array([0, -1, 1]))
        angulars = np.add.outer([slowest, -slowest], turns).ravel()
        values = factor * angulars**power
        if guess is None:
            distances = np.abs(angulars) * (1 + 1e-9 * (values < 0))
            own = abs(value / factor) ** power
        else:
            distances, own = np.abs(values - guess), abs(value - guess)
        is_better = (lower <= values) & (values <= upper) & (distances < own * (1 - 1e-6))
        # A model may accept only one sign, so the second nearest is tried too.
        return [values.item(k) for k in np.argsort(distances) if is_better[k]][:2]
