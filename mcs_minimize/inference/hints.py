"""Estimates taken from the search's own evaluations, so that they need not be measured again."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Mask, Matrix, Vector
from .evaluation import SampleEvaluator

LEAST_ROOT = 1e-3  # standard errors: nearer points show only noise


class Hints(NamedTuple):
    """Guesses that save calls. NaN stands for none, and a wrong one costs only calls."""

    widths: Vector  # the standard error of each variable, were the others known
    reach: Matrix  # the offsets of the ends of each interval
    noise: float = 0.0  # of the rise, at least
    shows_noise: bool = False  # whether `noise` is a full estimate, so that it need not be measured


def read_hints(
    result: Any,
    calls: SampleEvaluator,
    varies: Mask,
    points: Matrix,
    rises: Vector,
    quantile: float,
) -> Hints:
    """Read a fit's Jacobian, and the search's feasible `points` if one variable alone varies."""
    n = len(varies)
    widths, reach = np.full(n, np.nan), np.full((n, 2), np.nan)
    if calls.problem.loss and "jac" in result:
        widths = np.sqrt(calls.scale.unit) / np.linalg.norm(result.jac, axis=0)
    if varies.sum() > 1 or calls.problem.constraints:
        return Hints(widths, reach)

    # With nothing to refit, each of those points lies on the profile.
    axis, known = int(varies.argmax()), np.isfinite(rises)
    offsets = points[known, axis] - result.x[axis]
    roots = np.sqrt(2 * np.maximum(rises[known], 0.0))
    for side, way in enumerate((-1, 1)):
        order = np.argsort(way * offsets)
        order = order[(way * offsets[order] > 0) & (roots[order] > LEAST_ROOT)]
        if len(order) and (highest := np.maximum.accumulate(roots[order]))[-1] > quantile:
            reach[axis, side] = np.interp(quantile, np.r_[0.0, highest], np.r_[0.0, offsets[order]])
    if np.isnan(reach[axis]).all():
        return Hints(widths, reach)
    widths[axis] = np.nanmean(np.abs(reach[axis])) / quantile
    close = rises[known][np.abs(offsets) < LEAST_ROOT * widths[axis]]
    # Equal values say nothing about noise, since the function may be piecewise constant.
    return Hints(widths, reach, float(np.ptp(np.r_[0.0, close])) / 3, len(np.unique(close)) > 3)
