"""Puts to use the evaluations that the search did not ask for.

They come from a warm start, from a checkpoint of a run that took another path, or from the user.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Matrix, Vector
from .explore.explorer import Explorer, Scene
from .jobs import Account, Job, Task
from .localsearch.curvature import curvature_at
from .localsearch.interface import End, Quality
from .minima.record import NEARLY_THERE

CROWDED = 1e-3  # share of the scale within which only a local search leaves many points
MOST_FLOORS = 100


class WarmStart:
    """Marks the valleys that were searched before, and carries on from the best point."""

    def __init__(self, scene: Scene, explorers: list[Explorer], seed: int) -> None:
        self._archive, self._local = scene.archive, scene.local
        self._space, self._basket = scene.scales.space, scene.minima.basket
        self._explorers = explorers
        self._rng = np.random.default_rng([seed, 1])  # apart from the explorers' stream
        self._news: list[Vector] = []
        self._spare_account = Account()
        self.count = 0

    def note(self, x: Vector) -> None:
        """Take note of a point that has entered the archive."""
        self._news.append(x)
        self.count += 1

    def has_news(self) -> bool:
        return bool(self._news) and self._archive.is_calibrated

    def job(self) -> Job:
        """Return the job that digests the points noted since the last one."""
        points, self._news = self._news, []
        values = np.array(self._archive.look_up(points))
        return Job(self._digest(np.array(points), values), self._local.account)

    def spare_job(self) -> Job:
        """Return a job for when every other waits: a point anywhere, which may find a valley."""

        def task() -> Task[None]:
            space = self._space
            x = space.snap(self._rng.uniform(*space.window_at(self._archive.best_x)))
            yield [x]
            self._news.append(x)

        return Job(task(), self._spare_account)

    def _digest(self, points: Matrix, values: Vector) -> Task[None]:
        archive, local = self._archive, self._local
        best, least = archive.best_x, archive.best_value
        if local.enabled:
            for row in _floors(points / archive.space.scale_at(best), values):
                if values[row] > least and self._basket.is_new(x := points[row].copy()):
                    hessian = curvature_at(archive, x)
                    self._basket.add(End(x, values.item(row), Quality.ROUGH, hessian))
        for explorer in self._explorers:
            explorer.learn(points, values)
        if values.min() <= least < math.inf:
            yield from local.descend(best, least, hessian=curvature_at(archive, best))


def _floors(points: Matrix, values: Vector) -> list[int]:
    """Return the rows of the points where a local search has ended, best first.

    Every step of a search leaves a point for each variable close by. Only at its end do the
    points of several steps crowd together.
    """
    n = points.shape[1]
    rows = values.argsort(kind="stable")[: np.count_nonzero(values < math.inf)]
    if not n or not np.isfinite(points).all():
        return []
    reach, _ = KDTree(points).query(points[rows], [2 * n + 3], distance_upper_bound=CROWDED)
    rows, floors = rows[np.isfinite(reach).ravel()], list[int]()
    while len(rows) and len(floors) < MOST_FLOORS:
        floors.append(rows.item(0))
        rows = rows[np.linalg.norm(points[rows] - points[rows[0]], axis=1) > NEARLY_THERE]
    return floors
