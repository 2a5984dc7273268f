"""Discs of radii 1, 2, 3, ... in the smallest circle: a design with many local minima."""

import numpy as np

from .base import BUDGET_PER_VARIABLE, Case, Problem

LEAST_RADII = {5: 9.0013977, 6: 11.0570404, 7: 13.4621107}  # the best known, by the count
FUNCTIONS = [(f"{count} discs", 2 * count + 1) for count in LEAST_RADII]


def disc_problem(case: Case) -> Problem:
    """The variables are the centres, in an order that each instance draws, and then the radius."""
    count = case.n // 2
    radii, (i, j) = 1.0 + case.stream(1).permutation(count), np.triu_indices(count, 1)

    def overlaps(x: np.ndarray) -> np.ndarray:
        centres = x[:-1].reshape(count, 2)
        between = radii[i] + radii[j] - np.hypot(*(centres[i] - centres[j]).T)
        return np.r_[np.hypot(*centres.T) + radii - x[-1], between]

    upper = np.full(case.n, radii.sum())
    lower = np.r_[-upper[:-1], count]
    targets = [LEAST_RADII[count] * (1 + excess) for excess in (3e-2, 1e-2, 1e-4)]
    return Problem(lambda x: x[-1], lower, upper, targets, BUDGET_PER_VARIABLE * case.n, overlaps)
