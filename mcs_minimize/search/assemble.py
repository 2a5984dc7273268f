"""Builds the parts of the search that the options ask for, and binds their settings."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..options import Options
from ..problem import Problem
from .evaluations import Evaluations
from .events import Events
from .explore.basin_hopping import BasinHopping
from .explore.bayesian import BayesianOptimization
from .explore.cma_es import CMAES
from .explore.components.by_residuals import ByResiduals
from .explore.components.by_values import ByValues
from .explore.components.moves import ComponentMoves, Components, Finder
from .explore.coordinate_scan import CoordinateScan
from .explore.explorer import Scene
from .explore.finisher import FinishTheBest, FinishTheRest
from .explore.mlsl import MLSL
from .explore.multistart import Multistart
from .explore.redraws import Redraws
from .explore.relocation import Exchange, Relocation
from .explore.variable_projection import VariableProjection
from .jobs import Account, Tally
from .localsearch.allocation import feasible_guesses
from .localsearch.constrained_fit import ConstrainedFit
from .localsearch.gauss_newton import GaussNewton
from .localsearch.interface import Method, Monitor
from .localsearch.lattice import lattice_descent
from .localsearch.linear_constraints import LinearConstraints
from .localsearch.quasi_newton import QuasiNewton
from .localsearch.runner import LocalSearches, LocalSettings
from .localsearch.sqp import sqp
from .localsearch.triple import triple_descent
from .localsearch.wide.method import WideStart
from .minima.record import Minima
from .schedule import Schedule, Source
from .separable.linearity import Linearity
from .tree.sweep import Tree


class Promises(NamedTuple):
    """What each source is expected to find before it has shown anything, in new best values."""

    tree: float
    multistart: float
    mlsl: float
    components: float
    basin_hopping: float
    coordinate_scans: float
    cma_es: float
    last_digits: float = 3.0
    paused: float = 0.5  # as a share of the last
    finisher: float = 0.1
    projection: float = 3.0
    relocation: float = 2.5
    exchange: float = 1.0
    bayesian: float = 3.0


# In a plain box the valleys tend to be many or small. Over decades, and for a fit's far-reaching
# steps, they are few and wide. Hops and scans pay where whole steps get stuck, and hops where a
# gradient makes them cheap.
PLAIN = Promises(0.4, 0.1, 1.2, 3.0, 0.6, 1.0, 9.0, last_digits=2.0)
LATTICE = Promises(0.7, 0.1, 0.5, 3.0, 4.0, 2.0, 9.0)
DECADES = Promises(0.3, 1.5, 0.3, 3.0, 3.0, 0.2, 2.0)
FIT = Promises(0.2, 2.0, 0.2, 1.0, 3.0, 0.1, 0.7, paused=0.2, finisher=0.03)
GRADIENT = Promises(0.2, 0.3, 0.3, 0.5, 15.0, 0.4, 3.0, last_digits=30.0)
# Under constraints most drawn points are infeasible, and only a local search gets past that.
CONSTRAINED = Promises(0.2, 0.3, 0.3, 3.0, 5.0, 1.2, 2.0)
PARTS = (1, 2, 3)  # variables in one part of a design, such as the coordinates of its place
PATIENCE = 3  # pairs of reports before a search that creeps is first paused
# Factors on that with each pause. A fit resumes at full speed, where BFGS must find its stride.
BACKING_OFF, FIT_BACKING_OFF = 8, 2
WORTH_A_PAUSE = 1.0  # the promise of moving a component, where there are no residuals


@dataclass(frozen=True)
class Parts:
    """The parts that work in the coordinates of one transform."""

    known: Evaluations
    minima: Minima
    tree: Tree
    local: LocalSearches
    searching: Account  # for the local searches that no explorer pays for
    wide: WideStart | None
    mlsl: MLSL | None
    bayesian: BayesianOptimization
    schedule: Schedule
    descends_first: bool  # a whole search costs little more than the initialization list would


class Assembly:
    """Holds what lasts for the whole run, and builds the rest anew for each transform."""

    def __init__(
        self, known: Evaluations, options: Options, events: Events, rng: np.random.Generator
    ) -> None:
        self._options, self._events, self._rng = options, events, rng
        additions, problem = options.additions, known.problem
        most_compared = 2 if additions.few_probes else None
        self.minima = Minima(known, most_compared, additions.safeguards, options.all_minima)
        self.tally = Tally()  # of the local searches
        limits = LinearConstraints(problem) if len(problem.constraints.matrix) else None
        self.fit = GaussNewton(limits) if problem.loss else None  # it also serves the result
        self._is_a_fit = self.fit is not None and additions.residuals
        self._descends = options.local_search and known.space.n > 0
        self._method = _method(problem, options, self.fit if self._is_a_fit else None)
        self._components = Components(Linearity(problem.space))

    def parts(self, known: Evaluations) -> Parts:
        options, additions, minima = self._options, self._options.additions, self.minima
        knows_more = self._is_a_fit or known.has_gradients
        is_over_decades = known.transform.is_mostly_bent
        if knows_more:
            promises = FIT if self._is_a_fit else GRADIENT
        elif is_over_decades:
            promises = DECADES
        else:
            promises = LATTICE if known.space.has_integers else PLAIN

        relocates = bool(known.problem.constraints) and additions.relocation and not self._is_a_fit
        if relocates and not knows_more:
            promises = CONSTRAINED

        def patience(pauses: int) -> float:
            has_a_rival = self._is_a_fit or moves.promise() > WORTH_A_PAUSE
            growth = FIT_BACKING_OFF if self._is_a_fit else BACKING_OFF
            return PATIENCE * growth**pauses if additions.pauses and has_a_rival else math.inf

        has_bare_values = not (knows_more or known.problem.constraints)
        starts_wide = additions.wide_start and has_bare_values and options.local_method != "triple"
        width = options.batch_size or 1
        wide = WideStart(self._method, minima, known.space.n, width) if starts_wide else None
        settings = LocalSettings(
            (wide or self._method) if self._descends else None,
            Monitor(options.local_maxiter, options.local_tol),
            additions.early_termination,
            patience,
            additions.tether and is_over_decades,
        )
        local, searching = LocalSearches(known, minima, self.tally, settings), Account()
        tree = Tree(known, options.splits_limit, self._events)

        scene, found = Scene(known, minima, local, self._rng), self._components
        finders: list[Finder] = [ByResiduals(known, self._rng, found)] if self._is_a_fit else []
        finders.append(ByValues(known, local, self._rng, found))
        moves = ComponentMoves(scene, promises.components, finders, found)
        mlsl = MLSL(scene, promises.mlsl)
        # Where every range is plain and no decades are in question, MLSL draws as well.
        draws_afresh = (
            self._is_a_fit or known.transform.has_contrary or not known.transform.is_plain
        )
        draws_afresh |= options.all_minima and options._samples == math.inf
        may_cancel = bool((known.problem.space.lower < 0).any())  # amplitudes of one sign cannot
        projects = additions.projection and self._is_a_fit and may_cancel
        hops = Redraws if promises in (FIT, DECADES) else BasinHopping
        starters: list[tuple[Source, bool]] = [
            (
                FinishTheBest(scene, promises.last_digits, promises.paused),
                additions.early_termination,
            ),
            (Multistart(scene, promises.multistart), additions.multistart and draws_afresh),
            (VariableProjection(scene, promises.projection, found), projects),
            (mlsl, additions.mlsl),
            (moves, additions.components),
            (hops(scene, promises.basin_hopping), additions.basin_hopping),
            (Relocation(scene, promises.relocation), relocates),
            *((Exchange(scene, promises.exchange, size), relocates) for size in PARTS),
            (FinishTheRest(scene, promises.finisher), additions.finisher),
        ]
        bayesian = BayesianOptimization(scene, promises.bayesian, options._survey)
        samplers: list[tuple[Source, bool]] = [
            (bayesian, additions.bayesian),
            (CoordinateScan(scene, promises.coordinate_scans), additions.coordinate_scans),
            (CMAES(scene, promises.cma_es), additions.cma_es),
        ]
        sources = [source for source, is_on in starters * self._descends + samplers if is_on]
        schedule = Schedule(sources, [tree.account, searching], promises.tree, known, minima)
        filler = mlsl if mlsl in sources else None
        return Parts(
            known,
            minima,
            tree,
            local,
            searching,
            wide,
            filler,
            bayesian,
            schedule,
            (knows_more or relocates or options._survey)
            and additions.head_start
            and known.space.n > 0,
        )


def _method(problem: Problem, options: Options, fit: GaussNewton | None) -> Method:
    """Return the method that was asked for, or what the problem calls for in its place."""
    additions = options.additions
    if options.local_method == "triple":
        fit = None
    method: Method
    if problem.constraints:
        method = partial(sqp, keeps_close=additions.feasible_iterates)
        method = ConstrainedFit(fit, method) if fit else method
    elif options.local_method == "triple":
        method = partial(triple_descent, unit_free=additions.unit_free)
    else:
        method = fit or QuasiNewton(
            width=options.batch_size or 1,
            leaps=additions.leaps,
            second_probes=additions.second_probes,
            safeguards=additions.safeguards,
        )
    if not problem.space.has_integers:
        return method
    guess = feasible_guesses if problem.constraints and additions.feasible_moves else None
    return partial(lattice_descent, method=method, guess=guess, races=additions.early_termination)
