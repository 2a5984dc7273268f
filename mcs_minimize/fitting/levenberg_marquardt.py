"""The steps of Levenberg and Marquardt from one Jacobian, in a trust region (Moré, 1978)."""

import math
from abc import ABC, abstractmethod
from typing import Generic, Protocol, TypeVar

from ..arrays import Vector
from ..search.jobs import Task
from ..search.numerics.trust_region import POOR, after_a_step
from .linear_model import LinearModel

FAIR = 0.4  # share of the predicted gain that makes a step good enough
MOST_TRIES, MOST_CORRECTIONS = 40, 2  # of steps from one Jacobian, and of each such step


class HasResiduals(Protocol):
    @property
    def residuals(self) -> Vector: ...
    @property
    def cost(self) -> float: ...


P = TypeVar("P", bound=HasResiduals)


class LevenbergMarquardt(ABC, Generic[P]):
    """A subclass measures the Jacobians, evaluates the points, and says when to end."""

    here: P
    model: LinearModel
    radius: float

    def advance(self) -> Task[float]:
        """Shorten the step until it gains. Return its gain over the predicted one, or else 0."""
        model = self.model
        for _ in range(MOST_TRIES):
            step = model.step_within(self.radius)
            if not self._is_worth_a_try(step, predicted := model.gain(step)):
                break
            there = yield from self._corrected_point(step, predicted)
            ratio = self._move(there, predicted)
            self.radius = after_a_step(self.radius, math.sqrt(step.dot(step)), ratio)
            if ratio <= POOR and self._blames_the_jacobian(step, predicted):
                break
            if ratio > 0:
                return ratio
        return 0.0

    @abstractmethod
    def _point_after(self, step: Vector) -> Task[P | None]:
        """Evaluate the end of a step, and return None if it has no residuals."""

    @abstractmethod
    def _is_worth_a_try(self, step: Vector, predicted: float) -> bool:
        """Tell whether a step with this predicted gain is to be evaluated."""

    @abstractmethod
    def _blames_the_jacobian(self, step: Vector, predicted: float) -> bool:
        """Tell whether a step that has failed was so short that a shorter one would fail too."""

    def _move(self, there: P | None, predicted: float) -> float:
        """Go to a point if it is better, and return its gain over the predicted one."""
        if there is None or not there.cost < self.here.cost:
            return 0.0
        ratio, self.here = (self.here.cost - there.cost) / predicted, there
        return ratio

    def _corrected_point(self, step: Vector, predicted: float) -> Task[P | None]:
        """Try a step, and correct it for a valley that curves."""
        here, model = self.here, self.model
        best = yield from self._point_after(step)
        for _ in range(MOST_CORRECTIONS):
            if best is None or here.cost - best.cost > FAIR * predicted:
                return best
            goal = min(best.cost, here.cost) - predicted / 10
            if (other := model.corrected(step, best.residuals, goal)) is None:
                return best
            second = yield from self._point_after(step := other)
            if not (second and second.cost < best.cost):
                break
            best = second
        return best
