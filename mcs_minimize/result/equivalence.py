"""Tells whether two minima are the same fit: by their curves, or else by their parameters."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from ..arrays import Vector

STAYED = 1e-3  # share of its size within which a variable has not moved
ARRIVED = 1e-2  # share of its move within which a variable has taken the value of another
SAME_CURVE = 0.05  # the distance between two curves, in standard deviations of one residual
SAME_EXACT_CURVE = 1e-7  # the same distance for data with no noise, as a share of the curve's norm


def curve_tolerance(residuals: Vector) -> float:
    """Return the distance within which two curves are one. Outliers do not inflate a median."""
    return SAME_CURVE * 1.48 * float(np.median(np.abs(residuals)))


def same_curve(residuals: Vector, others: Vector, parameters: int, floor: float) -> bool:
    """Tell whether two sets of residuals are so close that the data cannot tell their curves apart.

    A distance below `floor` is put down to rounding. With no more residuals than `parameters`
    there is no curve: they are equations, and all their roots have the same residuals.
    """
    is_close = np.linalg.norm(others - residuals) <= curve_tolerance(residuals) + floor
    return bool(is_close) and len(residuals) > parameters


def exchange(x: Vector, other: Vector, periods: Vector) -> NDArray[np.intp] | None:
    """Return the permutation that turns `other` into `x`; None if none does or is needed.

    `periods` has the length of each variable's period, or zero.
    """
    with np.errstate(all="ignore"):
        gaps = np.abs(x[:, None] - other)
        gaps = np.fmin(gaps, np.minimum(gaps % periods, -gaps % periods))
        differs = gaps > ARRIVED * (moves := gaps.diagonal())
    differs[np.diag_indices(len(x))] = moves > STAYED * np.where(periods, periods, np.abs(x))
    if not differs.diagonal().any():
        return None
    # Among the orders that match, take the one that moves the fewest.
    rows, order = linear_sum_assignment(len(x) * differs - np.eye(len(x)) / 2)
    return None if differs[rows, order].any() else np.asarray(order, dtype=np.intp)
