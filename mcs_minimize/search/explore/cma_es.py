"""CMA-ES, which copes with ripples, kinks and plateaus, and takes over late in a long run."""

import math
from statistics import median

import numpy as np

from ...arrays import Vector, largest
from ..jobs import Task
from ..minima.tolerances import JITTERS
from ..numerics.cma import CMA
from .source import Source

WIDE, NARROW = 0.2, 0.02  # initial step sizes, as shares of the scale, used in turn early on
# The population of a wide run, as a multiple of the default: the first, its growth, and the limit.
FIRST_POPULATION, GROWTH, LARGEST_POPULATION = 2.5, 1.5, 50

# A large population sees the trend beneath many local minima, but gains nothing until it has nearly
# converged. So it waits for this many evaluations per variable, and then gains this suitability.
LATE, LATE_SUITABILITY = 1000, 0.5
UNDER_WAY = 10  # factor on that during a late run: the other sources get their share between runs
LATE_POPULATION, LATE_GROWTH = 9, 1.25  # as a multiple of the default, and its growth in each cycle
# Initial step sizes of the late runs, in turn. Those of SHORT steps have half the population, and
# start from the best of some random points: they find the funnels that a wide one averages away.
SHORT, DRAWS = 0.05, 200
LATE_STEPS = (0.15, SHORT, WIDE, NARROW, SHORT)
# With few variables, many such runs with the default population are the cheapest way to a narrow
# funnel (as in BIPOP-CMA-ES). So they have the first evaluations of the late phase, this many.
FEW_VARIABLES, FOR_SMALL_RUNS = 15, 2500
# In a smooth basin, a tenfold smaller distribution has values a hundred times nearer the best.
SMALL_REACH, QUADRATIC_FALL = 1e-3, 50


