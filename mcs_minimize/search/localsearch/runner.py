"""Takes a starting point through a local search and into the basket."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import Mask, Matrix, Vector
from ..evaluations import Evaluations
from ..jobs import Account, Job, Tally, Task
from ..minima.record import Minima
from ..tree.box import Box
from .interface import End, Method, Monitor, Quality, Start
from .monitor import EarlyTermination, PausingMonitor, UntilKnown
from .onto_bounds import move_onto_bounds

# Shares of the scale: the first moves of a new search, of a resumed one, and of a few steps.
FIRST_RADIUS, FINISHING_RADIUS, REFINING_RADIUS = 0.1, 1e-3, 0.03
LISTING_STEPS = 4  # times n + 2: the steps in one turn of a search that is not the best
SETTLED = 50  # evaluations per variable after which a best point that no search found gets one


@dataclass(frozen=True)
class LocalSettings:
    method: Method | None  # None: local searches are switched off
    limits: Monitor
    ends_early: bool
    patience: Callable[[int], float]  # after so many pauses, the reports before the next
    regularizes: bool  # the searches from fresh starts


class LocalSearches:
    """Runs the local searches. Each returns the reward for the basin that it found, from 0 to 1."""

    def __init__(
        self, known: Evaluations, minima: Minima, tally: Tally, settings: LocalSettings
    ) -> None:
        self._known, self._space, self._minima = known, known.space, minima
        self.tally, self.settings = tally, settings
        self.enabled = settings.method is not None
        self._best_since = known.best_x, 0.0
        self._polished = math.inf  # the best value when it was last due for polishing
        self._moved_onto_bounds: Vector | None = None

    def from_candidates(self, boxes: list[Box], account: Account) -> Iterator[Job]:
        """Yield a search from each base point that was not tried before."""
        basket = self._minima.basket
        for box in boxes:
            if not (self.enabled and box.value < math.inf and basket.is_new(box.x)):
                continue
            is_a_repeat = self.settings.ends_early and basket.repeats_a_candidate(box.x)
            if not is_a_repeat or box.value <= self._known.best_value:
                yield Job(self._screen_and_descend(box.x, box.value), account)

    def descend(
        self,
        x: Vector,
        value: float,
        radius: float = FIRST_RADIUS,
        is_unexplored: bool = True,
        hessian: Matrix | None = None,
        is_independent: bool = False,
    ) -> Task[float]:
        """Search from a point, unless that was done before. `Start` explains the arguments."""
        if value == math.inf or not self.enabled or not self._minima.basket.is_new(x):
            return 0.0
        start = self._start(x, value, radius)._replace(
            is_unexplored=is_unexplored and hessian is None,
            hessian=hessian,
            is_independent=is_independent,
            is_regularized=is_independent and self.settings.regularizes,
        )
        return (yield from self._search(start))

    def finish(self, end: End, monitor: Monitor | None = None) -> Task[float]:
        """Carry on an unfinished search."""
        # It stays in the basket meanwhile, since the run may end at any evaluation.
        end = self._minima.amend(end, resumed=True)
        radius = REFINING_RADIUS if end.quality is Quality.PAUSED else FINISHING_RADIUS
        start = self._start(end.x, end.value, radius).resumed_at(end)
        start = start._replace(is_resumed=True, needs_only_polishing=end.quality is Quality.CLOSE)
        return (yield from self._search(start, end, monitor))

    def finish_the_best(self) -> Task[None]:
        """Polish the best point to full precision, with no pause."""
        known, minima, limits = self._known, self._minima, self.settings.limits
        if self._best_is_unsearched():
            radius = FINISHING_RADIUS if minima.basket.ends else FIRST_RADIUS
            yield from self._search(
                self._start(known.best_x, known.best_value, radius), None, limits
            )
        for _ in range(3):  # on rough values and on a bound, full precision takes a further search
            if (end := minima.basket.best()) and end.unfinished:
                yield from self.finish(end, limits)
        yield from self.move_onto_bounds()

    def best_is_finished(self) -> bool:
        """Tell whether no local search could do more for the best point."""
        end = self._minima.basket.best()
        is_pending = end is not None and (end.unfinished or end.resumed)
        return not (self.enabled and (is_pending or self._best_is_unsearched()))

    def _best_is_unsearched(self) -> bool:
        """Tell whether the best point is lower than the end of every search."""
        end, value = self._minima.basket.best(), self._known.best_value
        return value < (end.value - self._minima.tolerances.slack(end.value) if end else math.inf)

    def finish_a_lesser(self, end: End) -> Task[float]:
        """Resume a search that is not the best for a few steps, so that it can be listed."""
        limits = self.settings.limits
        steps = min(LISTING_STEPS * (self._space.n + 2), limits.most_steps)
        monitor = UntilKnown(Monitor(steps, limits.tolerance), self._minima)
        monitor.defers_polishing = True
        return self.finish(end, None if self._minima.lists_all else monitor)

    def refine(self, x: Vector, value: float, axes: Mask, steps: int) -> Task[tuple[Vector, float]]:
        """Take a few steps in some of the variables, to a point that is not meant as a minimum."""
        if value == math.inf or not axes.any() or self.settings.method is None:
            return x, value
        yield self.tally
        space = self._space.holding(~axes, x).opened_at(x)
        start = self._start(x, value, REFINING_RADIUS)
        end = yield from self.settings.method(space, start, self._known, Monitor(steps))
        return end.x, end.value

    def polish_if_due(self) -> Task[object] | None:
        """Return a task that polishes the best point, if it has been the best for a while."""
        x, value, count = self._known.best_x, self._known.best_value, self._known.count
        if x is not self._best_since[0]:
            self._best_since = x, count
        elif count - self._best_since[1] > SETTLED * self._space.n:
            self._best_since = x, math.inf
            # At a kink, each search ends beside a slightly lower probe, which calls for the next.
            has_gained = self._polished - value > self._minima.tolerances.tolerance(value)
            if self.enabled and has_gained and self._best_is_unsearched():
                self._polished = value
                return self.descend(x, value, FINISHING_RADIUS)
            return self.move_onto_bounds()
        return None

    def move_onto_bounds(self) -> Task[None]:
        """Move the best point from a margin onto the bound."""
        known, x = self._known, self._known.best_x
        is_untried = x is not self._moved_onto_bounds
        if is_untried and self._space.is_on_a_margin(x) and known.best_value < math.inf:
            material = self._minima.tolerances.material()
            yield from move_onto_bounds(known, x, known.best_value, material)
            self._moved_onto_bounds = known.best_x

    def _screen_and_descend(self, x: Vector, value: float) -> Task[None]:
        if found := (yield from self._minima.basket.screen(x, value)):
            yield from self._search(self._start(*found, FIRST_RADIUS))

    def _start(self, x: Vector, value: float, radius: float) -> Start:
        return Start(x, value, radius, self._minima.tolerances.reference, self._known.noise)

    def _search(
        self, start: Start, earlier: End | None = None, monitor: Monitor | None = None
    ) -> Task[float]:
        yield self.tally
        known, minima, settings = self._known, self._minima, self.settings
        visit = minima.visit_from(start.x, start.value, start.is_independent)
        assert settings.method
        pauses = earlier.pauses if earlier else 0
        monitor = monitor or self._monitor(start, settings.patience(pauses), earlier)
        end = yield from settings.method(self._space.opened_at(start.x), start, known, monitor)
        end = end._replace(pauses=pauses + (end.quality is Quality.PAUSED))
        if end.quality is Quality.ROUGH and not monitor.defers_polishing:
            end = end._replace(quality=Quality.STALLED)  # out of steps, and not to be resumed
        elif end.quality is Quality.STALLED and minima.lists_all:
            end = yield from self._test_for_a_kink(end)
        if end.quality in (Quality.EXACT, Quality.KINK) and self._space.is_on_a_margin(end.x):
            x, value = yield from move_onto_bounds(
                known, end.x, end.value, minima.tolerances.material()
            )
            # The other variables were optimal at the margin, and need polishing again.
            has_moved = end.converged and x is not end.x and value < end.value
            end = end._replace(
                x=x, value=value, quality=Quality.CLOSE if has_moved else end.quality
            )
        reward = yield from minima.enter(end, visit, monitor.goal, earlier)
        if not minima.is_beaten(end.x, end.value) and end.quality is not Quality.PAUSED:
            yield from self.move_onto_bounds()
        return reward

    def _test_for_a_kink(self, end: End) -> Task[End]:
        """Count the point where a search has stalled as a minimum, if those around are higher."""
        space = self._space
        steps = np.diag(space.at_least_a_unit(FINISHING_RADIUS * space.scale_at(end.x)))
        around = space.snap(end.x + np.vstack([steps, -steps]))
        values = yield around[(around != end.x).any(axis=1)]
        return end._replace(quality=Quality.KINK) if min(values, default=0) > end.value else end

    def _monitor(self, start: Start, patience: float, earlier: End | None) -> Monitor:
        settings = self.settings
        if not settings.ends_early:
            return settings.limits
        if self._minima.lists_all:
            return UntilKnown(settings.limits, self._minima)
        if earlier and earlier.quality is not Quality.PAUSED:
            return PausingMonitor(settings.limits, self._known, start, patience)
        return EarlyTermination(settings.limits, self._known, start, patience, self._minima)
