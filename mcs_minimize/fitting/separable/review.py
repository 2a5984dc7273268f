"""Checks a finished fit for parameters that diverge, and for other values that fit as well."""

import math
from itertools import product

import numpy as np

from ...arrays import Mask, Matrix, Vector
from ...problem.space import moved
from ...search.jobs import Task
from .descent import SETTLED, Descent
from .linearity import Linearity
from .multistart import SeparableSearch
from .projection import Projected, Projection

FACTOR, MOST_FACTORS, MOST_HALVINGS = 4.0, 22, 6  # the steps of a shape along a valley
# Changes of chi-square: a negligible one, a significant one, and the most that rounding errors may
# have gained.
LEVEL, RISEN, ROUNDING_GAIN = 1e-4, 1.0, 10.0
SHRUNK = 0.8  # share of a variable that is left after a step
# share of the data's norm below which a change of the residuals is numerical error
RESIDUAL_ERROR = 1e-7
MOST_SUSPECTS, MOST_STEPS = 2, 15


class Review:
    """The checks, which reuse what `search` has found out about the amplitudes."""

    def __init__(self, search: SeparableSearch, size: float) -> None:
        self._search, self._probe, self._size = search, search.probe, size

    @property
    def linear(self) -> Mask:
        return self._search.project.linear

    def examine(self, x: Vector) -> Task[None]:
        return self._search.examine([x])

    def runaways(self, x: Vector, suspects: list[int]) -> Task[Mask]:
        """Tell which variables diverge along a valley that is flat only towards infinity."""
        here = yield from self._projected(x)
        freedom = max(len(here.residuals) - len(x), 1)
        unit = here.cost / freedom + (RESIDUAL_ERROR * self._size) ** 2 / LEVEL
        shapes = [i for i in suspects if not self.linear[i]]
        for i, power in product(shapes[:MOST_SUSPECTS] if unit < math.inf else [], (1, -1)):
            factor = FACTOR**power
            outer = yield from self._refitted(here, i, x[i] * factor**0.5, here.cost)
            is_level = outer.cost <= here.cost + LEVEL * unit
            if (
                inner := (yield from self._where_valley_rises(here, i, factor, unit, is_level))
            ) is None:
                continue
            goes_on = is_level & (np.abs(outer.x) > 1.2 * np.abs(x))
            has_grown = np.abs(x) > np.where(goes_on, 2, FACTOR**2) * np.abs(inner)
            if (grown := self._probe.space.open & has_grown).any():
                return grown
        return np.zeros(len(x), dtype=bool)

    def refit(
        self, x: Vector, axis: int, value: float, goal: float, holds: bool
    ) -> Task[Projected | None]:
        """Return a fit that costs at most `goal`, if one is found from this value of a shape."""
        here = yield from self._projected(x)
        if self.linear[axis]:
            return None
        found = yield from self._refitted(here, axis, value, goal, holds)
        if not found.cost <= goal:
            return None
        (residuals,) = yield from self._probe([found.x])
        return found._replace(residuals=residuals) if residuals.dot(residuals) / 2 <= goal else None

    def jacobian(self, x: Vector) -> Task[tuple[Vector, Matrix]]:
        """Return the residuals and their slopes, with a column for each variable."""
        plain = Projection(self._probe, Linearity(self._probe.space))
        (here,) = yield from plain([x], None)
        descent = Descent(plain, here, np.ones(len(x), dtype=bool), self._size)
        return here.residuals, (yield from descent.slopes()).T

    def _projected(self, x: Vector) -> Task[Projected]:
        yield from self.examine(x)
        return (yield from self._search.project([x], None))[0]

    def _where_valley_rises(
        self, here: Projected, axis: int, factor: float, unit: float, is_level: bool
    ) -> Task[Vector | None]:
        """Divide a shape again and again. Return where the valley, once level, begins to rise."""
        floor = here.cost if is_level else None
        last = here
        for _ in range(MOST_FACTORS):
            near = yield from self._refitted(last, axis, last.x[axis] / factor, last.cost)
            if near.cost > (
                here.cost + ROUNDING_GAIN * unit if floor is None else floor + RISEN * unit
            ):
                break
            if not (np.abs(near.x) < SHRUNK * np.abs(last.x)).any():
                return None  # no variable shrinks, so this does not lead back from large values
            if floor is None and abs(near.cost - last.cost) <= LEVEL * unit:
                floor = near.cost
            last = near
        else:
            return None
        # A valley that is level throughout ends abruptly, where the numbers overflow.
        for _ in range(MOST_HALVINGS if floor is not None else 0):
            assert floor is not None
            if floor + RISEN * unit < near.cost < floor + ROUNDING_GAIN**3 * unit:
                return None if self._probe.space.at_horizon(near.x) else last.x
            factor **= 0.5
            near = yield from self._refitted(last, axis, last.x[axis] / factor, last.cost)
            last = near if near.cost <= floor + RISEN * unit else last
        return None

    def _refitted(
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
