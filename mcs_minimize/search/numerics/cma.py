"""An evolution strategy that adapts its covariance (CMA-ES, with Hansen's usual constants)."""

import math

import numpy as np

from ...arrays import Matrix, Vector


class CMA:
    """A normal distribution that moves towards the better of its own samples."""

    def __init__(self, mean: Vector, spread: float, size: int) -> None:
        n = len(mean)
        self.mean, self.spread, self.size = mean, spread, size
        self.generation = 0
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
        self.bad = (
            bad
            / bad.sum()
            * min(
                1 + self.rank_one / self.rank_many,
                1 + 2 * bad.sum() ** 2 / (bad @ bad) / (mass + 2),
                (1 - self.rank_one - self.rank_many) / (n * self.rank_many),
            )
        )

    def reach(self) -> float:
        """Return the standard deviation along the longest axis."""
        return self.spread * float(self.lengths[-1])

    def sample(self, rng: np.random.Generator) -> Matrix:
        white = rng.standard_normal((self.size, len(self.mean)))
        return self.mean + (white * (self.spread * self.lengths)) @ self.axes.T

    def update(self, points: Matrix, values: Vector) -> None:
        """Learn from the samples, as they were evaluated."""
        n = len(self.mean)
        self.generation += 1
        steps = (points[values.argsort(kind="stable")] - self.mean) / self.spread
        white = (steps @ self.axes) / self.lengths
        squares = (white * white).sum(axis=1) + 1e-300
        # A sample moved into the bounds may be far out in the distribution's own terms.
        shorten = np.minimum(1, (math.sqrt(n) + 2) / np.sqrt(squares))
        weights = self.good * shorten
        move = weights @ steps
        self.mean = self.mean + self.spread * move

        rate = self.white_rate
        self.white_path = (1 - rate) * self.white_path + math.sqrt(
            rate * (2 - rate) * self.mass
        ) * (self.axes @ (weights @ white))
        length = math.sqrt(self.white_path @ self.white_path) / self.expected_length
        self.spread *= math.exp(min(1.0, rate / self.damping * (length - 1)))
        steady = length < (1.4 + 2 / (n + 1)) * math.sqrt(1 - (1 - rate) ** (2 * self.generation))
        rate = self.path_rate
        self.path = (1 - rate) * self.path + steady * math.sqrt(
            rate * (2 - rate) * self.mass
        ) * move

        weights = weights * shorten - self.bad * n / np.maximum(squares, 1e-3)
        kept = 1 - self.rank_one - self.rank_many * (1 - self.bad.sum())
        self.covariance = (
            kept * self.covariance
            + (self.rank_one * self.path)[:, None] * self.path
            + (steps.T * (self.rank_many * weights)) @ steps
        )
        if self.generation % (1 + n // 10) == 0:
            variances, self.axes = np.linalg.eigh(self.covariance)
            self.lengths = np.sqrt(np.maximum(variances, 1e-16 * variances[-1]))
