"""A smooth model of the values near a point, fitted to evaluations that are already paid for.

It is the mean of a Gaussian process: a quadratic, plus a smooth remainder, plus noise. The weight
of each part, the lengths over which the remainder varies, and a monotone warp of the values are
those that make the data most likely. So it interpolates exact values and smooths noisy ones.
"""

import math

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from ...arrays import Matrix, Vector, all_of, largest

# A value t in [0, 1] is warped to log(1 + kt) / k or, where k < 0, also to t / (1 + kt). The first
# k gives practically no warp, a large k flattens steep walls, and k near -1 widens a narrow well.
WARPS = np.array([1e-9, *np.geomspace(1, 3000, 8), *np.geomspace(0.5, 0.003, 8) - 1])
WELLS = slice(-8, None)
QUADRATIC_WEIGHTS = 10.0 ** np.arange(-2, 9)[:, None]  # as variances, beside the remainder's
LEAST_NOISE, MOST_NOISE = 1e-11, 100.0  # likewise; the least keeps the kernel positive definite
# The metric follows the likelihood's gradient, at these rates for its size and its shape.
SIZE_RATE, SHAPE_RATE = 0.5, 1.0
ISOTROPY_WEIGHT = 0.1  # of a pull towards equal lengths in all directions
LARGEST_CHANGE = 0.4  # relative, in one fit
LARGEST_FULL = 30  # variables, beyond which the quadratic has no cross terms
NEWTON_STEPS = 4


class GaussianProcess:
    """A model that is refitted as a search moves, and carries its metric from fit to fit.

    Points are offsets from the search's centre. Changes are in the units of the values, as they
    are near the lowest one.
    """

    def __init__(self, n: int, length: float) -> None:
        self.terms = (n + 1) * (n + 2) // 2  # of a full quadratic
        self.metric = np.eye(n) / length  # offsets times this are in the remainder's own lengths
        self._identity = np.eye(n)
        self._pairs = np.triu_indices(n) if n <= LARGEST_FULL else np.diag_indices(n)
        self._pair_weights = np.where(self._pairs[0] == self._pairs[1], 1.0, math.sqrt(2))
        self._noise: float | None = None

    def fit(self, offsets: Matrix, values: Vector, noise: float = 0.0) -> bool:
        """Fit finite values that have at least this `noise`, and tell whether that was possible."""
        count, n = offsets.shape
        span = float(np.ptp(values)) if count > 2 else 0.0
        if not 0 < span < math.inf:
            return False
        if self._noise is None:  # begin high: the likelihood leads down far faster than up
            self._noise = min(max(noise / span, LEAST_NOISE), 1.0)
        points = offsets @ self.metric
        kernel = 1 / (1 + cdist(points, points, "sqeuclidean") / 2)
        if (whiten := _whitening(kernel, self._noise)) is None:
            return False
        i, j = self._pairs
        monomials = np.hstack([points, points[:, i] * points[:, j] * self._pair_weights])
        axes, sizes, mixtures, failed = lapack.dgesdd(whiten @ monomials, full_matrices=False)
        if failed:
            return False

        # Along these axes the quadratic's weight only rescales, so every pair of a weight and a
        # warp is judged for the price of one.
        warped, merits = _warps((values - values.min()) / span)
        white = whiten @ warped
        along = axes.T @ white
        across = white - axes @ along
        damping = 1 / (1 + QUADRATIC_WEIGHTS * sizes**2)
        variances = ((across**2).sum(axis=0) + damping @ along**2) / (count - 1)
        volumes = np.log(damping).sum(axis=1, keepdims=True)
        likelihoods = 2 * merits + volumes - (count - 1) * np.log(variances)
        row, warp = divmod(int(likelihoods.argmax()), len(merits))
        weight, variance = QUADRATIC_WEIGHTS.item(row), variances.item(row, warp)
        damped = damping[row] * along[:, warp]
        loads = (across[:, warp] + axes @ damped) @ whiten
        coefficients = span * weight * (sizes * damped) @ mixtures
        if not (variance > 0 and all_of(np.isfinite(coefficients))):
            return False

        self._points, self._fitted_metric, self._loads = points, self.metric, span * loads
        self._gradient, curvatures = coefficients[:n], np.zeros((n, n))
        curvatures[i, j] = coefficients[n:] * self._pair_weights
        self._hessian = curvatures + curvatures.T

        explained = axes.T @ whiten
        precision = whiten.T @ whiten - (explained.T * (1 - damping[row])) @ explained
        self._update_metric(np.outer(loads, loads / variance) - precision, kernel, weight)
        if noise:  # MacKay's fixed point
            likeliest = self._noise * (loads @ loads) / variance / precision.trace()
            self._noise = min(
                max(likeliest, (noise / span) ** 2 / variance, LEAST_NOISE), MOST_NOISE
            )
        return True

    def value_at(self, offset: Vector) -> float:
        """Return the value alone, which among many variables costs far less than its Hessian."""
        point = offset @ self._fitted_metric
        away = point - self._points
        kernel = 1 / (1 + (away * away).sum(axis=1) / 2)
        return float(self._loads @ kernel + point @ (self._gradient + self._hessian @ point / 2))

    def across(self, offsets: Matrix) -> Vector:
        """Return for each row the mean of the values at it and at its opposite."""
        if len(self._gradient) <= LARGEST_FULL:  # the published preset's runs depend on rounding
            return np.array([(self.value_at(row) + self.value_at(-row)) / 2 for row in offsets])
        points = offsets @ self._fitted_metric
        kernel = sum(1 / (2 + cdist(p, self._points, "sqeuclidean")) for p in (points, -points))
        return np.asarray(kernel @ self._loads + (points @ self._hessian * points).sum(axis=1) / 2)

    def at(self, offset: Vector) -> tuple[float, Vector, Matrix]:
        """Return the value, up to a constant, and its gradient and Hessian."""
        metric = self._fitted_metric
        point = offset @ metric
        away = point - self._points
        kernel = 1 / (1 + (away * away).sum(axis=1) / 2)
        pulls, bent = self._loads * kernel**2, self._hessian @ point
        value = self._loads @ kernel + point @ (self._gradient + bent / 2)
        gradient = self._gradient + bent - pulls @ away
        hessian = self._hessian + (away.T * (2 * pulls * kernel)) @ away
        hessian -= pulls.sum() * self._identity
        return float(value), metric @ gradient, metric @ hessian @ metric.T

    def descend(self, lower: Vector, upper: Vector) -> tuple[Vector, float, Matrix]:
        """Return a low point of a box that holds zero, the gain there, and the Hessian there."""
        offset, reach = np.zeros_like(lower), largest(upper - lower) / 2
        start, gradient, hessian = self.at(offset)
        value = start
        for _ in range(NEWTON_STEPS):
            free = np.where(gradient > 0, lower < offset, offset < upper)
            move = _newton_step(gradient * free, hessian * free * free[:, None], reach)
            trial = np.fmin(np.fmax(offset + move, lower), upper)
            if (there := self.at(trial))[0] < value:
                offset, (value, gradient, hessian) = trial, there
            else:
                reach /= 3
        return offset, start - value, hessian

    def _update_metric(self, sensitivity: Matrix, kernel: Matrix, weight: float) -> None:
        """Take an ascent step. `sensitivity` is twice the likelihood's covariance gradient."""
        points, identity = self._points, self._identity
        count, n = points.shape
        remainder = sensitivity * kernel**2
        quadratic = sensitivity * (weight * (2 * points @ points.T + 1))
        slope = points.T @ (remainder + quadratic) @ points
        slope -= (points.T * remainder.sum(axis=1)) @ points
        size = slope.trace() / n * identity
        stretch = self.metric.T @ self.metric
        shape = slope - size - ISOTROPY_WEIGHT * (stretch * (n / stretch.trace()) - identity)
        # Fewer points than a quadratic has terms can show lengths, but hardly directions.
        shape *= identity + (1 - identity) * (0.5 if count > self.terms else 0.0)
        change = (SIZE_RATE * size + SHAPE_RATE * shape) * (n / count)
        excess = float(np.abs(change).sum(axis=1).max()) / LARGEST_CHANGE
        if math.isfinite(excess):
            self.metric = self.metric + self.metric @ change / max(excess, 1.0)


