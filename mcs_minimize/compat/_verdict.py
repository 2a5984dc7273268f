"""Chooses between SciPy's fit and the search's."""

import math
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..arrays import Matrix
from ._local_fit import SUCCESSES, Fitted, covariance

SAME_PLACE = 1e-3  # share of each parameter
# Shares of the cost that the search must gain on SciPy's fit: at that place, and at another.
MORE_DIGITS, BETTER_FIT = 1e-9, 1e-6
# Residuals as shares of the data: too small to ask more of a fit, and lost in rounding.
EXACT, ROUNDING = 1e-6, 1e-13
AGREEMENT, ROUGH_AGREEMENT = 1e-4, 0.02  # between two estimates of a variance


def better(local: Fitted | None, result: OptimizeResult, size: float) -> Fitted | None:
    """Return the search's fit to data of this `size` if it is really better, or the local one."""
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
        # Another fit must beat the bottom of the local one's valley, which the search has found.
        bottom = np.nanmin(history.fun[is_near[1:]], initial=local.cost)
        is_tie = bottom - cost <= BETTER_FIT * cost + (ROUNDING * size) ** 2
        return local if is_tie and gain <= BETTER_FIT * cost + (EXACT * size) ** 2 else found
    if gain > MORE_DIGITS * cost + (ROUNDING * size) ** 2:
        return found
    # The search spaces its differences to suit small parameters and noise, which SciPy does not.
    if covariance(jacobian, False) is None or describe_alike(jacobian, local.jacobian, AGREEMENT):
        return local
    return local._replace(jacobian=jacobian)


def describe_alike(one: Matrix, other: Matrix, share: float = ROUGH_AGREEMENT) -> bool:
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
