"""The minima that the local searches have found, and the evidence for the best one."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...archive import Archive
from ...archive.patience import Evidence
from ...arrays import Vector
from ..jobs import Task
from ..localsearch.interface import End, Quality
from ..scale.scales import Scales
from ..tree.box import Box
from .basket import Basket
from .visits import Visits

NEARLY_THERE = 0.02  # share of the scale from a better end point, with nothing new to find
DWARFED = 1e4  # ratio of two descents from which the larger is no measure of the function
MATERIAL = 1e-6  # of the whole descent: a gain that is more than a slope across a margin
FLAT_SHARE = 1e-9  # of the whole descent: a rise that is no hill
# A box that was split this often along every coordinate lies in a known valley, if a local search
# has ended lower within this many of its widths, or this share of the scale.
SMALL, REACH, LEAST_REACH = 2, 2, 0.15
SEARCH = np.dtype([("fun", float), ("converged", bool)])


class Minima:
    """The sole owner of the basket and of the evidence."""

    def __init__(self, archive: Archive, scales: Scales, most_compared: int | None) -> None:
        self._archive, self._scales, self._space = archive, scales, scales.space
        self.basket = Basket(scales, most_compared)
        self.evidence = Evidence()
        self.reference = math.inf  # the best value of the initialization
        self.goal: End | None = None  # for which a search was last found to be heading

    def measure_from(self, value: float) -> None:
        self.reference = value

    def note_typical(self, value: float) -> None:
        """Take in the best value of a blind draw. In a huge box it may dwarf the `reference`."""
        best = self._archive.best_value
        if 0 < DWARFED * (value - best) < self.reference - best:
            self.reference = self.evidence.typical = value

    def note_vetting(self, is_vetted: bool) -> None:
        self.evidence.best_is_vetted = is_vetted

    def enter(
        self, end: End, start: Vector, goal: End | None, supersedes: End | None
    ) -> Task[bool | None]:
        """Take in where a search ended. Tell whether its valley is new; None if it was not kept."""
        evidence, basket = self.evidence, self.basket
        end = end._replace(visits=supersedes.visits if supersedes else Visits(start))
        if supersedes is not None:
            basket.discard(supersedes)
        if end.quality is Quality.KNOWN and goal is not None:
            basket.credit(goal, end)
            evidence.confirmations = self.confirmations()
        if end.quality is Quality.KNOWN or end.value == math.inf:
            return None
        is_new = yield from basket.keep(end, self.slack(end.value))
        if (best := basket.best()) and not self.is_beaten(end.x, end.value):
            evidence.best_is_smooth = best.quality is not Quality.STALLED
        if is_new and not supersedes:
            evidence.valleys += 1
            evidence.latest_valley = self._archive.count
        evidence.any_search_ended = True
        evidence.confirmations = self.confirmations()
        return is_new

    def amend(self, end: End, **changes: Any) -> End:
        """Change what the basket holds of an end, and return the new entry."""
        self.basket.discard(end)
        self.basket.add(end := end._replace(**changes))
        return end

    def others(self, best: Vector) -> list[Vector]:
        """Return the feasible local minima other than the best point, best first."""
        archive = self._archive
        as_good = archive.best_value + self.slack(archive.best_value)
        return [x for x in self.basket.minima_besides(best, as_good) if archive.is_feasible(x)]

    def searches(self) -> NDArray[Any]:
        """Return a row for each local search, best first, with the value of its valley."""
        archive, basket = self._archive, self.basket
        ends = map(basket.ends.__getitem__, basket.values.argsort(kind="stable").tolist())
        rows = [
            row
            for end in ends
            if end.visits and archive.is_feasible(end.x)
            for row in [(archive.fun_at(end.x), end.converged)] * end.visits.count
        ]
        return np.array(rows, dtype=SEARCH)

    def confirmations(self) -> int:
        """Return how many further searches, begun far apart, have led to the best valley."""
        best, slack = self.basket.best(), self.slack(self._archive.best_value)
        is_the_answer = best and not self.is_beaten(best.x, best.value - slack)
        return self.basket.confirmations(slack) if is_the_answer else 0

    def is_beaten(self, x: Vector, value: float) -> bool:
        """Tell whether a point away from `x` is better than `value`."""
        # The best point may be one of this very search's finite differences.
        best = self._archive
        return best.best_value < value and not self.basket.coincide(x, best.best_x)

    def heads_for_known(self, x: Vector, value: float, goal: Vector) -> bool:
        """Tell whether a step from `x` halves the way to a better end point, or is nearly there."""
        self.goal = self.basket.nearest_better(goal, value)
        if self.goal is None or not self._archive.is_feasible(known := self.goal.x):
            return False
        if self._space.has_integers and (known != x)[self._space.integers].any():
            return False
        scale = self._scales.lengths_at(x)
        before, after = (known - x) / scale, (known - goal) / scale
        distance = float(before.dot(before))
        return distance < NEARLY_THERE**2 or 4 * float(after.dot(after)) < distance

    def holds(self, box: Box) -> bool:
        """Tell whether a small box lies in a valley that a local search has already gone down."""
        if box.patient_until <= 2 * len(box.sides) * SMALL:
            return False
        widths = np.abs([side.opposite for side in box.sides] - box.x)
        reach = np.maximum(REACH * widths, LEAST_REACH * self._space.scale)
        return self.basket.has_lower(box.x, box.value, reach)

    def material(self) -> float:
        return MATERIAL * abs(self.reference - self._archive.best_value)

    def slack(self, value: float) -> float:
        """Return how far above `value` another may lie and still count as equal."""
        descent = abs(self.reference - value) if self.reference < math.inf else 0.0
        return FLAT_SHARE * descent + 8 * math.ulp(value) + self._archive.lead