def _newton_step(gradient: Vector, hessian: Matrix, reach: float) -> Vector:
    """Return Newton's step, but go downhill, and at most `reach`, along each axis of curvature."""
    decompose = lapack.dsyevd if len(gradient) > LARGEST_FULL else lapack.dsyev  # the quicker
    curvatures, axes, _ = decompose(hessian)
    slopes = gradient @ axes
    return np.asarray(axes @ (-slopes / np.maximum(curvatures, np.abs(slopes) / reach + 1e-300)))


def _whitening(kernel: Matrix, noise: float) -> Matrix | None:
    """Return the map that makes values of this covariance independent, and drops their mean."""
    factor, failed = lapack.dpotrf(kernel + noise * np.eye(len(kernel)), lower=True)
    if failed:
        return None
    inverse = lapack.dtrtri(factor, lower=True)[0]
    constant = inverse.sum(axis=1)
    return np.asarray(inverse - np.outer(constant, constant @ inverse / (constant @ constant)))


def _warps(shares: Vector) -> tuple[Matrix, Vector]:
    """Return a column for each warp, and what its stretching adds to the log-likelihood."""
    products = shares[:, None] * WARPS
    logarithms = np.log1p(products)
    warped = np.hstack([logarithms / WARPS, shares[:, None] / (1 + products[:, WELLS])])
    squeezes = logarithms.sum(axis=0) * (1 - 1 / len(shares))
    squeezes[0] -= 1  # in doubt, no warp
    return warped, -np.concatenate([squeezes, 2 * squeezes[WELLS]])
