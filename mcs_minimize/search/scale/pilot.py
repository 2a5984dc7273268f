"""Steers one local search: chooses its coordinates, changes them, and notices when it creeps."""

import math
from dataclasses import replace

import numpy as np

from ...arrays import Mask, Vector, any_of
from ...problem import Space
from ...problem.chart import Chart
from ..evaluations import Evaluations
from ..jobs import Task
from ..localsearch.interface import End, Interrupted, Method, Monitor, Quality, Start
from .charted import search_in_chart
from .scales import Scales

LEAST_CHANGE = 0.1  # of some variable, as a share of its size, for logarithms to make a difference
# Coordinates are changed if the hump between two points of a valley, so many reports apart, is over
# this share of the fall between them, and if the others leave less than this share of the hump.
LOOK_BACK, HUMP, STRAIGHTER = 2, 0.5, 0.8
# The knee of a chart, as a share of a variable's size. At first zero is within easy reach. But so
# near a knee curvatures a valley that is straight in logarithms, which matters after many reports.
KNEE, DEEP_KNEE, LONG_WAY = 0.1, 1e-4, 8
OUTGROWN = 30  # factor by which a variable may shrink before its scale must follow
# A search creeps if it gains less than this share of its value between two reports, and yet more
# than this share of its gain before, so that it is not closing in.
CREEP, NOT_CLOSING_IN = 0.05, 0.05


class Pilot:
    """Runs a method, and looks at its reports of progress."""

    def __init__(self, method: Method, scales: Scales, space: Space, known: Evaluations) -> None:
        self._known = known
        self._method = method
        self._scales = scales
        self._space = space
        self._free = (space.lower < space.upper) & scales.allowed
        self._may_warp = not known.problem.constraints  # a linear one would be curved
        self._reports: list[End] = []

    def search(self, start: Start, monitor: Monitor, patience: float = math.inf) -> Task[End]:
        """Search to the end, or pause if it creeps after `patience` reports."""
        given = start.logarithms
        logarithms = self._scales.suited_to(start.x) if given is None else given

        def listener(so_far: End) -> Task[None]:
            self._reports.append(so_far)
            if len(self._reports) >= patience and self._creeps():
                raise Interrupted(None)
            better = yield from self._straighter(logarithms)
            needs_deep_knees = len(self._reports) == LONG_WAY and logarithms.any()
            has_outgrown = self._has_outgrown(start.x, so_far.x, logarithms)
            if better is not logarithms or needs_deep_knees or has_outgrown:
                raise Interrupted(better)

        while True:
            try:
                end = yield from self._stage(start, replace(monitor, listener=listener), logarithms)
                return end._replace(logarithms=logarithms)
            except Interrupted as interruption:
                so_far, (better,) = self._reports[-1], interruption.args
                if better is None:
                    return so_far._replace(quality=Quality.PAUSED, logarithms=logarithms)
                start, logarithms = start.resumed_at(so_far), better

    def _stage(self, start: Start, monitor: Monitor, logarithms: Mask) -> Task[End]:
        space, scales, x = self._space.opened_at(start.x), self._scales, start.x
        if not any_of(logarithms | scales.one_sign):
            return self._method(space, start, self._known, monitor)
        knee = KNEE if len(self._reports) < LONG_WAY else DEEP_KNEE
        knees = scales.knees_at(x, logarithms & self._free & self._may_warp, knee)
        lengths = np.where(self._free, scales.lengths_at(x, logarithms), space.scale_at(x))
        if knees.min() == np.inf and (lengths == space.scale_at(x)).all():
            return self._method(space, start, self._known, monitor)
        return search_in_chart(
            self._method, Chart(space, knees, x, lengths), space, start, self._known, monitor
        )

    def _has_outgrown(self, start: Vector, x: Vector, logarithms: Mask) -> bool:
        shrunk = (OUTGROWN * np.abs(x) < np.abs(start)) & (self._scales.one_sign | logarithms)
        return any_of(shrunk) and any_of(shrunk & ~self._scales.at_zero(x))

    def _creeps(self) -> bool:
        if len(self._reports) < 3:
            return False
        first, second, third = (report.value for report in self._reports[-3:])
        return NOT_CLOSING_IN * (first - second) < second - third < CREEP * abs(third)

    def _straighter(self, logarithms: Mask) -> Task[Mask]:
        """Return the coordinates in which the valley behind has the lower point half-way along."""
        scales = self._scales
        if len(self._reports) <= LOOK_BACK or not self._may_warp:
            return logarithms
        then, now = self._reports[-1 - LOOK_BACK], self._reports[-1]
        warped = scales.in_question(now.x) & self._free
        warped &= (then.x * now.x > 0) & ~scales.at_zero(now.x)
        if not any_of(warped & (np.abs(then.x - now.x) > LEAST_CHANGE * np.abs(now.x))):
            return logarithms
        other = scales.told if (logarithms & warped & ~scales.told).any() else logarithms | warped

        def half_way(mask: Mask) -> list[Vector]:
            geometric = np.sign(now.x) * np.sqrt(then.x * now.x)
            return [self._space.snap(np.where(mask & warped, geometric, (then.x + now.x) / 2))]

        hump, other_hump = yield half_way(logarithms) + half_way(other)
        is_bent = hump - now.value > HUMP * (then.value - now.value)
        is_straighter = other_hump - now.value < STRAIGHTER * (hump - now.value)
        return other if is_bent and is_straighter else logarithms
