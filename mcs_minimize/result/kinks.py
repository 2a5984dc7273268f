"""Tells from the evaluations around the best point whether it lies at a kink."""

import numpy as np

from ..archive import Archive

CLOSE = 1e-6  # share of a variable's size, or of its range if that is less
STEEP = 0.01  # share of the typical slope; so close to a smooth minimum it is about CLOSE
MOST_ROWS = 1000  # of those with the lowest values, and again of the others
ADVICE = " If fun is the worst of several values, return them all to minimax_mcs."


@np.errstate(all="ignore")
def remark_on_a_kink(archive: Archive, has_stalled: bool, has_converged: bool) -> str:
    """Return sentences, with a leading space, if a search on the pieces might get further."""
    if archive.problem.reduction:
        return ""
    if has_stalled:
        return ADVICE
    # A search can take a kink for a minimum, as its steps there are just as short.
    if has_converged and not archive.problem.constraints and _rises_linearly(archive):
        return " The values rise from x as they do at a kink." + ADVICE
    return ""


def _rises_linearly(archive: Archive) -> bool:
    (points, funs), space, x = archive.rows(), archive.space, archive.best_x
    rises = archive.sign * funs - archive.best_value
    order = rises.argsort()[: np.count_nonzero(rises < np.inf)]
    rows = np.append(order[:MOST_ROWS], order[MOST_ROWS :: len(order) // MOST_ROWS + 1])
    points, rises, scale = points[rows][:, archive.problem.free], rises[rows], space.scale_at(x)
    moves = np.abs(points - x) / np.minimum(scale, np.maximum(np.abs(points), np.abs(x)))
    distances = np.nan_to_num(moves).max(axis=1, initial=0.0)
    # The values rise linearly from a bound too.
    is_on_a_bound = np.minimum(x - space.lower, space.upper - x) <= 10 * CLOSE * scale
    is_close = (distances > 0) & (distances < CLOSE) & (points == x)[:, is_on_a_bound].all(axis=1)
    is_close &= rises > 100 * np.spacing(abs(archive.best_value))
    slopes, is_far = rises / distances, distances > STEEP
    if is_close.sum() < 3 or not is_far.any():
        return False
    return bool(np.median(slopes[is_close]) > STEEP * np.median(slopes[is_far]))
