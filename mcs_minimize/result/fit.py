"""The fields that SciPy's ``least_squares`` returns, added to the result of a fit."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..archive import Archive
from ..arrays import Mask, Matrix, Vector
from ..fitting import Fit
from .equivalence import SAME_EXACT_CURVE, same_curve

NEARBY = 0.05  # share of the scale
# Under noise, slopes come from the latest points within this share of the scale and this many
# standard deviations of the best cost, and must be known to within this share of their size.
MOST_POINTS, REACH, RISE, MOST_ERROR = 200, 0.25, 20, 0.3
MOST_COMPARED = 10  # curves
SINGULAR = 1e-6  # below this, a singular value of a Jacobian with unit columns counts as zero


def add_residuals(result: OptimizeResult, fit: Fit) -> None:
    """Make `fun` the residuals, and move its value to `cost`."""
    result["cost"] = result["fun"]
    result["fun"] = fit.archive.residuals.for_a_result(fit.archive.best_x)


@np.errstate(all="ignore")
def add_derivatives(result: OptimizeResult, fit: Fit) -> None:
    """Add `jac`, `grad` and `optimality` to a result that has its residuals."""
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
    room[problem.periods.axes] = np.inf
    optimality = np.abs(gradient * np.where(room < np.inf, room, 1.0))[~problem.integers]
    result.update(jac=jacobian, grad=gradient, optimality=float(optimality.max(initial=0.0)))


@np.errstate(all="ignore")
def mark_equivalent_minima(result: OptimizeResult, fit: Fit) -> None:
    """Note in the history which of the minima give the same curve as a better one."""
    archive = fit.archive
    floor = SAME_EXACT_CURVE * min(model_sizes(result)) * math.sqrt(len(result["fun"]))
    curves: list[Vector] = []
    is_equivalent = np.zeros(len(result["xl"]), dtype=bool)
    for row, x in enumerate(result["xl"][:, archive.problem.free]):
        if (residuals := archive.residuals.at(x)) is not None:
            # The minima are sorted by cost, so one with the same curve comes shortly before.
            is_equivalent[row] = any(
                same_curve(each, residuals, len(x), floor) for each in curves[-MOST_COMPARED:]
            )
            curves += [] if is_equivalent[row] else [residuals]
    equivalent, undetermined = result["xl"][is_equivalent], _undetermined(result["jac"], fit)
    result["history"] = replace(result["history"], equivalent=equivalent, undetermined=undetermined)


def _undetermined(jacobian: Matrix, fit: Fit) -> Mask:
    """Tell which real parameters can move without changing the curve. With no Jacobian, all may."""
    problem = fit.archive.problem
    real = problem.free & ~problem.integers
    columns = jacobian[:, real]
    if not np.isfinite(columns).all() and fit.jacobian:  # measured elsewhere, at as low a cost
        columns = fit.jacobian.jacobian[real[problem.free]].T
    lengths = np.linalg.norm(columns, axis=0)
    if np.isfinite(lengths).all():
        columns = columns / np.where(lengths > 0, lengths, 1.0)
        values, vectors = np.linalg.eigh(columns.T @ columns)
        real[real.copy()] = np.linalg.norm(vectors[:, values < SINGULAR**2], axis=1) > 0.01
    return real


@np.errstate(all="ignore")
def model_sizes(result: Any) -> tuple[float, float]:
    """Return two estimates of the size of a fit's curve, as a root mean square; zero if unknown.

    The first is the curve's change with the logarithms of the parameters, and so shows how rounding
    moves it; a parameter with a large offset inflates it. The second is the worst misfit of the
    run; wide bounds inflate that.
    """
    history, x, count = result["history"], result["x"], len(result["fun"])
    known = np.isfinite(history.fun)
    misfits = np.sqrt(2 * np.abs(history.fun[known]) / count)
    size = float(np.linalg.norm(result.get("jac", np.nan) * x)) / math.sqrt(count)
    if not 0 < size < math.inf:  # with no Jacobian, take the secant to the nearest other point
        moves = np.abs(history.x[known] - x) / np.maximum(np.abs(history.x[known]), np.abs(x))
        moves = np.nan_to_num(moves).max(axis=1)
        rises = np.abs(misfits - math.sqrt(2 * abs(result["cost"]) / count))
        moves[(moves < 1e-10) | (rises == 0)] = np.inf
        size = float((rises / moves)[moves.argmin()]) if len(moves) else 0.0
    return size, float(misfits.max(initial=0.0))


def _softened_jacobian(fit: Fit, rates: Vector) -> Matrix:
    """Return the user's own Jacobian at the best point, or else one measured nearby, if any."""
    archive, lowest = fit.archive, fit.jacobian
    if (given := archive.residuals.jacobian_at(archive.best_x)) is not None:
        return given * rates[:, None]
    jacobian = np.zeros((len(rates), len(archive.problem.free)))
    jacobian[:, archive.problem.free & ~archive.problem.integers] = np.nan
    x, space = archive.best_x, archive.space
    if archive.noise:
        if (slopes := _regressed_slopes(archive)) is not None:
            jacobian[:, archive.problem.free & ~archive.problem.integers] = (
                slopes.T * rates[:, None]
            )
    elif (
        lowest and (np.abs(space.periods.offsets(lowest.x, x)) <= NEARBY * space.scale_at(x)).all()
    ):
        jacobian[:, archive.problem.free] = lowest.jacobian.T
    return jacobian


def _regressed_slopes(archive: Archive) -> Matrix | None:
    """Estimate the Jacobian by linear regression, as differences would show only noise.

    The result has a row for each real variable.
    """
    (points, costs), space, best = archive.rows(), archive.space, archive.best_x
    points = points[costs < archive.best_fun + RISE * archive.noise][:, archive.problem.free]
    reach = np.where(space.integers, 0.0, REACH * space.scale_at(best))
    is_near = (np.abs(space.periods.offsets(points, best)) <= reach).all(axis=1)
    near = {x.tobytes(): x for x in points[is_near]}.values()
    known = [x for x in near if archive.residuals.at(x) is not None][-MOST_POINTS:]
    if len(known) < 2 * (space.n + 1) or space.integers.all():
        return None
    around = space.periods.near(np.array(known), best)
    offsets = ((around - np.mean(around, axis=0)) / space.scale_at(best))[:, ~space.integers]
    if np.linalg.matrix_rank(offsets) < len(offsets.T):
        return None
    residuals = np.array([archive.residuals.at(x) for x in known])
    residuals -= residuals.mean(axis=0)
    slopes = (inverse := np.linalg.pinv(offsets)) @ residuals
    variance = np.square(residuals - offsets @ slopes).sum() / (len(known) - space.n - 1)
    errors = np.sqrt(variance * np.square(inverse).sum(axis=1))
    slopes[errors > MOST_ERROR * np.linalg.norm(slopes, axis=1)] = np.nan
    return np.asarray(slopes / space.scale_at(best)[~space.integers, None])
