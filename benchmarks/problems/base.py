"""What every family of problems has in common."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

CLASSIC_BUDGET = 12_000
BUDGET_PER_VARIABLE = 1000


class Case(NamedTuple):
    """The name of a problem within its suite."""

    function: str
    n: int
    instance: int

    @property
    def seed(self) -> int:
        return zlib.crc32(f"{self.function} {self.n} {self.instance}".encode())

    def stream(self, number: int) -> np.random.Generator:
        """Random numbers for the problem, apart from the solvers' and from other streams."""
        return np.random.default_rng([self.seed, number])


@dataclass(frozen=True)
class Problem:
    """What to minimize, and the values to reach, easiest first."""

    fun: Callable[[np.ndarray], float]
    lower: np.ndarray
    upper: np.ndarray
    targets: list[float]
    budget: int
    constraint: Callable[[np.ndarray], np.ndarray] | None = None  # met where <= 0
    integers: int = 0  # how many of the leading variables are integers
    equality: Callable[[np.ndarray], np.ndarray] | None = None  # met where 0
    joint: bool = False  # whether one evaluation gives the objective and the constraints
    residuals: Callable[[np.ndarray], np.ndarray] | None = None
    value_of: Callable[[np.ndarray], float] | None = None  # from the residuals to `fun`
    with_gradient: Callable[[np.ndarray], tuple[float, np.ndarray]] | None = None
    confined: bool = True  # whether a point must lie in the box to hit a target
    noise: float = 0.0  # the standard deviation of what the counter adds to `fun`
    by_answer: bool = False  # whether only the point that the solver returns is scored
    record: float | None = None  # the best known value, if runs are scored by their ratio to it
    by_least: bool = False  # whether runs are compared by their least values
    is_study: bool = False  # whether `fun` takes a trial of Optuna's

    @property
    def n(self) -> int:
        return len(self.lower)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return list(zip(self.lower.tolist(), self.upper.tolist(), strict=True))

    @property
    def integrality(self) -> np.ndarray | None:
        return np.arange(self.n) < self.integers if self.integers else None

    def nudged(self, steps: int) -> Self:
        """The problem with other last digits in its values, as on another processor."""
        if not steps:
            return self
        factor = 1 + steps * 2.0**-50

        def scaled(function: Callable | None) -> Callable | None:
            return function and (lambda x: factor * function(x))

        def with_gradient(x: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self.with_gradient(x)
            return factor * value, factor * gradient

        names = ("fun", "residuals", "constraint", "equality")
        functions = {name: scaled(getattr(self, name)) for name in names}
        return replace(self, **functions, with_gradient=self.with_gradient and with_gradient)
