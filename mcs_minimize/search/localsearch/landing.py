"""Takes a point from a margin onto the bound, once the values fall towards it.

The searches keep a margin from the bounds, since many functions fail exactly there.
"""

import numpy as np

from ...arrays import Mask, Vector
from ...problem.space import moved
from ..evaluations import Evaluations
from ..jobs import Task

CLOSER = 1e-3  # share of its gap to the bound at which a point is probed
NARROWEST = 1e-30  # gap, as a share of the scale
INSIDE = 1e-3  # share of the scale at which a fall shows that is lost in rounding at the margin


def land(
    known: Evaluations, x: Vector, value: float, material: float
) -> Task[tuple[Vector, float]]:
    """Return a point and its value after a move onto the bounds towards which the values fall.

    A gain of more than `material` is no mere slope across so short a way. A bound of zero may then
    hide a minimum of any size, and is approached by decades.
    """
    space, gaps = known.space, known.space.gaps_at(x)
    bounds = np.where(gaps > 0, space.outer_lower, space.outer_upper)
    while True:
        closer = bounds + np.sign(gaps) * np.maximum(
            CLOSER * np.abs(gaps), np.spacing(np.abs(bounds))
        )
        gains = yield from _gains(x, value, closer, gaps != 0)
        is_steep = (bounds == 0) & (gains > material) & (np.abs(gaps) > NARROWEST * space.scale)
        # Under constraints, a probe may rank lower only for being infeasible.
        if not is_steep.any() or known.problem.constraints:
            break
        (there,) = yield [nearer := np.where(is_steep, closer, x)]
        if not there < value:
            return x, value
        x, value, gaps = nearer, there, np.where(is_steep, closer, gaps)
    rounding = 8 * np.spacing(abs(value))
    is_level = (gaps != 0) & (-rounding <= gains) & (gains <= 0)
    inside = x + np.sign(gaps) * INSIDE * space.scale
    falls = (gains > 0) | ((yield from _gains(x, value, inside, is_level)) < -rounding)
    (there,) = yield [landed := np.where(falls, bounds, x)]
    return (landed, there) if there <= value else (x, value)


def _gains(x: Vector, value: float, positions: Vector, axes: Mask) -> Task[Vector]:
    """Return what is gained by moving along each of some axes in turn; zero for the others."""
    values = np.full(len(x), value)
    values[axes] = yield [moved(x, axis, positions[axis]) for axis in np.flatnonzero(axes).tolist()]
    return np.asarray(value - values)
