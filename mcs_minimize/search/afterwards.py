"""The tasks that may follow the stop. Each is a job, which the execution layer carries out."""

import math

import numpy as np

from ..arrays import Matrix, Vector
from .jobs import Account, Job, Task
from .numerics.differences import VectorDifferences
from .stages import Search

STEP = 1.3e-8  # relative; unlike those of the local searches, so that a probe is a new point
NEAR_A_BOUND = 0.01  # share of the scale


class Afterwards:
    """Further work on a search that has ended."""

    def __init__(self, search: Search) -> None:
        self._search, self._archive = search, search.archive

    def gradient(self, slopes: Vector, axes: list[int]) -> Job:
        """Return a job that fills `slopes` with the objective's gradient at the best point."""
        return Job(self._gradient(slopes, axes), Account())

    def _gradient(self, slopes: Vector, axes: list[int]) -> Task[None]:
        archive, space = self._archive, self._archive.space
        x, fun, scale = archive.best_x, archive.best_fun, space.scale_at(archive.best_x)
        # Near zero a step is SciPy's, unless the variable's units make that too long or too short.
        least = np.clip(1.0, 1e-4 * np.minimum(scale, self._search.transform.thresholds), scale)
        steps = np.minimum(STEP * np.maximum(np.abs(x), least), scale / 4)

        def rises_at(probes: Matrix) -> list[Vector | None]:
            rises = [archive.fun_at(probe) - fun for probe in probes]
            return [np.array([rise]) if math.isfinite(rise) else None for rise in rises]

        ahead = np.where(x + steps < space.upper, x + steps, x - steps)
        differences = VectorDifferences(space, x, np.ones(space.n), rises_at)
        for axis, (slope,) in (yield from differences.slopes(axes, ahead, central=False)).items():
            slopes[axis] = slope

    def onto_near_bounds(self) -> Job:
        """Try the bounds that the best point has all but reached."""
        return Job(self._onto_near_bounds(), Account(), self._search.transform)

    def _onto_near_bounds(self) -> Task[None]:
        known, local, box = self._search.parts.known, self._search.parts.local, self._archive.space
        point, reach = self._archive.best_x, NEAR_A_BOUND * box.scale
        nearest = np.where(point - box.lower < reach, box.lower, point)
        nearest = np.where(box.upper - point < reach, box.upper, nearest)
        yield [known.space.snap(known.transform.inward(nearest))]
        yield from local.move_onto_bounds()
