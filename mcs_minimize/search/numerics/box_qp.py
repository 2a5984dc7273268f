"""Minimizing a quadratic model, which may be indefinite, over a box."""

import numpy as np
from scipy.linalg import lapack

from ...arrays import Mask, Matrix, Vector, all_of
from .parabola import Parabola

ROUNDING_CURVATURE = 1e-13  # share of the diagonal by which rounding may leave a model indefinite
# From this many variables on, shortcuts save factorizations. They change the last digits of a step,
# and so would change the runs of the published method.
LARGE = 30


def predicted_change(gradient: Vector, hessian: Matrix, step: Vector) -> float:
    return float(step.dot(gradient) + 0.5 * step.dot(hessian.dot(step)))


def solve_box_qp(gradient: Vector, hessian: Matrix, lower: Vector, upper: Vector) -> Vector:
    """Return a minimizer of the model over a finite box that holds zero.

    It is the global one if the model is convex. Otherwise that problem is NP-hard, and this is the
    best of the local minimizers reached from zero and from both ends of the most concave direction.
    """
    newton = _newton_step(gradient, hessian)
    if newton is not None and all_of((lower <= newton) & (newton <= upper)):
        return newton
    zero = np.zeros_like(gradient)
    if not (all_of(np.isfinite(gradient)) and all_of(np.isfinite(hessian))):
        return zero
    if newton is not None:
        # If the model is ill-conditioned, the clipped step is far uphill and on the wrong bounds.
        clipped = np.fmin(np.fmax(newton, lower), upper)
        is_uphill = len(zero) >= LARGE and not predicted_change(gradient, hessian, clipped) < 0
        return _descend(gradient, hessian, lower, upper, zero if is_uphill else clipped)
    if len(zero) >= LARGE and is_convex(hessian):
        return _descend(gradient, _shifted(hessian), lower, upper, zero)
    widths = upper - lower
    concave = _most_concave(hessian * np.outer(widths, widths))
    starts = [zero, np.where(concave > 0, upper, lower), np.where(concave > 0, lower, upper)]
    steps = [_descend(gradient, hessian, lower, upper, start) for start in starts]
    return min(steps, key=lambda step: predicted_change(gradient, hessian, step))


def is_convex(hessian: Matrix) -> bool:
    """Tell whether a model is positive definite, apart from rounding."""
    return not lapack.dpotrf(_shifted(hessian))[1]


def _shifted(hessian: Matrix) -> Matrix:
    return hessian + np.diag(ROUNDING_CURVATURE * hessian.diagonal())


def _newton_step(gradient: Vector, hessian: Matrix) -> Vector | None:
    """Return the unconstrained minimizer, or None if the model is not strictly convex."""
    _, step, failed = lapack.dposv(hessian, -gradient)
    return None if failed else step


def _most_concave(hessian: Matrix) -> Vector:
    return np.asarray(np.linalg.eigh(np.nan_to_num(hessian))[1][:, 0])


def _descend(
    gradient: Vector, hessian: Matrix, lower: Vector, upper: Vector, step: Vector
) -> Vector:
    """Alternate between exact moves along single coordinates, which find the active bounds,
    and a move in all the coordinates that are off them.
    """
    step = step.copy()
    settled = None  # the free coordinates, if the step is known to be the best among those
    free, is_concave = np.zeros(len(step), dtype=bool), hessian.diagonal() < 0
    for _ in range(10 + 3 * len(step)):
        slopes = gradient + hessian @ step
        falls = np.where(slopes > 0, step > lower, step < upper)
        for i in np.flatnonzero(~free & (falls | is_concave) | (len(step) < LARGE)).tolist():
            here, low, high = step.item(i), lower.item(i), upper.item(i)
            along = Parabola(slopes.item(i), hessian.item(i, i) / 2)
            move = along.lowest(low - here, high - here)
            if along.rise(move) < 0:
                step[i] = (
                    low if move == low - here else high if move == high - here else here + move
                )
                slopes += move * hessian[i]
        free = (lower < step) & (step < upper)
        face = free.tobytes() + (step == upper).tobytes()
        if face == settled:
            break
        settled = face
        while free.any() and _move_within_face(gradient, hessian, lower, upper, step, free):
            free &= (lower < step) & (step < upper)
            settled = free.tobytes() + (step == upper).tobytes()
    return np.minimum(np.maximum(step, lower), upper)


def _move_within_face(
    gradient: Vector, hessian: Matrix, lower: Vector, upper: Vector, step: Vector, free: Mask
) -> bool:
    """Move the free coordinates of `step` downhill, and tell whether a bound stopped them."""
    slopes = (gradient + hessian @ step)[free]
    reduced = hessian[free][:, free]
    direction, length = _newton_step(slopes, reduced), 1.0
    if direction is None:
        direction, length = _most_concave(reduced), np.inf
        direction = -direction if direction @ slopes > 0 else direction
    ends = np.where(direction > 0, upper[free], lower[free])
    room = np.where(direction != 0, (ends - step[free]) / direction, np.inf)
    blocking = int(room.argmin())
    if not np.isfinite(min(room[blocking], length)):
        return False
    moved = step[free] + min(room[blocking], length) * direction
    if blocked := bool(room[blocking] < length):
        moved[blocking] = ends[blocking]
    step[free] = moved
    return blocked
