"""The hops of a calibration: the best point is drawn afresh where the data leave it open.

A wrong fit is mostly right in what the data determine. The rest has drifted off, or died, and no
step brings it back. A fresh start would throw away both, and a hop of one length suits neither.
"""

import numpy as np

from ...arrays import Matrix, Vector
from ..jobs import Task
from .basin_hopping import BasinHopping
from .multistart import LEAST_FOCUS
from .source import SourceContext
from .swaps import Swaps

# A direction is open if a whole scale along it costs less than this multiple of the misfit.
LEAST_RISE, MOST_RISE = 0.1, 100.0
# Where the data leave nothing open, the searches come straight back. Swaps are then tried, and each
# such return doubles those multiples, up to this factor.
MOST_BOLDNESS = 1e4
WITHOUT_CURVATURE = 0.1  # factor on the prior_reward of the plain hops that are then left


class Redraws(BasinHopping):
    """The start is a compromise between a fresh draw and the curvature at the best point."""

    prior_cost = 5.0

    def __init__(self, context: SourceContext, prior_reward: float) -> None:
        super().__init__(context, prior_reward)
        self._boldness, self._swaps = 1.0, Swaps(context)

    def suitability(self) -> float:
        end = self.minima.basket.best()
        if end is None or end.hessian is None:
            return WITHOUT_CURVATURE * super().suitability()
        return 1.0

    def turn(self) -> Task[float]:
        basket, before = self.minima.basket, self.known.best_value
        end, count = basket.best(), len(basket.ends)
        if end is None or end.hessian is None:
            return (yield from super().turn())
        if self._boldness > 1 and (start := (yield from self._swaps.next_start(end.x, end.value))):
            return (yield from self.local.descend(*start))
        (value,) = yield [x := self._redrawn(end.x, end.hessian)]
        reward = yield from self.local.descend(x, value)
        if self.known.best_value < before - self.minima.tolerances.tolerance(before):
            self._boldness = 1.0
        elif len(basket.ends) > count:
            self._boldness = max(self._boldness / 2, 1.0)
        else:
            self._boldness = min(self._boldness * 2, MOST_BOLDNESS)
        return reward

    def _redrawn(self, x: Vector, hessian: Matrix) -> Vector:
        space, rng, scale = self.space, self.rng, self.space.scale_at(x)
        (draw,) = self.known.transform.spread(
            rng.random((1, space.n)), *space.window_at(x), focus=rng.uniform(LEAST_FOCUS, 1)
        )
        multiple = self._boldness * LEAST_RISE * (MOST_RISE / LEAST_RISE) ** rng.random()
        rise = multiple * self.minima.tolerances.misfit()
        curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian))
        openness = np.nan_to_num(rise / (rise + curvatures.clip(0)))
        move = axes @ (openness * (axes.T @ ((draw - x) / scale)))
        return self.equalities.snap(x + move * scale)
