"""The values that each point has given, and what their scatter says of the noise."""

import math
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..arrays import Vector

ENOUGH_FREEDOM = 24  # degrees of freedom, with which a deviation is known to about 15%
LATEST = 50  # repeated points among which neighbours are sought, so that the work stays bounded
UNLIKE = 0.01  # chance below which a neighbour's scatter is taken to be of another size
TWO_SIGMA = 0.97725  # the normal distribution's share below two standard deviations


class Scatter(NamedTuple):
    """A sum of squared deviations from means, and its degrees of freedom."""

    squares: float = 0.0
    freedom: int = 0

    @property
    def deviation(self) -> float:
        return math.sqrt(self.squares / self.freedom) if self.freedom else 0.0

    def error_of_mean(self, count: int) -> float:
        """Return a standard error, widened by Student's t so that two of them cover 95%."""
        from scipy.special import stdtrit  # not above, since every spawned worker loads this module

        widening = float(stdtrit(self.freedom, TWO_SIGMA)) / 2 if self.freedom else 1.0
        return widening * self.deviation / math.sqrt(count)

    def is_like(self, other: "Scatter") -> bool:
        from scipy.special import fdtr

        if not self.squares:  # equal values may be chance, as those of counts are
            return self.freedom < ENOUGH_FREEDOM
        ratio = other.deviation / self.deviation
        return bool(UNLIKE < fdtr(other.freedom, self.freedom, ratio * ratio) < 1 - UNLIKE)


@dataclass(slots=True)
class Mean:
    """A running mean and sum of squared deviations (Welford), exact for equal values."""

    count: int = 0
    value: float = 0.0
    squares: float = 0.0

    def add(self, value: float) -> None:
        self.count += 1
        change = value - self.value
        self.value += change / self.count
        self.squares += change * (value - self.value)


class Readings:
    """The finite values of each point, with the sign that is minimized.

    `all` has every value. `for_decisions` omits those held out for an unbiased
    estimate. A point is evaluated again because its first value was low, so `repeats` omits that
    biased value too.
    """

    def __init__(self) -> None:
        self.all: dict[bytes, Mean] = {}
        self.for_decisions: dict[bytes, Mean] = {}
        self.repeats: dict[bytes, Mean] = {}
        self._repeated: dict[bytes, None] = {}  # the point that was repeated last comes last

    def add(self, key: bytes, value: float, is_for_decisions: bool) -> None:
        tables = [self.all, self.for_decisions] if is_for_decisions else [self.all]
        if key in self.all:
            self._repeated[key] = self._repeated.pop(key, None)
            tables += [self.repeats] * is_for_decisions
        for table in tables:
            table.setdefault(key, Mean()).add(value)

    @np.errstate(all="ignore")
    def scatter_near(self, x: Vector, scale: Vector) -> Scatter:
        """Pool the scatter of the nearest repeated points whose variances agree (an F-test)."""
        pooled, keys = Scatter(), list(islice(reversed(self._repeated), LATEST))
        points = np.frombuffer(b"".join(keys)).reshape(len(keys), len(x))
        for place in np.abs((points - x) / scale).sum(axis=1).argsort(kind="stable"):
            mean = self.all[keys[place]]
            own = Scatter(mean.squares, mean.count - 1)
            # Equal values beside unequal ones are likely where the values are whole numbers.
            if own.squares < math.inf and (not own.squares or pooled.is_like(own)):
                pooled = Scatter(pooled.squares + own.squares, pooled.freedom + own.freedom)
            if pooled.freedom >= ENOUGH_FREEDOM:
                break
        return pooled
