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
from ..solver import Core

DEFAULT_N = 100
OVERSAMPLING = 2  # our samples are not SciPy's, so a well that its own hit must not slip through
FEWEST_PER_VARIABLE = 150  # samples; less than the search has spent on making sure of its best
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
        # Half of what is left of the budget is kept for the descents.
        count = int(
            min(max(OVERSAMPLING * self._samples, FEWEST_PER_VARIABLE * n), core.room() / 2)
        )
        has_converged = core.stop is not None and core.stop.status is Status.CONVERGED
        if not (self._samples and has_converged and count > 1 and n):
            return
        self._audience.view = core.view
        show = self._audience.signal(Observer.on_round)
        try:
            for points in _requests(Job(_survey(core, count), Account()), core):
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


def _survey(core: Core, count: int) -> Task[None]:
    space, local = core.problem.space, core.view.search.local
    local.settings = replace(local.settings, early_ends=False)
    lower, upper = space.window_at(core.archive.best_x)
    shares = _even_samples(count, space.n)
    points = space.snap(lower + shares * (upper - lower))
    values = np.array((yield points))
    for row, room in _lowest_among_neighbours(shares, values):
        yield from local.descend(points[row], values.item(row), FIRST_MOVE * room, opening=False)


def _even_samples(count: int, n: int) -> Matrix:
    """Return Sobol's points in the unit cube, moved by half a cell so that none is on a face."""
    from scipy.stats import qmc  # slow to import

    power = math.ceil(math.log2(count))
    return qmc.Sobol(n, scramble=False).random_base2(power)[:count] + math.ldexp(0.5, -power)


def _lowest_among_neighbours(points: Matrix, values: Vector) -> list[tuple[int, float]]:
    """Return their rows, best first, each with the distance to its nearest neighbour."""
    count, n = points.shape
    distances, neighbours = KDTree(points).query(points, range(2, min(2 * n + 1, count) + 1))
    around, nearest = values[neighbours], np.min(distances, axis=1)
    # A plateau is no well: some neighbour must be higher.
    is_lowest = (values <= around.min(axis=1)) & (values < around.max(axis=1))
    # Neighbourhood goes both ways, or a point on a slope might see only those above it.
    is_lowest[np.asarray(neighbours)[around > values[:, None]]] = False
    rows = np.flatnonzero(is_lowest)
    return [(row, nearest.item(row)) for row in sorted(rows.tolist(), key=values.item)]
