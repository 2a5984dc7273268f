"""Lets the values choose the transform: at the start, and whenever there is a new best valley."""

import math

import numpy as np

from ...archive import Archive
from ...arrays import Mask, Vector
from ..jobs import Task
from .mapping import Transform
from .ranges import DEEP, Ranges

SHRUNK = 1e-3  # a variable has a size if the values are higher at this share of it
UNRESOLVED = 1e-7  # share of a knee or a range below which differences take a variable for zero
RUNGS = 10.0 ** -np.arange(8, 24, 2)  # distances from zero, as shares likewise
FAR_BETTER = 30  # ratio of two values
LEVEL = 1e-12  # a change, as a share of the value, that leaves nothing to find closer in


class Chooser:
    """Its tasks ask for the user's own points, and return a better transform or None."""

    def __init__(self, archive: Archive, finds_out: bool, has_margin: bool) -> None:
        self._archive, self._has_margin = archive, has_margin
        self._ranges = ranges = Ranges(archive.problem, finds_out)
        self.has_a_say = bool((ranges.in_doubt | ranges.told).any())
        self.plain = self._transform(ranges.unbent, archive.space.origin)

    def before_any_value(self) -> Transform:
        """Go by what the user has said, with `log_scale` or by the sizes in `x0`."""
        problem, ranges = self._archive.problem, self._ranges
        knees = ranges.knees(ranges.told)
        if problem.x0 is None:
            return self._transform(knees, problem.space.origin)
        x0 = problem.x0[problem.free]
        # A guess that is all but zero may only mean to keep off it.
        better = ranges.knees_for(
            np.where(np.abs(x0) > DEEP * ranges.far, np.abs(x0), np.nan), knees
        )
        return self._transform(knees if better is None else better, x0)

    def by_the_middles(self, middle: Vector) -> Task[Transform | None]:
        """Take the decades of the ranges of one sign, if their middle is the better one."""
        ranges = self._ranges
        if not (wide := ranges.of_one_sign).any():
            return None
        other = self._transform(ranges.knees(wide), middle)
        own = other.outward(np.where(wide, other.middle, other.inward(middle)))
        plain, by_decades = yield [middle, own]
        if not by_decades < plain:
            return None
        # Near zero a model vanishes, which beats most wrong ones. It takes more to show decades.
        if 0 < plain < FAR_BETTER * by_decades and not (wide := wide & (ranges.near > 0)).any():
            return None
        return self._transform(ranges.knees(wide), middle)

    def by_the_best_point(self, now: Transform, tolerance: float) -> Task[Transform | None]:
        """Choose by the sizes of the variables. A rise by more than the `tolerance` is real."""
        archive, ranges = self._archive, self._ranges
        lengths = np.minimum(now.knees, ranges.far)
        lost = ranges.in_doubt & ranges.both_signs & (np.abs(archive.best_x) < UNRESOLVED * lengths)
        if lost.any() and not archive.problem.constraints:
            yield from self._look_beside_zero(lost, lengths)
        x, value = archive.best_x, archive.best_value
        sizes = np.where((ranges.in_doubt | ranges.told) & (x != 0), np.abs(x), np.nan)
        if ranges.knees_for(sizes, now.knees) is None:
            return None
        # A variable that has no effect, or that would do as well at its bound, tells nothing.
        axes, origin = ~np.isnan(sizes), archive.space.origin
        probes = np.where(np.eye(len(x), dtype=bool)[axes], origin + SHRUNK * (x - origin), x)
        sizes[axes] = np.where(np.array((yield probes)) > value + tolerance, sizes[axes], np.nan)
        knees = ranges.knees_for(sizes, now.knees)
        return None if knees is None else self._transform(knees, x)

    def _look_beside_zero(self, lost: Mask, lengths: Vector) -> Task[None]:
        """Set some variables to zero, and move them by ever shorter distances until that gains."""
        least = self._archive.best_value
        (value,) = yield [zeroed := np.where(lost, 0.0, self._archive.best_x)]
        if value > least + 8 * math.ulp(least):
            return
        for rung in RUNGS.tolist():
            values = yield [np.where(lost, sign * rung * lengths, zeroed) for sign in (1, -1)]
            if min(values) < value or max(values) - value <= LEVEL * abs(value):
                return

    def _transform(self, knees: Vector, around: Vector) -> Transform:
        return Transform(self._archive.problem, self._ranges, knees, self._has_margin, around)
