"""The quasi-Newton model of the curvature, shared by the searches with and without constraints."""

import math
from collections.abc import Sequence

import numpy as np

from ...arrays import Matrix, Vector

# BFGS is slow to forget curvature that is too high, so an update may scale all of it by this much.
MOST_SHRINKAGE = 0.3
MEMORY = 25  # steps from which a model is rebuilt
FLATTEST = 1e-10  # share of the largest curvature


def first_hessian(gradient: Vector, radius: float) -> Matrix | None:
    """Return the model whose step goes downhill by `radius`, or None if there is no slope."""
    curvature = math.hypot(*gradient.tolist()) / radius
    return np.eye(len(gradient)) * curvature if 0 < curvature < math.inf else None


def updated(hessian: Matrix, step: Vector, change: Vector, is_a_guess: bool) -> Matrix:
    """Return the BFGS update for a change in the gradient; it stays positive definite."""
    pushed = hessian.dot(step)
    measured, expected = float(step.dot(change)), float(step.dot(pushed))
    if not expected > 0:
        return hessian
    if measured <= 0:
        # Longer steps are called for. Damping the update instead would ruin the conditioning.
        return hessian * MOST_SHRINKAGE
    factor = measured / expected
    if not is_a_guess:
        factor = min(max(factor, MOST_SHRINKAGE), 1.0)
    kept = hessian - (pushed / expected)[:, None] * pushed
    new: Matrix = factor * kept + (change / measured)[:, None] * change
    diagonal = new.diagonal().tolist()
    return new if min(diagonal) > 0 and sum(diagonal) < math.inf else hessian


def rebuilt(pairs: Sequence[tuple[Vector, Vector]]) -> Matrix:
    """Return the model of these steps and changes of the gradient alone, on the last one's scale.

    It forgets the curvature of a steep start at once, but needs exact gradients, as no line search
    corrects its steps.
    """
    step, change = pairs[-1]
    hessian = np.eye(len(step)) * math.sqrt(change.dot(change) / step.dot(step))
    for step, change in pairs:
        pushed = hessian.dot(step)
        hessian += np.outer(change, change / step.dot(change))
        hessian -= np.outer(pushed, pushed / step.dot(pushed))
    return hessian


def made_convex(hessian: Matrix) -> Matrix | None:
    """Return the positive definite matrix with the same axes and sizes of curvature, if any."""
    if not (np.isfinite(hessian).all() and hessian.any()):
        return None
    curvatures, axes = np.linalg.eigh(hessian)
    curvatures = np.maximum(np.abs(curvatures), FLATTEST * np.abs(curvatures).max())
    return np.asarray((axes * curvatures) @ axes.T)
