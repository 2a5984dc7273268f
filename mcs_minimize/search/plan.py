"""The main loop of Multi-level Coordinate Search."""

import math
from typing import Any

import numpy as np

from ..archive import Archive, NoisyArchive
from ..archive.status import Status, Stop
from ..arrays import Vector
from ..options import Options
from .assemble import make_explorers, make_gauss_newton, make_method
from .evaluations import Evaluations
from .events import Events
from .explore.explorer import Scene
from .jobs import Job, Pause, Plan, Task, relay, until_idle
from .localsearch.first_steps import FirstSteps
from .localsearch.interface import Monitor
from .localsearch.quasi_newton import QuasiNewton
from .localsearch.runner import LocalSearches, LocalSettings
from .minima.record import Minima
from .noise import Resampling
from .scale.scales import Scales
from .scale.view import choose_view
from .tree.init import complete_list, initialize
from .tree.init_list import make_list
from .tree.sweep import Tree
from .warm_start import WarmStart


class Search:
    """The parts of the method, and the plan that they follow."""

    def __init__(self, archive: Archive, options: Options, seed: int, events: Events) -> None:
        additions, rng = options.additions, np.random.default_rng(seed)
        self.archive, self.options, self.events = archive, options, events
        space = archive.space.with_margin() if additions.margins else archive.space
        width, descends = options.batch_size or 1, options.local_search and space.n > 0
        self.scales = scales = Scales(space, archive.problem.log_scale, additions.scales)
        self.init_list = make_list(archive.problem, options, rng)
        self.minima = minima = Minima(archive, scales, 2 if additions.few_probes else None)
        is_known = minima.holds if additions.known_valleys else None
        self.tree = Tree(archive, space, options.splits_limit, events, is_known)
        self.uses_gradients = bool(archive.problem.jac) and additions.gradients
        self.known = Evaluations(archive, self.uses_gradients)
        self.fit = make_gauss_newton(archive)
        # With residuals or a gradient, a whole search costs little more than the list would.
        is_a_fit = self.fit is not None and additions.residuals
        self._descends_first = (is_a_fit or self.uses_gradients) and additions.head_start
        method = make_method(archive, options, self.fit)
        # The other methods know more than values.
        is_plain = isinstance(method, QuasiNewton) and not self.uses_gradients
        self._first_steps = (
            FirstSteps(archive, scales, width) if additions.first_steps and is_plain else None
        )
        settings = LocalSettings(
            method if descends else None,
            Monitor(
                options.local_maxiter, options.local_tol, minima if additions.early_ends else None
            ),
            self._first_steps,
            magnifying=additions.magnifying,
            finds_a_reference=additions.safeguards,
            may_pause=lambda: any(explorer.remedy() for explorer in self.explorers),
        )
        self.local = LocalSearches(archive, self.known, scales, minima, settings)
        scene = Scene(archive, self.known, scales, minima, self.local, rng)
        self.explorers = make_explorers(scene, options)
        self.warm_start = WarmStart(scene, self.explorers, seed)
        self._resampling: Resampling | None = None
        if isinstance(archive, NoisyArchive):
            self._resampling = Resampling(archive, space, minima, seed, width, descends)
        self.sweeps = self.static_sweeps = 0
        self._best_before = math.inf  # when the previous sweep ended
        self._is_remedying = False

    def plan(self) -> Plan:
        """Yield the jobs of the whole search. Most runs are ended by a stopping rule, not here."""
        for job in self._main_loop():
            yield job and self.with_remedy(job)

    def with_remedy(self, job: Job) -> Job:
        """Return the job, with an explorer's turn in each pause of its local searches."""
        return Job(relay(job.task, self._serve), job.account)

    def _serve(self, request: Any) -> Task[list[float]]:
        if not isinstance(request, Pause):
            return (yield request)
        if self._is_remedying:
            return [False]
        for remedy in filter(None, [explorer.remedy() for explorer in self.explorers]):
            self._is_remedying = True
            yield from relay(remedy(), self._serve)
            self._is_remedying = False
        return [True]

    def _main_loop(self) -> Plan:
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
            yield None  # resampling has the rest of the run
        if options.f_min is not None:
            raise Stop(Status.DIVISION_COMPLETE)
        raise Stop(Status.CONVERGED, "No box is left to split.")

    def note_unasked(self, x: Vector) -> None:
        """Take note of a point that has entered the archive although no part asked for it."""
        self.warm_start.note(x)

    def urgent_job(self) -> Job | None:
        """Return a job that must not wait for the plan, since the run might end first."""
        if self._resampling and (job := self._resampling.job()):
            return job
        job = (
            self.warm_start.job() if self.warm_start.has_news() else self.local.from_a_stray_best()
        )
        return job and self.with_remedy(job)

    def _initialize(self) -> Plan:
        archive = self.archive
        yield from self._amid_fillers(self._choose_the_list())
        for explorer in self.explorers:
            yield from explorer.first_turns()
        yield from self._amid_fillers(self._evaluate_the_list())
        # A point that was given or searched for may lie at the very bottom, and is no reference.
        is_deep = self.warm_start.count or self._descends_first
        if (reference := self._best_before if is_deep else archive.best_value) < math.inf:
            self.minima.measure_from(reference)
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
        if self._first_steps:
            self._first_steps.weigh(self.tree.spans)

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
        yield from until_idle(self.local.tally, self.local.account)
        return False

    def _end_sweep(self) -> Plan:
        if min(self.options.static_limit, self.options.maxiter) < math.inf:
            # A sweep can only be judged when its points are in.
            yield from until_idle(self.tree.account, self.local.account, self.local.tally)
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
