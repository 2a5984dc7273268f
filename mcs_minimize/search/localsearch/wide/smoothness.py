"""Tells a smooth function from one with steps or jitter, by the differences that a search needs.

So a smooth function costs no evaluation for the test.
"""

import math

import numpy as np

from ....arrays import largest
from ....problem.space import Space
from ...evaluations import Evaluations
from ...jobs import Task
from ...minima.smoothness import Smoothness
from ...numerics.differences import EPSILON, FIRST_SPACING, NUDGE
from ..interface import End, Start
from ..quasi_newton import first_differences

# Distances, as shares of the scale.
SHORTEST_STEP = 1e-5  # the shortest constant step that counts
FAR = 1e-3  # beyond this, a point is not close
LAST_DIGITS = 1e-14  # over this, only random noise changes a value
SPREAD = (0, 1, 3, 10, 30)  # of the points that measure jitter, in first spacings
VISIBLE = 100  # a change must exceed this many rounding errors
STEEPER = 100  # jitter shows as a slope this many times steeper than any to a far point
COARSE = 0.005  # share of the span of the values
MATERIAL = 1e-4  # share of the descent below which wider differences cope with jitter


def is_coarse_at(known: Evaluations, end: End) -> bool:
    """Tell whether the values around an end vary by a fair share of their whole span."""
    rises = np.abs(known.nearest(end.x, 2 * known.space.n + 1)[1] - end.value)
    blur = float(np.quantile(rises[rises > 0], 0.25)) if rises.any() else math.inf
    return blur > COARSE * (float(np.quantile(known.finite_values(), 0.95)) - end.value) > 0


def smoothness_at(
    space: Space, start: Start, known: Evaluations, before: Smoothness, is_serial: bool
) -> Task[Smoothness]:
    """Return what the values are like at a start, or the smoothness from `before` if none shows."""
    x, value, scale = start.x, start.value, space.scale_at(start.x)
    reals = space.holding(space.integers, x) if space.has_integers else space
    if not len(reals.movable):
        return before
    probes, offsets = first_differences(reals, start).probes(x)
    rounding = VISIBLE * EPSILON * abs(value)

    def change(axes: list[int], length: float) -> Task[float]:
        # Move the same way as the differences, since `x` may lie on the very edge of a step.
        point, moves = x.copy(), length * scale
        point[axes] += np.where(x + moves <= space.upper, moves, -moves)[axes]
        (there,) = yield [space.snap(point)]
        return abs(there - value)

    # One equal value suggests a constant step, and then one probe can test all the axes.
    has_a_tie = is_serial and (yield probes[:1]) == [value]
    is_level = has_a_tie and (yield from change(reals.movable.tolist(), SHORTEST_STEP)) == 0
    rises = np.zeros(len(probes)) if is_level else np.abs(np.array((yield probes)) - value)
    if tied := tuple(reals.movable[rises == 0].tolist()):
        if set(tied) == set(before.steps):
            return before
        if (yield from change(list(tied), SHORTEST_STEP)) == 0:
            # Even at a minimum, a smooth function that changes so much would have shown it.
            nudged = yield from change(list(tied), NUDGE)
            if rounding < nudged * (SHORTEST_STEP / NUDGE) ** 2 < math.inf:
                return Smoothness(
                    True, 2 * len(tied) >= len(rises), tied, is_coarse=before.is_coarse
                )
            if nudged == 0 and len(tied) == len(rises):
                return before if before.is_rough else Smoothness(is_known=True, is_rough=True)

    typical = float(np.median(rises[rises < math.inf])) if rises.min() < math.inf else 0.0
    if typical <= rounding or not _is_steep(known, start, typical / largest(offsets)):
        return Smoothness(is_known=True)
    # Measure a short way off: jitter is everywhere, unlike a narrow spike, and the values there
    # were not selected for being low.
    way = scale * ~space.integers * space.inwards_at(x) * np.geomspace(1, 0.4, space.n)
    lengths = NUDGE + np.array([LAST_DIGITS, *(FIRST_SPACING * np.array(SPREAD))])
    again, *values = yield space.snap(x + np.outer(lengths, way))
    jitter = float(np.std(values, ddof=1))
    if not jitter > typical / 10:
        return Smoothness(is_known=True)
    is_repeatable = abs(again - values[0]) < jitter * math.sqrt(LAST_DIGITS / FIRST_SPACING)
    is_rough = jitter > MATERIAL * abs(start.reference - value)
    return Smoothness(True, is_rough, (), jitter, before.is_coarse, is_repeatable)


def _is_steep(known: Evaluations, start: Start, slope: float) -> bool:
    """Tell whether a slope is far greater than any from the start to a point that is not close."""
    points, values = known.nearest(start.x, 10 * known.space.n + 10)
    distances = np.abs((points - start.x) / known.space.scale_at(start.x)).max(axis=1)
    slopes = (np.abs(values - start.value) / distances)[distances > FAR]
    return bool(len(slopes) > 1 and slope > STEEPER * slopes.max())
