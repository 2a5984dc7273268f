"""The linear constraints of a problem, in its free variables."""

import numpy as np

from ..arrays import Vector
from ..problem import Problem
from .numerics.differences import EPSILON


class LinearConstraints:
    """``normals @ x <= offsets`` in the free variables, or ``==`` where `equal`."""

    def __init__(self, problem: Problem) -> None:
        constraints = problem.constraints
        self.normals = constraints.matrix[:, problem.free]
        fixed = problem.expand(np.zeros(problem.space.n))
        self.offsets = constraints.offset - constraints.matrix @ fixed
        self.equal = constraints.linear_equal

    def hold_at(self, x: Vector) -> bool:
        excess = self.normals @ x - self.offsets
        return bool((np.where(self.equal, np.abs(excess) - self.rounding(x), excess) <= 0).all())

    def rounding(self, x: Vector) -> Vector:
        return np.asarray(4 * EPSILON * (np.abs(self.normals) @ np.abs(x) + np.abs(self.offsets)))
