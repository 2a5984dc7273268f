"""The fields that SciPy's ``least_squares`` returns, added to the result of a fit."""

import numpy as np
from scipy.optimize import OptimizeResult

from ..arrays import Matrix, Vector
from ..search.localsearch.fit import Fit

ON_A_BOUND = 1e-8  # share of the bound's size, or of the range if that is less
NEARBY = 0.05  # share of the scale


def add_residuals(result: OptimizeResult, fit: Fit) -> None:
    """Make `fun` the residuals, and move its value to `cost`."""
    store = fit.archive.residuals
    residuals = store.at(fit.archive.best_x)
    result["cost"] = result["fun"]
    result["fun"] = np.full(store.length or 1, np.nan) if residuals is None else residuals.copy()


@np.errstate(all="ignore")
def add_derivatives(result: OptimizeResult, fit: Fit) -> None:
    """Add `jac`, `grad`, `optimality` and `active_mask` to a result that has its residuals."""
    problem, x, residuals = fit.archive.problem, result["x"], result["fun"]
    assert problem.loss
    jacobian, gradient = np.full((len(residuals), len(x)), np.nan), np.full(len(x), np.nan)
    if np.isfinite(residuals).all():
        rates = problem.loss.softening_rates(residuals)
        jacobian = _softened_jacobian(fit, rates)
        gradient = problem.loss.softened(residuals) @ jacobian
        weights = np.where(rates == 0, 0.0, problem.loss.curvature_weights(residuals) / rates)
        jacobian *= weights[:, np.newaxis]

    # As in SciPy, a slope counts in proportion to the room that a bound leaves for descent.
    room = np.where(gradient > 0, x - problem.lower, problem.upper - x)
    optimality = np.abs(gradient * np.where(room < np.inf, room, 1.0))[~problem.integers]
    widths = np.minimum(problem.upper - problem.lower, np.abs(x) + 1)
    below, above = (
        np.abs(x - bound) <= ON_A_BOUND * np.minimum(widths, np.abs(bound))
        for bound in (problem.lower, problem.upper)
    )
    result.update(
        jac=jacobian,
        grad=gradient,
        optimality=float(optimality.max(initial=0.0)),
        active_mask=np.where(below, -1, np.where(above, 1, 0)),
    )


def _softened_jacobian(fit: Fit, rates: Vector) -> Matrix:
    """Return the user's own Jacobian at the best point, or else one measured nearby, if any."""
    archive, lowest = fit.archive, fit.experience.lowest
    if (given := archive.residuals.jacobian_at(archive.best_x)) is not None:
        return given * rates[:, None]
    jacobian = np.zeros((len(rates), len(archive.problem.free)))
    jacobian[:, archive.problem.free & ~archive.problem.integers] = np.nan
    x = archive.best_x
    if lowest and (np.abs(lowest.x - x) <= NEARBY * archive.space.scale_at(x)).all():
        jacobian[:, archive.problem.free] = lowest.slopes.T
    return jacobian
