"""The hops of a fit: the best point is drawn afresh in the directions that the data leave open.

A wrong fit is mostly right in what the data determine. The rest has drifted off, or died, and no
step brings it back. A fresh start would throw away both, and a hop of one length suits neither.
"""

import numpy as np

from ..jobs import Task
from .basin_hopping import BasinHopping
from .multistart import LEAST_FOCUS

# A direction is open if a whole scale along it costs less than this multiple of the misfit.
LEAST_RISE, MOST_RISE = 0.1, 100.0
WITHOUT_CURVATURE = 0.1  # factor on the promise of the plain hops that are then left


class Redraws(BasinHopping):
    """The start is a compromise between a fresh draw and the curvature at the best point."""

    price = 5.0

    def suitability(self) -> float:
        end = self.minima.basket.best()
        if end is None or end.hessian is None:
            return WITHOUT_CURVATURE * super().suitability()
        return 1.0

    def turn(self) -> Task[float]:
        space, rng, end = self.space, self.rng, self.minima.basket.best()
        if end is None or end.hessian is None:
            return (yield from super().turn())
        shares, scale = rng.random((1, space.n)), space.scale_at(end.x)
        (draw,) = self.known.transform.spread(
            shares, *space.window_at(end.x), focus=rng.uniform(LEAST_FOCUS, 1)
        )
        rise = (
            self.minima.yardstick.misfit() * LEAST_RISE * (MOST_RISE / LEAST_RISE) ** rng.random()
        )
        curvatures, axes = np.linalg.eigh(np.nan_to_num(end.hessian))
        openness = np.nan_to_num(rise / (rise + curvatures.clip(0)))
        move = axes @ (openness * (axes.T @ ((draw - end.x) / scale)))
        (value,) = yield [x := self.equalities.snap(end.x + move * scale)]
        return (yield from self.local.descend(x, value))
