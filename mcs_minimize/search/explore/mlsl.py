"""Local searches from evenly scattered points, which find basins far from the best point."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Matrix, Vector
from ..jobs import Task
from ..numerics.low_discrepancy import Kronecker
from .source import Source, SourceContext

# A full pool is emptied, so that the work per point stays bounded.
POOL_PER_VARIABLE, LARGEST_POOL = 200, 1500
# a start has no better point in a ball that is expected to hold this times log(count) points
CRITICAL_DENSITY = 0.75
LARGEST_DRAW = MOST_NEIGHBOURS = 200
EARLY = 100  # evaluations per variable, during which too little is known to favour another source
FOR_ALL_MINIMA = 5.0  # factor on the prior reward: most other sources stay near the best point
# of the distance to the nearest better point, so that a search stays in a small basin
RADIUS_SHARE = 0.15


class MLSL(Source):
    """Starts from the best point that has no better one nearby (multi-level single linkage)."""

    prior_cost = 5.0
    is_serial = False

    def __init__(self, context: SourceContext, prior_reward: float) -> None:
        super().__init__(context, prior_reward)
        n = self.space.n
        self._spread = Kronecker(n, self.rng)
        self._pool_size = min(POOL_PER_VARIABLE * n, LARGEST_POOL)
        self._turns = 0
        self._passed_over: set[int] = set()  # rows with a better neighbour in the sample so far
        self._repeats = 0.0  # how many searches have lately ended in known basins
        self._empty_pool()

    def suitability(self) -> float:
        if self.minima.lists_all:
            return FOR_ALL_MINIMA
        # Among very many small basins, one more chosen at random is seldom the best.
        return 1.0 if self._is_early() else 1 - 0.8 * self.minima.evidence.ruggedness

    def turn(self) -> Task[float]:
        descent = self.next_descent() if self.minima.lists_all else None
        if descent is None:
            yield from self._evaluate(self._draw())
            descent = self.next_descent()
        return (yield from descent) if descent else 0.0

    def sample(self, shares: Matrix) -> Task[None]:
        """Evaluate the points at these shares of the box, and keep them all as possible starts."""
        window = self.space.window_at(self.known.best_x)
        self._passed_over.clear()
        self._pool_size = max(self._pool_size, len(self._values) + len(shares))
        for first in range(0, len(shares), LARGEST_DRAW):
            points = self.known.transform.spread(shares[first : first + LARGEST_DRAW], *window)
            yield from self._evaluate(self.equalities.snap(points))

    def next_descent(self, is_strict: bool = False) -> Task[float] | None:
        """Return a search from the best point that has no better one nearby, if there is any.

        If it `is_strict`, the point has no better neighbour either, however far away that is.
        """
        start = self._most_promising(is_strict) if len(self._values) > 1 else None
        return self._descend(*start) if start else None

    def _evaluate(self, points: Matrix) -> Task[None]:
        self._add(points, values := np.array((yield points)))
        self.minima.note_random_sample(values.min())

    def _descend(self, x: Vector, value: float, room: float) -> Task[float]:
        # Line searches along the axes would leave small basins, so they are used only early on.
        is_unexplored = self._is_early() and not self.minima.lists_all
        reward = yield from self.local.descend(
            x, value, RADIUS_SHARE * min(room, 1.0), is_unexplored
        )
        self._repeats = self._repeats / 2 if reward else self._repeats + 1
        return reward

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
        is_due = self._turns % 2 == 0 and not self.minima.lists_all
        if is_due and len(self._values) > 20 * self.space.n:
            better = self._points[self._values.argsort(kind="stable")[: len(self._values) // 4]]
            better = self.space.periods.near(better, self.known.best_x)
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
        eligible = np.flatnonzero(self._room > self._radius(self._pool_size) ** 2)
        to_better = np.where(is_worse[:, eligible], distances[:, eligible], math.inf).min(axis=0)
        self._room[eligible] = np.minimum(self._room[eligible], to_better)
        np.putmask(distances, is_worse, math.inf)
        room = distances.min(axis=1)
        self._room = np.concatenate([self._room, np.where(values < math.inf, room, 0.0)])

    def _radius(self, count: int) -> float:
        """Return the radius of a ball that holds a few of `count` points in the unit cube."""
        n, volume = self.space.n, CRITICAL_DENSITY * math.log(count) / count
        return math.exp((math.lgamma(1 + n / 2) + math.log(volume)) / n) / math.sqrt(math.pi)

    def _most_promising(self, is_strict: bool) -> tuple[Vector, float, float] | None:
        """Return the best start with no better point nearby, its value, and that distance."""
        radius = self._radius(min(len(self._values), self._pool_size))
        clear = np.flatnonzero(self._room > radius**2)
        basket = self.minima.basket
        if len(clear) and basket.ends:
            distances = self._squared_distances(self._points[clear], basket.points)
            distances[basket.values > self._values[clear, None]] = math.inf
            self._room[clear] = np.minimum(self._room[clear], distances.min(axis=1))
            clear = clear[self._room[clear] > radius**2]
        for row in clear[self._values[clear].argsort(kind="stable")].tolist():
            if is_strict and (row in self._passed_over or self._has_a_better_neighbour(row)):
                self._passed_over.add(row)
            else:
                room, self._room[row] = math.sqrt(self._room[row]), 0
                return self._points[row].copy(), self._values.item(row), room
        return None

    def _has_a_better_neighbour(self, row: int) -> bool:
        """Two points are neighbours if no third lies between them (the Gabriel graph, 1969)."""
        offsets = (self._points - self._points[row]) / self.space.widths_at(self.known.best_x)
        nearest = np.einsum("ij,ij->i", offsets, offsets).argsort()[1 : MOST_NEIGHBOURS + 1]
        products = offsets[nearest] @ offsets[nearest].T
        # A point p hides q if it lies inside the sphere whose diameter is q, that is if p.q > p.p.
        is_hidden = (products > products.diagonal()[:, np.newaxis]).any(axis=0)
        return bool((self._values[nearest[~is_hidden]] < self._values[row]).any())

    def _squared_distances(self, some: Matrix, others: Matrix) -> Matrix:
        scale, embedded = self.space.widths_at(self.known.best_x), self.space.periods.embedded
        return cdist(embedded(some, scale), embedded(others, scale), "sqeuclidean")
