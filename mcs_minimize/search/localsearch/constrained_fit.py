"""The local search of a fit under constraints, which mostly turn out not to bind."""

import numpy as np

from ...archive.constrained import ConstrainedArchive
from ...problem.space import Space
from .constrained import constrained_descent
from .gauss_newton import gauss_newton
from .request import Quality, Request, Searching

RIDGE = 1e-10  # share of the largest curvature that is added to each


class ConstrainedFit:
    """Fits as if there were no constraints, and goes on under them if they are in the way."""

    def __init__(self, archive: ConstrainedArchive) -> None:
        self._archive = archive
        self._overshoots: set[str] = set()  # the costs of the minima that lie outside

    def __call__(self, space: Space, request: Request) -> Searching:
        archive = self._archive
        free = yield from gauss_newton(space, request)
        is_blocked = free.quality is Quality.STALLED or not archive.needs_no_correction(free.x)
        if not is_blocked or free.quality is Quality.KNOWN:
            return free
        start = request
        # From one minimum outside, every search would go the same way back.
        cost = f"{archive.fun_at(free.x):.5g}"
        if cost not in self._overshoots and free.hessian is not None and free.hessian.any():
            self._overshoots.add(cost)
            hessian = free.hessian + RIDGE * free.hessian.max() * np.eye(space.n)
            start = request.resumed_at(free._replace(hessian=hessian))
        return (yield from constrained_descent(archive, space, start))
