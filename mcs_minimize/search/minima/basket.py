"""The basket: each local minimum once, and the test that keeps searches out of known basins."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from ...arrays import Matrix, Vector, all_of
from ...problem import Space
from ..jobs import Task
from .end import End, Quality

# Shares of the scale within which two points are one: if both are minima, if either is
# unfinished, and if the values are rough.
SAME_MINIMUM, SAME_ROUGH_END, SAME_IF_ROUGH = 1e-5, 1e-3, 0.02
SAME_CANDIDATE = 0.02  # likewise, for two starts: a fifth of the first move of a search
# Two points are far apart if this share of the variables differ by this share of the scale.
MOST_VARIABLES, FAR = 0.5, 0.1
CAPACITY = 500  # beyond this many ends the worst is dropped, so that a lookup stays cheap


class Basket:
    """The end points of the local searches."""

    def __init__(self, space: Space, most_compared: int | None) -> None:
        self.space, self._offsets = space, space.periods.offsets
        self.most_compared = most_compared
        self.ends_are_sharp = True  # on rough values, searches end all over the bottom of a basin
        self.ends: list[End] = []
        self.points = np.empty((0, space.n))
        self.values = np.empty(0)
        self._ones = np.ones(space.n)
        self._tried: set[bytes] = set()
        self._candidates: deque[Vector] = deque(maxlen=CAPACITY)

    def is_new(self, x: Vector) -> bool:
        """Tell whether `x` is offered for the first time."""
        count = len(self._tried)
        self._tried.add(x.tobytes())
        return len(self._tried) > count

    def repeats_a_candidate(self, x: Vector) -> bool:
        """Tell whether the tree has offered nearly this point before. If not, remember it."""
        offsets = np.abs(self._offsets(np.reshape(self._candidates, (-1, len(x))), x))
        if (offsets <= self._tolerance(x, SAME_CANDIDATE)).all(axis=1).any():
            return True
        self._candidates.append(x)
        return False

    def screen(self, x: Vector, value: float) -> Task[tuple[Vector, float] | None]:
        """Return where to start a search from `x`, or None if it lies in a known basin."""
        for known in self._nearest(x, self.most_compared, no_worse_than=value):
            if known.value > value:
                continue
            if self.coincide(x, known.x):
                return None
            first, second = self._thirds(x, known.x)
            (near,) = yield [first]
            if near > value:
                continue  # another basin
            (far,) = yield [second]
            if far > max(near, known.value):
                x, value = first, near  # another basin, and a better start in this one
            elif min(near, far) < known.value:
                x, value = (first, near) if near < far else (second, far)
            else:
                return None  # a steady descent to the known point
        return x, value

    def keep(self, end: End, slack: float) -> Task[bool]:
        """Add an end point, and tell whether its basin is new. Of two in one, the better stays.

        A rise of no more than `slack` between two minima does not separate them.
        """
        is_new = True
        for known in self._nearest(end.x, 3 if end.converged else 1):
            if (yield from self._share_a_basin(end, known, slack)):
                no_gain = known.value <= end.value + (slack if known.converged else 0.0)
                self.credit(known, end)
                if no_gain and (known.converged or not end.converged):
                    return False
                end = end._replace(visits=known.visits or end.visits)
                self.discard(known)
                is_new = False
        self.add(end)
        return is_new

    def credit(self, known: End, other: End) -> None:
        """Count the searches that led to another end among those of a known one."""
        if known.visits and other.visits and known.visits is not other.visits:
            known.visits.take_in(other.visits, known.x, self._is_far)

    def confirmations(self, tolerance: float, is_feasible: Callable[[Vector], bool]) -> int:
        """Return how many independent searches, after the first, have led to the best basin.

        Ends that are just as low count as well: they are symmetric copies, or on the same plateau.
        """
        if (best := self.best()) is None or best.visits is None:
            return 0
        count = len(best.visits.starts) - 1
        for row in np.flatnonzero(self.values <= best.value + tolerance).tolist():
            end = self.ends[row]
            if end is not best and end.visits and end.visits.starts and is_feasible(end.x):
                start, is_independent = end.visits.starts[0]
                first_counts = is_independent or self._is_far(start, [best.x, end.x])
                count += len(end.visits.starts) - (not first_counts)
        return max(count, 0)

    def add(self, end: End) -> None:
        if len(self.ends) == CAPACITY:
            self.discard(self.ends[self.values.argmax()])
        points, values = np.concatenate([self.points, [end.x]]), np.append(self.values, end.value)
        self._hold([*self.ends, end], points, values)
        self._tried.add(end.x.tobytes())

    def discard(self, end: End) -> None:
        kept = np.array([other is not end for other in self.ends], dtype=bool)
        ends = [other for other in self.ends if other is not end]
        self._hold(ends, self.points[kept], self.values[kept])

    def _hold(self, ends: list[End], points: Matrix, values: Vector) -> None:
        """Change all three at once, as a result reads them after any exception."""
        points = np.asfortranarray(points)  # quicker to scan
        self.ends, self.points, self.values = ends, points, values

    def nearest_better(self, x: Vector, value: float) -> End | None:
        """Return the nearest end point that is better than `value`."""
        if not self.ends:
            return None
        distances = self._squared_distances(x)
        distances[self.values >= value] = math.inf
        nearest = distances.argmin()
        return self.ends[nearest] if distances[nearest] < math.inf else None

    def minima_besides(self, x: Vector, as_good: float) -> list[Vector]:
        """Return the converged minima other than `x`, best first."""
        gaps = np.abs(self._offsets(self.points, x))
        apart = np.count_nonzero(gaps > self._tolerance(x, SAME_MINIMUM), axis=1)
        if apart.all():
            # On a flat bottom, another point may represent the basin of x.
            distances = np.where(self.values <= as_good, self._squared_distances(x), math.inf)
            apart[distances == distances.min(initial=np.finfo(float).max)] = 0
        ends = (self.ends[i] for i in self.values.argsort(kind="stable") if apart[i])
        return [end.x for end in ends if end.is_a_minimum]

    def best_unfinished(self, even_if_close: bool) -> End | None:
        in_order = map(self.ends.__getitem__, self.values.argsort(kind="stable").tolist())
        ends = (end for end in in_order if even_if_close or not end.converged)
        return next((end for end in ends if end.unfinished), None)

    def best(self) -> End | None:
        return self.ends[self.values.argmin()] if self.ends else None

    def coincide(self, x: Vector, y: Vector, share: float = SAME_MINIMUM) -> bool:
        return all_of(np.abs(self._offsets(y, x)) <= self._tolerance(x, share))

    def _is_far(self, x: Vector, others: list[Vector]) -> bool:
        """Tell whether a search from `x` is independent of those from all the other points."""
        gaps = np.abs(self._offsets(np.asarray(others), x))
        differ: list[list[bool]] = (gaps > FAR * self.space.scale_at(x)).tolist()
        return min(map(sum, differ)) >= MOST_VARIABLES * len(x)

    def _tolerance(self, x: Vector, share: float) -> Vector:
        tolerance = share * self.space.scale_at(x)
        return (
            np.where(self.space.integers, 0.0, tolerance) if self.space.has_integers else tolerance
        )

    def _share_a_basin(self, a: End, b: End, slack: float) -> Task[bool]:
        if {Quality.ROUGH, Quality.PAUSED} & {a.quality, b.quality}:
            return self.coincide(a.x, b.x, SAME_ROUGH_END)
        if self.coincide(a.x, b.x, SAME_MINIMUM if self.ends_are_sharp else SAME_IF_ROUGH):
            return True
        worse, better = (a, b) if a.value >= b.value else (b, a)
        if self.ends_are_sharp and worse.converged and worse.value > better.value + slack:
            return False  # probes could only miss the barrier between two minima of unequal depth
        for probe in self._thirds(worse.x, better.x):
            (value,) = yield [probe]
            if value > worse.value + slack:
                return False
        return True

    def _thirds(self, start: Vector, end: Vector) -> list[Vector]:
        move = self._offsets(end, start)
        return [self.space.snap(start + share * move) for share in (1 / 3, 2 / 3)]

    def _squared_distances(self, x: Vector) -> Vector:
        offsets = self._offsets(self.points, x) / self.space.scale_at(x)
        return np.asarray((offsets * offsets).dot(self._ones))

    def _nearest(self, x: Vector, count: int | None, no_worse_than: float = math.inf) -> list[End]:
        distances = self._squared_distances(x)
        distances[self.values > no_worse_than] = math.inf
        nearest = []
        # Mostly one or two are wanted, which is quicker than sorting them all.
        for _ in self.ends[:count]:
            if distances[index := distances.argmin()] == math.inf:
                break
            nearest.append(self.ends[index])
            distances[index] = math.inf
        return nearest
