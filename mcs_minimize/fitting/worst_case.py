"""What a minimax problem adds to the search: SQP on the pieces, and starts by least squares."""

import math
from functools import partial

import numpy as np

from ..archive import Archive
from ..arrays import Matrix, Vector
from ..search.assemble import Extension
from ..search.evaluations import Evaluations
from ..search.explore.redraws import Redraws
from ..search.explore.source import SourceContext
from ..search.jobs import Task
from ..search.linear_constraints import LinearConstraints
from ..search.localsearch.interface import End, Monitor, Start
from ..search.localsearch.runner import REFINING_RADIUS
from ..search.localsearch.sqp import sqp
from ..search.sources import Priors, SourceRow
from .gauss_newton import NEARLY_AS_GOOD, GaussNewton
from .pieces import PieceLinearizer

FRESH = 0.4  # share of the fits that start anywhere; the others start near the best fit
SLOW_GAIN, SLOW_STEPS = 0.05, 4  # a fit ends once it gains less than this share in so many steps
SAME_COST = 1e-3  # share of it


def worst_case(archive: Archive) -> Extension:
    """Return what the search is handed."""
    method = partial(sqp, keeps_close=True, kind=PieceLinearizer)
    fits = SourceRow(
        "least_squares_starts",
        partial(LeastSquaresStarts, archive=archive),
        Priors.of(100.0),
        lambda context: not (context.known.space.has_integers or context.options.all_minima),
    )
    return Extension(lambda on_values: method, (fits,), None)


class PositiveParts(Evaluations):
    """Shows the pieces as the residuals of a fit, with zero in place of those below zero."""

    def residuals_at(self, x: Vector) -> Vector | None:
        return None if (pieces := self.pieces_at(x)) is None else np.maximum(pieces, 0.0)

    def jacobian_at(self, x: Vector) -> Matrix | None:
        pieces, slopes = self.pieces_at(x), self.slopes_of_pieces_at(x)
        if pieces is None or slopes is None:
            return None
        return (
            jacobian if np.isfinite(jacobian := np.where(pieces > 0, slopes.T, 0)).all() else None
        )

    def cost_at(self, x: Vector) -> float:
        return math.inf if (parts := self.residuals_at(x)) is None else float(parts @ parts) / 2


class UntilSlow(Monitor):
    """Ends a fit that is slow, or that is unlikely to beat the cost of the best point."""

    def __init__(self, limits: Monitor, known: PositiveParts) -> None:
        super().__init__(limits.most_steps, bar=known.cost_at(known.best_x))
        self._known, self._costs = known, [math.inf] * SLOW_STEPS

    def pauses(self, x: Vector, value: float) -> bool:
        self._costs.append(cost := self._known.cost_at(x))
        return cost > (1 - SLOW_GAIN) * self._costs[-1 - SLOW_STEPS]


class LeastSquaresStarts(Redraws):
    """Where the pieces are errors, fits them by least squares, and searches from the good fits.

    The sum of squares has fewer poor minima than the maximum, and Gauss-Newton steps descend it
    faster. The hops are those of a calibration, from the best fit so far.
    """

    def __init__(self, context: SourceContext, prior_reward: float, archive: Archive) -> None:
        super().__init__(context, prior_reward)
        known = context.known
        self._errors = PositiveParts(archive, known.transform, known.has_gradients)
        has_limits = len(known.problem.constraints.matrix)
        self._fit = GaussNewton(LinearConstraints(known.problem) if has_limits else None)
        self._best: tuple[float, End] | None = None
        self._costs: list[float] = []  # of the fits from which a search has started
        self._repeats = 0.0  # how many fits have lately ended at one of those

    def suitability(self) -> float:
        # Errors are positive, and some are far below the worst. Other pieces have no natural zero.
        pieces = self.known.pieces_at(self.known.best_x)
        are_errors = pieces is not None and pieces.min() < pieces.max() / 2 > 0
        return are_errors / (1 + self._repeats) ** 2

    def turn(self) -> Task[float]:
        errors = self._errors
        yield self.local.tally
        (value,) = yield [x := self._next_start()]
        monitor = UntilSlow(self.local.settings.limits, errors)
        end = yield from self._fit(self.space.opened_at(x), Start(x, value), errors, monitor)
        if end.hessian is None or (cost := errors.cost_at(end.x)) == math.inf:
            return 0.0
        if self._best is None or cost < self._best[0]:
            self._best = cost, end
        is_known = any(math.isclose(cost, each, rel_tol=SAME_COST) for each in self._costs)
        self._repeats = self._repeats + 1 if is_known else self._repeats / 2
        if is_known or cost > NEARLY_AS_GOOD * errors.cost_at(errors.best_x):
            return 0.0
        self._costs.append(cost)
        return (
            yield from self.local.descend(end.x, end.value, REFINING_RADIUS, is_unexplored=False)
        )

    def _next_start(self) -> Vector:
        best = self.known.best_x
        if self._best is None or self._errors.cost_at(best) < self._best[0]:
            return best  # another source has found it
        if self.rng.random() > FRESH:
            cost, end = self._best
            assert end.hessian is not None
            in_values = self.minima.tolerances.misfit() / np.float64(cost)
            return self._redrawn(end.x, end.hessian * in_values)
        shares, window = self.rng.random((1, self.space.n)), self.space.window_at(best)
        return self.equalities.snap(self.known.transform.spread(shares, *window)[0])
