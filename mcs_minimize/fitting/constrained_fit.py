"""The local search of a fit under constraints, which mostly turn out to be inactive."""

import numpy as np

from ..problem.space import Space
from ..search.evaluations import Evaluations
from ..search.jobs import Task
from ..search.localsearch.interface import End, Method, Monitor, Quality, Start
from .gauss_newton import GaussNewton

RIDGE = 1e-10  # share of the largest curvature that is added to each


class ConstrainedFit:
    """Fits under the linear constraints alone, then under all if the result is infeasible."""

    def __init__(self, fit: GaussNewton, under_all: Method) -> None:
        self._fit, self._under_all = fit, under_all
        self._infeasible_costs: set[str] = set()  # the costs of the infeasible minima found so far

    def __call__(
        self, space: Space, start: Start, known: Evaluations, monitor: Monitor
    ) -> Task[End]:
        end = yield from self._fit(space, start, known, monitor)
        # Where keep_feasible withholds probes, a slope may have been missed.
        has_stopped = end.quality in (Quality.STALLED, Quality.EXACT)
        is_in_doubt = has_stopped and known.constraints.keep.any()
        if end.quality is Quality.KNOWN or (known.needs_no_correction(end.x) and not is_in_doubt):
            return end
        # Resume from each infeasible minimum only once, as every search from it would take the same
        # path to the feasible region.
        fun = known.trial_at(end.x).fun
        cost = f"{np.nan if fun is None else fun:.5g}"
        is_new = known.is_feasible(end.x) or cost not in self._infeasible_costs
        if is_new and end.hessian is not None and end.hessian.any():
            self._infeasible_costs.add(cost)
            hessian = end.hessian + RIDGE * end.hessian.max() * np.eye(space.n)
            start = start.resumed_at(end._replace(hessian=hessian))
        return (yield from self._under_all(space, start, known, monitor))
