"""From a model and its data to a problem with residuals."""

import math
from collections.abc import Callable

import numpy as np

from .base import BUDGET_PER_VARIABLE, Problem

Residuals = Callable[[np.ndarray], np.ndarray]


def sum_of_squares(residuals: np.ndarray) -> float:
    """Where the model has no value this is inf: differential_evolution would rank NaN best."""
    with np.errstate(all="ignore"):
        total = float(residuals @ residuals)
    return math.inf if math.isnan(total) else total


def residuals_of(model: Callable[..., np.ndarray], x: np.ndarray, y: np.ndarray) -> Residuals:
    """The residuals of `model(x, *parameters)`. Wide boxes overflow as a matter of course."""

    def residuals(parameters: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return model(x, *parameters) - y

    return residuals


def fit_problem(
    residuals: Residuals, lower: np.ndarray, upper: np.ndarray, target: float
) -> Problem:
    return Problem(
        lambda parameters: sum_of_squares(residuals(parameters)),
        lower,
        upper,
        [target],
        BUDGET_PER_VARIABLE * len(lower),
        residuals=residuals,
    )
