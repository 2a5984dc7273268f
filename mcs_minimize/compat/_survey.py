"""Looks for every local minimum, as a thorough call of SciPy's shgo does."""

import math
import time
from collections.abc import Sequence
from typing import Any

from ..archive.status import Status, Stop
from ..execution.afterwards import carry_out
from ..execution.driver import Evaluate
from ..observers import Audience, Observer
from ..options.scipy_keywords import whole_budget
from ..search import Job
from ..solver import Core

DEFAULT_N = 100
OVERSAMPLING = 2  # our samples are not SciPy's, so a well that its own hit must not slip through
FEWEST_PER_VARIABLE = 128  # samples; less than the search has spent on making sure of its best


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
            # SciPy's minima on a bound are exact.
            self._carry_out(core.afterwards.onto_near_bounds(), core, evaluate)
            core.stop = Stop(Status.TARGET_REACHED)  # also if a limit cut that short
        if not (self._samples and n and _has_room(core)):
            return
        # Sobol's points are even only in powers of two. The descents keep half of the budget.
        wanted = max(OVERSAMPLING * self._samples, FEWEST_PER_VARIABLE * n)
        power = int(min(math.ceil(math.log2(wanted)), math.log2(core.room() / 2)))
        self._carry_out(core.afterwards.every_minimum(power), core, evaluate)

    def _carry_out(self, job: Job, core: Core, evaluate: Evaluate) -> None:
        self._audience.view = core.view
        show = self._audience.signal(Observer.on_round)
        try:
            carry_out(job, core, evaluate, deadline=self._deadline, show=show)
        except Stop as stop:
            core.stop = stop


def _has_room(core: Core) -> bool:
    """Tell whether the search has converged with some of its budget left."""
    return core.stop is not None and core.stop.status is Status.CONVERGED and core.room() >= 4
