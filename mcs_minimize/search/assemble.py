"""Builds the parts of the search that the options ask for, and binds their settings."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..archive import Archive
from ..options import Options
from .evaluations import Evaluations
from .events import Events
from .explore.basin_hopping import BasinHopping
from .explore.cma_es import CMAES
from .explore.components.by_residuals import ByResiduals
from .explore.components.by_values import ByValues
from .explore.components.moves import ComponentMoves, Components, Finder
from .explore.coordinate_scan import CoordinateScan
from .explore.finisher import FinishTheBest, FinishTheRest
from .explore.mlsl import MLSL
from .explore.multistart import Multistart
from .jobs import Account, Tally
from .localsearch.allocation import feasible_guesses
from .localsearch.constrained_fit import ConstrainedFit
from .localsearch.first_steps import FirstSteps
from .localsearch.gauss_newton import GaussNewton
from .localsearch.interface import Method, Monitor
from .localsearch.lattice import lattice_descent
from .localsearch.linear_constraints import LinearConstraints
from .localsearch.quasi_newton import QuasiNewton
from .localsearch.runner import LocalSearches, LocalSettings
from .localsearch.sqp import sqp
from .localsearch.triple import triple_descent
from .minima.record import Minima
from .schedule import Schedule, Source
from .tree.sweep import Tree


def make_gauss_newton(archive: Archive) -> GaussNewton | None:
    """Return the method of a fit, which also measures the Jacobian for its result."""
    if archive.problem.loss is None:
        return None
    has_linear = len(archive.problem.constraints.matrix) > 0
    return GaussNewton(LinearConstraints(archive.problem) if has_linear else None)


def make_method(archive: Archive, options: Options, fit: GaussNewton | None) -> Method:
    """Return the method that was asked for, or what the problem calls for in its place."""
    additions, problem = options.additions, archive.problem
    if not additions.residuals or options.local_method == "triple":
        fit = None
    method: Method
    if problem.constraints:
        method = partial(sqp, second_probes=additions.second_probes)
        method = ConstrainedFit(fit, method) if fit else method
    elif options.local_method == "triple":
        method = partial(triple_descent, unit_free=additions.unit_free)
    else:
        method = fit or QuasiNewton(
            width=options.batch_size or 1,
            opens=additions.opening and not (problem.jac and additions.gradients),
            leaps=additions.leaps,
            second_probes=additions.second_probes,
            safeguards=additions.safeguards,
        )
    if not archive.space.has_integers:
        return method
    guess = feasible_guesses if problem.constraints and additions.feasible_moves else None
    return partial(lattice_descent, method=method, guess=guess, races=additions.early_termination)


class Promises(NamedTuple):
    tree: float
    multistart: float
    mlsl: float
    components: float
    basin_hopping: float
    coordinate_scans: float
    cma_es: float
    last_digits: float = 3.0
    finisher: float = 0.1


PLAIN = Promises(0.4, 0.1, 1.0, 3.0, 0.6, 1.0, 3.0)
DECADES = Promises(0.3, 1.5, 0.3, 3.0, 0.4, 0.2, 2.0)
FIT = Promises(0.2, 2.0, 0.2, 3.0, 0.3, 0.1, 1.0)
GRADIENT = Promises(0.2, 0.3, 0.3, 0.5, 15.0, 0.4, 3.0, 30.0)
PATIENCE, WORTH_A_PAUSE = 3, 1.0


@dataclass(frozen=True)
class Parts:
    """The parts that work in the coordinates of one transform."""

    known: Evaluations
    tree: Tree
    local: LocalSearches
    searching: Account  # for the local searches that no explorer pays for
    mlsl: MLSL | None
    schedule: Schedule


def make_parts(
    known: Evaluations,
    options: Options,
    method: Method,
    minima: Minima,
    tally: Tally,
    events: Events,
    rng: np.random.Generator,
    found: Components,
) -> Parts:
    additions, descends = options.additions, options.local_search and known.space.n > 0
    is_a_fit = known.problem.loss is not None and additions.residuals
    # The other methods know more than values.
    has_model = (
        additions.first_steps and isinstance(method, QuasiNewton) and not known.has_gradients
    )
    settings = LocalSettings(
        method if descends else None,
        Monitor(options.local_maxiter, options.local_tol),
        additions.early_termination,
        lambda: (
            PATIENCE
            if additions.pauses and (is_a_fit or moves.promise() > WORTH_A_PAUSE)
            else math.inf
        ),
        FirstSteps(known, options.batch_size or 1) if has_model else None,
    )
    local, searching = LocalSearches(known, minima, tally, settings), Account()
    tree = Tree(
        known, options.splits_limit, events, minima.holds if additions.known_valleys else None
    )

    if is_a_fit or known.has_gradients:
        promises = FIT if is_a_fit else GRADIENT
    else:
        promises = DECADES if known.transform.is_mostly_bent else PLAIN
    scene = known, minima, local, rng
    finders: list[Finder] = [ByResiduals(known, rng, found)] if is_a_fit else []
    finders.append(ByValues(known, local, rng, found))
    moves = ComponentMoves(*scene, promises.components, finders, found)
    mlsl = MLSL(*scene, promises.mlsl) if additions.mlsl and descends else None
    candidates: list[tuple[Source | None, bool]] = [
        (FinishTheBest(*scene, promises.last_digits), additions.early_termination and descends),
        (
            Multistart(*scene, promises.multistart),
            additions.multistart
            and descends
            and (is_a_fit or known.transform.has_contrary or not known.transform.is_plain),
        ),
        (mlsl, True),
        (moves, additions.components and descends),
        (BasinHopping(*scene, promises.basin_hopping), additions.basin_hopping and descends),
        (CoordinateScan(*scene, promises.coordinate_scans), additions.coordinate_scans),
        (CMAES(*scene, promises.cma_es), additions.cma_es),
        (FinishTheRest(*scene, promises.finisher), additions.finisher and descends),
    ]
    sources = [source for source, is_on in candidates if source and is_on]
    schedule = Schedule(sources, [tree.account, searching], promises.tree, known, minima)
    return Parts(known, tree, local, searching, mlsl, schedule)
