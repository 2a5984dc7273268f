"""Takes a point from a margin onto the bound, once the values fall towards it.

The searches keep a margin from the bounds, since many functions fail exactly there.
"""

import math

import numpy as np

from ...arrays import Mask, Vector
from ...problem.space import moved
from ..evaluations import Evaluations
from ..jobs import Task

CLOSER = 1e-3  # share of its gap to the bound at which a point is probed
NARROWEST = 1e-30  # gap, as a share of the scale
# share of the scale over which a slope is measured, as rounding hides it within the margin
INSIDE = 1e-3


def move_onto_bounds(
    known: Evaluations, x: Vector, value: float, material: float
) -> Task[tuple[Vector, float]]:
    """Return a point and its value after a move onto the bounds towards which the values fall.

    A gain above `material` is too large for a finite slope over so short a distance. A minimum may
    then lie at any order of magnitude above a bound of zero, so that is approached geometrically.
    """
    space, gaps = known.space, known.space.gaps_at(x)
    bounds = np.where(gaps > 0, space.outer_lower, space.outer_upper)
    # The first probes go inwards. The caller's own arithmetic may round a point in the margin onto
    # the bound, and a function that is flat there, like exp(-t / x) near zero, often fails on it.
    inside = x + np.sign(gaps) * INSIDE * space.scale
    rises = -(yield from _gains(x, value, inside, gaps != 0))
    gaps = np.where(rises > _rounding(value), gaps, 0.0)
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
    falls = (gaps != 0) & (gains >= -_rounding(value))
    (there,) = yield [on_bounds := np.where(falls, bounds, x)]
    return (on_bounds, there) if there <= value else (x, value)


def _rounding(value: float) -> float:
    return 8 * math.ulp(value)


def _gains(x: Vector, value: float, positions: Vector, axes: Mask) -> Task[Vector]:
    """Return what is gained by moving along each of some axes in turn; zero for the others."""
    values = np.full(len(x), value)
    values[axes] = yield [moved(x, axis, positions[axis]) for axis in np.flatnonzero(axes).tolist()]
    return np.asarray(value - values)
