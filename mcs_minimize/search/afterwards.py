"""The tasks that may follow the stop. Each is a job, which the execution layer carries out."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Matrix, Vector
from .evaluations import Evaluations
from .jobs import Account, Job, Task
from .localsearch.interface import Quality
from .localsearch.jacobian import Jacobians, Measured
from .localsearch.runner import LocalSearches
from .numerics.differences import VectorDifferences
from .stages import Search

STEP = 1.3e-8  # relative; unlike those of the local searches, so that a probe is a new point
SAME_PLACE, NEAR_A_BOUND = 1e-7, 0.01  # shares of the scale
FIRST_MOVE = 0.25  # of the distance to the nearest sample: a small well must not be left


class Afterwards:
    """Further work on a search that has ended."""

    def __init__(self, search: Search) -> None:
        self._search, self._archive = search, search.archive

    def jacobian_at(self, x: Vector) -> Job:
        """Measure the Jacobian of a fit, unless it is known."""
        return self._job(self._measure_jacobian(x))

    def gradient(self, slopes: Vector, axes: list[int]) -> Job:
        """Fill in the user's own function's slopes at the best point, off the bounds."""
        archive, space = self._archive, self._archive.space
        x, fun, scale = archive.best_x, archive.best_fun, space.scale_at(archive.best_x)
        steps = np.minimum(STEP * np.maximum(np.abs(x), np.minimum(scale, 1.0)), scale / 4)

        def rise_at(probe: Vector) -> Vector | None:
            rise = archive.fun_at(probe) - fun
            return np.array([rise]) if math.isfinite(rise) else None

        ahead = np.where(x + steps < space.upper, x + steps, x - steps)
        differences = VectorDifferences(space, x, np.ones(space.n), rise_at)
        return Job(differences.fill(slopes[:, np.newaxis], axes, ahead, central=False), Account())

    def onto_near_bounds(self) -> Job:
        """Try the bounds that the best point has all but reached."""
        return self._job(self._onto_near_bounds())

    def every_minimum(self, power: int) -> Job:
        """Descend from each of 2**power samples that is below its neighbours."""
        return self._job(self._every_minimum(power))

    def _job(self, task: Task[None]) -> Job:
        return Job(task, Account(), self._search.transform)

    def _measure_jacobian(self, point: Vector) -> Task[None]:
        search, transform = self._search, self._search.transform
        known = Evaluations(self._archive, transform, has_gradients=False)
        x, space = transform.recall(point), transform.box
        assert search.assembly.fit
        experience, residuals = search.assembly.fit.experience, known.residuals_at(x)
        if (
            residuals is None
            or space.integers.all()
            or self._archive.residuals.jacobian_at(point) is not None
        ):
            return
        if (lowest := experience.lowest) and search.minima.basket.coincide(
            transform.inward(lowest.x), x, SAME_PLACE
        ):
            return
        scale = space.scale_at(x)
        jacobians = Jacobians(space.holding(space.integers, x), known, experience, x, scale)
        jacobian = yield from jacobians.at(x, residuals, scale)
        units = (transform.stretch_at(x) * scale)[:, np.newaxis]
        experience.lowest = Measured(point, known.best_value, jacobian / units)

    def _onto_near_bounds(self) -> Task[None]:
        known, local, box = self._search.parts.known, self._search.parts.local, self._archive.space
        point, reach = self._archive.best_x, NEAR_A_BOUND * box.scale
        nearest = np.where(point - box.lower < reach, box.lower, point)
        nearest = np.where(box.upper - point < reach, box.upper, nearest)
        yield [known.space.snap(known.transform.inward(nearest))]
        yield from local.land()

    def _every_minimum(self, power: int) -> Task[None]:
        from scipy.stats import qmc  # slow to import

        search, known, minima = self._search, self._search.parts.known, self._search.minima
        settings = replace(search.parts.local.settings, ends_early=False)
        local = LocalSearches(known, minima, search.assembly.tally, settings)
        transform = known.transform
        space = self._archive.space  # the samples are even in the user's own variables
        lower, upper = space.window_at(self._archive.best_x)
        # Half a cell moves the samples off the faces, where a function may have no value.
        shares = qmc.Sobol(space.n, scramble=False).random_base2(power) + math.ldexp(0.5, -power)
        points = transform.box.snap(transform.inward(lower + shares * (upper - lower)))
        samples = _Samples(shares, np.array((yield points)))
        for row, room in samples.lowest():
            value = samples.values.item(row)
            yield from local.descend(points[row], value, FIRST_MOVE * room, is_blind=False)
        # A search stalls at a kink, which is a minimum too if the samples around it are higher.
        for end in [end for end in minima.basket.ends if end.quality is Quality.STALLED]:
            if end.value < samples.least_near((transform.outward(end.x) - lower) / (upper - lower)):
                minima.amend(end, quality=Quality.EXACT)


class _Samples:
    """Points of the unit cube with their values. Each has two neighbours for each variable."""

    def __init__(self, points: Matrix, values: Vector) -> None:
        self.values = values
        self._tree = KDTree(points)
        self._ranks = range(1, min(2 * points.shape[1], len(points) - 1) + 1)

    def lowest(self) -> list[tuple[int, float]]:
        """Return the rows that are below their neighbours, best first, and how near those are."""
        values = self.values
        distances, neighbours = self._tree.query(self._tree.data, [k + 1 for k in self._ranks])
        around, nearest = values[neighbours], np.min(distances, axis=1)
        # A plateau is no well: some neighbour must be higher.
        is_lowest = (values <= around.min(axis=1)) & (values < around.max(axis=1))
        # Neighbourhood goes both ways, or a point on a slope might see only those above it.
        is_lowest[np.asarray(neighbours)[around > values[:, None]]] = False
        rows = sorted(np.flatnonzero(is_lowest).tolist(), key=values.item)
        return [(row, nearest.item(row)) for row in rows]

    def least_near(self, point: Vector) -> float:
        return float(self.values[self._tree.query(point, self._ranks)[1]].min())
