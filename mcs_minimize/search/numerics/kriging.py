"""A model of rough values over the whole box, which also estimates its own uncertainty.

It is a Gaussian process with Matérn's kernel of order 3/2, a length for each variable, and a nugget
for the scatter that no length explains (Jones, Schonlau and Welch, 1998).
"""

import math

import numpy as np
from scipy.special import ndtr

from ...arrays import Mask, Matrix, Vector

# The prior: a length as a share of the range, the nugget as one of the variance, and the standard
# deviations of the logarithms of a weight, of the variance and of the nugget.
LENGTH, NUGGET, PRIOR_DEVIATIONS = 0.35, 0.05, (2.0, 1.0, 2.5)
ASCENTS, LONGEST_ASCENT = 3, 0.5  # steps up the posterior in each fit, and their length
CHOICES_APART = 0.5  # the distance between two unordered choices, as a share of a range
INFLATION = 1.5  # factor on the deviations, as a model is overconfident on points that it chose


class Kriging:
    """Points lie in the unit cube. It carries its lengths from fit to fit."""

    def __init__(self, unordered: Mask) -> None:
        self._unordered, n = unordered, len(unordered)
        self._prior = np.log([*[LENGTH**-2] * n, 1.0, NUGGET])
        self._prior_deviations = np.repeat(PRIOR_DEVIATIONS, [n, 1, 1])
        self._logarithms = self._prior.copy()  # of the weights, the variance and the nugget

    def expected_improvement(self, points: Matrix, values: Vector, candidates: Matrix) -> Vector:
        """Return by how much each candidate is expected to beat values that are not all equal."""
        values = (values - values.mean()) / values.std()
        squares = self._squares(points, points)
        for _ in range(ASCENTS):
            self._ascend(squares, values)
        *weights, variance, nugget = np.exp(self._logarithms)
        precision = self._precision(_matern(squares @ weights)[0])
        covariances = variance * _matern(self._squares(candidates, points) @ weights)[0]
        loads = covariances @ precision
        # A new value has noise of its own, which may also bring an improvement.
        unknown = np.maximum(variance - (loads * covariances).sum(axis=1), 0) + nugget
        deviations = INFLATION * np.sqrt(unknown)
        leads = (values.min() - loads @ values) / deviations
        densities = np.exp(-(leads**2) / 2) / math.sqrt(2 * math.pi)
        return np.asarray(deviations * (leads * ndtr(leads) + densities))

    def _ascend(self, squares: Matrix, values: Vector) -> None:
        *weights, variance, _ = factors = np.exp(self._logarithms)
        kernel, falls = _matern(squares @ weights)
        precision = self._precision(kernel)
        loads = precision @ values
        sensitivity = (np.outer(loads, loads) - precision) / 2  # the slope in each covariance
        by_weights = -variance * np.tensordot(sensitivity * falls, squares)
        slopes = factors * np.append(
            by_weights, [(sensitivity * kernel).sum(), sensitivity.trace()]
        )
        slopes -= (self._logarithms - self._prior) / self._prior_deviations**2
        steps = slopes / (1 + len(values) / 15)  # each value adds to the posterior's curvature
        self._logarithms += steps.clip(-LONGEST_ASCENT, LONGEST_ASCENT)

    def _precision(self, kernel: Matrix) -> Matrix:
        variance, nugget = np.exp(self._logarithms[-2:])
        return np.linalg.inv(variance * kernel + (nugget + 1e-6) * np.eye(len(kernel)))

    def _squares(self, some: Matrix, others: Matrix) -> Matrix:
        """Return for each pair of points the squared distance along each variable."""
        gaps = some[:, np.newaxis] - others
        return np.where(self._unordered, CHOICES_APART * (gaps != 0), gaps) ** 2


def _matern(squares: Matrix) -> tuple[Matrix, Matrix]:
    """Return the correlations at squared distances, and how fast they fall with those."""
    distances = np.sqrt(3 * squares)
    decays = np.exp(-distances)
    return (1 + distances) * decays, 1.5 * decays
