"""The minima that the local searches have found, and the evidence for the best one."""

import math
from bisect import insort
from typing import Any

import numpy as np

from ...archive.patience import Evidence
from ...arrays import Vector
from ..evaluations import Evaluations
from ..jobs import Task
from ..numerics.differences import effects_at
from .basket import Basket
from .end import End, Quality
from .smoothness import Smoothness
from .tolerances import ValueTolerances
from .visits import Visits

# share of the scale: a search this near a better end point will find nothing new
NEARLY_THERE = 0.02
MOST_COMPARED = 2  # minima, with each candidate: the published method probes towards them all
NO_EFFECT = 1e-3  # share of the tolerance between two ends
HOPS_REMEMBERED = 4  # the memory of the moving average that estimates ruggedness
# The reward for a new basin is NEW_BASIN / rank**RANK_POWER, where a new best value earns 1.
NEW_BASIN, RANK_POWER = 0.1, 1.5
HALF_REWARD_GAIN = 0.05  # a gain of this share of the gap to the next basin earns a reward of 1/2


class Minima:
    """The sole owner of the basket and of the evidence."""

    def __init__(self, known: Evaluations, is_published: bool, lists_all: bool) -> None:
        self.lists_all = lists_all  # every search is finished, and every new minimum is a gain
        self._known, self._space = known, known.space
        self.tolerances = ValueTolerances(known, guesses=not is_published)
        self.basket = Basket(known.space, None if is_published else MOST_COMPARED)
        self.evidence = Evidence()
        self.smoothness = Smoothness()
        # In the user's variables, the best point as of the latest one that was not asked for.
        self.best_given: Vector | None = None
        # the values of the best minimum when it was last tested, and when it proved a plateau
        self._tested = self._plateau = math.inf

    def move_to(self, known: Evaluations) -> None:
        """Carry the ends over into the coordinates of another transform."""
        old, new, ends = self._known.transform, known.transform, self.basket.ends
        self._known, self._space = known, known.space
        self.basket = Basket(known.space, self.basket.most_compared)
        self.note_smoothness(self.smoothness)
        for end in ends:
            if end.visits:
                end.visits.starts = [
                    (new.inward(old.outward(x)), is_independent)
                    for x, is_independent in end.visits.starts
                ]
            self.basket.add(
                end._replace(x=new.recall(old.outward(end.x)), hessian=None, resumed=False)
            )
        # The old coordinates may have been too coarse to tell that there is more to gain.
        if best := self.basket.best():
            self.amend(best, quality=Quality.PAUSED, pauses=0)

    def measure_from(self, value: float) -> None:
        self.tolerances.measure_from(value)

    def note_random_sample(self, value: float) -> None:
        """Record the best value of a random sample."""
        self.tolerances.note_random_sample(value)
        self.evidence.typical = self.tolerances.of_a_random_sample

    def enter(self, end: End, visit: Visits, goal: End | None, earlier: End | None) -> Task[float]:
        """Record where a search has ended, and return the reward for it.

        The reward for a new basin is higher the fewer known basins are lower.
        """
        evidence, basket = self.evidence, self.basket
        is_apart = is_new = False
        end = end._replace(visits=earlier.visits if earlier else visit)
        if earlier is not None:
            basket.discard(earlier)
        if end.value == math.inf:
            return 0.0
        self.tolerances.guess()
        if (residuals := self._known.residuals_at(self._known.best_x)) is not None:
            self.tolerances.note_fit(residuals)
        if end.quality is not Quality.KNOWN:
            tolerance = self.tolerances.tolerance(end.value)
            is_level = (np.abs(basket.values - end.value) <= tolerance).any()
            is_apart = yield from basket.keep(end, self.tolerances.slack(end.value))
            is_new = is_apart and not (is_level or earlier)
            if (best := basket.best()) and not self.is_beaten(end.x, end.value):
                evidence.best_is_smooth = not best.has_stalled
        elif goal is not None:
            basket.credit(goal, end)
        evidence.ends += 1
        if is_new:
            insort(evidence.minima, end.value)
        evidence.confirmations = self.confirmations()
        if self.lists_all and is_apart:
            # Go by the count, since an end may seem new and later prove to be a known minimum.
            listed = sum(e.is_a_minimum and self._known.is_feasible(e.x) for e in basket.ends)
            is_gain, evidence.listed = listed > evidence.listed, max(listed, evidence.listed)
            return float(is_gain)
        rank = int(np.count_nonzero(basket.values < end.value))
        return NEW_BASIN / math.pow(max(rank, 1), RANK_POWER) if is_new else 0.0

    def visit_from(self, x: Vector, value: float, is_independent: bool) -> Visits:
        """Return the record of a new search. One that starts at the best value confirms nothing."""
        best, visit = self.basket.best(), Visits(x, is_independent)
        if best and abs(value - best.value) <= self.tolerances.tolerance(best.value):
            visit.starts.clear()
        return visit

    def note_hop(self, is_new: bool) -> None:
        """Record whether a search from near the best point has ended in a new basin."""
        self.evidence.ruggedness += (is_new - self.evidence.ruggedness) / HOPS_REMEMBERED

    def note_smoothness(self, smoothness: Smoothness) -> None:
        self.smoothness, self.tolerances.jitter = smoothness, smoothness.jitter
        self.evidence.jitter = smoothness.jitter
        self.basket.ends_are_sharp = smoothness.is_smooth

    def note_terms_checked(self, are_checked: bool) -> None:
        self.evidence.terms_are_checked = are_checked

    def unfinished_best(self) -> End | None:
        end = self.basket.best()
        return end if end and end.unfinished and not self.is_beaten(end.x, end.value) else None

    def plateau_test(self) -> Task[None] | None:
        """Return a task that tests whether a confirmed minimum is a plateau, if not yet known."""
        best = self.basket.best()
        if best is None or not self.evidence.confirmations:
            return None
        if not self._tested - best.value > self.tolerances.tolerance(best.value):
            return None
        self._tested = best.value
        return self._test_for_a_plateau(best)

    def _test_for_a_plateau(self, end: End) -> Task[None]:
        effects = yield from effects_at(self._space, end.x, end.value)
        idle = np.count_nonzero(effects <= NO_EFFECT * self.tolerances.tolerance(end.value))
        if idle >= min(max(2, len(effects) / 2), len(effects)):
            self._plateau, self.evidence.confirmations = end.value, 0

    def note_given_points(self) -> None:
        self.best_given = self._known.transform.outward(self._known.best_x)

    def mark(self, end: End) -> None:
        """Record a point at which the search of an earlier run has ended."""
        self.basket.add(end)

    def amend(self, end: End, **changes: Any) -> End:
        """Change what the basket holds of an end, and return the new entry."""
        self.basket.discard(end)
        self.basket.add(end := end._replace(**changes))
        return end

    def others(self) -> list[Vector]:
        """Return the feasible local minima other than the best point, best first."""
        known = self._known
        as_good = known.best_value + self.tolerances.slack(known.best_value)
        return [
            x for x in self.basket.minima_besides(known.best_x, as_good) if known.is_feasible(x)
        ]

    def ends_of_searches(self) -> list[End]:
        """Return for each local search the feasible end that stands for its basin, best first."""
        ends = map(self.basket.ends.__getitem__, self.basket.values.argsort(kind="stable").tolist())
        return [
            end
            for end in ends
            if end.visits and self._known.is_feasible(end.x)
            for _ in range(end.visits.count)
        ]

    def confirmations(self) -> int:
        """Return how many further searches, begun far apart, have led to the best basin."""
        best, tolerance = self.basket.best(), self.tolerances.tolerance(self._known.best_value)
        if (
            best is None
            or self.is_beaten(best.x, best.value - tolerance)
            or abs(best.value - self._plateau) <= tolerance
        ):
            return 0
        return self.basket.confirmations(tolerance, self._known.is_feasible)

    def is_beaten(self, x: Vector, value: float) -> bool:
        """Tell whether a point away from `x` is better than `value`."""
        # The best point may be one of this very search's finite differences.
        best = self._known
        return best.best_value < value and not self.basket.coincide(x, best.best_x)

    def destination(self, x: Vector, value: float, goal: Vector) -> End | None:
        """Return a better end point that is very near, or whose distance the step halves."""
        end = self.basket.nearest_better(goal, value)
        if end is None or not self._known.is_feasible(end.x):
            return None
        there = self._space.periods.near(end.x, x)
        if self._space.has_integers and (there != x)[self._space.integers].any():
            return None
        scale = self._space.scale_at(x)
        before, after = (there - x) / scale, (there - goal) / scale
        distance = float(before.dot(before))
        return end if distance < NEARLY_THERE**2 or 4 * float(after.dot(after)) < distance else None

    def merit_of(self, before: float) -> float:
        """Return the reward, 0 to 1, for the gain since `before`, by the gap between basins."""
        best = self._known.best_value
        if not (gain := before - best) > self.tolerances.slack(best):
            return 0.0
        values = self.basket.values
        gap = values.min(initial=math.inf, where=values > before + gain) - best
        return 1 / (1 + HALF_REWARD_GAIN * min(gap, abs(best)) / gain)
