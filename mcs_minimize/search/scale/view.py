"""Chooses whether the initialization list is spread over the ranges or over their decades."""

import math

import numpy as np

from ...arrays import Mask
from ..jobs import Task
from ..tree.init_list import InitList, usable
from .scales import Scales

WIDE = 8  # ratio of its ends from which a range is worth a look by decades


def choose_view(scales: Scales, init: InitList, keeps_start: bool) -> Task[InitList]:
    """Return the list spread over the decades, if their middle is better than the ranges' middle.

    The variables that the user wants by their logarithms are spread so in any case.
    """

    def by_decades(axes: Mask) -> InitList:
        chart = scales.whole(axes, init.start)
        low, high = chart.space.core_lower, chart.space.core_upper
        table = scales.space.snap(chart.outward(low + np.array([[1], [3], [5]]) / 6 * (high - low)))
        start = init.start if keeps_start else np.where(axes, table[1], init.start)
        positions = [
            usable(scales.space, axis, [*table[:, axis], start[axis]]) if axes[axis] else along
            for axis, along in enumerate(init.positions)
        ]
        return InitList(positions, start)

    if scales.told.any():
        init = by_decades(scales.told)
    wide = scales.one_sign & (WIDE * scales.near < scales.far) & ~scales.told & ~scales.space.open
    if keeps_start or not wide.any():
        return init
    other = by_decades(wide)
    plain, logarithmic = yield [init.start, other.start]
    if plain <= logarithmic and plain < math.inf:
        return init
    scales.believed |= wide & (logarithmic < math.inf)
    return other
