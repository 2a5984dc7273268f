"""Puts to use the evaluations that the search did not ask for.

They come from a warm start, from a checkpoint of a run that took another path, or from the user.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Matrix, Vector
from .assemble import Parts
from .jobs import Account, Job, Task
from .localsearch.interface import End, Quality
from .localsearch.wide.model import curvature_at
from .minima.record import NEARLY_THERE, Minima

# share of the scale: only a local search leaves a cluster of points this tight
CLUSTER_RADIUS = 1e-3
MOST_ENDS = 100


class GivenPoints:
    """Marks the basins that were searched before, and continues from the best point."""

    def __init__(self, minima: Minima, seed: int) -> None:
        self._minima = minima
        self._rng = np.random.default_rng([seed, 1])  # independent of the sources' stream
        self.spare_account = Account()
        self.unprocessed: list[Vector] = []  # given points that have not been processed yet

    def note(self, point: Vector) -> None:
        """Take note of a point that has entered the archive."""
        self.unprocessed.append(point)
        self._minima.note_given_points()

    def job(self, parts: Parts) -> Job:
        """Return the job that processes the points noted since the last one."""
        points, self.unprocessed = list(map(parts.known.transform.recall, self.unprocessed)), []
        values = np.array(parts.known.look_up(points))
        return Job(self._process(parts, np.array(points), values), parts.searching)

    def spare_job(self, parts: Parts) -> Job:
        """Return a job for when all others wait: a random point, which may find a new basin."""

        def task() -> Task[None]:
            known, space = parts.known, parts.known.space
            yield [x := space.snap(self._rng.uniform(*space.window_at(known.best_x)))]
            self.unprocessed.append(known.transform.outward(x))

        return Job(task(), self.spare_account)

    def _process(self, parts: Parts, points: Matrix, values: Vector) -> Task[None]:
        known, best, least = parts.known, parts.known.best_x, parts.known.best_value
        if parts.local.enabled:
            for row in _ends_of_searches(points / known.space.scale_at(best), values):
                if values[row] > least and self._minima.basket.is_new(x := points[row].copy()):
                    self._minima.mark(
                        End(x, values.item(row), Quality.ROUGH, curvature_at(known, x))
                    )
        if parts.mlsl:
            parts.mlsl.learn(points, values)
        if values.min() <= least < math.inf:
            yield from parts.local.descend(best, least, hessian=curvature_at(known, best))


def _ends_of_searches(points: Matrix, values: Vector) -> list[int]:
    """Return the rows of the points where a local search has ended, best first.

    Every step of a search leaves a point for each variable close by. Only at its end do the
    points of several steps form a cluster.
    """
    n = points.shape[1]
    rows = values.argsort(kind="stable")[: np.count_nonzero(values < math.inf)]
    if not n or not np.isfinite(points).all():
        return []
    reach, _ = KDTree(points).query(points[rows], [2 * n + 3], distance_upper_bound=CLUSTER_RADIUS)
    rows, ends = rows[np.isfinite(reach).ravel()], list[int]()
    while len(rows) and len(ends) < MOST_ENDS:
        ends.append(rows.item(0))
        rows = rows[np.linalg.norm(points[rows] - points[rows[0]], axis=1) > NEARLY_THERE]
    return ends
