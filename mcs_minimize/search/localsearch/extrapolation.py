"""The path of a search along a curved valley, and where it is heading.

Straight steps soon meet the wall of such a valley, however good the model is. The path itself is
smooth, and a parabola through it stays near the floor for many times as far.
"""

import numpy as np

from ...arrays import Vector

FIRST_STEPS, STEPS_PER_VARIABLE = 20, 4  # within which most searches converge without extrapolation
STEPS_PER_MARK = 3
STRAIGHT = 0.9  # the least cosine between two legs of a path that can be continued
SLOW_RATE = 0.3  # the least gain of the last leg, as a share of that of the one before
# the length of an extrapolation, relative to the last leg, which may itself include one
GROWTH = 1.5


class PathExtrapolation:
    """Records the path every few steps, to extrapolate it. Points are in units of the scale."""

    def __init__(self, n: int, is_resumed: bool) -> None:
        self._marks: list[tuple[Vector, float]] = []
        self._steps = 0
        # A search that was paused has shown already that it is slow.
        self._due = 3 * STEPS_PER_MARK if is_resumed else FIRST_STEPS + STEPS_PER_VARIABLE * n
        self._wait = STEPS_PER_MARK

    def ahead(self, x: Vector, value: float) -> tuple[Vector, Vector] | None:
        """Record a step. If it is time to extrapolate, return a point ahead and the tangent."""
        self._steps += 1
        if self._steps % STEPS_PER_MARK:
            return None
        self._marks = [*self._marks[-2:], (x, value)]
        if self._steps < self._due:
            return None
        (first, high), (second, middle), _ = self._marks
        legs = np.array([second - first, x - second])
        a, b = lengths = np.linalg.norm(legs, axis=1)
        old, new = legs / lengths[:, None]
        if not (old @ new > STRAIGHT and middle - value > SLOW_RATE * (high - middle)):
            return None
        bend, reach = (new - old) / (a + b), GROWTH * max(b, (a + b) / 2)
        return x + reach * (new + (reach + b) * bend), new + (2 * reach + b) * bend

    def note_outcome(self, has_gained: bool) -> None:
        self._wait = STEPS_PER_MARK if has_gained else 2 * self._wait
        self._due = self._steps + self._wait
