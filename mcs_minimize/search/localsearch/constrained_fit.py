"""The local search of a fit under constraints, which mostly turn out not to bind."""

import numpy as np

from ...archive.constrained import ConstrainedArchive
from ...problem.space import Space
from .constrained import constrained_descent
from .gauss_newton import gauss_newton
from .request import End, Quality, Request, Searching
from .walls import Walls

RIDGE = 1e-10  # share of the largest curvature that is added to each
MOST_REPORTS_OUTSIDE = 3


class ConstrainedFit:
    """Fits under the linear constraints alone, and goes on under all if they are in the way."""

    def __init__(self, archive: ConstrainedArchive) -> None:
        self._archive = archive
        self._walls = Walls(archive.problem) if len(archive.constraints.matrix) else None
        self._overshoots: set[str] = set()  # the costs of the minima that lie outside

    def __call__(self, space: Space, request: Request) -> Searching:
        archive = self._archive
        end = yield from self._within_the_walls(space, request)
        # Where keep_feasible withholds probes, a slope may have been missed.
        is_in_doubt = archive.keep.any() and end.quality in (Quality.STALLED, Quality.EXACT)
        if end.quality is Quality.KNOWN or (archive.needs_no_correction(end.x) and not is_in_doubt):
            return end
        # From one minimum outside, every search would go the same way back.
        cost = f"{archive.fun_at(end.x):.5g}"
        is_new = archive.is_feasible(end.x) or cost not in self._overshoots
        if is_new and end.hessian is not None and end.hessian.any():
            self._overshoots.add(cost)
            hessian = end.hessian + RIDGE * end.hessian.max() * np.eye(space.n)
            request = request.resumed_at(end._replace(hessian=hessian))
        return (yield from constrained_descent(archive, space, request))

    def _within_the_walls(self, space: Space, request: Request) -> Searching:
        """Pass on only the reports of feasible points, since the search may be left at any."""
        task, values, outside = gauss_newton(space, request, self._walls), None, 0
        while True:
            try:
                asked = task.send(values)  # type: ignore[arg-type]
            except StopIteration as stop:
                return stop.value  # type: ignore[no-any-return]
            if not isinstance(asked, End) or self._archive.is_feasible(asked.x):
                values = yield asked
            elif (outside := outside + 1) == MOST_REPORTS_OUTSIDE:
                return asked
