"""From a model and its data to a problem with residuals."""

import math
from collections.abc import Callable

import numpy as np

from .base import BUDGET_PER_VARIABLE, Problem

Residuals = Callable[[np.ndarray], np.ndarray]
LIFT = 50  # keeps 2 log(sigma) positive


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
    residuals: Residuals,
    lower: np.ndarray,
    upper: np.ndarray,
    target: float,
    value_of: Callable[[np.ndarray], float] = sum_of_squares,
) -> Problem:
    return Problem(
        lambda parameters: value_of(residuals(parameters)),
        lower,
        upper,
        [target],
        BUDGET_PER_VARIABLE * len(lower),
        residuals=residuals,
        value_of=value_of,
    )


def real_residuals(misfits: np.ndarray) -> np.ndarray:
    """Of complex misfits, the real parts and then the imaginary ones."""
    return np.concatenate([misfits.real, misfits.imag]) if np.iscomplexobj(misfits) else misfits


def likelihood_residuals(errors: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    """Residuals for a fit that estimates its deviations: each log(sigma) enters as a square."""
    return np.concatenate([errors / sigmas, np.sqrt(2 * np.log(sigmas) + LIFT)])


def negative_log_likelihood(residuals: np.ndarray) -> float:
    """Of `likelihood_residuals`, for normal errors."""
    return sum_of_squares(residuals) / 2 + len(residuals) / 4 * (math.log(2 * math.pi) - LIFT)


def likelihood_problem(
    residuals: Residuals, lower: np.ndarray, upper: np.ndarray, best: np.ndarray
) -> Problem:
    """Solved within one unit of the log-likelihood at `best`."""
    target = negative_log_likelihood(residuals(best)) + 1
    return fit_problem(residuals, lower, upper, target, negative_log_likelihood)
