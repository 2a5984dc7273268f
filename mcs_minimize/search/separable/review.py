"""Looks around a finished fit: along valleys that have no end, and at other values that tie."""

import math
from itertools import product

import numpy as np

from ...arrays import Mask, Matrix, Vector
from ...problem.space import moved
from ..jobs import Task
from .descent import SETTLED, Descent
from .linearity import Linearity
from .multistart import Multistart
from .projection import Projected, Projection

OUTWARDS, FIRST_INWARDS, INWARDS, MOST_INWARDS = 4.0, 1.3, 3.0, 30  # factors on a shape; how often
LEVEL, RISING, RISEN = 0.01, 1e-4, 1.0  # changes of chi-square
ROUNDING = 1e-7  # share of the data
MOST_SUSPECTS, MOST_STEPS = 2, 15


class Review:
    """Its tasks use what a `search` has found out about the amplitudes."""

    def __init__(self, search: Multistart, size: float) -> None:
        self._search, self._probe, self._size = search, search.probe, size

    def runaways(self, x: Vector, suspects: list[int]) -> Task[Mask]:
        """Tell which variables grow without limit along a valley that is level only that way."""
        here = yield from self._projected(x)
        freedom = max(len(here.residuals) - len(x), 1)
        unit = here.cost / freedom + (ROUNDING * self._size) ** 2 / LEVEL
        shapes = [i for i in suspects if not self._search.project.linear[i]]
        for i, power in product(shapes[:MOST_SUSPECTS] if unit < math.inf else [], (1, -1)):
            level = here.cost + LEVEL * unit
            far = yield from self._settled(here, i, x[i] * OUTWARDS**power, level)
            grows = self._probe.space.open & (np.abs(far.x) > 2 * np.abs(here.x))
            if (
                far.cost <= level
                and grows.any()
                and (yield from self._rises(here, i, -power, unit))
            ):
                return grows
        return np.zeros(len(x), dtype=bool)

    def refit(
        self, x: Vector, axis: int, value: float, goal: float, holds: bool
    ) -> Task[Vector | None]:
        """Return a point that costs at most `goal`, if one is found from this value of a shape."""
        here = yield from self._projected(x)
        if self._search.project.linear[axis]:
            return None
        found = yield from self._settled(here, axis, value, goal, holds)
        if not found.cost <= goal:
            return None
        (residuals,) = yield from self._probe([found.x])
        return found.x if residuals.dot(residuals) / 2 <= goal else None

    def jacobian(self, x: Vector) -> Task[tuple[Vector, Matrix]]:
        """Return the residuals and their slopes, with a column for each variable."""
        plain = Projection(self._probe, Linearity(self._probe, self._size))
        (here,) = yield from plain([x], None)
        descent = Descent(plain, here, np.ones(len(x), dtype=bool), self._size)
        return here.residuals, (yield from descent.slopes()).T

    def _projected(self, x: Vector) -> Task[Projected]:
        yield from self._search.examine([x])
        return (yield from self._search.project([x], None))[0]

    def _rises(self, here: Projected, axis: int, power: int, unit: float) -> Task[bool]:
        """Tell whether a valley rises gently. One that is level throughout ends in an overflow."""
        near, risen = here, here.cost + RISEN * unit
        for factor in [FIRST_INWARDS] + [INWARDS] * MOST_INWARDS:
            last = near
            near = yield from self._settled(last, axis, last.x[axis] * factor**power, last.cost)
            if near.cost > risen:
                return last.cost > here.cost + RISING * unit
        return False

    def _settled(
        self, here: Projected, axis: int, value: float, goal: float, holds: bool = True
    ) -> Task[Projected]:
        """Set a shape, and let the others adjust until the cost is down to `goal`."""
        project, x = self._search.project, moved(here.x, axis, value)
        if self._probe.space.snap(x)[axis] != value:
            return here._replace(cost=math.inf)
        (start,) = yield from project([x], here, is_near=True)
        if start.cost <= min(goal, here.cost) * (1 + SETTLED):
            return start
        free = (np.arange(len(x)) != axis) | (not holds)
        return (yield from Descent(project, start, free, self._size).run(goal, MOST_STEPS))
