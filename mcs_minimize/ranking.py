"""Turns what an evaluation gave into the one number that the search minimizes."""

import math

import numpy as np

from .arrays import Mask, Vector
from .functions import Outcome
from .problem import Problem


class Ranking:
    """Holds the value of every point tried, and the best of them. This one knows no constraints."""

    withholds_points = False
    is_calibrated = True  # the values are final, and can be compared

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.sign = problem.sign
        self.values: dict[bytes, float] = {}
        self.best_x: Vector = problem.space.origin
        self.best_value = math.inf  # as the search sees it
        self.best_fun = math.nan  # as the user does
        self.best_is_feasible = False

    def forbids(self, x: Vector) -> bool:
        """Tell whether no user code may see this point."""
        return False

    def enter(self, key: bytes, x: Vector, outcome: Outcome) -> bool:
        """Store the value of a point, and tell whether it is the best so far."""
        assert outcome.value is not None
        value = self.values[key] = self.to_minimize(outcome.value)
        if value < self.best_value or not self.best_is_feasible:
            self.best_x, self.best_value, self.best_fun = x, value, outcome.value
            self.best_is_feasible = True
            return True
        return False

    def to_minimize(self, fun: float) -> float:
        """Apply the task's sign. NaN and +inf mean "no value" under either task, and rank last."""
        return self.sign * fun if fun < math.inf else math.inf

    def calibrate(self) -> None:
        """Take the scales from the points tried so far, and rank those points again."""

    def feasibility_of_calls(self, count: int) -> Mask:
        """Tell for each of the `count` calls of the objective whether its point was feasible."""
        return np.broadcast_to(True, count)

    def is_feasible(self, x: Vector) -> bool:
        return True

    def fun_at(self, x: Vector) -> float:
        """Return the objective's own value at a point that was tried."""
        return self.sign * self.values[x.tobytes()]

    def has_feasible_point(self) -> bool:
        return True
