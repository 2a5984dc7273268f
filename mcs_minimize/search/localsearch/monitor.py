"""The monitors, one for each local search, which decide whether it goes on, pauses or stops."""

from ...arrays import Vector
from ..evaluations import Evaluations
from ..minima.record import Minima
from .interface import Monitor, Start

# A search is slow if it gains less than this share of its value over two reports, and yet more than
# this share of its previous gain, so that it is not converging fast.
SLOW_GAIN, SLOW_RATE = 0.05, 0.05


class UntilKnown(Monitor):
    """Ends a search early only if it heads for a known minimum."""

    def __init__(self, limits: Monitor, minima: Minima) -> None:
        super().__init__(limits.most_steps, limits.tolerance)
        self._minima = minima

    def heads_for_known(self, x: Vector, value: float, goal: Vector) -> bool:
        self.goal = self._minima.destination(x, value, goal)
        return self.goal is not None


class PausingMonitor(Monitor):
    """Pauses a search that is slow after so many reports, or that needs another transform."""

    def __init__(self, limits: Monitor, known: Evaluations, start: Start, patience: float) -> None:
        super().__init__(limits.most_steps, limits.tolerance)
        self._known, self._start, self._patience = known, start.x, patience
        self._values: list[float] = []

    def pauses(self, x: Vector, value: float) -> bool:
        self._values.append(value)
        if value <= self._known.best_value and self._known.transform.is_outgrown(self._start, x):
            return True
        if len(self._values) < max(2 * self._patience, 5):
            return False
        first, second, third = self._values[-5::2]
        return SLOW_RATE * (first - second) < second - third < SLOW_GAIN * abs(third)


class EarlyTermination(PausingMonitor):
    """Also ends a search that heads for a known minimum, or that is not going to be the best."""

    defers_polishing = True

    def __init__(
        self, limits: Monitor, known: Evaluations, start: Start, patience: float, minima: Minima
    ) -> None:
        super().__init__(limits, known, start, patience)
        self._minima = minima

    def is_beaten(self, x: Vector, value: float) -> bool:
        return self._minima.is_beaten(x, value)

    def heads_for_known(self, x: Vector, value: float, goal: Vector) -> bool:
        self.goal = self._minima.destination(x, value, goal)
        return self.goal is not None

    def pauses(self, x: Vector, value: float) -> bool:
        return super().pauses(x, value) and not self.is_beaten(x, value)

    def racing(self, value: float) -> Monitor:
        return self
