"""A model of the values around a point, on the nearest points of the archive."""

import numpy as np
from scipy.spatial.distance import cdist

from ....arrays import Matrix, Vector
from ...evaluations import Evaluations
from ...numerics.bfgs import made_convex
from ...numerics.gaussian_process import LARGEST_FULL, GaussianProcess

POINTS_PER_TERM, MOST_POINTS, FEWEST_PER_VARIABLE = 2, 60, 3
FIRST_LENGTH = 0.3  # share of the scale over which the function is first taken to vary
APART = 0.01  # share of a step within which only one point is used, as among finite differences
LAST_STEP = 1e-3  # share of the scale, for a search whose steps are not known


class NearestModel(GaussianProcess):
    """Its `offsets` from the latest centre are in units of the scale."""

    offsets: Matrix

    def __init__(self, known: Evaluations, scale: Vector) -> None:
        super().__init__(n := len(scale), FIRST_LENGTH)
        self._known, self._scale = known, scale
        self._count = max(
            min(POINTS_PER_TERM * self.terms + 1, MOST_POINTS), FEWEST_PER_VARIABLE * n
        )

    def fit_at(self, x: Vector, step_length: float, noise: float) -> bool:
        """Tell whether the points around `x` allow a model."""
        points, values = self._known.nearest(x, 2 * self._count, self.metric)
        offsets = (points - x) / self._scale
        is_close = cdist(offsets, offsets, "chebyshev") < APART * step_length
        kept = np.flatnonzero(~np.triu(is_close, 1).any(axis=0))[: self._count]
        self.offsets = offsets[kept]
        return self.fit(self.offsets, values[kept], noise)


def curvature_at(known: Evaluations, x: Vector) -> Matrix | None:
    """Return a positive definite Hessian in units of the scale, or None for want of points."""
    n = known.space.n
    if not 0 < n <= LARGEST_FULL or known.problem.constraints:
        return None
    model = NearestModel(known, known.space.scale_at(x))
    if len(known.finite_values()) <= model.terms or not model.fit_at(x, LAST_STEP, 0.0):
        return None
    return made_convex(model.at(np.zeros(n))[2])
