"""Finds the parts of a model from its values alone, and tries one in many places.

It is tried at a small amplitude, which gains wherever the part overlaps a missing feature. At a
large amplitude it would gain only where it fits exactly.
"""

import math

import numpy as np

from ....arrays import Mask, Vector
from ...jobs import Task
from ...numerics.differences import NUDGE
from ...numerics.parabola import Parabola
from ..source import SourceContext
from .draws import Draws, next_in_turn
from .record import GAIN
from .switches import ComponentStructure, Part

# A part is tried at this share of a typical amplitude, and then at this multiple of that.
SMALL_AMPLITUDE, ENLARGEMENT = 0.03, 8
SIZED = 5  # the number of best draws whose amplitude is optimized
# local steps: of the other parts while it is off, and of the part in its new place
STEPS_WITHOUT, STEPS_IN_PLACE = 4, 8


class ByValues:
    """Variables that have no effect, and belong to no part, are moved as if they were one."""

    def __init__(self, context: SourceContext) -> None:
        known, found = context.known, context.components
        self._known, self._space, self._local = known, known.space, context.local
        self._structure = ComponentStructure(known.space, found.parts, found.tested)
        self._draws = Draws(known, context.rng)
        self._examined = math.inf  # the best value when the effects were last measured

    def examine(self, x: Vector, value: float) -> Task[int]:
        structure = self._structure
        if self._examined - value > GAIN * abs(value) and structure.is_incomplete:
            self._examined = value
            yield from structure.measure_effects(x, value)
        yield from structure.find_parts(x)
        return len(structure.parts) if len(structure.parts) > 1 else int(structure.idle.any())

    def moves(self, x: Vector, value: float, failures: int) -> Task[list[Vector]]:
        local, structure, parts = self._local, self._structure, self._structure.parts
        idle = structure.idle if len(parts) < 2 else structure.unassigned
        if len(parts) < 2 or (idle.any() and failures % 2 == 0):
            return (yield from self._redrawn_idle(x, value, idle, failures))
        offs = [structure.switched_off(x, part.switch) for part in parts]
        values = yield offs
        chosen = np.argsort(values, kind="stable")[next_in_turn(len(parts), failures)]
        part, off, without = parts[chosen], offs[chosen], values[chosen]
        if without - value > 5 * GAIN * abs(value):
            # If it shared a feature with another part, that one must first take it over.
            off, without = yield from local.refine(off, without, ~part.whole, STEPS_WITHOUT)
        point = self._known.transform.outward(x)
        size = max(abs(point.item(each.switch)) for each in parts)
        start, there = yield from self._place(part, off, without, size, failures)
        start, there = yield from local.refine(start, there, part.whole, STEPS_IN_PLACE)
        is_back_in_its_place = abs(there - value) < GAIN * abs(value)
        return [start] if there <= without and not is_back_in_its_place else []

    def _place(
        self, part: Part, off: Vector, without: float, size: float, failures: int
    ) -> Task[tuple[Vector, float]]:
        """Return the best of many places for a part, at the size that suits it there."""
        space, transform, switch = self._space, self._known.transform, part.switch
        box = self._known.transform.outer

        def with_sizes(points: Vector, sizes: Vector) -> Vector:
            resized = points.copy()
            resized[:, switch] = transform.inward(np.outer(sizes, np.ones(space.n)))[:, switch]
            return space.snap(resized)

        least = NUDGE * space.scale[switch] * transform.stretch_at(off)[switch]
        small = SMALL_AMPLITUDE * max(size, least)
        signs = [s for s in (1, -1) if box.lower[switch] <= s * small <= box.upper[switch]]
        points = self._draws(off, part.members, part.whole, failures)
        sizes = small * np.resize(signs or [1], len(points))
        rises = np.array((yield with_sizes(points, sizes))) - without
        best = rises.argsort(kind="stable")[:SIZED]
        points, sizes, rises = points[best], sizes[best], rises[best]
        larger = np.clip(ENLARGEMENT * sizes, box.lower[switch], box.upper[switch])
        larger_rises = np.array((yield with_sizes(points, larger))) - without
        pairs = np.c_[sizes, rises, larger, larger_rises].tolist()
        sizes = np.array(
            [Parabola.through(*p).lowest(p[0], 2 / SMALL_AMPLITUDE * p[0]) for p in pairs]
        )
        values = yield (points := with_sizes(points, sizes))
        return points[np.argmin(values)], min(values)

    def _redrawn_idle(
        self, x: Vector, value: float, idle: Mask, failures: int
    ) -> Task[list[Vector]]:
        if not idle.any():
            return []
        points = self._draws(x, idle, idle, failures)
        # A draw at which they still have no effect changes nothing, and is of no use.
        changes = np.array((yield points)) - value
        changes[np.abs(changes) <= 10 * self._structure.effects[idle].max()] = math.inf
        return [points[changes.argmin()]] if changes.min() < math.inf else []
