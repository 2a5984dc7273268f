"""Takes a starting point through a local search and into the basket."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..archive import Archive
from ..archive.patience import Findings
from ..arrays import Mask, Matrix, Vector
from ..problem.space import Space
from .basket import Basket
from .box import Box
from .first_steps import FirstSteps
from .jobs import Account, Job, Tally, Task
from .landing import Landing
from .localsearch.fit import Experience, Fit
from .localsearch.request import End, Method, Quality, Request
from .pilot import Pilot
from .scales import Scales
from .visits import Visits
from .zeros import look_beside_zero

# Shares of the scale: the first moves of a new search and of a resumed one, and the distance from
# a better end point at which a search has nothing new to find.
FIRST_RADIUS, FINISHING_RADIUS, NEARLY_THERE = 0.1, 1e-3, 0.02
REFINING_RADIUS = 0.03
# Reports of progress before a search may pause for the remedy, and their growth each time it fails.
FIRST_PAUSE, BACKING_OFF = 3, 5
MOST_MAGNIFICATIONS, WORTH_MAGNIFYING = 6, 1e-6  # the latter is a gain, as a share of the value
DWARFED = 1e4  # ratio of two descents from which the larger is no measure of the function
MATERIAL = 1e-6  # of the whole descent: a gain that is more than a slope across a margin
SETTLED = 50  # evaluations per variable after which a best point that no search found gets one
FLAT_SHARE = 1e-9  # of the whole descent: a rise that is no hill


@dataclass(frozen=True)
class DescentSettings:
    enabled: bool
    most_steps: int
    tolerance: float
    width: int  # how many points can be evaluated side by side
    unit_free: bool
    opening: bool
    uses_slopes: bool
    early_ends: bool
    magnifying: bool
    thrifty: bool
    leaps: bool
    second_probes: bool
    most_compared: int | None  # basket points towards which a candidate is probed


class Descents:
    """Runs the local searches, and tells each what the others have found."""

    def __init__(
        self,
        archive: Archive,
        scales: Scales,
        findings: Findings,
        method: Method,
        settings: DescentSettings,
    ) -> None:
        self.archive = archive
        self.findings = findings
        self.settings = settings
        self.space = scales.space
        self.scales = scales
        self.account = Account()  # for the searches that no explorer pays for
        self.all_searches = Tally()
        self.basket = Basket(scales, settings.most_compared)
        self.reference = math.inf  # the best value of the initialization
        self.remedy: Callable[[], Task[Any]] | None = None  # what may do better than creeping on
        self.first_steps: FirstSteps | None = None
        self._is_remedying = False
        self.fit = Fit(archive, Experience()) if archive.problem.loss else None
        self._method = method
        self._landing = Landing(archive, self.space)
        self._goal: End | None = None  # for which a search was last found to be heading
        self._best_since = archive.best_x, 0.0

    def from_best_point(self) -> Job:
        """Return a search from the best point so far."""
        return Job(self.descend(self.archive.best_x, self.archive.best_value), self.account)

    def from_candidates(self, boxes: list[Box]) -> Iterator[Job]:
        """Yield a search from each base point that was not tried before."""
        for box in boxes:
            if self.settings.enabled and box.value < math.inf and self.basket.is_new(box.x):
                yield Job(self._screen_and_descend(box.x, box.value), self.account)

    def finish_the_best(self) -> Iterator[Job]:
        """Yield a search for the last digits of the best point, if its own stopped short."""
        end = self.basket.best()
        if end is not None and end.unfinished and not self.are_ahead(end.x, end.value):
            yield Job(self.finish(end), self.account)
        if self._landing.is_due():
            yield Job(self.land(), self.account)

    def from_a_stray_best(self) -> Job | None:
        """Return a search from a best point that no search has found, once it has stood a while."""
        x, value, count = self.archive.best_x, self.archive.best_value, self.archive.count
        if x is not self._best_since[0]:
            self._best_since = x, count
        elif count - self._best_since[1] > SETTLED * self.space.n and self.settings.magnifying:
            self._best_since, end = (x, math.inf), self.basket.best()
            if end is None or value < end.value - self._slack(end.value):
                return Job(self.descend(x, value, FINISHING_RADIUS), self.account)
        return None

    def land(self) -> Task[None]:
        """Move the best point from a margin onto the bound, or find a minimum within the margin."""
        archive = self.archive
        if (yield from self._landing.land(self._material())):
            x = archive.best_x
            request = self._request(x, archive.best_value, FIRST_RADIUS)._replace(rivals=None)
            if self.settings.enabled:
                yield from self._search(request._replace(logarithms=self.scales.small_at(x)))

    def finish(self, end: End) -> Task[None]:
        """Carry an unfinished search through to its minimum."""
        # It stays in the basket meanwhile, since the run may end at any evaluation.
        self.basket.discard(end)
        self.basket.add(end := end._replace(resumed=True))
        request = self._request(end.x, end.value, FINISHING_RADIUS).resumed_at(end)
        request = request._replace(rivals=None, lacks_only_digits=end.quality is Quality.CLOSE)
        yield from self._search(request, supersedes=end)

    def descend(
        self,
        x: Vector,
        value: float,
        radius: float = FIRST_RADIUS,
        opening: bool = True,
        hessian: Matrix | None = None,
        logarithms: Mask | None = None,
    ) -> Task[bool]:
        """Search from a point unless that was done before, and tell whether the valley is new."""
        if value == math.inf or not self.settings.enabled or not self.basket.is_new(x):
            return False
        request = self._request(x, value, radius, opening and hessian is None)
        return (yield from self._search(request._replace(hessian=hessian, logarithms=logarithms)))

    def refine(self, x: Vector, value: float, axes: Mask, steps: int) -> Task[tuple[Vector, float]]:
        """Take a few steps in some of the variables, to a point that is not meant as a minimum."""
        if value == math.inf or not axes.any():
            return x, value
        yield self.all_searches
        request = self._request(x, value, REFINING_RADIUS)._replace(most_steps=steps, rivals=None)
        end = yield from self._pilot(self.space.holding(~axes, x)).search(request)
        return end.x, end.value

    def note_typical(self, value: float) -> None:
        """Take in the best value of a blind draw. In a huge box it may dwarf the `reference`."""
        best = self.archive.best_value
        if 0 < DWARFED * (value - best) < self.reference - best:
            self.reference = self.findings.typical = value

    def other_minima(self, best: Vector) -> list[Vector]:
        """Return the feasible local minima other than the best point, best first."""
        archive = self.archive
        as_good = archive.best_value + self._slack(archive.best_value)
        return [x for x in self.basket.minima_besides(best, as_good) if archive.is_feasible(x)]

    def confirmations(self) -> int:
        """Return how many further searches, begun far apart, have led to the best valley."""
        best, slack = self.basket.best(), self._slack(self.archive.best_value)
        is_the_answer = best and not self.are_ahead(best.x, best.value - slack)
        return self.basket.confirmations(slack) if is_the_answer else 0

    def are_ahead(self, x: Vector, value: float) -> bool:
        """Tell whether a point away from `x` is better than `value`."""
        # The best point may be one of this very search's finite differences.
        best = self.archive
        return best.best_value < value and not self.basket.coincide(x, best.best_x)

    def hold_the_goal(self, x: Vector, value: float, goal: Vector) -> bool:
        """Tell whether a step from `x` halves the way to a better end point, or is nearly there."""
        self._goal = self.basket.nearest_better(goal, value)
        if self._goal is None or not self.archive.is_feasible(known := self._goal.x):
            return False
        if self.space.has_integers and (known != x)[self.space.integers].any():
            return False
        scale = self.scales.lengths_at(x)
        before, after = (known - x) / scale, (known - goal) / scale
        distance = float(before.dot(before))
        return distance < NEARLY_THERE**2 or 4 * float(after.dot(after)) < distance

    def _screen_and_descend(self, x: Vector, value: float) -> Task[None]:
        if start := (yield from self.basket.screen(x, value)):
            yield from self._search(self._request(*start, FIRST_RADIUS))

    def _request(self, x: Vector, value: float, radius: float, opening: bool = True) -> Request:
        settings = self.settings
        return Request(
            x,
            value,
            settings.most_steps,
            settings.tolerance,
            self.reference,
            unit_free=settings.unit_free,
            radius=radius,
            opening=opening and settings.opening,
            rivals=self if settings.early_ends else None,
            width=settings.width,
            thrifty=settings.thrifty,
            leaps=settings.leaps,
            second_probes=settings.second_probes,
            gradient_at=self.archive.gradient_at if settings.uses_slopes else None,
            fit=self.fit,
            noise=self.archive.noise,
        )

    def _search(self, request: Request, supersedes: End | None = None) -> Task[bool]:
        yield self.all_searches
        best_before = self.archive.best_value
        end = yield from self._to_the_end(request)
        goal = self._goal
        if self.reference == math.inf > end.value and self.settings.thrifty:
            values = np.fromiter(self.archive.values.values(), float)
            self.reference = float(np.quantile(values[values < math.inf], 0.9))
        if self.settings.magnifying:
            end = yield from self._look_closer(end, min(end.value, best_before))
        if end.quality is Quality.EXACT and self.space.is_on_a_margin(end.x):
            x, value, _ = yield from self._landing.cross(end.x, end.value, self._material())
            end = end._replace(x=x, value=value)
        end = end._replace(visits=supersedes.visits if supersedes else Visits(request.x))
        if supersedes is not None:
            self.basket.discard(supersedes)
        if end.quality is Quality.KNOWN and goal is not None:
            self.basket.credit(goal, end)
            self.findings.confirmations = self.confirmations()
        if end.quality is Quality.KNOWN or end.value == math.inf:
            return False
        if end.quality is Quality.ROUGH and request.rivals is None:
            end = end._replace(quality=Quality.STALLED)  # out of steps, and not to be resumed
        is_new = yield from self.basket.keep(end, self._slack(end.value))
        if (best := self.basket.best()) and not self.are_ahead(end.x, end.value):
            self.findings.best_is_smooth = best.quality is not Quality.STALLED
        if is_new and not supersedes:
            self.findings.valleys += 1
            self.findings.latest_valley = self.archive.count
        self.findings.any_search_ended = True
        self.findings.confirmations = self.confirmations()
        if self._landing.is_due() and not self.are_ahead(end.x, end.value):
            yield from self.land()
        return is_new

    def _pilot(self, space: Space) -> Pilot:
        # A linear constraint would be curved in logarithms.
        return Pilot(self._method, self.scales, space, not self.archive.problem.constraints)

    def _to_the_end(self, request: Request) -> Task[End]:
        """Search; and whenever the best search only creeps, try the `remedy` before going on."""
        patience = FIRST_PAUSE
        if self.first_steps:
            request = yield from self.first_steps.take(request)
        while True:
            end = yield from self._pilot(self.space).search(
                request, patience if self.remedy else math.inf
            )
            if (
                end.quality is not Quality.PAUSED
                or self._is_remedying
                or self.are_ahead(end.x, end.value)
            ):
                return end
            if self.remedy:
                self._is_remedying = True
                yield from self.remedy()
                self._is_remedying = False
            if self.are_ahead(end.x, end.value):
                return end
            request, patience = request.resumed_at(end), BACKING_OFF * patience

    def _look_closer(self, end: End, expected: float) -> Task[End]:
        """Go on if the best search was too coarse, as when a probe has beaten the `expected`."""
        archive, scales = self.archive, self.scales
        is_best = not self.are_ahead(end.x, end.value)
        is_final = end.quality in (Quality.EXACT, Quality.STALLED)
        was_coarse = expected > archive.best_value or (is_best and end.quality is Quality.STALLED)
        lost = scales.lost_at(x := archive.best_x)
        if is_best and is_final and lost.any() and not archive.problem.constraints:
            least = archive.best_value
            (value,) = yield [zeroed := np.where(lost, 0.0, x)]
            if value > least + 8 * math.ulp(least):
                was_coarse = True
            elif (yield from look_beside_zero(zeroed, value, lost, self.space.scale)):
                return (yield from self._magnify(end))
            else:
                return end._replace(x=archive.best_x, value=archive.best_value)
        if end.converged:
            was_coarse &= bool(scales.overlooked_at(end.x, end.logarithms).any())
        if was_coarse and end.quality is not Quality.PAUSED:
            return (yield from self._magnify(end))
        return end

    def _magnify(self, end: End) -> Task[End]:
        """Search on from the best point, for a variable that lives far below its range.

        A rate bounded by (1e-8, 1e4) may matter at 1e-4, where differences sized by its range
        tell nothing.
        """
        for _ in range(MOST_MAGNIFICATIONS):
            x, value = self.archive.best_x, self.archive.best_value
            if not (small := self.scales.small_at(x)).any():
                break
            request = self._request(x, value, FIRST_RADIUS)._replace(rivals=None)
            logarithms = small | self.scales.in_question(x)
            end = yield from self._pilot(self.space).search(request._replace(logarithms=logarithms))
            if end.converged or value - end.value < WORTH_MAGNIFYING * abs(value):
                break
        return end

    def _material(self) -> float:
        return MATERIAL * abs(self.reference - self.archive.best_value)

    def _slack(self, value: float) -> float:
        """Return how far above `value` another may lie and still count as equal."""
        descent = abs(self.reference - value) if self.reference < math.inf else 0.0
        return FLAT_SHARE * descent + 8 * math.ulp(value) + self.archive.lead
