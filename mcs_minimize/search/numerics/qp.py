"""Convex quadratic programming, by the dual active-set method of Goldfarb and Idnani (1983)."""

from contextlib import suppress

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.optimize import nnls

from ...arrays import Mask, Matrix, Vector

DEPENDENT = 1e-9  # a unit normal this close to the span of others is linearly dependent on them
MANY_VIOLATED = 50  # constraints that would take too long to make active one at a time
FARTHEST = 1e-6  # a move is too inexact if the largest violation is less than this share of it


def solve_qp(
    gradient: Vector,
    hessian: Matrix,
    normals: Matrix,
    residuals: Vector,
    equal: Mask,
    has_many_active: bool = False,
) -> tuple[Vector, Vector] | None:
    """Minimize the model over the steps with ``residuals + normals @ step`` <= 0, or == 0.

    Return the step and the multipliers, or None if there is no such step. If it `has_many_active`
    inequalities, or many are violated, compiled code finds the active ones first, and the method
    only has to finish from there.
    """
    try:
        root = cholesky(hessian, lower=True)
        # In these coordinates the Hessian is the identity, and every normal has length one.
        point = -solve_triangular(root, gradient, lower=True)
        rows = solve_triangular(root, normals.T, lower=True).T
    except (LinAlgError, ValueError):
        return None
    norms = np.linalg.norm(rows, axis=1)
    norms[norms == 0] = 1.0
    rows, offsets = rows / norms[:, None], residuals / norms
    if not np.isfinite(rows.sum() + offsets.sum() + point.sum()):
        return None

    active: list[int] = []
    multipliers = np.zeros(len(offsets))
    if has_many_active or np.count_nonzero(offsets + rows @ point > 0) > MANY_VIOLATED:
        multipliers = _least_distance(rows, np.where(equal, -np.inf, offsets + rows @ point))
        active, point = np.flatnonzero(multipliers).tolist(), point - multipliers @ rows
        point = _onto(rows[active], offsets[active], point)
    for _ in range(10 + 3 * len(offsets)):
        excess = offsets + rows @ point
        rounding = 1e-13 * (np.abs(offsets) + np.abs(rows) @ np.abs(point))
        missed = np.where(equal, np.abs(excess), excess) - rounding
        missed[active] = 0.0
        if missed.max(initial=0.0) <= 0:
            return solve_triangular(root, point, lower=True, trans="T"), multipliers / norms
        joining = int(missed.argmax())
        sign = 1.0 if excess[joining] > 0 else -1.0

        # Raise its multiplier until it is met, releasing each one whose own falls to zero.
        while True:
            shares, outward = _decompose(sign * rows[joining], rows[active])
            size = float(outward @ outward)
            shortfall = sign * (offsets[joining] + rows[joining] @ point)
            to_meet = shortfall / size if size > DEPENDENT**2 else np.inf
            falls = (shares > 0) & ~equal[active]
            to_release = np.append(np.where(falls, multipliers[active] / shares, np.inf), np.inf)
            amount = min(to_meet, to_release.min())
            if not amount < np.inf:
                if shortfall > 1e4 * rounding[joining]:
                    return None
                offsets[joining] -= sign * shortfall  # it only repeats the active ones
                break
            point = point - amount * outward
            multipliers[active] -= amount * shares
            multipliers[joining] += amount * sign
            if amount == to_meet:
                active.append(joining)
                point = _onto(rows[active], offsets[active], point)
                break
            multipliers[active.pop(int(to_release.argmin()))] = 0.0
    return None


def _onto(rows: Matrix, offsets: Vector, point: Vector) -> Vector:
    """Remove the rounding errors that a far minimizer has left, which matter to a short step."""
    return np.asarray(point - np.linalg.lstsq(rows, offsets + rows @ point, rcond=None)[0])


def _least_distance(rows: Matrix, excess: Vector) -> Vector:
    """Return the multipliers of the shortest move with ``excess + rows @ move <= 0``, or zeros.

    Its dual is a problem of nonnegative least squares (Lawson and Hanson, 1974, chapter 23).
    """
    multipliers, used = np.zeros(len(excess)), np.isfinite(excess)
    if not (unit := excess.max()) > 0:
        return multipliers
    table = np.vstack([rows[used].T, excess[used] / unit])
    with suppress(RuntimeError, ValueError):  # it has cycled, or overflowed
        weights, misfit = nnls(table, np.eye(len(table))[-1])
        if misfit > FARTHEST:
            multipliers[used] = unit * weights / misfit**2
    return multipliers


def _decompose(vector: Vector, rows: Matrix) -> tuple[Vector, Vector]:
    """Return the coefficients of a vector in the rows, and the part of it that is left over."""
    if not len(rows):
        return np.empty(0), vector
    shares = np.linalg.lstsq(rows.T, vector, rcond=None)[0]
    return np.asarray(shares, dtype=float), np.asarray(vector - shares @ rows, dtype=float)
