"""The linear model of the residuals, and its best step within a radius and the bounds."""

import math

import numpy as np
from scipy.linalg import lapack

from ..arrays import Matrix, Vector, all_of
from ..search.numerics.box_qp import solve_box_qp

RIDGE = 1e-14  # share of its diagonal that keeps JᵀJ positive through rounding errors
RADIUS_SLACK = 1.2
MOST_DAMPINGS = 12


class LinearModel:
    """Minimizes ``|r + J s|² + damping |s|²`` over the steps s from `lower` to `upper`.

    It factors JᵀJ by Cholesky's method, whose accuracy does not depend on how the variables are
    scaled. Squaring J then loses no more than its finite differences have lost already.
    """

    def __init__(self, jacobian: Matrix, residuals: Vector, lower: Vector, upper: Vector) -> None:
        self.jacobian, self.residuals = jacobian, residuals
        self.gradient, self.gram = jacobian.dot(residuals), jacobian.dot(jacobian.T)
        self.damping = 0.0
        diagonal = self.gram.diagonal()
        can_descend = np.where(self.gradient > 0, lower < 0, upper > 0) & (diagonal > 0)
        self._free = free = slice(None) if all_of(can_descend) else np.flatnonzero(can_descend)
        self._lower, self._upper = lower[free], upper[free]
        self._hessian = self.gram[free][:, free] + np.diag(RIDGE * diagonal[free])
        self._damped = self._hessian

    def step_within(self, radius: float) -> Vector:
        """Choose the least damping that keeps the step to about `radius`, and return that step."""
        gradient = self.gradient[self._free]
        if not len(gradient):
            return np.zeros(len(self.gradient))
        damping, unit = 0.0, np.eye(len(gradient))
        for _ in range(MOST_DAMPINGS):
            self.damping, self._damped = damping, self._hessian + damping * unit
            factor, step, failed = lapack.dposv(self._damped, -gradient)
            length = math.inf if failed else math.sqrt(step.dot(step))
            if length <= RADIUS_SLACK * radius:
                break
            # Newton's method on 1 / length, which is nearly linear in the damping (Moré, 1978).
            rate, _ = lapack.dtrtrs(factor, step / length, trans=1)
            rise = float((length / radius - 1) / rate.dot(rate))
            fallback = max(10 * damping, 1e-9 * math.sqrt(gradient.dot(gradient)) / radius)
            damping = damping + rise if 0 < rise < math.inf else fallback
        return self._solve(gradient)

    def corrected(self, step: Vector, there: Vector, goal: float) -> Vector | None:
        """Return a second-order correction of a step, given the residuals `there` at its end.

        The damping stays. Return None unless the new step is near the old one and its predicted
        cost is below `goal`.
        """
        bent = there - step.dot(self.jacobian)
        other = self._solve(self.jacobian.dot(bent)[self._free])
        expected, change = bent + other.dot(self.jacobian), other - step
        is_alike = change.dot(change) <= step.dot(step)
        return other if is_alike and expected.dot(expected) / 2 < goal else None

    def gain(self, step: Vector) -> float:
        change = step.dot(self.jacobian)  # JᵀJ would lose the digits of columns that cancel
        return -float(change.dot(self.residuals + change / 2))

    def _solve(self, gradient: Vector) -> Vector:
        step = np.zeros(len(self.gradient))
        step[self._free] = solve_box_qp(gradient, self._damped, self._lower, self._upper)
        return step
