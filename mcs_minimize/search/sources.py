"""The table of sources: what each is, when it applies, and its prior reward in each kind of run.

A new source is a subclass of `Source` in a module of `explore/`, and a row here. One that needs
residuals lives in `fitting/`, and has its row in `fitting/fit.py`.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

from .explore.annealing import Annealing
from .explore.basin_hopping import BasinHopping
from .explore.bayesian import BayesianOptimization
from .explore.cma_es import CMAES
from .explore.components.moves import ComponentMoves
from .explore.coordinate_scan import CoordinateScan
from .explore.finisher import FinishTheBest, FinishTheRest
from .explore.mlsl import MLSL
from .explore.multistart import Multistart
from .explore.redraws import Redraws
from .explore.relocation import Relocation
from .explore.source import Source, SourceContext


class Priors(NamedTuple):
    """A source's prior reward in each kind of run, where a new best value counts 1.

    With 0 it gets no turn. In a plain box the minima tend to be many, or their basins small. On
    logarithmic scales, and for the long steps of a fit, they are few and wide. Hops and scans pay
    where integer steps get stuck, and hops also where gradients make them cheap. Under constraints
    most drawn points are infeasible, and only a local search gets past that.
    """

    plain: float
    integers: float
    logarithms: float
    constraints: float
    gradient: float
    fit: float

    @classmethod
    def of(cls, prior: float) -> Self:
        """Return the same prior for every kind of run."""
        return cls(*[prior] * len(cls._fields))

    def for_run(self, context: SourceContext) -> float:
        prior = self._for_kind_of(context)
        return prior if context.options.uses("priors") else float(prior > 0)

    def _for_kind_of(self, context: SourceContext) -> float:
        known = context.known
        if context.is_a_fit or known.has_gradients:
            return self.fit if context.is_a_fit else self.gradient
        if has_constraints(context):
            return self.constraints
        if known.transform.is_mostly_logarithmic:
            return self.logarithms
        return self.integers if known.space.has_integers else self.plain


class SourceRow(NamedTuple):
    """One source."""

    name: str  # by which the ablation switches it off
    build: Callable[[SourceContext, float], Source]  # from the context and the prior
    priors: Priors
    applies: Callable[[SourceContext], bool] = lambda context: True
    needs_local_searches: bool = True

    def is_in_use(self, context: SourceContext) -> bool:
        is_on = context.options.uses(self.name)
        can_run = context.local.enabled or not self.needs_local_searches
        return bool(is_on and can_run and self.priors.for_run(context) and self.applies(context))


def has_constraints(context: SourceContext) -> bool:
    """The pieces of a maximum count too: each is a constraint on the variable that bounds them."""
    problem = context.known.problem
    return bool(problem.constraints or problem.worst)


def _needs_random_starts(context: SourceContext) -> bool:
    """In a plain box of values, where no range spans decades, MLSL's starts are enough."""
    transform, options = context.known.transform, context.options
    wants_all = options.all_minima and not options._sample
    return context.is_a_fit or wants_all or transform.has_another_scale or not transform.is_plain


TREE = Priors(0.4, 0.7, 0.3, 0.2, 0.2, 0.2)
SOURCES = (
    SourceRow("finish_best", FinishTheBest, Priors(2.0, 3.0, 3.0, 3.0, 30.0, 3.0)),
    SourceRow("multistart", Multistart, Priors(0.1, 0.1, 1.5, 0.3, 0.3, 2.0), _needs_random_starts),
    SourceRow("mlsl", MLSL, Priors(1.2, 0.5, 0.3, 2.0, 0.3, 0.2)),
    SourceRow("components", ComponentMoves, Priors(3.0, 3.0, 3.0, 3.0, 0.5, 1.0)),
    SourceRow("basin_hopping", BasinHopping, Priors(0.6, 4.0, 0.0, 1.0, 15.0, 0.0)),
    SourceRow("redraws", Redraws, Priors(0.0, 0.0, 3.0, 0.0, 0.0, 3.0)),
    SourceRow("relocation", Relocation, Priors(0.0, 0.0, 0.0, 4.0, 4.0, 0.0), has_constraints),
    SourceRow("finish_rest", FinishTheRest, Priors(0.1, 0.1, 0.1, 0.1, 0.1, 0.03)),
    SourceRow("bayesian", BayesianOptimization, Priors.of(3.0), needs_local_searches=False),
    SourceRow(
        "coordinate_scans",
        CoordinateScan,
        Priors(1.0, 2.0, 0.2, 1.2, 0.4, 0.1),
        needs_local_searches=False,
    ),
    SourceRow("cma_es", CMAES, Priors(9.0, 9.0, 2.0, 2.0, 3.0, 0.7), needs_local_searches=False),
    # It is idle until a constraint proves to count violations, and then little else is of use.
    SourceRow("annealing", Annealing, Priors.of(100.0), needs_local_searches=False),
)
