"""The basket: each local minimum once, and the test that keeps searches out of known valleys."""

import math

import numpy as np

from .arrays import Vector
from .localsearch.request import End
from .rounds import Task
from .space import Space

# Two end points that differ by less than this share of every scale are one minimum.
SAME_POINT = 1e-5


class Basket:
    """The end points of the local searches."""

    def __init__(self, space: Space, most_compared: int | None) -> None:
        self.space = space
        self.most_compared = most_compared
        self.ends: list[End] = []
        self._points = np.empty((0, space.n))
        self._values = np.empty(0)
        self._tried: set[bytes] = set()

    def is_new(self, x: Vector) -> bool:
        """Tell whether `x` is offered for the first time."""
        count = len(self._tried)
        self._tried.add(x.tobytes())
        return len(self._tried) > count

    def screen(self, x: Vector, value: float) -> Task[tuple[Vector, float] | None]:
        """Return where to start a search from `x`, or None if it lies in a known valley."""
        for known in self._nearest(x, no_worse_than=value):
            if known.value > value:
                continue
            if self.coincide(x, known.x):
                return None
            first, second = self._thirds(x, known.x)
            (near,) = yield [first]
            if near > value:
                continue  # another valley
            (far,) = yield [second]
            if far > max(near, known.value):
                x, value = (first, near) if near < value else (x, value)  # another valley
            elif min(near, far) < known.value:
                x, value = (first, near) if near < far else (second, far)
            else:
                return None  # a steady descent to the known point
        return x, value

    def keep(self, end: End) -> Task[None]:
        """Add an end point. Of two in one valley, only the better stays."""
        for known in self._nearest(end.x)[: self.most_compared or 3]:
            if (yield from self._share_a_valley(end, known)):
                if known.value <= end.value and (known.converged or not end.converged):
                    return
                self.discard(known)
        self.add(end)

    def add(self, end: End) -> None:
        self.ends.append(end)
        self._points = np.vstack([self._points, end.x])
        self._values = np.append(self._values, end.value)
        self._tried.add(end.x.tobytes())

    def discard(self, end: End) -> None:
        kept = [other is not end for other in self.ends]
        self.ends = [other for other in self.ends if other is not end]
        self._points, self._values = self._points[kept], self._values[kept]

    def coincide(self, x: Vector, y: Vector) -> bool:
        return bool((np.abs(x - y) <= SAME_POINT * self.space.scale_at(x)).all())

    def _share_a_valley(self, a: End, b: End) -> Task[bool]:
        if self.coincide(a.x, b.x):
            return True
        worse, better = (a, b) if a.value >= b.value else (b, a)
        # Along a flat floor, the values differ by what the searches left unconverged.
        ceiling = worse.value + min(worse.value - better.value, 1e-9 * abs(worse.value))
        for probe in self._thirds(worse.x, better.x):
            (value,) = yield [probe]
            if value > ceiling:
                return False
        return True

    def _thirds(self, start: Vector, end: Vector) -> list[Vector]:
        return [self.space.snap(start + share * (end - start)) for share in (1 / 3, 2 / 3)]

    def _nearest(self, x: Vector, no_worse_than: float = math.inf) -> list[End]:
        offsets = (self._points - x) / self.space.scale_at(x)
        order = np.einsum("ij,ij->i", offsets, offsets).argsort(kind="stable")
        order = order[self._values[order] <= no_worse_than]
        return [self.ends[i] for i in order[: self.most_compared]]
