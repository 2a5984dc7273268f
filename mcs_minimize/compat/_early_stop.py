"""Ends a search without bounds sooner than its own patience would."""

import math

import numpy as np

from ..archive import Archive
from ..archive.status import Status, Stop
from ..arrays import Mask, Vector
from ..observers import Observer
from ..result import RunView

WAIT = 1000  # evaluations for each parameter: as long as the search waits when it gains nothing
GAIN = 1.0  # of chi-square, which the noise of the data could as well have given
GROWTH = 1.5
BEATEN = 1e-4  # share of the cost of SciPy's fit


class EarlyStop(Observer):
    """Watches for a search that creeps along a valley, or that only confirms SciPy's fit.

    The first gains a little all the time, and so never runs out of patience.
    """

    needs_every_point = False

    def __init__(self, samples: int, count: int) -> None:
        self._factor, self._wait = 1 + GAIN / max(samples - count, 1), WAIT * count
        self._cost, self._deadline, self._x = math.inf, math.inf, np.full(count, np.inf)
        self._to_beat, self._confirmed_at = math.inf, math.inf
        self._has_crept = False

    def confirm(self, cost: float, evaluations: int) -> None:
        """End the run after so many evaluations in all, unless one has beaten this cost."""
        self._to_beat, self._confirmed_at = cost * (1 - BEATEN), evaluations

    def has_confirmed(self, archive: Archive) -> bool:
        return archive.count >= self._confirmed_at and archive.best_value >= self._to_beat

    def on_round(self, run: RunView) -> None:
        archive = run.archive
        if self.has_confirmed(archive):
            raise Stop(Status.CONVERGED)
        if archive.best_value * self._factor < self._cost:
            self._cost, self._x = archive.best_value, archive.best_x
            self._deadline = archive.count + self._wait
        elif archive.count >= self._deadline:
            self._has_crept = True
            raise Stop(Status.CONVERGED, "The best value has all but stopped improving.")

    def runaways(self, x: Vector) -> Mask:
        """Tell which parameters have grown on the way to `x`."""
        return np.asarray(self._has_crept & (np.abs(x) > GROWTH * np.abs(self._x)))
