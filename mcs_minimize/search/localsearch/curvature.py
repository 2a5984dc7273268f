"""The curvature at a point, as far as the archive's points around it tell."""

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Matrix, Vector
from ..evaluations import Evaluations

LARGEST_MODEL = 30  # variables; the work of a fit grows with the sixth power of their number
POINTS_PER_TERM = 4
FLATTEST = 1e-10  # share of the largest curvature


def curvature_at(known: Evaluations, x: Vector) -> Matrix | None:
    """Return a positive definite Hessian in units of the scale, or None for want of points.

    A quadratic is fitted to the change in value from each point to its nearest neighbour among
    those closer to `x`. So pairs that were finite differences give slopes, however close they are.
    """
    n = known.space.n
    terms = n * (n + 3) // 2
    if not 0 < n <= LARGEST_MODEL or known.problem.constraints:
        return None
    points, values = known.nearest(x, POINTS_PER_TERM * terms)
    if len(values) <= terms:
        return None
    offsets = (points - x) / known.space.scale_at(x)
    gaps = cdist(offsets, offsets)
    gaps[np.triu_indices_from(gaps)] = np.inf
    partners, lengths = gaps.argmin(axis=1)[1:], gaps.min(axis=1)[1:]
    i, j = np.triu_indices(n)
    basis = np.hstack([offsets, offsets[:, i] * offsets[:, j] * np.where(i == j, 0.5, 1.0)])

    # The error of a quadratic's slope grows with the square of the distance.
    distances = np.linalg.norm(offsets[1:], axis=1)
    weights = 1 / (lengths * np.maximum(distances, np.quantile(distances, 0.5)) ** 2)
    design = (basis[1:] - basis[partners]) * weights[:, None]
    changes = (values[1:] - values[partners]) * weights
    sizes = np.linalg.norm(design, axis=0)
    if not (np.isfinite(sizes.sum() + changes.sum()) and sizes.all()):
        return None
    coefficients = np.linalg.lstsq(design / sizes, changes, rcond=1e-10)[0] / sizes

    hessian = np.zeros((n, n))
    hessian[i, j] = hessian[j, i] = coefficients[n:]
    return made_convex(hessian)


def made_convex(hessian: Matrix) -> Matrix | None:
    """Return the positive definite matrix with the same axes and sizes of curvature, if any."""
    if not (np.isfinite(hessian).all() and hessian.any()):
        return None
    curvatures, axes = np.linalg.eigh(hessian)
    curvatures = np.maximum(np.abs(curvatures), FLATTEST * np.abs(curvatures).max())
    return np.asarray((axes * curvatures) @ axes.T)
