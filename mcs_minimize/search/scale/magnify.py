"""Goes on from the best point where a search was too coarse for a variable far below its range."""

import math
from collections.abc import Callable

import numpy as np

from ...archive import Archive
from ...arrays import Mask
from ..jobs import Task
from ..localsearch.interface import End, Quality
from .scales import Scales
from .zeros import look_beside_zero

MOST_MAGNIFICATIONS, WORTH_MAGNIFYING = 6, 1e-6  # the latter is a gain, as a share of the value

Search = Callable[[Mask], Task[End]]  # from the best point, with these logarithms


def look_closer(
    archive: Archive, scales: Scales, search: Search, end: End, is_best: bool, expected: float
) -> Task[End]:
    """Go on if the best search was too coarse, as when a probe has beaten the `expected`."""
    is_final = end.quality in (Quality.EXACT, Quality.STALLED)
    was_coarse = expected > archive.best_value or (is_best and end.quality is Quality.STALLED)
    lost = scales.lost_at(x := archive.best_x)
    if is_best and is_final and lost.any() and not archive.problem.constraints:
        least = archive.best_value
        (value,) = yield [zeroed := np.where(lost, 0.0, x)]
        if value > least + 8 * math.ulp(least):
            was_coarse = True
        elif (yield from look_beside_zero(zeroed, value, lost, scales.space.scale)):
            return (yield from _magnify(archive, scales, search, end))
        else:
            return end._replace(x=archive.best_x, value=archive.best_value)
    if end.converged:
        was_coarse &= bool(scales.overlooked_at(end.x, end.logarithms).any())
    if was_coarse and end.quality is not Quality.PAUSED:
        return (yield from _magnify(archive, scales, search, end))
    return end


def _magnify(archive: Archive, scales: Scales, search: Search, end: End) -> Task[End]:
    for _ in range(MOST_MAGNIFICATIONS):
        x, value = archive.best_x, archive.best_value
        if not (small := scales.small_at(x)).any():
            break
        end = yield from search(small | scales.in_question(x))
        if end.converged or value - end.value < WORTH_MAGNIFYING * abs(value):
            break
    return end
