"""Local searches from the best point with a few variables drawn afresh, often by their decades."""

import math

import numpy as np

from ...arrays import any_of
from ..jobs import Task
from .explorer import Explorer

DRAWS_PER_VARIABLE = 2
REDRAWN = 0.35  # share of the variables, in the half of the turns that keep any


class Redraws(Explorer):
    """In a fit, most of a wrong answer is right, and the rest may be off by orders of magnitude."""

    delay = 10
    stamina = 500
    most_at_once = math.inf

    def rate(self) -> float:
        scales = self.scene.scales
        if any_of(scales.believed | scales.small_at(self.archive.best_x)):
            return 8
        return 1 if any_of(scales.one_sign) else 0

    def turn(self) -> Task[bool]:
        local, rng, best = self.scene.local, self.scene.rng, self.archive.best_x
        space, scales = self.space, self.scene.scales
        chart = scales.whole(scales.in_question(best), best)
        lower, upper = map(chart.inward, space.window_at(best))
        points = chart.outward(rng.uniform(lower, upper, (DRAWS_PER_VARIABLE * space.n, space.n)))
        if keeps_some := rng.random() < 0.5:
            kept = rng.random(space.n) > REDRAWN
            kept[rng.integers(space.n)] = False
            points[:, kept] = best[kept]
        values = yield (points := self.equalities.snap(points))
        x, value = points[np.argmin(values)], min(values)
        if not keeps_some:
            self.scene.minima.note_typical(value)
        logarithms = scales.suited_to(x) | scales.overlooked_at(x, None)
        yield from local.descend(x, value, is_blind=rng.random() < 0.5, logarithms=logarithms)
        return True
