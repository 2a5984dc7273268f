"""The points that, given the noise, may be better than the best one."""

import math
from collections.abc import Callable
from heapq import heappop, heappush

import numpy as np

from ...archive import NoisyArchive
from ...arrays import Vector

CONFIDENCE = 1.5  # standard errors by which a point may be better than its mean


class Contenders:
    """A heap of points, by lower confidence bound. A point re-enters it with every new value."""

    def __init__(self, archive: NoisyArchive) -> None:
        self._archive = archive
        self._heap: list[tuple[float, bytes]] = []
        self._seen = 0  # rows of the archive

    def add(self, key: bytes) -> None:
        if key in self._archive.readings.for_decisions:
            heappush(self._heap, (self._lower_bound(key), key))

    def take(
        self, level: float, most: float, is_modelled: Callable[[Vector], bool]
    ) -> Vector | None:
        """Return the point with the lowest bound below `level`, if its mean is below `most`.

        Points that the response surface covers are dropped, since it estimates them better.
        """
        archive, heap = self._archive, self._heap
        points, funs = (table[self._seen :] for table in archive.rows())
        self._seen = archive.count
        for point in points[archive.sign * funs < level + CONFIDENCE * archive.noise]:
            self.add(point[archive.problem.free].tobytes())
        while heap and heap[0][0] < level:
            bound, key = heappop(heap)
            x = np.frombuffer(key).copy()
            is_ruled_out = is_modelled(x) and self._mean_error(key) + archive.mean_at(x) > level
            if key == archive.selected or not archive.is_feasible(x) or is_ruled_out:
                continue
            is_current = self._lower_bound(key) <= bound
            if is_current and archive.mean_at(x) < most:
                return x
            self.add(key)
            if is_current:
                break
        return None

    def _mean_error(self, key: bytes) -> float:
        """Return by how much a mean may be too low by chance: infinity for too few values."""
        count = self._archive.readings.for_decisions[key].count
        return self._archive.noise / math.sqrt(count - 1) if count > 2 else math.inf

    def _lower_bound(self, key: bytes) -> float:
        mean = self._archive.readings.for_decisions[key]
        return mean.value - CONFIDENCE * self._archive.noise / math.sqrt(mean.count)
