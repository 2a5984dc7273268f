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

CROWDED = 1e-3  # share of the scale within which only a local search leaves many points
MOST_FLOORS = 100


class GivenPoints:
    """Marks the valleys that were searched before, and carries on from the best point."""

    def __init__(self, minima: Minima, seed: int) -> None:
        self._minima = minima
        self._rng = np.random.default_rng([seed, 1])  # apart from the explorers' stream
        self.spare_account = Account()
        self.news: list[Vector] = []  # the user's own points, that have not been looked at

    def note(self, point: Vector) -> None:
        """Take note of a point that has entered the archive."""
        self.news.append(point)
        self._minima.note_given_points()

    def job(self, parts: Parts) -> Job:
        """Return the job that digests the points noted since the last one."""
        points, self.news = list(map(parts.known.transform.recall, self.news)), []
        values = np.array(parts.known.look_up(points))
        return Job(self._digest(parts, np.array(points), values), parts.searching)

    def spare_job(self, parts: Parts) -> Job:
        """Return a job for when every other waits: a point anywhere, which may find a valley."""

        def task() -> Task[None]:
            known, space = parts.known, parts.known.space
            yield [x := space.snap(self._rng.uniform(*space.window_at(known.best_x)))]
            self.news.append(known.transform.outward(x))

        return Job(task(), self.spare_account)

    def _digest(self, parts: Parts, points: Matrix, values: Vector) -> Task[None]:
        known, best, least = parts.known, parts.known.best_x, parts.known.best_value
        if parts.local.enabled:
            for row in _floors(points / known.space.scale_at(best), values):
                if values[row] > least and self._minima.basket.is_new(x := points[row].copy()):
                    self._minima.mark(
                        End(x, values.item(row), Quality.ROUGH, curvature_at(known, x))
                    )
        if parts.mlsl:
            parts.mlsl.learn(points, values)
        if values.min() <= least < math.inf:
            yield from parts.local.descend(best, least, hessian=curvature_at(known, best))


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
