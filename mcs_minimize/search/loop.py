"""The main loop of Multi-level Coordinate Search, and the place where its parts are assembled."""

import math

import numpy as np

from ..archive import Archive, NoisyArchive
from ..archive.patience import Findings
from ..archive.status import Status, Stop
from ..options import Options
from .descent import Descents, DescentSettings
from .events import Events
from .explore import Scene, make_explorers
from .first_steps import FirstSteps
from .init import choose_view, complete_list, initialize
from .init_list import make_list
from .jobs import Job, Plan, Task, until_idle
from .localsearch import choose_method, quasi_newton, triple_descent
from .localsearch.gauss_newton import gauss_newton
from .localsearch.request import Method
from .noise import Referee
from .recall import Recall
from .scales import Scales
from .sweep import Tree


class Search:
    """The parts of the method, and the plan that they follow."""

    def __init__(
        self, archive: Archive, findings: Findings, options: Options, seed: int, events: Events
    ) -> None:
        additions, rng = options.additions, np.random.default_rng(seed)
        archive.insists_on_inequalities = additions.exact_inequalities
        archive.prefers_bounds = additions.margins
        self.archive = archive
        self.options = options
        self.events = events
        space = archive.space.with_margin() if additions.margins else archive.space
        self.scales = Scales(space, archive.problem.log_scale, additions.scales)
        self.init_list = make_list(archive.problem, options, rng)
        self.tree = Tree(archive, space, options.splits_limit, events)
        self.uses_slopes = bool(archive.problem.jac) and additions.gradients
        method: Method = triple_descent if options.local_method == "triple" else quasi_newton
        is_a_fit = archive.problem.loss is not None and additions.residuals
        # With residuals or a gradient, a whole search costs little more than the list would.
        self._descends_first = (is_a_fit or self.uses_slopes) and additions.head_start
        if is_a_fit and "local_method" not in options.given:
            method = gauss_newton
        method = choose_method(method, archive, additions.feasible_moves)
        settings = DescentSettings(
            enabled=options.local_search and space.n > 0,
            most_steps=options.local_maxiter,
            tolerance=options.local_tol,
            width=options.batch_size or 1,
            unit_free=additions.unit_free,
            opening=additions.opening and not self.uses_slopes,
            uses_slopes=self.uses_slopes,
            early_ends=additions.early_ends,
            magnifying=additions.magnifying,
            thrifty=additions.thrifty,
            leaps=additions.leaps,
            second_probes=additions.second_probes,
            most_compared=2 if additions.few_probes else None,
        )
        self.local = Descents(archive, self.scales, findings, method, settings)
        # The other methods know more than values.
        is_plain = method is quasi_newton and not self.uses_slopes
        if additions.first_steps and is_plain:
            self.local.first_steps = FirstSteps(archive, self.scales)
        self.tree.basket = self.local.basket if additions.known_valleys else None
        self.explorers = make_explorers(Scene(archive, self.local, rng), additions)
        self.recall = Recall(archive, self.local, self.explorers, seed)
        self.referee: Referee | None = None
        if isinstance(archive, NoisyArchive):
            self.referee = Referee(archive, self.local, seed)
        self.sweeps = self.static_sweeps = 0
        self._best_before = math.inf  # when the previous sweep ended

    def plan(self) -> Plan:
        """Yield the jobs of the whole search. Most runs are ended by a stopping rule, not here."""
        tree, local, options = self.tree, self.local, self.options
        yield from self._initialize()
        while not self.archive.space.n:
            yield None  # there is one point, and only noise has kept the run from ending
        if options.additions.head_start:
            yield local.from_best_point()

        while (yield from self._wait_for_boxes()):
            spent = tree.account.points
            yield from tree.sweep()
            yield from local.from_candidates(tree.take_candidates())
            yield from self._end_sweep()
            for explorer in self.explorers:
                yield from explorer.turns(max(tree.account.points - spent, 1))
            yield from local.finish_the_best()

        while not self.archive.is_exact:
            yield None  # the referee has the rest of the run
        if options.f_min is not None:
            raise Stop(Status.DIVISION_COMPLETE)
        raise Stop(Status.CONVERGED, "No box is left to split.")

    def urgent_job(self) -> Job | None:
        """Return a job that must not wait for the plan, since the run might end first."""
        if self.referee and (job := self.referee.job()):
            return job
        return self.recall.job() if self.recall.has_news() else self.local.from_a_stray_best()

    def _initialize(self) -> Plan:
        archive = self.archive
        yield from self._amid_fillers(self._choose_the_list())
        for explorer in self.explorers:
            yield from explorer.first_turns()
        yield from self._amid_fillers(self._evaluate_the_list())
        # A point that was given or searched for may lie at the very bottom, and is no reference.
        is_deep = self.recall.count or self._descends_first
        if (reference := self._best_before if is_deep else archive.best_value) < math.inf:
            self.local.reference = reference
        self._best_before = archive.best_value

    def _choose_the_list(self) -> Task[None]:
        archive, options = self.archive, self.options
        init = yield from complete_list(archive, self.init_list, self.events.scales_known)
        if "init_method" not in options.given and options.init_list is None:
            init = yield from choose_view(self.scales, init, archive.problem.x0 is not None)
        self.init_list = init
        if self._descends_first:
            (value,) = yield [init.start]
            yield from self.local.descend(init.start, value)

    def _evaluate_the_list(self) -> Task[None]:
        unit_free = self.options.additions.unit_free
        self._best_before = yield from initialize(self.tree, self.init_list, unit_free)
        if self.local.first_steps:
            self.local.first_steps.weigh(self.tree.spans)

    def _amid_fillers(self, task: Task[None]) -> Plan:
        """The initialization asks for few points at a time; scattered ones fill up its rounds."""
        yield Job(task, self.tree.account)
        fillers = [explorer for explorer in self.explorers if explorer.fills_rounds]
        while self.tree.account.running:
            yield fillers[0].job() if fillers and self.archive.is_calibrated else None

    def _wait_for_boxes(self) -> Plan:
        """Tell whether there is anything left to split, once the splits under way are done."""
        while not self.tree.has_boxes() and self.tree.account.running:
            yield None
        may_deepen = self.options.additions.deepening and "splits_limit" not in self.options.given
        if self.tree.has_boxes() or (may_deepen and self.tree.deepen()):
            return True
        yield from self.local.from_candidates(self.tree.take_candidates())
        yield from until_idle(self.local.all_searches, self.local.account)
        return False

    def _end_sweep(self) -> Plan:
        if min(self.options.static_limit, self.options.maxiter) < math.inf:
            # A sweep can only be judged when its points are in.
            yield from until_idle(self.tree.account, self.local.account, self.local.all_searches)
        self.sweeps += 1
        improved = self.archive.best_value < self._best_before
        self._best_before = self.archive.best_value
        self.static_sweeps = 0 if improved else self.static_sweeps + 1
        if self.events.iteration:
            self.events.iteration()
        if self.static_sweeps >= self.options.static_limit:
            raise Stop(Status.CONVERGED)
        if self.sweeps >= self.options.maxiter:
            raise Stop(Status.MAX_ITERATIONS)
