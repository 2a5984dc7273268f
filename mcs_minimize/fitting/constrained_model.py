"""The model of a Gauss-Newton step that satisfies the linear constraints exactly."""

import math

import numpy as np

from ..arrays import Matrix, Vector
from ..search.linear_constraints import LinearConstraints
from ..search.numerics.qp import solve_qp
from .linear_model import MOST_DAMPINGS, RADIUS_SLACK, RIDGE, LinearModel


class ConstrainedModel(LinearModel):
    """A linear model at `x` whose steps, in units of `scale`, keep to linear constraints."""

    def __init__(
        self,
        jacobian: Matrix,
        residuals: Vector,
        room: tuple[Vector, Vector],
        limits: LinearConstraints,
        x: Vector,
        scale: Vector,
    ) -> None:
        super().__init__(jacobian, residuals, *room)
        lower, upper = room
        self._free = free = np.flatnonzero(lower < upper)  # a constraint may push a variable uphill
        self._unit = unit = np.eye(len(free))
        gram = self.gram[free][:, free]
        self._hessian = self._damped = gram + RIDGE * (gram.max() or 1.0) * unit
        # Aim inside by the rounding error, and leave out the constraints that no step can move.
        normals = (limits.normals * scale)[:, free]
        excess = limits.normals @ x - limits.offsets + np.where(limits.equal, 0, limits.rounding(x))
        self._rows = (
            np.vstack([normals, unit, -unit]),
            np.concatenate([excess * normals.any(axis=1), -upper[free], lower[free]]),
            np.concatenate([limits.equal, np.zeros(2 * len(free), dtype=bool)]),
        )

    def step_inside(self) -> Vector:
        """Return the shortest step that satisfies every constraint."""
        self._damped = self._unit
        return self._solve(np.zeros(len(self._unit)))

    def step_within(self, radius: float) -> Vector:
        gradient, damping = self.gradient[self._free], 0.0
        least = 1e-9 * math.sqrt(gradient.dot(gradient)) / radius
        for _ in range(MOST_DAMPINGS):
            self.damping, self._damped = damping, self._hessian + damping * self._unit
            step = self._solve(gradient)
            length = math.sqrt(step.dot(step))
            if 0 < length <= RADIUS_SLACK * radius:
                return step
            # This much more damping would be just enough if the step kept its direction.
            direction = step[self._free] / (length or 1.0)
            rise = float(direction @ self._damped @ direction) * (length / radius - 1)
            damping += max(rise, 2 * damping, least)
        return step * (radius / max(length, radius))

    def _solve(self, gradient: Vector) -> Vector:
        step = np.zeros(len(self.gradient))
        if answer := solve_qp(gradient, self._damped, *self._rows):
            step[self._free] = answer[0]
        return step
