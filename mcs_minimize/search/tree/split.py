"""Splitting a box: where to cut it, and the levels and models of its children."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ...arrays import Vector
from ...problem.space import Space, moved, subint
from ..numerics.parabola import Parabola, neighbours_of
from .box import Box, BoxLog, Neighbours, Side

GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(slots=True)
class Cut:
    """A decision to split along one side, with the positions whose values that takes."""

    side: Side
    positions: list[float]
    by_rank: bool = False


def golden_cut(a: float, value_a: float, b: float, value_b: float) -> tuple[float, int, int]:
    """Cut between a and b; return the position and by how many levels each part rises.

    The better point gets the larger part and the lower level, so that it is split again sooner.
    """
    if value_a <= value_b:
        return a + GOLDEN * (b - a), 1, 2
    return a + GOLDEN**2 * (b - a), 2, 1


class Splitter:
    """Chooses cuts and makes children, given the initialization list of each coordinate."""

    def __init__(
        self,
        space: Space,
        lists: list[list[float]],
        log: BoxLog,
        unit_free: bool,
        drawn: Callable[[int, float], float],
    ):
        self.lists = lists
        self.log = log
        self.lower: list[float] = space.lower.tolist()
        self.upper: list[float] = space.upper.tolist()
        self._drawn = drawn  # where a coordinate lies for the user
        self.whole: list[bool] = space.integers.tolist()
        # subint compares with a unit, so a search free of units keeps it for open ranges.
        self._units: list[float] = space.units.tolist()
        self.guarded: list[bool] = (space.open | (not unit_free)).tolist()

    def appraise(self, box: Box) -> None:
        """Fit the model along a box's newest side. Most boxes are never looked at again."""
        side = box.sides[box.newest]
        axis, opposite, base = side.axis, side.opposite, box.x.item(side.axis)
        if side.splits < math.inf and len(side.neighbours) == 2:
            (a, rise_a), (b, rise_b) = side.neighbours
            model = Parabola.through(a - base, rise_a, b - base, rise_b)
            # A cut stays a tenth of the way from the base, so that the children do shrink.
            far = self._reach(axis, base, opposite)
            step = model.lowest((far - base) / 10, far - base)
            target = far if step == far - base else base + step
            side.target = self._settle(axis, base, target, opposite)
            side.gain = model.rise(side.target - base)
        box.appraise()

    def cut_by_rank(self, box: Box) -> Cut:
        """Cut the coordinate that was split least often, to make the box smaller."""
        side = box.least_split_side()
        if side.splits == 0:
            return Cut(side, self.lists[side.axis])
        base = box.x.item(side.axis)
        target = base + 2 * (self._reach(side.axis, base, side.opposite) - base) / 3
        return Cut(side, [self._settle(side.axis, base, target, side.opposite)], by_rank=True)

    def cut_by_gain(self, box: Box) -> Cut:
        """Cut where the separable model expects the lowest value."""
        side = box.most_promising_side()
        return Cut(side, self.lists[side.axis] if side.splits == 0 else [side.target])

    def points(self, box: Box, cut: Cut) -> list[Vector]:
        return [moved(box.x, cut.side.axis, position) for position in cut.positions]

    def children(self, box: Box, cut: Cut, points: list[Vector], values: list[float]) -> list[Box]:
        """Split a box, given the cut's points and their values."""
        if cut.side.splits == 0:
            return self._children_by_list(box, cut.side, points, values)
        return self._children_at_point(box, cut, points[0], values[0])

    def _children_by_list(
        self, box: Box, side: Side, points: list[Vector], values: list[float]
    ) -> list[Box]:
        """Split at every point of the list, and at a golden-section point between each two."""
        positions = self.lists[side.axis]
        last = len(positions) - 1
        parts = []  # (index of the base point in the list, opposite end, rise in level)
        if positions[0] > self.lower[side.axis]:
            parts.append((0, self.lower[side.axis], 1))
        for j in range(last):
            middle, left, right = golden_cut(
                positions[j], values[j], positions[j + 1], values[j + 1]
            )
            parts += [(j, middle, left), (j + 1, middle, right)]
        if positions[last] < self.upper[side.axis]:
            parts.append((last, self.upper[side.axis], 1))

        neighbours = [
            tuple([(positions[k], values[k] - value) for k in neighbours_of(j, last + 1)])
            for j, value in enumerate(values)
        ]
        return [
            self._child(box, side, points[j], values[j], opposite, rise, neighbours[j])
            for j, opposite, rise in parts
        ]

    def _children_at_point(self, box: Box, cut: Cut, point: Vector, value: float) -> list[Box]:
        """Split at the new point, and at a golden-section point between it and the base."""
        side, position = cut.side, cut.positions[0]
        base = box.x.item(side.axis)
        middle, rise_old, rise_new = golden_cut(base, box.value, position, value)

        # A separable model lets differences in value carry over from one base point to the next.
        change = value - box.value
        of_old: Neighbours = ((position, change),)
        of_new: Neighbours = ((base, -change),)
        for earlier, difference in side.neighbours:
            if earlier != position:
                of_old += ((earlier, difference),)
                of_new += ((earlier, difference - change),)
                break

        children = [
            self._child(box, side, box.x, box.value, middle, rise_old, of_old),
            self._child(box, side, point, value, middle, rise_new, of_new),
        ]
        if position != side.opposite:
            large = cut.by_rank or abs(side.opposite - position) > GOLDEN**2 * abs(position - base)
            rise = 1 if large else 2
            children.append(self._child(box, side, point, value, side.opposite, rise, of_new))
        return children

    def _child(
        self,
        parent: Box,
        side: Side,
        x: Vector,
        value: float,
        opposite: float,
        rise: int,
        neighbours: Neighbours,
    ) -> Box:
        axis = side.axis
        base = x.item(axis)
        splits = math.inf if self._is_bare(axis, base, opposite, neighbours) else side.splits + 1
        sides = parent.sides.copy()
        sides[axis] = Side(axis, opposite, splits, side.rank, neighbours)
        index = self.log.add(
            parent.index, axis, self._drawn(axis, base), self._drawn(axis, opposite)
        )
        return Box(x, value, sides, parent.level + rise, index, axis)

    def _is_bare(self, axis: int, base: float, opposite: float, neighbours: Neighbours) -> bool:
        """Tell whether a side holds no point of its own besides the base."""
        if self.whole[axis] and abs(opposite - base) < 1:
            return True
        if math.nextafter(base, opposite) != opposite:
            return False
        return opposite == base or any(position == opposite for position, _ in neighbours)

    def _reach(self, axis: int, base: float, opposite: float) -> float:
        return subint(base, opposite, self._units[axis]) if self.guarded[axis] else opposite

    def _settle(self, axis: int, base: float, target: float, opposite: float) -> float:
        """Return the position nearest `target` that lies on the side and is not the base."""
        if self.whole[axis]:
            direction = math.copysign(1.0, opposite - base)
            units = min(max(round(abs(target - base)), 1), math.floor(abs(opposite - base)))
            target = base + direction * units
        return target if base < target <= opposite or opposite <= target < base else opposite
