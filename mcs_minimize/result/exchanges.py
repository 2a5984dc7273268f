"""Recognises a minimum as the best one over again, with like terms of the model exchanged."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from ..arrays import Vector

STAYED = 1e-3  # share of its size within which a variable has not moved
ARRIVED = 1e-2  # share of its move within which a variable has taken the value of another


def exchange(x: Vector, other: Vector) -> NDArray[np.intp] | None:
    """Return the order in which the entries of `other` are those of `x`, if they need one."""
    with np.errstate(all="ignore"):
        moves = np.abs(other - x)
        differs = np.abs(x[:, None] - other) > ARRIVED * moves
    differs[np.diag_indices(len(x))] = moves > STAYED * np.abs(x)
    if not differs.diagonal().any():
        return None
    # Among the orders that match, take the one that moves the fewest.
    rows, order = linear_sum_assignment(len(x) * differs - np.eye(len(x)) / 2)
    return None if differs[rows, order].any() else np.asarray(order, dtype=np.intp)
