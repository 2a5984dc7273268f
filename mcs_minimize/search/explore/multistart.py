"""Local searches from random starts. Being independent, they best confirm a minimum."""

import numpy as np

from ..jobs import Task
from .source import Source

DRAWS_PER_VARIABLE, FEWEST_DRAWS = 1.0, 3
# The draws for one start cover only a central share of each logarithmic range, between this and 1.
# At the ends of generous bounds, terms of the model tend to vanish.
LEAST_FOCUS = 0.4
# Shares of the starts that are drawn on the other scale (linear or logarithmic) than the
# transform's: if the transform is nonlinear, and if it is the identity.
OTHER_SCALE, OTHER_SCALE_IF_PLAIN = 0.15, 0.6
FOR_ALL_MINIMA = 8.0  # its prior reward when all minima are wanted, whatever the kind of run


class Multistart(Source):
    """Each start is the best of a few draws from the whole box."""

    prior_cost = 5.0
    is_serial = False

    def suitability(self) -> float:
        return FOR_ALL_MINIMA / self._prior_reward if self.minima.lists_all else 1.0

    def turn(self) -> Task[float]:
        space, rng, transform = self.space, self.rng, self.known.transform
        count = max(int(DRAWS_PER_VARIABLE * space.n), FEWEST_DRAWS)
        # The best of several draws would seldom lie in a basin with high walls.
        shares = rng.random((1 if self.minima.lists_all else count, space.n))
        # The transform suits the best minimum, and the others may be of any size.
        is_in_doubt = transform.is_plain or self.minima.lists_all
        on_other_scale = rng.random() < (OTHER_SCALE_IF_PLAIN if is_in_doubt else OTHER_SCALE)
        window = space.window_at(self.known.best_x)
        points = transform.spread(shares, *window, on_other_scale, rng.uniform(LEAST_FOCUS, 1))
        values = yield (points := self.equalities.snap(points))
        self.minima.note_random_sample(min(values))
        x = points[np.argmin(values)]
        return (yield from self.local.descend(x, min(values), is_independent=True))
