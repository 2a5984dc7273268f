"""What a fit adds to the search: its local method, its sources of starts, and its Jacobian."""

from functools import partial

import numpy as np

from ..archive import Archive
from ..arrays import Vector
from ..search import Account, Job, Search, Task
from ..search.assemble import Extension
from ..search.evaluations import Evaluations
from ..search.explore.source import SourceContext
from ..search.linear_constraints import LinearConstraints
from ..search.localsearch.interface import Method
from ..search.sources import Priors, SourceRow
from .constrained_fit import ConstrainedFit
from .gauss_newton import GaussNewton
from .jacobian import Jacobians, Measured
from .separable.linearity import Linearity
from .term_moves import ByResiduals
from .variable_projection import VariableProjection

SAME_PLACE = 1e-7  # share of the scale


class Fit:
    """Lasts for a whole run, and holds what the searches have learnt about the residuals."""

    def __init__(self, archive: Archive) -> None:
        self.archive, problem = archive, archive.problem
        limits = LinearConstraints(problem) if len(problem.constraints.matrix) else None
        self._gauss_newton = GaussNewton(limits)
        self._linearity = Linearity(problem.space)

    @property
    def jacobian(self) -> Measured | None:
        """The Jacobian at the lowest point where one was measured."""
        return self._gauss_newton.memory.lowest

    def extension(self) -> Extension:
        """Return what the search is handed. A new source that needs residuals gets a row here."""
        projection = partial(VariableProjection, linearity=self._linearity)
        sources = (SourceRow("projection", projection, Priors.of(3.0), _has_negative_ranges),)
        return Extension(self._method, sources, partial(ByResiduals, linearity=self._linearity))

    def measure_jacobian(self, search: Search, point: Vector) -> Job:
        """Return a job that measures the Jacobian at a point, unless that is known."""
        return Job(self._measure_jacobian(search, point), Account(), search.transform)

    def _method(self, on_values: Method) -> Method:
        if self.archive.problem.constraints:
            return ConstrainedFit(self._gauss_newton, on_values)
        return self._gauss_newton

    def _measure_jacobian(self, search: Search, point: Vector) -> Task[None]:
        transform = search.transform
        known = Evaluations(self.archive, transform, has_gradients=False)
        x, space = transform.recall(point), transform.box
        memory, residuals = self._gauss_newton.memory, known.residuals_at(x)
        if (
            residuals is None
            or space.integers.all()
            or self.archive.residuals.jacobian_at(point) is not None
        ):
            return
        if (lowest := memory.lowest) and search.minima.basket.coincide(
            transform.inward(lowest.x), x, SAME_PLACE
        ):
            return
        scale = space.scale_at(x)
        jacobians = Jacobians(space.holding(space.integers, x), known, memory, x, scale)
        jacobian = yield from jacobians.at(x, residuals, scale)
        units = (transform.stretch_at(x) * scale)[:, np.newaxis]
        memory.lowest = Measured(point, known.best_value, jacobian / units)


def _has_negative_ranges(context: SourceContext) -> bool:
    """Tell whether a variable may be negative, since amplitudes of one sign cannot cancel."""
    return bool((context.known.problem.space.lower < 0).any())
