"""Single points by expected improvement, for values that are too coarse for a local search."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Matrix, Vector
from ..jobs import Task
from ..numerics.kriging import Kriging
from ..numerics.low_discrepancy import Kronecker
from .source import Source, SourceContext

# A survey, the opening phase of Bayesian optimization, takes this many points per variable, up to a
# limit.
SURVEY, LONGEST_SURVEY = 7, 60
SPREAD = 8  # the first points, which come from a space-filling sequence
MOST_POINTS, RECENT = 100, 1000  # in the model, and in the archive's rows that it chooses from
APART = 3e-3  # share of the range within which two points count as duplicates
CANDIDATES, ELITE = 200, 5  # so many candidates are drawn around so many of the best points
SHORTEST, LONGEST = 0.02, 0.4  # their distances, as shares of the range
ANYWHERE = 0.15  # share of their variables that are drawn from the whole range instead
IF_SURVEYED = 3.0  # factor on the prior reward: a caller who asks for a survey expects rough values


class BayesianOptimization(Source):
    """On coarse steps every point is a local minimum, and only a surrogate sees the trend."""

    prior_cost = 10.0
    is_serial = False

    def __init__(self, context: SourceContext, prior_reward: float) -> None:
        super().__init__(context, prior_reward)
        self._model, self._surveys = Kriging(self.known.problem.unordered), context.options._survey
        self._spread = Kronecker(self.space.n, self.rng)
        self._under_way: dict[bytes, Vector] = {}
        self._turns = 0

    @property
    def is_surveying(self) -> bool:
        length = min(SURVEY * self.space.n, LONGEST_SURVEY)
        return max(self.known.count, self._turns) < length

    def suitability(self) -> float:
        smoothness = self.minima.smoothness
        return IF_SURVEYED * smoothness.is_rough if self._surveys else float(smoothness.is_coarse)

    def turn(self) -> Task[float]:
        self._turns += 1
        window = self.space.window_at(self.known.best_x)
        x = self._most_promising(*window) if self.known.count >= SPREAD else None
        if x is None:
            x = self.equalities.snap(self.known.transform.spread(self._spread.next(1), *window))[0]
        self._under_way[x.tobytes()] = x
        yield [x]
        self._under_way.pop(x.tobytes(), None)
        return 0.0

    def _most_promising(self, lower: Vector, upper: Vector) -> Vector | None:
        widths = upper - lower + self.space.integers
        recent, values = self.known.rows(slice(-RECENT, None))
        recent = self.space.periods.near(recent, self.known.best_x)
        points, values = _thinned(recent, np.where(np.isnan(values), math.inf, values), widths)
        if not (rises := values[(values > values[0]) & (values < math.inf)] - values[0]).size:
            return None
        # The logarithm keeps a few very high values from hiding the differences among the low.
        heights = np.log(np.minimum(values - values[0], rises.max()) + np.quantile(rises, 0.25))
        # A pending point gets the median value (a constant liar), so that the next goes elsewhere.
        points = np.array([*points, *self._under_way.values()])
        heights = np.append(heights, [np.median(heights)] * len(self._under_way))

        rng, shape = self.rng, (CANDIDATES, self.space.n)
        lengths = SHORTEST * (LONGEST / SHORTEST) ** rng.random((CANDIDATES, 1)) * widths
        near = points[rng.integers(min(ELITE, len(values)), size=CANDIDATES)]
        near += lengths * rng.standard_normal(shape)
        anywhere = self.known.transform.spread(rng.random(shape), lower, upper)
        candidates = self.equalities.snap(np.where(rng.random(shape) < ANYWHERE, anywhere, near))
        gains = self._model.expected_improvement(points / widths, heights, candidates / widths)
        gains[cdist(candidates / widths, recent / widths).min(axis=1) < APART] = -1
        return np.array(candidates[gains.argmax()])


def _thinned(points: Matrix, values: Vector, widths: Vector) -> tuple[Matrix, Vector]:
    """Return the best points and a sample of the others, best first and none close together."""
    order, half = values.argsort(kind="stable"), MOST_POINTS // 2
    order = np.append(order[:half], order[half :: max(math.ceil(len(order) / half) - 1, 1)])
    is_close = cdist(points[order] / widths, points[order] / widths) < APART
    order = order[~np.triu(is_close, 1).any(axis=0)]
    return points[order], values[order]
