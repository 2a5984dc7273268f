"""Tells a smooth function from one with steps or jitter, by the differences that a search needs.

So a smooth function costs no evaluation for the test.
"""

import math

import numpy as np

from ....problem.space import Space
from ...evaluations import Evaluations
from ...jobs import Task
from ...minima.texture import Texture
from ...numerics.differences import EPSILON, NUDGE
from ..interface import End, Start
from ..quasi_newton import first_differences

# Shares of the scale: a step is at least as long as the first, and no jitter shows at the last.
TREAD, FAR, HAIR = 1e-5, 1e-3, 1e-14
VISIBLE = 100  # rounding errors
STEEPER = 100  # than any slope to a far point, which that of jitter must be
COARSE = 0.005  # share of the span of the values
MATERIAL = 1e-4  # share of the descent below which wider differences cope with jitter


def blur_at(known: Evaluations, end: End) -> float:
    """Return by how much the values vary around an end, if that is much; else zero."""
    rises = np.abs(known.nearest(end.x, 2 * known.space.n + 1)[1] - end.value)
    blur = float(np.quantile(rises[rises > 0], 0.25)) if rises.any() else math.inf
    span = float(np.quantile(known.finite_values(), 0.95)) - end.value
    return min(blur, span) if blur > COARSE * span else 0.0


def texture_at(space: Space, start: Start, known: Evaluations, before: Texture) -> Task[Texture]:
    """Return what the values are like at a start, or the texture from `before` if none shows."""
    x, value, scale = start.x, start.value, space.scale_at(start.x)
    reals = space.holding(space.integers, x) if space.has_integers else space
    if not len(reals.movable):
        return before
    probes, offsets = first_differences(reals, start).probes(x)
    rises = np.abs(np.array((yield probes)) - value)

    def change(axes: list[int], length: float) -> Task[float]:
        # The same way as the differences, since `x` may lie on the very edge of a tread.
        point, moves = x.copy(), length * scale
        point[axes] += np.where(x + moves <= space.upper, moves, -moves)[axes]
        (there,) = yield [space.snap(point)]
        return abs(there - value)

    if tied := tuple(reals.movable[rises == 0].tolist()):
        if set(tied) == set(before.steps):
            return before
        if (yield from change(list(tied), TREAD)) == 0:
            # Even at a minimum, a smooth function that changes so much would have shown it.
            nudged = yield from change(list(tied), NUDGE)
            if VISIBLE * EPSILON * abs(value) < nudged * (TREAD / NUDGE) ** 2 < math.inf:
                return Texture(True, 2 * len(tied) >= len(rises), tied, blur=before.blur)
            if nudged == 0 and len(tied) == len(rises):
                return before if before.is_rough else Texture(is_known=True, is_rough=True)

    typical = float(np.median(rises[rises < math.inf])) if rises.min() < math.inf else 0.0
    if typical > 1e-3 * MATERIAL * abs(start.reference - value):
        points, values = known.nearest(x, 10 * space.n + 10)
        distances = np.abs((points - x) / scale).max(axis=1)
        slopes = (np.abs(values - value) / distances)[distances > FAR]
        if len(slopes) > 1 and typical > STEEPER * slopes.max() * np.abs(offsets).max():
            wider = yield from change(reals.movable.tolist(), TREAD)
            jitter = max(typical, wider if wider < math.inf else 0.0)
            if jitter > MATERIAL * abs(start.reference - value):
                is_repeatable = (yield from change(reals.movable.tolist(), HAIR)) < 1e-3 * typical
                return Texture(
                    True, True, jitter=jitter, blur=before.blur, is_repeatable=is_repeatable
                )
    return Texture(is_known=True)
