"""CMA-ES around the best point, which copes with ripples, kinks and plateaus."""

import math
from statistics import median

import numpy as np

from ...arrays import Vector
from ..jobs import Task
from ..minima.tolerances import JITTERS
from ..numerics.cma import CMA
from .source import Source

WIDE, NARROW = 0.2, 0.02  # initial step sizes, as shares of the scale, used in turn
# The population of a wide run, as a multiple of the default: the first, its growth, and the limit.
FIRST_POPULATION, GROWTH, LARGEST_POPULATION = 2.5, 1.5, 50


class CMAES(Source):
    """Each turn is one generation. The strategy restarts once it converges or stagnates."""

    prior_cost = 100.0
    _runs = 0  # they are wide and narrow in turn
    _strategy: CMA | None = None
    # What belongs to the current run of the strategy:
    _scale: Vector
    _limits: tuple[Vector, Vector]
    _best_x: Vector
    _best_value: float
    _medians: list[float]

    def suitability(self) -> float:
        # Where the local searches do well, it would only repeat their work at a higher cost.
        evidence = self.minima.evidence
        is_rough = self.known.noise or self.minima.texture.is_rough or not evidence.best_is_smooth
        need = 1.0 if is_rough else evidence.ruggedness**2
        return 0.03 + need if self.known.best_value < math.inf else 0.0

    def turn(self) -> Task[float]:
        strategy = self._strategy = self._strategy or self._restart()
        samples = strategy.sample(self.rng)
        points = self.equalities.snap(samples * self._scale)
        values = np.array((yield points))
        # Update with the points clipped to the bounds but not rounded, as rounding hides slopes.
        learnt = points / self._scale
        if self.space.has_integers:
            learnt = np.where(self.space.integers, samples.clip(*self._limits), learnt)
        strategy.update(learnt, values)

        order = values.argsort()
        self._medians.append(values.item(order[len(order) // 2]))
        if values[order[0]] < self._best_value:
            self._best_x, self._best_value = points[order[0]], values.item(order[0])
        if self._should_restart(strategy):
            self._strategy = None
            radius = min(max(strategy.reach(), 1e-8), WIDE)
            return (
                yield from self.local.descend(
                    self._best_x, self._best_value, radius, is_blind=False
                )
            )
        return 0.0

    def _restart(self) -> CMA:
        space, start = self.space, self.known.best_x
        # Without local searches, finishing the best point comes first.
        wide_runs, narrow = divmod(self._runs - (not self.local.enabled), 2)
        self._runs += 1
        multiple = (
            1
            if narrow
            else min(FIRST_POPULATION * GROWTH ** min(wide_runs, 20), LARGEST_POPULATION)
        )
        self._scale = space.scale_at(start)
        self._limits = (space.lower - 0.5) / self._scale, (space.upper + 0.5) / self._scale
        self._best_x, self._best_value = start, math.inf
        self._medians = []
        size = int(multiple * (4 + int(3 * math.log(space.n))))
        return CMA(start / self._scale, NARROW if narrow else WIDE, size)

    def _should_restart(self, strategy: CMA) -> bool:
        medians, reach = self._medians, strategy.reach()
        span = 5 + 10 * self.space.n // strategy.size  # generations over which trends show
        spread = max(medians[-span:]) - self._best_value
        behind = self._best_value - self.known.best_value
        resolution = 1e-14 * abs(self._best_value) + JITTERS * self.minima.texture.jitter
        if not (1e-12 < reach < 1e3 and spread > resolution):
            return True  # it has converged or diverged
        if len(medians) > span and 3 * spread < behind:
            return True  # it will not catch up
        if len(medians) > 6 * span and len(medians) % span == 0:
            return median(medians[-2 * span :]) >= median(medians[-6 * span : -4 * span])
        if behind > 0 and reach < 1e-3 and self.minima.evidence.best_is_smooth:
            offsets = np.abs(self._best_x - self.known.best_x) / self._scale
            return bool(offsets.max() < 3 * reach)  # it is converging to the known minimum
        return False
