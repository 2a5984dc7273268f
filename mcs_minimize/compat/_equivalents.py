"""Other values of a parameter that may give the same curve, and that a user would prefer.

Each is only a candidate, proposed if the curve's sensitivity to the parameter suits a frequency, a
location or a phase. A refit decides whether the curve is really the same.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..arrays import Mask, Matrix, Vector
from ..problem.space import moved
from ._sampling import Sampling
from ._starts import FREQUENCY_FORMS

# A frequency matches a peak of the periodogram within this many cells, plus this share of the
# frequency.
CELLS, SHARE = 1.5, 0.05
SMALLEST_TERM = 0.01  # the smallest share of the curve that a parameter's term may have


class EquivalentValues:
    """Proposes equivalent parameter values for a fitted `curve`, whose Jacobian is `slopes`."""

    def __init__(
        self, axes: list[Sampling], curve: Vector, slopes: Matrix, guess: Vector | None, box: Matrix
    ) -> None:
        self._axes, self._guess, self._box = axes, guess, box
        # The sensitivity of the curve to each parameter, with the curve scaled to norm one.
        self._sensitivities = np.linalg.norm(slopes, axis=0) / np.linalg.norm(curve - curve.mean())
        self._tones = {axis: axis.tones(curve).frequencies for axis in axes if axis.step}

    def aliases(self, i: int, value: float) -> Iterator[float]:
        """Yield the aliases of a frequency that are nearer to the guess, or else lower."""
        for axis, tones in self._tones.items():
            assert axis.step
            period = math.tau / axis.step
            for factor, power, _ in FREQUENCY_FORMS:
                angular = (value / factor) ** power
                lever = self._sensitivities[i] * abs(
                    value / angular
                )  # the mean distance from phase zero
                if not SMALLEST_TERM * axis.span < lever < 10 * (axis.largest + axis.span):
                    continue
                slowest = abs(math.remainder(angular, period))
                if (
                    np.abs(tones - slowest) <= CELLS * math.tau / axis.span + SHARE * slowest
                ).any():
                    yield from self._nearer(i, value, factor, power, slowest, period)

    def places(self, i: int, value: float) -> Iterator[float]:
        """Yield the middle of the x range for a location parameter that lies far outside it."""
        for axis in self._axes:
            is_place = 0.1 < self._sensitivities[i] * axis.span < 1000
            if is_place and abs(value - axis.middle) > axis.span:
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
            distances, own = (
                np.abs(angulars) * (1 + 1e-9 * (values < 0)),
                abs(value / factor) ** power,
            )
        else:
            distances, own = np.abs(values - guess), abs(value - guess)
        is_better = (lower <= values) & (values <= upper) & (distances < own * (1 - 1e-6))
        # A model may accept only one sign, so the second nearest is tried too.
        return [values.item(k) for k in np.argsort(distances) if is_better[k]][:2]
