"""Tells a variable whose best value is zero from one whose range is too wide to show its own."""

import numpy as np

from ...arrays import Mask, Vector
from ..jobs import Task

RUNGS = 10.0 ** -np.arange(8, 24, 2)  # distances from zero, as shares of the scale
LEVEL = 1e-12  # a change, as a share of the value, that leaves nothing to find closer in


def look_beside_zero(x: Vector, value: float, axes: Mask, scale: Vector) -> Task[bool]:
    """Move some zeros of `x` by ever shorter distances, and tell whether any move has gained."""
    for rung in RUNGS.tolist():
        values = yield [np.where(axes, sign * rung * scale, x) for sign in (1, -1)]
        if max(abs(each - value) for each in values) <= LEVEL * abs(value):
            break
        if min(values) < value:
            return True
    return False
