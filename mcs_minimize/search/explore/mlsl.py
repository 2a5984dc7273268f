"""Local searches from evenly scattered points: finds the wells that lie far from the best point."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Matrix, Vector
from ..jobs import Task
from ..numerics.low_discrepancy import Kronecker
from .explorer import Explorer, Scene

# A full pool is emptied, so that the work per point stays bounded.
POOL_PER_VARIABLE, LARGEST_POOL = 200, 1500
CROWDING = 0.75  # a start has no better point in a ball that holds this times log(count) points
LARGEST_DRAW = 200
EARLY = 100  # evaluations per variable, while too little is known to favour another explorer
RADIUS_SHARE = 0.15  # of the distance to the nearest better point: a small well must not be left


class MLSL(Explorer):
    """Starts from the best point that has no better one nearby (multi-level single linkage)."""

    price = 5.0
    is_serial = False

    def __init__(self, scene: Scene, promise: float) -> None:
        super().__init__(scene, promise)
        n = self.space.n
        self._spread = Kronecker(n, self.rng)
        self._pool_size = min(POOL_PER_VARIABLE * n, LARGEST_POOL)
        self._turns = 0
        self._repeats = 0.0  # how many searches have lately ended in known valleys
        self._empty_pool()

    def suitability(self) -> float:
        # Among countless small valleys, one more chosen blindly is seldom the best.
        return 1.0 if self._is_early() else 1 - 0.8 * self.minima.evidence.ruggedness

    def turn(self) -> Task[float]:
        points = self._draw()
        self._add(points, values := np.array((yield points)))
        self.minima.note_blind(values.min())
        if not (start := self._most_promising()):
            return 0.0
        x, value, room = start
        news = yield from self.local.descend(
            x, value, RADIUS_SHARE * min(room, 1.0), self._is_early()
        )
        self._repeats = self._repeats / 2 if news else self._repeats + 1
        return news

    def learn(self, points: Matrix, values: Vector) -> None:
        stride = 1 + 2 * len(values) // self._pool_size
        self._add(points[::stride], values[::stride])

    def _is_early(self) -> bool:
        return self.known.count < EARLY * self.space.n

    def _draw(self) -> Matrix:
        """Return the next points: more for each search as the run goes on, or repeats itself."""
        space = self.space
        wanted = max(4, int(3 * space.n * (1 + self._repeats)), self._spread.drawn // 10)
        shares = self._spread.next(min(wanted, LARGEST_DRAW))
        return self.equalities.snap(self.known.transform.spread(shares, *self._window()))

    def _window(self) -> tuple[Vector, Vector]:
        """Return where to draw: everywhere, and every other time where the values are lower."""
        lower, upper = self.space.window_at(self.known.best_x)
        self._turns += 1
        if self._turns % 2 == 0 and len(self._values) > 20 * self.space.n:
            better = self._points[self._values.argsort(kind="stable")[: len(self._values) // 4]]
            centre, reach = better.mean(axis=0), 2 * better.std(axis=0)
            return np.maximum(lower, centre - reach), np.minimum(upper, centre + reach)
        return lower, upper

    def _empty_pool(self) -> None:
        self._points = np.empty((0, self.space.n))
        self._values = np.empty(0)
        self._room = np.empty(0)  # squared distance to the nearest better point; 0 once used

    def _add(self, points: Matrix, values: Vector) -> None:
        if len(self._values) >= self._pool_size:
            self._empty_pool()
        old = len(self._values)
        self._points = np.concatenate([self._points, points])
        self._values = np.concatenate([self._values, values])
        distances = self._squared_distances(points, self._points)
        # Of two equal values the older counts as better, so that a plateau offers one start.
        is_worse = self._values >= values[:, None]
        np.greater(self._values[:old], values[:, None], is_worse[:, :old])
        hopeful = np.flatnonzero(self._room > self._radius(self._pool_size) ** 2)
        crowded = np.where(is_worse[:, hopeful], distances[:, hopeful], math.inf).min(axis=0)
        self._room[hopeful] = np.minimum(self._room[hopeful], crowded)
        np.putmask(distances, is_worse, math.inf)
        room = distances.min(axis=1)
        self._room = np.concatenate([self._room, np.where(values < math.inf, room, 0.0)])

    def _radius(self, count: int) -> float:
        """Return the radius of a ball that holds a few of `count` points in the unit cube."""
        n, volume = self.space.n, CROWDING * math.log(count) / count
        return math.exp((math.lgamma(1 + n / 2) + math.log(volume)) / n) / math.sqrt(math.pi)

    def _most_promising(self) -> tuple[Vector, float, float] | None:
        """Return the point, value and room of the best start that no one has crowded out."""
        radius = self._radius(min(len(self._values), self._pool_size))
        clear = np.flatnonzero(self._room > radius**2)
        basket = self.minima.basket
        if len(clear) and basket.ends:
            distances = self._squared_distances(self._points[clear], basket.points)
            distances[basket.values >= self._values[clear, None]] = math.inf
            self._room[clear] = np.minimum(self._room[clear], distances.min(axis=1))
            clear = clear[self._room[clear] > radius**2]
        if not len(clear):
            return None
        best = clear[self._values[clear].argmin()]
        room, self._room[best] = math.sqrt(self._room[best]), 0
        return self._points[best].copy(), self._values.item(best), room

    def _squared_distances(self, some: Matrix, others: Matrix) -> Matrix:
        scale = self.space.widths_at(self.known.best_x)
        return cdist(some / scale, others / scale, "sqeuclidean")
