"""Takes a starting point through a local search and into the basket."""

import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...archive import Archive
from ...arrays import Mask, Matrix, Vector
from ...problem.space import Space
from ..evaluations import Evaluations
from ..jobs import Account, Job, Pause, Tally, Task
from ..minima.record import Minima
from ..scale.magnify import look_closer
from ..scale.pilot import Pilot
from ..scale.scales import Scales
from ..tree.box import Box
from .first_steps import FirstSteps
from .interface import End, Method, Monitor, Quality, Start
from .landing import Landing

# Shares of the scale: the first moves of a new search, of a resumed one, and of a few steps.
FIRST_RADIUS, FINISHING_RADIUS, REFINING_RADIUS = 0.1, 1e-3, 0.03
# Reports of progress before a search may pause, and their growth each time that was in vain.
FIRST_PAUSE, BACKING_OFF = 3, 5
SETTLED = 50  # evaluations per variable after which a best point that no search found gets one


@dataclass(frozen=True)
class LocalSettings:
    method: Method | None  # None: local searches are switched off
    monitor: Monitor
    first_steps: FirstSteps | None
    magnifying: bool
    finds_a_reference: bool  # if the initialization gave no value
    may_pause: Callable[[], bool]


class LocalSearches:
    """Runs the local searches, each under a monitor that knows what the others have found."""

    def __init__(
        self,
        archive: Archive,
        known: Evaluations,
        scales: Scales,
        minima: Minima,
        settings: LocalSettings,
    ) -> None:
        self._archive, self._known, self._scales = archive, known, scales
        self._minima, self._settings = minima, settings
        self._space = scales.space
        self.enabled = settings.method is not None
        self.account = Account()  # for the searches that no explorer pays for
        self.tally = Tally()
        self._monitor = settings.monitor
        self._to_the_bottom = replace(settings.monitor, competition=None)
        self._landing = Landing(archive, self._space)
        self._best_since = archive.best_x, 0.0

    def thorough(self) -> "LocalSearches":
        """Return a runner whose searches all go to the bottom, however far behind they are."""
        other = copy.copy(self)
        other._monitor = self._to_the_bottom
        return other

    def from_best_point(self) -> Job:
        """Return a search from the best point so far."""
        return Job(self.descend(self._archive.best_x, self._archive.best_value), self.account)

    def from_candidates(self, boxes: list[Box]) -> Iterator[Job]:
        """Yield a search from each base point that was not tried before."""
        for box in boxes:
            if self.enabled and box.value < math.inf and self._minima.basket.is_new(box.x):
                yield Job(self._screen_and_descend(box.x, box.value), self.account)

    def finish_the_best(self) -> Iterator[Job]:
        """Yield a search for the last digits of the best point, if its own stopped short."""
        end = self._minima.basket.best()
        if end is not None and end.unfinished and not self._minima.is_beaten(end.x, end.value):
            yield Job(self.finish(end), self.account)
        if self._landing.is_due():
            yield Job(self.land(), self.account)

    def from_a_stray_best(self) -> Job | None:
        """Return a search from a best point that no search has found, once it has stood a while."""
        x, value, count = self._archive.best_x, self._archive.best_value, self._archive.count
        if x is not self._best_since[0]:
            self._best_since = x, count
        elif count - self._best_since[1] > SETTLED * self._space.n and self._settings.magnifying:
            self._best_since, end = (x, math.inf), self._minima.basket.best()
            if end is None or value < end.value - self._minima.slack(end.value):
                return Job(self.descend(x, value, FINISHING_RADIUS), self.account)
        return None

    def land(self) -> Task[None]:
        """Move the best point from a margin onto the bound, or find a minimum within the margin."""
        archive = self._archive
        if (yield from self._landing.land(self._minima.material())) and self.enabled:
            x = archive.best_x
            start = self._start(x, archive.best_value, FIRST_RADIUS)
            start = start._replace(logarithms=self._scales.small_at(x))
            yield from self._search(start, self._to_the_bottom)

    def finish(self, end: End) -> Task[None]:
        """Carry an unfinished search through to its minimum."""
        # It stays in the basket meanwhile, since the run may end at any evaluation.
        end = self._minima.amend(end, resumed=True)
        start = self._start(end.x, end.value, FINISHING_RADIUS).resumed_at(end)
        start = start._replace(lacks_only_digits=end.quality is Quality.CLOSE)
        yield from self._search(start, self._to_the_bottom, supersedes=end)

    def descend(
        self,
        x: Vector,
        value: float,
        radius: float = FIRST_RADIUS,
        is_blind: bool = True,
        hessian: Matrix | None = None,
        logarithms: Mask | None = None,
    ) -> Task[bool]:
        """Search from a point unless that was done before, and tell whether the valley is new."""
        if value == math.inf or not self.enabled or not self._minima.basket.is_new(x):
            return False
        start = self._start(x, value, radius)._replace(
            is_blind=is_blind and hessian is None, hessian=hessian, logarithms=logarithms
        )
        return (yield from self._search(start, self._monitor))

    def refine(self, x: Vector, value: float, axes: Mask, steps: int) -> Task[tuple[Vector, float]]:
        """Take a few steps in some of the variables, to a point that is not meant as a minimum."""
        if value == math.inf or not axes.any():
            return x, value
        yield self.tally
        start, monitor = (
            self._start(x, value, REFINING_RADIUS),
            replace(self._to_the_bottom, most_steps=steps),
        )
        end = yield from self._pilot(self._space.holding(~axes, x)).search(start, monitor)
        return end.x, end.value

    def _screen_and_descend(self, x: Vector, value: float) -> Task[None]:
        if found := (yield from self._minima.basket.screen(x, value)):
            yield from self._search(self._start(*found, FIRST_RADIUS), self._monitor)

    def _start(self, x: Vector, value: float, radius: float) -> Start:
        return Start(x, value, radius, self._minima.reference, self._archive.noise)

    def _search(self, start: Start, monitor: Monitor, supersedes: End | None = None) -> Task[bool]:
        yield self.tally
        archive, minima, best_before = self._archive, self._minima, self._archive.best_value
        end = yield from self._to_the_end(start, monitor)
        goal = minima.goal
        if minima.reference == math.inf > end.value and self._settings.finds_a_reference:
            values = np.fromiter(archive.values.values(), float)
            minima.measure_from(float(np.quantile(values[values < math.inf], 0.9)))
        if self._settings.magnifying:
            is_best, expected = not minima.is_beaten(end.x, end.value), min(end.value, best_before)
            end = yield from look_closer(
                archive, self._scales, self._from_the_best, end, is_best, expected
            )
        if end.quality is Quality.EXACT and self._space.is_on_a_margin(end.x):
            x, value, _ = yield from self._landing.cross(end.x, end.value, minima.material())
            end = end._replace(x=x, value=value)
        if end.quality is Quality.ROUGH and monitor.competition is None:
            end = end._replace(quality=Quality.STALLED)  # out of steps, and not to be resumed
        if (is_new := (yield from minima.enter(end, start.x, goal, supersedes))) is None:
            return False
        if self._landing.is_due() and not minima.is_beaten(end.x, end.value):
            yield from self.land()
        return is_new

    def _from_the_best(self, logarithms: Mask) -> Task[End]:
        start = self._start(self._archive.best_x, self._archive.best_value, FIRST_RADIUS)
        return self._pilot(self._space).search(
            start._replace(logarithms=logarithms), self._to_the_bottom
        )

    def _pilot(self, space: Space) -> Pilot:
        assert self._settings.method
        return Pilot(self._settings.method, self._scales, space, self._known)

    def _to_the_end(self, start: Start, monitor: Monitor) -> Task[End]:
        """Search; and whenever the best search only creeps, pause before going on."""
        settings, patience = self._settings, FIRST_PAUSE
        if settings.first_steps:
            start = yield from settings.first_steps.take(start, monitor)
        while True:
            until = patience if settings.may_pause() else math.inf
            end = yield from self._pilot(self._space).search(start, monitor, until)
            if end.quality is not Quality.PAUSED or self._minima.is_beaten(end.x, end.value):
                return end
            (may_go_on,) = yield Pause()
            if not may_go_on or self._minima.is_beaten(end.x, end.value):
                return end
            start, patience = start.resumed_at(end), BACKING_OFF * patience
