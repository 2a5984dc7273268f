"""The variance of a fit's residuals, which turns its cost into a likelihood."""

import math
from typing import Any

import numpy as np

from ..arrays import Vector
from ..problem import Problem
from ..problem.loss import Loss
from ..result.fit import model_sizes
from ..result.outline import Outline

# Shares of the model's size: residuals that are only rounding, and the noise then put in their
# place, which is large enough for differences to see.
EXACT, NOMINAL, LEAST_NOMINAL = 1e-12, 1e-8, 1e-13
NO_NOISE = "The model meets the data exactly, so the errors are for a nominal noise."
LEAST_RATE = 1e-9  # of a softened residual, below which its differences are only rounding


@np.errstate(all="ignore")
def residual_variance(
    result: Any, outline: Outline, problem: Problem, is_absolute: bool
) -> tuple[float, int, list[str]]:
    """Return the variance, its degrees of freedom (zero if it is known), and remarks on it.

    Under a robust loss it is Huber's E[psi²] / E[psi'], with psi' signed. Errors that are known
    to be 1 do not give that: it depends on their tails, for which the loss was chosen.
    """
    loss, count, fitted = problem.loss, len(result.fun), _count_fitted(outline, problem)
    assert loss
    if is_absolute and (loss.kind == "linear" or count <= fitted):
        return 1.0, 0, []
    if count <= fitted:
        raise ValueError(
            f"the fit has {count} residual(s) for {fitted} parameter(s), so it cannot show their "
            "noise; divide them by their standard deviations, and pass absolute_sigma=True"
        )
    psi, slopes = loss.influence(result.fun)
    if not slopes.mean() > 0:
        raise ValueError(
            f"most residuals lie far beyond f_scale={loss.scale:g}, so the loss takes them for "
            "outliers and their variance is unknown; fit again with a larger f_scale"
        )
    correction = 1 + fitted / count * slopes.var() / slopes.mean() ** 2  # Huber's, for few data
    variance = float(correction**2 * (psi @ psi) / (count - fitted) / slopes.mean())
    size, worst = model_sizes(result)
    if variance > (EXACT * size) ** 2:
        return variance, count - fitted, []
    if is_absolute:
        return 1.0, 0, []
    nominal = max(NOMINAL * min(size, worst or size), LEAST_NOMINAL * size)
    # If the only known point fits the data exactly, there is no scale to go by.
    return (nominal or NOMINAL) ** 2, count - fitted, [NO_NOISE]


def row_weights(result: Any, loss: Loss | None) -> Vector:
    """Return what turns the Jacobian of the softened residuals into J, times the root of E[psi'].

    With the variance above, the covariance is then Huber's: E[psi²] / E[psi']² times inv(JᵀJ).
    """
    if loss is None:
        return np.empty(0)
    rates, slope = loss.softening_rates(result.fun), loss.influence(result.fun)[1].mean()
    return np.where(rates > LEAST_RATE, math.sqrt(max(slope, 0.0)) / rates, 0.0)


def _count_fitted(outline: Outline, problem: Problem) -> int:
    given = problem.constraints
    equalities = int(given.linear_equal.sum())
    for part, values in zip(given.nonlinear, outline.history.constraints, strict=False):
        equalities += int(part.limits.sides(values.shape[1]).equal.sum())
    return max(int((outline.free & ~outline.choices).sum()) - equalities, 0)
