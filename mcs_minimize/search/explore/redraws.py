"""Basin hops for a calibration: perturbs the best point along poorly determined directions.

A wrong fit is mostly right in what the data determine. The other parameters have drifted off or
lost their effect, and no local step brings them back. A fresh start would discard both kinds, and a
hop of one length suits neither.
"""

import numpy as np

from ...arrays import Matrix, Vector
from ..jobs import Task
from .basin_hopping import BasinHopping
from .multistart import LEAST_FOCUS
from .source import SourceContext
from .swaps import Swaps

# A direction is poorly determined if a move of a whole scale along it costs less than a multiple of
# the misfit, which is drawn from this range.
LEAST_RISE, MOST_RISE = 0.1, 100.0
# Where the data determine everything, the searches return to the same minimum. Swaps are then
# tried, and each such return doubles those multiples, up to this factor.
MOST_WIDENING = 1e4
# factor on the prior reward when no Hessian is known, and plain hops are made
WITHOUT_CURVATURE = 0.1


class Redraws(BasinHopping):
    """Moves towards a random point, along each eigenvector of the Hessian as far as it is flat."""

    prior_cost = 5.0

    def __init__(self, context: SourceContext, prior_reward: float) -> None:
        super().__init__(context, prior_reward)
        self._widening, self._swaps = 1.0, Swaps(context)
        self._may_swap = context.options.uses("swaps")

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
        is_stuck = self._may_swap and self._widening > 1
        if is_stuck and (start := (yield from self._swaps.next_start(end.x, end.value))):
            return (yield from self.local.descend(*start))
        (value,) = yield [x := self._redrawn(end.x, end.hessian)]
        reward = yield from self.local.descend(x, value)
        if self.known.best_value < before - self.minima.tolerances.tolerance(before):
            self._widening = 1.0
        elif len(basket.ends) > count:
            self._widening = max(self._widening / 2, 1.0)
        else:
            self._widening = min(self._widening * 2, MOST_WIDENING)
        return reward

    def _redrawn(self, x: Vector, hessian: Matrix) -> Vector:
        space, rng, scale = self.space, self.rng, self.space.scale_at(x)
        (draw,) = self.known.transform.spread(
            rng.random((1, space.n)), *space.window_at(x), focus=rng.uniform(LEAST_FOCUS, 1)
        )
        multiple = self._widening * LEAST_RISE * (MOST_RISE / LEAST_RISE) ** rng.random()
        rise = multiple * self.minima.tolerances.misfit()
        curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian))
        weights = np.nan_to_num(rise / (rise + curvatures.clip(0)))
        move = axes @ (weights * (axes.T @ ((draw - x) / scale)))
        return self.equalities.snap(x + move * scale)
