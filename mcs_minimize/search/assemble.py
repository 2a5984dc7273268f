"""Builds the parts of the search that the options ask for, and binds their settings."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..options import Options
from ..problem import Problem
from .evaluations import Evaluations
from .events import Events
from .explore.bayesian import BayesianOptimization
from .explore.components.moves import ComponentMoves
from .explore.components.record import Components, Finder
from .explore.mlsl import MLSL
from .explore.source import SourceContext
from .jobs import Account, Tally
from .localsearch.allocation import feasible_guesses
from .localsearch.interface import Method, Monitor
from .localsearch.lattice import lattice_descent
from .localsearch.quasi_newton import QuasiNewton
from .localsearch.runner import LocalSearches, LocalSettings
from .localsearch.sqp import sqp
from .localsearch.triple import triple_descent
from .localsearch.wide.method import WideStart
from .minima.record import Minima
from .schedule import Schedule
from .sources import SOURCES, TREE, SourceRow, has_constraints
from .tree.sweep import Tree

PATIENCE = 3  # pairs of progress reports before a slow search is first paused
# Factors on that after each pause. A fit resumes at full speed, whereas BFGS needs some steps to
# regain it.
BACKING_OFF, FIT_BACKING_OFF = 8, 2
WORTH_A_PAUSE = 1.0  # without residuals, pause only if moving a component has a higher prior reward


@dataclass(frozen=True)
class Parts:
    """The parts that work in the coordinates of one transform."""

    known: Evaluations
    minima: Minima
    tree: Tree
    local: LocalSearches
    searching: Account  # for the local searches that are not charged to a source
    wide: WideStart | None
    mlsl: MLSL | None
    bayesian: BayesianOptimization
    schedule: Schedule
    descends_first: bool  # a whole search costs little more than the initialization list would


class Extension(NamedTuple):
    """What a fit or a minimax problem hands to the search, which itself knows only values."""

    method: Callable[[Method], Method]  # makes its local method from the one for values
    sources: tuple[SourceRow, ...]
    finder: Callable[[SourceContext], Finder] | None  # of the components of a fit


class Assembly:
    """Holds what lasts for the whole run, and builds the rest anew for each transform."""

    def __init__(
        self,
        known: Evaluations,
        options: Options,
        events: Events,
        rng: np.random.Generator,
        extension: Extension | None,
    ) -> None:
        self._options, self._events, self._rng = options, events, rng
        self.minima = Minima(known, options.is_published, options.all_minima)
        self.tally = Tally()  # of the local searches
        self._extension = extension if options.uses("residuals") else None
        self._method = _method(known.problem, options, self._extension)
        self._components = Components()

    def parts(self, known: Evaluations) -> Parts:
        options, minima, extension = self._options, self.minima, self._extension
        has_derivatives = extension is not None or known.has_gradients
        wide = None
        if not (has_derivatives or known.problem.constraints or options.local_method == "triple"):
            width, is_on = options.batch_size or 1, options.uses("wide_start")
            wide = WideStart(self._method, minima, known.space.n, width) if is_on else None
        settings = LocalSettings(
            (wide or self._method) if options.local_search and known.space.n else None,
            Monitor(options.local_maxiter, options.local_tol),
            options.uses("early_termination"),
            lambda pauses: self._reports_before_a_pause(pauses, built[ComponentMoves]),
            options.uses("regularization") and known.transform.is_mostly_logarithmic,
        )
        local, searching = LocalSearches(known, minima, self.tally, settings), Account()
        tree = Tree(known, options.splits_limit, self._events)

        is_a_fit = bool(extension and known.problem.loss)
        finder = extension.finder if extension else None
        rows = SOURCES + (extension.sources if extension else ())
        context = SourceContext(
            known, minima, local, self._rng, options, is_a_fit, self._components, finder
        )
        sources = [row.build(context, row.priors.for_run(context)) for row in rows]
        built: dict[type, Any] = {type(source): source for source in sources}
        in_use = [
            source for row, source in zip(rows, sources, strict=True) if row.is_in_use(context)
        ]
        accounts = [tree.account, searching]
        tree_prior = TREE.for_run(context) * options.uses("tree")
        descends_first = has_derivatives or has_constraints(context) or options._survey
        return Parts(
            known,
            minima,
            tree,
            local,
            searching,
            wide,
            built[MLSL] if built[MLSL] in in_use else None,
            built[BayesianOptimization],
            Schedule(in_use, accounts, tree_prior, known, minima),
            descends_first and options.uses("head_start") and known.space.n > 0,
        )

    def _reports_before_a_pause(self, pauses: int, moves: ComponentMoves) -> float:
        """A slow search is paused only where another source is likely to gain more."""
        has_a_rival = self._extension or moves.prior_reward() > WORTH_A_PAUSE
        growth = FIT_BACKING_OFF if self._extension else BACKING_OFF
        return (
            PATIENCE * growth**pauses if self._options.uses("pauses") and has_a_rival else math.inf
        )


def _method(problem: Problem, options: Options, extension: Extension | None) -> Method:
    """Return the method that was asked for, or what the problem calls for in its place."""
    method: Method
    if problem.constraints:
        method = partial(sqp, keeps_close=options.uses("feasible_iterates"))
    elif options.local_method == "triple":
        method = partial(triple_descent, unit_free=not options.is_published)
    else:
        width = options.batch_size or 1
        method = QuasiNewton(
            width, options.uses("extrapolation"), safeguards=not options.is_published
        )
    if extension and options.local_method != "triple":
        method = extension.method(method)
    if not problem.space.has_integers:
        return method
    guess = feasible_guesses if problem.constraints and options.uses("feasible_moves") else None
    races = options.uses("early_termination")
    return partial(lattice_descent, method=method, guess=guess, races=races)