class CMAES(Source):
    """Each turn is one generation. The strategy restarts once it converges or stagnates."""

    prior_cost = 100.0
    _runs = _late_runs = 0
    _strategy: CMA | None = None
    _late_from = math.inf  # this source's evaluations before its first late run
    _attractor: Vector | float = math.inf  # the latest start to which a wide run came back
    _resolved: Vector | float = math.inf  # the latest smooth basin that a large population reached
    # What belongs to the current run of the strategy:
    _start: Vector
    _step: float
    _scale: Vector
    _limits: tuple[Vector, Vector]
    _best_x: Vector
    _best_value: float
    _medians: list[float]
    _reaches: list[float]

    def suitability(self) -> float:
        # Where the local searches do well, it would only repeat their work at a higher cost.
        evidence = self.minima.evidence
        is_rough = (
            self.known.noise or self.minima.smoothness.is_rough or not evidence.best_is_smooth
        )
        need = 1.0 if is_rough else evidence.ruggedness**2
        if self._is_late():
            need = (need + LATE_SUITABILITY) * (UNDER_WAY if self._strategy else 1)
        return 0.03 + need if self.known.best_value < math.inf else 0.0

    def turn(self) -> Task[float]:
        strategy = self._strategy = self._strategy or (yield from self._restart())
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
        self._reaches.append(strategy.reach())
        if values[order[0]] < self._best_value:
            self._best_x, self._best_value = points[order[0]], values.item(order[0])
        has_become_late = self._is_late() and self._late_from == math.inf
        if not (has_become_late or self._should_restart(strategy)):
            return 0.0
        self._strategy = None
        if self._step > SHORT and self._is_near(self._best_x, self._start):
            self._attractor = self._start
        radius = min(max(strategy.reach(), 1e-8), WIDE)
        return (
            yield from self.local.descend(
                self._best_x, self._best_value, radius, is_unexplored=False
            )
        )

    def _is_late(self) -> bool:
        """A population ends at one minimum, so a run that wants them all has no late phase."""
        return self.known.count > LATE * self.space.n and not self.minima.lists_all

    def _is_near(self, x: Vector, other: Vector | float) -> bool:
        return largest((x - other) / self.space.scale_at(x)) < NARROW

    def _restart(self) -> Task[CMA]:
        space, start = self.space, self.known.best_x
        step, multiple = self._next_late_run() if self._is_late() else self._next_early_run()
        if step == SHORT:
            draws = self.rng.uniform(*space.window_at(start), (DRAWS, space.n))
            draws = self.equalities.snap(draws)
            start = draws[np.argmin((yield draws))]
        self._scale = space.scale_at(start)
        self._limits = (space.lower - 0.5) / self._scale, (space.upper + 0.5) / self._scale
        self._start, self._step = start, step
        self._best_x, self._best_value = start, math.inf
        self._medians, self._reaches = [], []
        size = int(min(multiple, LARGEST_POPULATION) * (4 + int(3 * math.log(space.n))))
        return CMA(start / self._scale, step, size, accelerated=self._is_late() and multiple > 1)

    def _next_early_run(self) -> tuple[float, float]:
        """Return its initial step size, and its population as a multiple of the default."""
        # Without local searches, finishing the best point comes first.
        cycles, narrow = divmod(self._runs - (not self.local.enabled), 2)
        self._runs += 1
        return (NARROW, 1) if narrow else (WIDE, FIRST_POPULATION * GROWTH ** min(cycles, 20))

    def _next_late_run(self) -> tuple[float, float]:
        self._late_from = min(self._late_from, self.account.points)
        if self.space.n <= FEW_VARIABLES and self.account.points < self._late_from + FOR_SMALL_RUNS:
            return SHORT, 1
        cycles, turn = divmod(self._late_runs, len(LATE_STEPS))
        self._late_runs += 1
        step, multiple = LATE_STEPS[turn], LATE_POPULATION * LATE_GROWTH ** min(cycles, 20)
        if step > SHORT and self._is_near(self.known.best_x, self._attractor):
            step = SHORT  # another wide run from here would only come back again
        return step, {NARROW: 1, SHORT: multiple / 2}.get(step, multiple)

    def _should_restart(self, strategy: CMA) -> bool:
        medians, reach, is_large = self._medians, strategy.reach(), strategy.accelerated
        span = 5 + 10 * self.space.n // strategy.size  # generations over which trends show
        spread = max(medians[-span:]) - self._best_value
        behind = self._best_value - self.known.best_value
        # A wide run with a large population is slow to gain.
        margin, patience = (10, 120) if is_large and self._step > SHORT else (3, 0)
        resolution = 1e-14 * abs(self._best_value) + JITTERS * self.minima.smoothness.jitter
        if not (1e-12 < reach < 1e3 and spread > resolution):
            return True  # it has converged or diverged
        if is_large and self._is_in_a_smooth_basin():
            self._resolved = self._best_x
            return True  # a local search is a cheaper way to the last digits
        if len(medians) > span and margin * spread < behind:
            return True  # it will not catch up
        if len(medians) > 6 * span + patience and len(medians) % span == 0:
            return median(medians[-2 * span :]) >= median(medians[-6 * span : -4 * span])
        # Among ripples of every size, a large population beats the minimum of a local search.
        if is_large:
            is_local = reach < NARROW / 2 and self._is_near(self._best_x, self._resolved)
        else:
            is_local = reach < SMALL_REACH and self.minima.evidence.best_is_smooth
        if behind > 0 and is_local:
            offsets = np.abs(self._best_x - self.known.best_x) / self._scale
            return bool(offsets.max() < 3 * reach)  # it is converging to the known minimum
        return False

    def _is_in_a_smooth_basin(self) -> bool:
        reach, best = self._reaches[-1], self._best_value
        if reach >= SMALL_REACH:
            return False
        pairs = zip(self._medians, self._reaches, strict=True)
        wider = [value for value, then in pairs if then > 10 * reach]
        return bool(wider) and wider[-1] - best > QUADRATIC_FALL * (self._medians[-1] - best)
