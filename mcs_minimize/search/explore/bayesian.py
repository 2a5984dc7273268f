"""Single points by expected improvement, for values that are too coarse for a local search."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Matrix, Vector
from ..jobs import Task
from ..numerics.kriging import Kriging
from ..numerics.low_discrepancy import Kronecker
from .source import Source, SourceContext

# A survey takes so many points per variable, within limits. The first ones are evenly spread.
SURVEY, LONGEST_SURVEY, SPREAD = 7, 60, 8
MOST_POINTS, RECENT = 100, 1000  # in the model, and in the archive's rows that it chooses from
APART = 3e-3  # share of the range within which two points tell the same
# The candidates lie around so many of the best points, at these shares of the range. This share
# of their variables are drawn anywhere.
CANDIDATES, ELITE, SHORTEST, LONGEST, ANYWHERE = 200, 5, 0.02, 0.4, 0.15
IF_SURVEYED = 3.0  # factor on the prior_reward: whoever asks for a survey expects rough values


class BayesianOptimization(Source):
    """Among coarse steps every point is a valley of its own, and only a model sees the trend."""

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
        texture = self.minima.texture
        return IF_SURVEYED * texture.is_rough if self._surveys else float(texture.is_coarse)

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
        points, values = _thinned(recent, np.where(np.isnan(values), math.inf, values), widths)
        if not (rises := values[(values > values[0]) & (values < math.inf)] - values[0]).size:
            return None
        # The logarithm keeps the few awful values from hiding the differences among the good.
        heights = np.log(np.minimum(values - values[0], rises.max()) + np.quantile(rises, 0.25))
        # A point that is under way passes for an ordinary one, so that the next goes elsewhere.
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
