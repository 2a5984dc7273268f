"""Projects random points onto the linear equalities, which they would otherwise never meet."""

import numpy as np

from ...arrays import Matrix, Vector
from ...problem import Problem, Space
from ..linear_constraints import LinearConstraints


class Equalities:
    """The points of a space that meet the linear equalities. With none, that is all of them."""

    def __init__(self, problem: Problem, space: Space) -> None:
        limits, self._space = LinearConstraints(problem), space
        # Rounding would undo the projection, so with integers it is left to the local search.
        rows = limits.equal & (not space.has_integers)
        self._matrix, self._offset = limits.normals[rows], limits.offsets[rows]

    def snap(self, points: Vector | Matrix) -> Vector | Matrix:
        """Return near points within the bounds, and on the equalities if the bounds allow."""
        points = self._space.snap(points)
        if len(self._offset):
            for x in np.atleast_2d(points):
                x[:] = self._projected(x)
        return points

    def _projected(self, x: Vector) -> Vector:
        space = self._space
        weights = space.scale_at(x).copy()
        for _ in range(space.n):
            scaled, missing = self._matrix * weights, self._offset - self._matrix @ x
            if not (np.isfinite(scaled).all() and np.isfinite(missing).all()):
                break
            goal = x + weights * np.linalg.lstsq(scaled, missing, rcond=None)[0]
            x = space.snap(goal)
            if (x == goal).all():
                break
            weights[x != goal] = 0.0  # a bound holds these, so the others must make up for them
        return x
