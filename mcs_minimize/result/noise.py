"""What a result says of noise, and how noise is detected in a run that repeats no point.

Finite differences leave clusters of points so close together that a smooth function is linear on
each. A departure from linearity is noise, unless a kink could explain it; but the slopes of a kink
would also show further from the cluster.
"""

from itertools import islice

import numpy as np
from scipy.optimize import OptimizeResult

from ..archive import Archive, NoisyArchive
from ..arrays import Matrix, Vector
from ..search import Smoothness

LOWEST_ROWS = 2000  # of the archive that are looked at
CLUSTER_SIZE = 1e-6  # share of the scale
MOST_CLUSTERS = 15
FURTHER_OUT = 300  # points this many cluster radii away show the surrounding slopes
STEEPER = 30  # a departure from linearity must be this many times steeper than those slopes
LEVELS = 0.01  # values are quantized if their median gap is below this share of an even spacing
VALUE_ROUNDING = 1e-11  # scatter below this share of the values' size is rounding error, not noise
AGREEING, AGREEMENT = 3, 1e-3  # that many values, within this share of the noise
HARMLESS = 1e-8  # share of the way from a typical value to the best
JITTER = 1e-3  # share of that and of the best value, below which only its last digits are blurred


def add_noise(result: OptimizeResult, archive: Archive) -> None:
    """Add `noise` and `fun_std`, as far as repeated values show them."""
    fun_std = archive.best_std if isinstance(archive, NoisyArchive) else 0.0
    result.update(noise=archive.noise, fun_std=fun_std)


@np.errstate(all="ignore")
def remark_on_noise(result: OptimizeResult, archive: Archive, smoothness: Smoothness) -> str:
    """Look for noise if the run has not. Return a sentence on it, where it limits the answer."""
    if archive.is_noisy:
        if not archive.noise:
            return ""
        return (
            f"The noise is about {archive.noise:.2g}, and the value at x is an estimate with a "
            f"standard error of {result['fun_std']:.2g}."
        )
    points, funs = archive.rows()
    values = archive.sign * funs
    rows = np.flatnonzero(np.isfinite(values))
    if len(rows) <= archive.space.n + 2 or not archive.space.n:
        return ""
    gap = float(np.median(values[rows]) - values[rows].min())
    if len(rows) > LOWEST_ROWS:
        rows = np.sort(rows[values[rows].argpartition(LOWEST_ROWS)[:LOWEST_ROWS]])
    offsets = points[rows][:, archive.problem.free] - archive.best_x
    noise = noticed_noise(offsets / archive.space.scale_at(archive.best_x), values[rows])
    noise = noise or smoothness.jitter  # a search that has noticed it takes few differences
    if not noise > VALUE_ROUNDING * (abs(archive.best_value) + gap) or _is_resolved(values, noise):
        return ""
    result.update(noise=noise, fun_std=noise)
    if smoothness.is_repeatable and not smoothness.is_smooth:
        return ""
    # Only a repeat could tell noise from an error that changes with the last digits of x.
    if noise < max(HARMLESS * gap, JITTER * min(gap, abs(archive.best_value))):
        return ""
    return (
        f"The values scatter by about {noise:.2g} between points that are all but equal. If the "
        "same point can give different values, the best is probably a lucky one, and noisy=True "
        "allows for that. If not, tighten the tolerances of your model."
    )


def _is_resolved(values: Vector, noise: float) -> bool:
    """Tell whether the lowest values agree far more closely than such noise would let them.

    The function then only varies fast relative to the variables' ranges, and is locally smooth.
    """
    lowest = np.unique(values[np.isfinite(values)])[:AGREEING]
    return len(lowest) == AGREEING and bool(np.ptp(lowest) < AGREEMENT * noise)


def remark_on_roughness(archive: Archive, smoothness: Smoothness) -> str:
    """Return a sentence on steps or jitter, where they have kept the search from going finer."""
    if smoothness.jitter and not _is_resolved(archive.sign * archive.rows()[1], smoothness.jitter):
        symptom = f"jitter by about {smoothness.jitter:.2g} between points that are all but equal"
    elif smoothness.steps:
        symptom = "change in steps, as where an input or an output is rounded"
    else:
        return ""
    return f" The values {symptom}, so x was not refined below that scale."


def noticed_noise(points: Matrix, values: Vector) -> float:
    """Return the standard deviation that most of the lowest clusters show, or else zero."""
    clusters = sorted(_clusters(points), key=lambda rows: values[rows].min())
    verdicts = (_is_noisy(points, values, rows) for rows in clusters[: 10 * MOST_CLUSTERS])
    votes = list(islice((each for each in verdicts if each is not None), MOST_CLUSTERS))
    if 2 * sum(votes) <= len(votes):
        return 0.0
    # The first point of a cluster was chosen for its low value; the others were not.
    probes = [values[rows[1:]] for rows in clusters[:MOST_CLUSTERS] if len(rows) > 2]
    squares = sum(float(each.var()) * len(each) for each in probes)
    return float(np.sqrt(squares / sum(len(each) - 1 for each in probes)))


def _clusters(points: Matrix) -> list[np.ndarray]:
    """Return the rows of each group of points that share a tiny cell."""
    n = points.shape[1]
    cells = np.rint(points / CLUSTER_SIZE) @ np.sqrt(np.arange(2, n + 2) + np.pi)
    order = cells.argsort(kind="stable")
    starts = np.flatnonzero(np.diff(cells[order], prepend=np.nan, append=np.nan) != 0)
    large = np.flatnonzero(np.diff(starts) > n)
    return [order[starts[i] : starts[i + 1]] for i in large]


def _is_noisy(points: Matrix, values: Vector, rows: np.ndarray) -> bool | None:
    """Tell whether a cluster is far rougher than its surroundings; None if it cannot show that."""
    offsets = points[rows] - points[rows[0]]
    if len(rows) < points.shape[1] + 3:
        return None
    radius = float(np.median(np.linalg.norm(offsets[1:], axis=1)))
    rises = values[rows] - values[rows[0]]
    if not 0 < radius < 2 * CLUSTER_SIZE:
        return None
    if np.median(np.diff(np.sort(rises))) <= LEVELS * np.ptp(rises) / len(rises):
        return False  # the values keep to a few levels, as at a step
    plane = np.column_stack([np.ones(len(rows)), offsets / radius])
    departure = np.median(np.abs(rises - plane @ np.linalg.lstsq(plane, rises, rcond=None)[0]))
    distances = np.linalg.norm(points - points[rows[0]], axis=1)
    outer = np.flatnonzero(distances > FURTHER_OUT * radius)
    outer = outer[distances[outer].argsort(kind="stable")[: 4 * len(offsets.T) + 4]]
    if not len(outer):
        return None
    slopes = np.abs(values[outer] - values[rows[0]]) / distances[outer]
    return bool(departure / radius > STEEPER * slopes.max())
