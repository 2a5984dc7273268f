"""Looks for every local minimum, as a thorough call of SciPy's shgo does."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..archive.status import Status, Stop
from ..arrays import Matrix, Vector
from ..execution.closing import evaluate_new
from ..execution.driver import Evaluate
from ..observers import Audience, Observer
from ..options.scipy_keywords import whole_budget
from ..search.jobs import Account, Job, Task
from ..search.localsearch.request import Quality
from ..solver import Core

DEFAULT_N = 100
OVERSAMPLING = 2  # our samples are not SciPy's, so a well that its own hit must not slip through
FEWEST_PER_VARIABLE = 128  # samples; less than the search has spent on making sure of its best
NEAR_A_BOUND = 0.01  # as a share of the scale
FIRST_MOVE = 0.25  # of the distance to the nearest sample: a small well must not be left


def samples_asked(n: Any, iters: Any, sampling_method: Any, variables: int) -> int:
    """Return about how many points SciPy would sample, or 0 for its few default ones."""
    n = None if n is None else whole_budget("n", n, least=0)
    iters = 1 if iters is None else whole_budget("iters", iters, least=0)
    if sampling_method != "simplicial" or n not in (None, DEFAULT_N):
        return int((DEFAULT_N if n is None else n) * iters)
    if iters <= 1:
        return 0
    if n == DEFAULT_N:  # which SciPy takes for "not given"
        return int((2**variables + 1) * iters)
    cells = 2 ** min(iters - 1, 64)  # along each edge, since every iteration halves them
    return int((cells + 1) ** variables + cells**variables)


class Survey:
    """After the search has converged, descends from each sample that is below its neighbours.

    The search itself gives up on a valley as soon as it sees that a better one is known.
    """

    def __init__(self, samples: int, observers: Sequence[Observer], maxtime: float) -> None:
        self._samples = samples
        self._audience = Audience(list(observers))
        self._deadline = time.perf_counter() + maxtime

    def __call__(self, core: Core, evaluate: Evaluate) -> None:
        n = core.problem.space.n
        if core.stop and core.stop.status is Status.TARGET_REACHED:
            self._carry_out(_onto_near_bounds(core), core, evaluate)
            core.stop = Stop(Status.TARGET_REACHED)  # also if a limit cut that short
        has_converged = core.stop is not None and core.stop.status is Status.CONVERGED
        if not (self._samples and has_converged and n and core.room() >= 4):
            return
        # Sobol's points are even only in powers of two. The descents keep half of the budget.
        wanted = max(OVERSAMPLING * self._samples, FEWEST_PER_VARIABLE * n)
        power = int(min(math.ceil(math.log2(wanted)), math.log2(core.room() / 2)))
        self._carry_out(_survey(core, power), core, evaluate)

    def _carry_out(self, task: Task[None], core: Core, evaluate: Evaluate) -> None:
        self._audience.view = core.view
        show = self._audience.signal(Observer.on_round)
        try:
            for points in _requests(Job(task, Account()), core):
                if core.room() <= 0:
                    raise Stop(Status.MAX_EVALUATIONS)
                if time.perf_counter() >= self._deadline:
                    raise Stop(Status.MAX_TIME)
                evaluate_new(core, evaluate, points[: core.room()])
                if show:
                    show()
        except Stop as stop:
            core.stop = stop


def _requests(job: Job, core: Core) -> Iterator[list[Vector]]:
    """Yield the points that a job wants, in portions of the size that the run evaluates."""
    step = job.start
    while True:
        with np.errstate(all="ignore"):  # as everywhere in the search, but not in user code
            if not step(core.archive):
                return
        step, points, size = job.advance, list(job.missing.values()), core.points_per_call
        for first in range(0, len(points), size):
            yield points[first : first + size]


def _onto_near_bounds(core: Core) -> Task[None]:
    """Try the bounds that a point on target has all but reached: SciPy's minima there are exact."""
    x, local = core.archive.best_x, core.view.search.local
    space, reach = local.space, NEAR_A_BOUND * local.space.scale
    nearest = np.where(x - space.lower < reach, space.lower, x)
    yield [np.where(space.upper - x < reach, space.upper, nearest)]
    yield from local.land()


def _survey(core: Core, power: int) -> Task[None]:
    from scipy.stats import qmc  # slow to import

    space, local = core.problem.space, core.view.search.local
    local.settings = replace(local.settings, early_ends=False)
    lower, upper = space.window_at(core.archive.best_x)
    # Half a cell moves the samples off the faces, where a function may have no value.
    shares = qmc.Sobol(space.n, scramble=False).random_base2(power) + math.ldexp(0.5, -power)
    points = space.snap(lower + shares * (upper - lower))
    samples = _Samples(shares, np.array((yield points)))
    for row, room in samples.lowest():
        value = samples.values.item(row)
        yield from local.descend(points[row], value, FIRST_MOVE * room, opening=False)
    # A search stalls at a kink, which is a minimum too if the samples around it are higher.
    for end in [end for end in local.basket.ends if end.quality is Quality.STALLED]:
        if end.value < samples.least_near((end.x - lower) / (upper - lower)):
            local.basket.discard(end)
            local.basket.add(end._replace(quality=Quality.EXACT))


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
