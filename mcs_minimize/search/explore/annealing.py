"""Simulated annealing on whole numbers, for constraints that only count the rules that are broken.

A count has no slope, so a descent ends on the first plateau. A random walk crosses it.
"""

import math
import random
from collections import deque

import numpy as np

from ...arrays import Vector
from ..jobs import Task
from .source import Source, SourceContext

# Steps per variable in one turn, and in one cooling schedule.
TURN, COOLING = 20, 100
FROZEN = 0.25  # the last share of a cooling schedule, which runs at zero temperature
# Ranges of the temperature, relative to the lower quartile of recent increases. That for the
# violation is drawn anew for each turn, and that for the objective for each cooling.
FOR_VIOLATION, FOR_OBJECTIVE = (0.1, 0.3), (0.2, 2.0)
RISES_REMEMBERED = 100
MOVES = 7 * ["step"] + 3 * ["redraw"] + 4 * ["transfer"] + 3 * ["swap"] + 3 * ["shift"]
WIDEST_WALK = 8  # neighbours tried at once. The walk goes on from only one of them.
ANOTHER_MOVE = 0.25  # the chance that one more is made before the point is tried


class Annealing(Source):
    """Minimizes the violation until a point is feasible, then anneals among feasible points."""

    prior_cost = 20.0

    def __init__(self, context: SourceContext, prior_reward: float) -> None:
        super().__init__(context, prior_reward)
        self._width = min(context.options.batch_size or 1, WIDEST_WALK)
        self._x: Vector | None = None
        self._random = random.Random()  # a single number from it costs a tenth of one from NumPy
        self._temperature, self._steps_left = 0.0, 0
        self._value_at_start = math.inf  # of the latest cooling
        self._rises_in_violation = deque[float](maxlen=RISES_REMEMBERED)
        self._rises_in_objective = deque[float](maxlen=RISES_REMEMBERED)

    def suitability(self) -> float:
        return float(self.known.counts_rules)

    def turn(self) -> Task[float]:
        self._random.seed(int(self.rng.integers(2**63)))
        known = self.known
        if known.best_is_feasible and known.best_value < math.inf:
            x = yield from self._cool()
            if self._steps_left > 0:
                return 0.0
        else:
            x = yield from self._repair()
            if not known.is_feasible(x):
                return 0.0
        return (yield from self.local.descend(x, known.value_at(x), is_unexplored=False))

    def _repair(self) -> Task[Vector]:
        """Walk towards less violation, and stop at a feasible point."""
        known, rises = self.known, self._rises_in_violation
        x = known.best_x if self._x is None else self._x
        violation, temperature = self._violation(x), self._draw_temperature(rises, FOR_VIOLATION)
        for _ in range(0, TURN * self.space.n, self._width):
            for trial, value in (yield from self._try_neighbours(x)):
                there = self._violation(trial)
                if there <= violation or self._accepts_rise(there - violation, temperature, rises):
                    self._x = x = trial
                    violation = there
                if known.is_feasible(trial) and value < math.inf:
                    return trial
        return x

    def _cool(self) -> Task[Vector]:
        """Carry on a cooling, or begin one at the best point."""
        known, rises, length = self.known, self._rises_in_objective, COOLING * self.space.n
        if self._steps_left <= 0 or self._x is None:
            # Stay at zero temperature while plain descent gains, as uphill moves would undo its
            # work.
            is_stuck = known.best_value >= self._value_at_start
            self._temperature = self._draw_temperature(rises, FOR_OBJECTIVE) * is_stuck
            self._x, self._value_at_start, self._steps_left = known.best_x, known.best_value, length
        x, value = self._x, known.value_at(self._x)
        for _ in range(0, TURN * self.space.n, self._width):
            self._steps_left -= self._width
            temperature = self._temperature * max(self._steps_left / length - FROZEN, 0.0)
            for trial, there in (yield from self._try_neighbours(x)):
                if known.is_feasible(trial) and (
                    there <= value or self._accepts_rise(there - value, temperature, rises)
                ):
                    self._x = x = trial
                    value = there
        return x

    def _try_neighbours(self, x: Vector) -> Task[list[tuple[Vector, float]]]:
        trials = [self._neighbour(x) for _ in range(self._width)]
        return list(zip(trials, (yield trials), strict=True))

    def _violation(self, x: Vector) -> float:
        trial = self.known.trial_at(x)
        return math.inf if math.isnan(trial.levels.sum()) else self.known.constraints.excess(trial)

    def _accepts_rise(self, rise: float, temperature: float, rises: deque[float]) -> bool:
        """Apply Metropolis's rule, and remember the size of the rise."""
        if rise < math.inf:
            rises.append(rise)
        return rise < temperature * self._random.expovariate(1)

    def _draw_temperature(self, rises: deque[float], shares: tuple[float, float]) -> float:
        low, high = shares
        small_rise = sorted(rises)[len(rises) // 4] if rises else 0.0
        return float(small_rise * low * (high / low) ** self._random.random())

    def _neighbour(self, x: Vector) -> Vector:
        """Make one or a few random moves, of kinds that suit schedules and allocations."""
        space, draw, y = self.space, self._random, x.copy()
        lower, upper = space.window_at(x)
        i = draw.randrange(space.n)
        while True:
            move = draw.choice(MOVES)
            j, sign, width = draw.randrange(space.n), draw.choice((-1, 1)), upper[i] - lower[i]
            if space.integers[i]:
                step = sign * int((width + 1) ** (draw.random() ** 2))
            else:
                step = sign * width * 0.001 ** draw.random()
            if move == "redraw" or (move == "step" and self.known.problem.unordered[i]):
                beyond = space.integers[i] / 2  # so that rounding favours no integer
                y[i] = draw.uniform(lower[i] - beyond, upper[i] + beyond)
            elif move == "step":
                y[i] += step
            elif move == "transfer":
                y[i] += step
                y[j] -= step
            elif move == "swap":
                y[i], y[j] = y[j], y[i]
            else:  # shift all the tasks that begin within some period, or before or after some time
                first, last = sorted([y[i], draw.choice((y[j], y[j], -np.inf, np.inf))])
                y[(first <= y) & (y <= last) & space.integers] += sign
            if draw.random() > ANOTHER_MOVE:
                return space.snap(y)
            i = draw.choice((i, draw.randrange(space.n)))
