"""The points that may be better than the best one, for all that their values show."""

import math
from collections.abc import Callable
from heapq import heappop, heappush

import numpy as np

from ...archive import NoisyArchive
from ...arrays import Vector

HOPE = 1.5  # standard errors by which a point may be better than its mean


class Contenders:
    """A heap of points, by how good each may be. A point returns to it with every new value."""

    def __init__(self, archive: NoisyArchive) -> None:
        self._archive = archive
        self._heap: list[tuple[float, bytes]] = []
        self._seen = 0  # rows of the archive

    def add(self, key: bytes) -> None:
        if key in self._archive.readings.heard:
            heappush(self._heap, (self._hope(key), key))

    def take(
        self, level: float, most: float, is_modelled: Callable[[Vector], bool]
    ) -> Vector | None:
        """Return the point with the best hope of beating `level`, if its mean is below `most`.

        Those that a response surface speaks for are dropped, since it knows better.
        """
        archive, heap = self._archive, self._heap
        points, funs = (table[self._seen :] for table in archive.rows())
        self._seen = archive.count
        for point in points[archive.sign * funs < level + HOPE * archive.noise]:
            self.add(point[archive.problem.free].tobytes())
        while heap and heap[0][0] < level:
            hope, key = heappop(heap)
            x = np.frombuffer(key).copy()
            is_outvoted = is_modelled(x) and self._mean_error(key) + archive.mean_at(x) > level
            if key == archive.believed or not archive.is_feasible(x) or is_outvoted:
                continue
            is_current = self._hope(key) <= hope
            if is_current and archive.mean_at(x) < most:
                return x
            self.add(key)
            if is_current:
                break
        return None

    def _mean_error(self, key: bytes) -> float:
        """Return by how much a mean may flatter its point. A single value may by any amount."""
        count = self._archive.readings.heard[key].count
        return self._archive.noise / math.sqrt(count - 1) if count > 2 else math.inf

    def _hope(self, key: bytes) -> float:
        mean = self._archive.readings.heard[key]
        return mean.value - HOPE * self._archive.noise / math.sqrt(mean.count)
