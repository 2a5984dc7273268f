"""Convex quadratic programming, by the dual active-set method of Goldfarb and Idnani (1983)."""

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from ...arrays import Mask, Matrix, Vector

DEPENDENT = 1e-9  # a unit normal this close to the span of others is linearly dependent on them


def solve_qp(
    gradient: Vector, hessian: Matrix, normals: Matrix, residuals: Vector, equal: Mask
) -> tuple[Vector, Vector] | None:
    """Minimize the model over the steps with ``residuals + normals @ step`` <= 0, or == 0.

    Return the step and the multipliers, or None if there is no such step.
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
                # Starting from a far minimizer leaves rounding errors that matter to a short step.
                errors = offsets[active] + rows[active] @ point
                point = point - np.linalg.lstsq(rows[active], errors, rcond=None)[0]
                break
            multipliers[active.pop(int(to_release.argmin()))] = 0.0
    return None


def _decompose(vector: Vector, rows: Matrix) -> tuple[Vector, Vector]:
    """Return the coefficients of a vector in the rows, and the part of it that is left over."""
    if not len(rows):
        return np.empty(0), vector
    shares = np.linalg.lstsq(rows.T, vector, rcond=None)[0]
    return np.asarray(shares, dtype=float), np.asarray(vector - shares @ rows, dtype=float)
