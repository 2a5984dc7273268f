"""Chooses between SciPy's fit and the search's."""

import math
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..arrays import Matrix
from ._local_fit import SUCCESSES, Fitted, covariance

SAME_PLACE = 1e-3  # two fits coincide if each parameter agrees to within this share
# The relative decrease of the cost that the search needs to replace SciPy's fit: at the same
# minimum, and at another.
MORE_DIGITS, BETTER_FIT = 1e-9, 1e-6
# Residuals as shares of the data's norm: those of a practically exact fit, and rounding error.
EXACT, RESIDUAL_ROUNDING = 1e-6, 1e-13
AGREEMENT, ROUGH_AGREEMENT = 1e-4, 0.02  # between two estimates of a variance


def better(local: Fitted | None, result: OptimizeResult, size: float) -> Fitted | None:
    """Return the search's fit if it is significantly better, or else the local one.

    `size` is the norm of the data.
    """
    if not math.isfinite(result["cost"]):
        return local
    x, cost, jacobian = result["x"], result["cost"], result["jac"]
    found = Fitted(x, cost, result["fun"], jacobian, result["message"], 1, {}, is_scipys=False)
    if local is None or local.code not in SUCCESSES:
        return found
    history, gain = result["history"], local.cost - cost
    offsets = np.abs(np.vstack([x, history.x]) - local.x)
    is_near: Any = (offsets <= SAME_PLACE * np.abs(local.x)).all(axis=1)
    if not is_near[0]:
        # Another minimum must beat the lowest cost that the search found near the local fit.
        bottom = np.nanmin(history.fun[is_near[1:]], initial=local.cost)
        is_tie = bottom - cost <= BETTER_FIT * cost + (RESIDUAL_ROUNDING * size) ** 2
        return local if is_tie and gain <= BETTER_FIT * cost + (EXACT * size) ** 2 else found
    if gain > MORE_DIGITS * cost + (RESIDUAL_ROUNDING * size) ** 2:
        return found
    # The search spaces its differences to suit small parameters and noise, which SciPy does not.
    if covariance(jacobian, False) is None or same_variances(jacobian, local.jacobian, AGREEMENT):
        return local
    return local._replace(jacobian=jacobian)


def same_variances(one: Matrix, other: Matrix, share: float = ROUGH_AGREEMENT) -> bool:
    """Tell whether two Jacobians give the same variances."""
    first, second = covariance(one, False), covariance(other, False)
    if first is None or second is None:
        return False
    return np.allclose(first.diagonal(), second.diagonal(), share, 0)


def condition_of(jacobian: Matrix) -> float:
    """Return the condition number, whatever the units of the parameters."""
    norms = np.linalg.norm(jacobian, axis=0)
    if not (np.isfinite(norms).all() and norms.all()):
        return math.inf
    with np.errstate(all="ignore"):
        return float(np.linalg.cond(jacobian / norms))
