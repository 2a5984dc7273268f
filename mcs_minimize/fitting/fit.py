"""What a fit adds to the search: its local method, its sources of starts, and its Jacobian."""

from functools import partial

import numpy as np

from ..archive import Archive
from ..arrays import Vector
from ..search import Account, Job, Search, Task
from ..search.assemble import Extension
from ..search.evaluations import Evaluations
from ..search.linear_constraints import LinearConstraints
from ..search.localsearch.interface import Method
from ..search.sources import Priors, SourceRow
from .constrained_fit import ConstrainedFit
from .curve_data import CurveData
from .gauss_newton import GaussNewton
from .jacobian import Jacobians, Measured
from .separable.linearity import Linearity
from .separable.multistart import SeparableSearch
from .separable.source import Separable
from .term_moves import ByResiduals

SAME_PLACE = 1e-7  # share of the scale


class Fit:
    """Lasts for a whole run, and holds what the searches have learnt about the residuals."""

    def __init__(self, archive: Archive, data: CurveData | None, seed: int) -> None:
        self.archive, problem = archive, archive.problem
        limits = LinearConstraints(problem) if len(problem.constraints.matrix) else None
        self._gauss_newton = GaussNewton(limits)
        self._linearity = Linearity(problem.space, data.size if data else 0.0)
        self.separable = SeparableSearch(archive, self._linearity, data, seed)

    @property
    def jacobian(self) -> Measured | None:
        """The Jacobian at the lowest point where one was measured."""
        return self._gauss_newton.memory.lowest

    def extension(self) -> Extension:
        """Return what the search is handed. A new source that needs residuals gets a row here."""
        separable = partial(Separable, search=self.separable)
        sources = (SourceRow("separable", separable, Priors.of(3.0)),)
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
