"""Local searches from a mix of the values at which each variable has mattered in some minimum.

A fresh draw over decades leaves most terms of a model dead. A wrong minimum has the size of every
live variable about right, and other wrong minima have other variables alive.
"""

import numpy as np

from ..jobs import Task
from ..minima.end import End
from .explorer import Explorer

PARENTS = 30  # the best ends, each of which counts as one over its rank
DEAD = 0.01  # share of the median curvature below which a variable's value tells nothing
MUTATIONS = 0.07, 0.2  # the range of their standard deviations, as shares of the scale
DRAWS_PER_VARIABLE = 0.3
OFF_THE_BOUNDS = 0.02  # share of the range


class Recombination(Explorer):
    """A variable that is dead in all the parents is drawn afresh."""

    price = 5.0
    is_serial = False

    def suitability(self) -> float:
        return float(sum(end.hessian is not None for end in self.minima.basket.ends) > 1)

    def turn(self) -> Task[float]:
        space, rng, best = self.space, self.rng, self.known.best_x
        parents = sorted(self.minima.basket.ends, key=lambda end: end.value)[:PARENTS]
        genes = np.array([end.x for end in parents])
        weights = np.array([_live(end) / rank for rank, end in enumerate(parents, 1)])

        shape = max(int(DRAWS_PER_VARIABLE * space.n), 1), space.n
        lower, upper = space.window_at(best)
        points = self.known.transform.spread(rng.random(shape), lower, upper)
        mutations = rng.uniform(*MUTATIONS) * space.scale_at(best) * rng.standard_normal(shape)
        for i in np.flatnonzero(weights.any(axis=0)).tolist():
            chances = weights[:, i] / weights[:, i].sum()
            points[:, i] = rng.choice(genes[:, i], len(points), p=chances) + mutations[:, i]
        margin = OFF_THE_BOUNDS * (upper - lower)
        points = self.equalities.snap(points.clip(lower + margin, upper - margin))
        values = yield points
        return (yield from self.local.descend(points[np.argmin(values)], min(values)))


def _live(end: End) -> np.ndarray:
    if end.hessian is None:
        return np.zeros(len(end.x))
    return np.asarray(end.hessian.diagonal() > DEAD * np.median(end.hessian.diagonal()))
