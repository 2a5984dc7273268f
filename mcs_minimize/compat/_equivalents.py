"""Other values of a parameter that may give the same curve, and that a user would prefer.

Each is only a suggestion, made where the parameter's effect is of the right size. A refit decides.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..arrays import Mask, Matrix, Vector
from ..problem.space import moved
from ._sampling import Sampling
from ._starts import TONE_FORMS

CELLS, SHARE = 1.5, 0.05  # by which a tone may miss: of the periodogram, and of its frequency
FAINTEST = 0.01  # share of the curve that the term of a parameter may have


class Equivalents:
    """Of a fit whose `curve` changes so fast with each parameter, for a length of one."""

    def __init__(
        self, axes: list[Sampling], curve: Vector, slopes: Matrix, guess: Vector | None, box: Matrix
    ) -> None:
        self._axes, self._guess, self._box = axes, guess, box
        self._rates = np.linalg.norm(slopes, axis=0) / np.linalg.norm(curve - curve.mean())
        self._tones = {axis: axis.tones(curve).frequencies for axis in axes if axis.step}

    def aliases(self, i: int, value: float) -> Iterator[float]:
        """Yield what the samples cannot tell from a frequency: nearer the guess, or slower."""
        for axis, tones in self._tones.items():
            assert axis.step
            period = math.tau / axis.step
            for factor, power, _ in TONE_FORMS:
                angular = (value / factor) ** power
                lever = self._rates[i] * abs(value / angular)  # the mean distance from phase zero
                if not FAINTEST * axis.span < lever < 10 * (axis.largest + axis.span):
                    continue
                slowest = abs(math.remainder(angular, period))
                if (
                    np.abs(tones - slowest) <= CELLS * math.tau / axis.span + SHARE * slowest
                ).any():
                    yield from self._nearer(i, value, factor, power, slowest, period)

    def places(self, i: int, value: float) -> Iterator[float]:
        """Yield the middle of the samples for an origin that has strayed far from them."""
        for axis in self._axes:
            is_place = 0.1 < self._rates[i] * axis.span < 1000
            if is_place and abs(value - axis.middle) > axis.span:
                yield axis.middle

    def mirrors(self, i: int, value: float) -> Iterator[float]:
        """Yield the value with the sign of the guess, or else positive."""
        if (value < 0) != (self._guess is not None and self._guess[i] < 0):
            yield -value

    def angles(self, i: int, value: float) -> Iterator[float]:
        """Yield a phase within half a turn of the guess, or else of zero."""
        aim = 0.0 if self._guess is None else self._guess.item(i)
        if FAINTEST < self._rates[i] < 10 and abs(value - aim) > math.pi:
            yield aim + math.remainder(value - aim, math.tau)

    def with_other_phases(self, x: Vector, among: Mask) -> Iterator[Vector]:
        """Yield `x` with a phase turned. It must follow an alias, and a bound may be in its way."""
        for j in np.flatnonzero(among & (self._rates > 0.2) & (self._rates < 3)).tolist():
            lower, upper = self._box[j]
            for turn in (math.tau / 3, -math.tau / 3):
                ways = [x[j] + turn, x[j] - 2 * turn]
                yield from [moved(x, j, way) for way in ways if lower <= way <= upper][:1]

    def _nearer(
        self, i: int, value: float, factor: float, power: float, slowest: float, period: float
    ) -> list[float]:
        (lower, upper), guess = self._box[i], None if self._guess is None else self._guess[i]
        # Without a guess, the aim is the slowest that the bounds allow.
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
        # A model may take only one sign, so the runner-up has its turn too.
        return [values.item(k) for k in np.argsort(distances) if is_better[k]][:2]
