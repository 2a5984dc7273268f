"""Ends a fit with its residuals and its Jacobian at the best point, if it lacks either."""

import math

import numpy as np

from ..archive.status import Status
from ..search.localsearch.fit import Measured
from ..search.localsearch.jacobian import Jacobians
from ..solver import Core
from .closing import evaluate_new
from .driver import Evaluate

AT_ONCE = {Status.USER_STOP, Status.MAX_TIME}  # endings after which no evaluation may start
SAME_PLACE = 1e-7  # share of the scale


def survey(core: Core, evaluate: Evaluate) -> None:
    """Make the evaluations that the result still needs, as far as the budget allows."""
    archive, local = core.archive, core.view.search.local
    if (fit := local.fit) is None or not math.isfinite(archive.best_fun):
        return
    # Not the best point of now: in a resumed run, that may be a probe of the earlier survey.
    x = core.best_at_stop

    def can_afford(new: int) -> bool:
        is_late = core.stop is not None and core.stop.status in AT_ONCE
        return not new or (not is_late and archive.nfev + new <= core.view.search.options.maxfev)

    lowest = fit.experience.lowest
    is_current = lowest is not None and local.basket.coincide(lowest.x, x, SAME_PLACE)
    if archive.residuals.at(archive.best_x) is None and can_afford(1):
        evaluate([core.problem.expand(archive.best_x)])  # only its cost was given, or stored
        core.advance()
    residuals, space = archive.residuals.at(x), archive.space
    if is_current or residuals is None or archive.residuals.jacobian_at(x) is not None:
        return
    if space.integers.all():
        return
    scale = local.scales.lengths_at(x)
    task = Jacobians(fit, space.holding(space.integers, x), x, scale, False).at(x, residuals, scale)
    values = None
    try:
        while True:
            with np.errstate(all="ignore"):
                points = list(task.send(values))  # type: ignore[arg-type]
            if not can_afford(sum(point.tobytes() not in archive.values for point in points)):
                return
            evaluate_new(core, evaluate, points)
            values = archive.look_up(points)
    except StopIteration as end:
        fit.experience.lowest = Measured(x, archive.best_value, end.value / scale[:, None])
