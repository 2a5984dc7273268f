"""The tree of boxes, and the sweep through its levels."""

import math
from bisect import bisect_right, insort
from collections.abc import Iterator
from heapq import heappop, heappush

from ...arrays import Vector
from ..evaluations import Evaluations
from ..events import Events
from ..jobs import Account, Job, Task
from .box import Box, BoxLog
from .split import Cut, Splitter

# Sibling boxes share a base point, so their splits can ask for the same points, and in many
# dimensions they do so almost without end. Beyond this allowance such boxes are set aside.
FREE_REPEATS = 100
REPEATS_PER_POINT = 0.3


class Tree:
    """The boxes that are not yet split, in one heap per level: lowest value, then oldest, first."""

    # Known once the initialization list is:
    splitter: Splitter
    spans: list[float]  # by how much the values vary along each coordinate

    def __init__(self, known: Evaluations, splits_limit: int, events: Events) -> None:
        self.known, self.space = known, known.space
        self.splits_limit = splits_limit
        self.events = events
        self.account = Account()
        self.log = BoxLog()
        self.nsplits = self.ninit_splits = 0
        self._heaps: dict[int, list[tuple[float, int, Box]]] = {}
        self._levels: list[int] = []  # those that hold a box, ascending
        self._finished: list[Box] = []  # at the splits limit
        self._candidates: list[Box] = []  # those of them that the basket has not been offered
        self._set_aside: list[Box] = []
        self._repeats = 0

    @property
    def lowest_level(self) -> int:
        """The lowest level that still holds an unsplit box."""
        if not self.nsplits:
            return 1
        return self._levels[0] if self._levels else self.splits_limit

    def has_boxes(self) -> bool:
        """Tell whether a sweep would find a box; those set aside return when no other is left."""
        if not self._levels and not self.account.running:
            for box in self._set_aside:
                self.add(box)
            self._set_aside.clear()
            self._repeats = 0
        return bool(self._levels)

    def sweep(self) -> Iterator[Job]:
        """Consider the best box of each level, lowest level first, and yield the splits."""
        on_step, levels = self.events.step, self._levels
        level = 0
        while (place := bisect_right(levels, level)) < len(levels):
            level = levels[place]
            box = self._take(level)
            if level > box.patient_until:
                yield from self._split(box, self.splitter.cut_by_rank(box))
            elif box.gain < 0 and box.value + box.gain < self.known.best_value:
                yield from self._split(box, self.splitter.cut_by_gain(box))
            else:
                box.level = level + 1 if on_step else self._end_of_climb(box, place)
                level = box.level - 1
                self.add(box)
            if on_step:
                on_step()

    def add(self, box: Box) -> None:
        if box.level >= self.splits_limit:
            self._finished.append(box)
            self._candidates.append(box)
        elif heap := self._heaps.get(box.level):
            heappush(heap, (box.value, box.index, box))
        else:
            self._heaps[box.level] = [(box.value, box.index, box)]
            insort(self._levels, box.level)

    def count_split(self, cut: Cut) -> None:
        self.nsplits += 1
        self.ninit_splits += cut.side.splits == 0
        if self.events.split:
            self.events.split()

    def take_candidates(self) -> list[Box]:
        """Return the boxes that reached the splits limit since the last call, best first."""
        candidates, self._candidates = self._candidates, []
        return sorted(candidates, key=lambda box: box.value)

    def deepen(self) -> bool:
        """Raise the splits limit and reopen the boxes at it; tell whether any can be split."""
        finished, self._finished = self._finished, []
        self.splits_limit *= 2
        for box in finished:
            if box.least_split_side().splits < math.inf:
                self.add(box)
        return bool(self._levels)

    def _take(self, level: int) -> Box:
        heap = self._heaps[level]
        box = heappop(heap)[2]
        if not heap:
            del self._heaps[level]
            self._levels.remove(level)
        if not box.patient_until:
            self.splitter.appraise(box)
        return box

    def _end_of_climb(self, box: Box, place: int) -> int:
        """Return the level at which an unsplit box would meet a better one, or be split by rank.

        Until then it would be lifted one level a step, since the best value only falls.
        """
        end = box.patient_until + 1 if box.patient_until < self.splits_limit else self.splits_limit
        entry = (box.value, box.index)
        for level in self._levels[place:]:
            if level >= end:
                break
            if level > box.level and self._heaps[level][0] < entry:
                return level
        return int(end)

    def _split(self, box: Box, cut: Cut) -> tuple[Job, ...]:
        """Return the job that splits a box, unless all its points are known and it needs none."""
        points = self.splitter.points(box, cut)
        values = self.known.look_up(points)
        if values is None:
            return (Job(self._evaluate_and_divide(box, cut, points), self.account),)
        if self._repeats > FREE_REPEATS + REPEATS_PER_POINT * self.account.points:
            self._set_aside.append(box)
        else:
            self._repeats += 1
            self._divide(box, cut, points, values)
        return ()

    def _evaluate_and_divide(self, box: Box, cut: Cut, points: list[Vector]) -> Task[None]:
        self._divide(box, cut, points, (yield points))

    def _divide(self, box: Box, cut: Cut, points: list[Vector], values: list[float]) -> None:
        for child in self.splitter.children(box, cut, points, values):
            self.add(child)
        self.count_split(cut)
