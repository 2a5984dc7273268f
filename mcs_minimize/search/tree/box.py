"""The boxes of the tree, and the log from which their corners can be drawn."""

import math
from array import array
from dataclasses import dataclass
from operator import attrgetter

from ...arrays import Vector

Neighbours = tuple[tuple[float, float], ...]


@dataclass(slots=True)
class Side:
    """What a box knows along one coordinate. A child shares all but one side with its parent."""

    axis: int
    opposite: float  # the end of the box across from the base point
    splits: float  # how often the box's history split this coordinate; infinite if it cannot again
    rank: int  # the coordinate's place when they are sorted by variability, largest first
    neighbours: Neighbours  # up to two (position, value minus the base value), latest first
    gain: float = 0.0  # the most that the model expects a move along this side to change the value
    target: float = math.nan  # where it expects that


_least_split = attrgetter("splits", "rank")
_gain, _splits = attrgetter("gain"), attrgetter("splits")


class Box:
    """A piece of the space, known by the value at its base point."""

    __slots__ = ("gain", "index", "level", "newest", "patient_until", "sides", "value", "x")

    def __init__(
        self, x: Vector, value: float, sides: list[Side], level: int, index: int, newest: int = 0
    ) -> None:
        self.x = x
        self.value = value
        self.sides = sides
        self.level = level
        self.index = index
        self.newest = newest  # the side that it does not share with its parent
        # `appraise` fills these in, when a sweep first considers the box.
        self.gain = 0.0
        self.patient_until = 0.0

    def appraise(self) -> None:
        """Work out the expected gain, and the last level before a split by rank."""
        self.gain = min(map(_gain, self.sides))
        self.patient_until = 2 * len(self.sides) * (min(map(_splits, self.sides)) + 1)

    def least_split_side(self) -> Side:
        return min(self.sides, key=_least_split)

    def most_promising_side(self) -> Side:
        return min(self.sides, key=_gain)


class BoxLog:
    """For each box but the root (index 0): its parent, and its interval along the split."""

    def __init__(self) -> None:
        self.parents = array("q", [-1])
        self.axes = array("h", [0])
        self.ends = array("d", [0.0, 0.0])

    def __len__(self) -> int:
        return len(self.parents)

    def add(self, parent: int, axis: int, base: float, opposite: float) -> int:
        """Record a new box and return its index."""
        self.axes.append(axis)
        self.ends.append(base)
        self.ends.append(opposite)
        self.parents.append(parent)
        return len(self.parents) - 1
