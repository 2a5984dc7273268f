"""An evolution strategy that adapts its covariance (CMA-ES, with Hansen's usual constants)."""

import math

import numpy as np
from scipy.linalg import lapack

from ...arrays import Matrix, Vector

# At the usual rates a large population needs hundreds of generations, though each says much about
# the covariance. These are for an accelerated strategy: the factor on the rate of the rank-mu
# update, the limit of that rate, and the sum of the negative weights.
ACCELERATION, FASTEST_RATE, NEGATIVE_WEIGHT = 3, 0.4, 0.4


class CMA:
    """A normal distribution that moves towards the better of its own samples."""

    def __init__(self, mean: Vector, spread: float, size: int, accelerated: bool = False) -> None:
        n = len(mean)
        self.mean, self.spread, self.size = mean, spread, size
        self.generation, self.accelerated = 0, accelerated
        self.covariance = np.eye(n)
        self.axes, self.lengths = np.eye(n), np.ones(n)
        self.path, self.white_path = np.zeros(n), np.zeros(n)

        ranks = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
        good, bad = np.maximum(ranks, 0), np.maximum(-ranks, 0)
        self.good = good / good.sum()
        self.mass = mass = 1 / float(self.good @ self.good)
        self.white_rate = (mass + 2) / (n + mass + 5)
        self.path_rate = (4 + mass / n) / (n + 4 + 2 * mass / n)
        self.rank_one = 2 / ((n + 1.3) ** 2 + mass)
        self.rank_many = min(
            1 - self.rank_one, 2 * (mass - 1.75 + 1 / mass) / ((n + 2) ** 2 + mass)
        )
        self.damping = 1 + self.white_rate + 2 * max(0, math.sqrt((mass - 1) / (n + 1)) - 1)
        self.expected_length = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))
        # The worst samples shrink the covariance, by no more than keeps it positive definite.
        shrinking = min(
            1 + self.rank_one / self.rank_many,
            1 + 2 * bad.sum() ** 2 / (bad @ bad) / (mass + 2),
            (1 - self.rank_one - self.rank_many) / (n * self.rank_many),
        )
        self.period = 1 + n // 10  # generations from one eigendecomposition to the next
        if accelerated:
            self.rank_many = min(ACCELERATION * self.rank_many, FASTEST_RATE)
            shrinking, self.period = NEGATIVE_WEIGHT, 1 + int(0.1 / self.rank_many)
        self.bad = bad / bad.sum() * shrinking
        self.kept = 1 - self.rank_one - self.rank_many * (1 - self.bad.sum())

    def reach(self) -> float:
        """Return the standard deviation along the longest axis."""
        return self.spread * self.lengths.item(-1)

    def sample(self, rng: np.random.Generator) -> Matrix:
        white = rng.standard_normal((self.size, len(self.mean)))
        return self.mean + (white * (self.spread * self.lengths)) @ self.axes.T

    def update(self, points: Matrix, values: Vector) -> None:
        """Learn from the samples, as they were evaluated."""
        n = len(self.mean)
        self.generation += 1
        steps = (points.take(values.argsort(kind="stable"), 0) - self.mean) / self.spread
        white = steps.dot(self.axes) / self.lengths
        squares = (white * white).sum(axis=1) + 1e-300
        # A sample that was moved into the bounds may have a large Mahalanobis distance.
        shorten = np.minimum(1, (math.sqrt(n) + 2) / np.sqrt(squares))
        weights = self.good * shorten
        move = weights.dot(steps)
        self.mean = self.mean + self.spread * move

        rate, white_move = self.white_rate, self.axes.dot(weights.dot(white))
        self.white_path = (1 - rate) * self.white_path + self._weight(rate) * white_move
        length = math.sqrt(self.white_path.dot(self.white_path)) / self.expected_length
        self.spread *= math.exp(min(1.0, rate / self.damping * (length - 1)))
        steady = length < (1.4 + 2 / (n + 1)) * math.sqrt(1 - (1 - rate) ** (2 * self.generation))
        rate = self.path_rate
        self.path = (1 - rate) * self.path + steady * self._weight(rate) * move

        weights = weights * shorten - self.bad * n / np.maximum(squares, 1e-3)
        self.covariance = (
            self.kept * self.covariance
            + (self.rank_one * self.path)[:, None] * self.path
            + (steps.T * (self.rank_many * weights)).dot(steps)
        )
        if self.generation % self.period == 0:
            self._decompose()

    def _decompose(self) -> None:
        if self.accelerated:
            # Replace the relative change I + Z by exp(Z), which is positive definite at any rate.
            whitening = self.axes / self.lengths
            factors, turn, _ = lapack.dsyevd(whitening.T @ self.covariance @ whitening)
            root = (self.axes * self.lengths) @ turn
            self.covariance = (root * np.exp(np.clip(factors - 1, -2, 2))) @ root.T
        variances, self.axes, _ = lapack.dsyevd(self.covariance, lower=1)
        self.lengths = np.sqrt(np.maximum(variances, 1e-16 * variances[-1]))

    def _weight(self, rate: float) -> float:
        """Return the weight of a move in a path that keeps its variance under random selection."""
        return math.sqrt(rate * (2 - rate) * self.mass)
