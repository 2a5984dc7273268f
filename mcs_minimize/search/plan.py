"""The main loop of Multi-level Coordinate Search."""

import math

import numpy as np

from ..archive import Archive, NoisyArchive
from ..archive.status import Status, Stop
from ..arrays import Vector
from ..options import Options
from .assemble import make_gauss_newton, make_method, make_parts
from .evaluations import Evaluations
from .events import Events
from .explore.components.moves import Components
from .jobs import Account, Job, Plan, Tally, Task, until_idle
from .localsearch.interface import End
from .minima.record import Minima
from .noise import Resampling
from .transform.chooser import Chooser
from .transform.mapping import Transform
from .tree.init import complete_list, initialize
from .tree.init_list import make_list
from .warm_start import WarmStart


class Search:
    """Follows the plan in the coordinates of one transform, and begins anew if that changes.

    The minima, like the archive, outlast such a change.
    """

    def __init__(self, archive: Archive, options: Options, seed: int, events: Events) -> None:
        self.archive, self.options, self._events = archive, options, events
        additions, problem = options.additions, archive.problem
        self._rng = np.random.default_rng(seed)
        self._chooser = Chooser(archive, additions.transform, additions.margins)
        # A list that the user has chosen is evaluated as it stands.
        self._has_own_list = "init_method" in options.given or options.init_list is not None
        self.transform = (
            self._chooser.plain if self._has_own_list else self._chooser.before_any_value()
        )
        self.uses_gradients = bool(problem.jac) and additions.gradients
        known = Evaluations(archive, self.transform, self.uses_gradients)
        self.minima = Minima(known, 2 if additions.few_probes else None, additions.safeguards)
        self.tally = Tally()  # of the local searches
        self.fit = make_gauss_newton(archive)
        self._method = make_method(archive, options, self.fit)
        self._warm_start = WarmStart(self.minima, seed)
        self._resampling: Resampling | None = None
        if isinstance(archive, NoisyArchive):
            width = options.batch_size or 1
            self._resampling = Resampling(archive, self.minima, seed, width, options.local_search)
        self._components = Components()
        self._judging, self._judged = Account(), math.inf  # the transform, and at which value
        self._judged_end: End | None = None
        self.sweeps = self.static_sweeps = self.earlier_splits = 0
        self._best_before = math.inf  # when the previous sweep ended
        self._begin(known)
        self._plan = self._opening()

    def _main_loop(self) -> Plan:
        """Yield the jobs of the search. Most runs are ended by a stopping rule, not here."""
        parts, tree, local = self.parts, self.parts.tree, self.parts.local
        yield from self._initialize()
        while not self.archive.space.n:
            yield None  # there is one point, and only noise has kept the run from ending
        if self.options.additions.head_start:
            yield Job(local.descend(parts.known.best_x, parts.known.best_value), parts.searching)

        while (yield from self._wait_for_boxes()):
            yield from tree.sweep()
            yield from local.from_candidates(tree.take_candidates(), parts.searching)
            yield from self._end_sweep()
            yield from parts.schedule.turns()

        while not self.archive.is_exact:
            yield None  # resampling has the rest of the run
        if self.options.f_min is not None:
            raise Stop(Status.DIVISION_COMPLETE)
        raise Stop(Status.CONVERGED, "No box is left to split.")

    def next_job(self) -> Job | None:
        """Return the plan's next job, or None if that must wait for the round."""
        return self._in_coordinates(next(self._plan))

    def urgent_job(self) -> Job | None:
        """Return a job that must not wait for the plan, since the run might end first."""
        parts, additions = self.parts, self.options.additions
        if self._resampling and (job := self._resampling.job(parts.known)):
            return job
        if self._warm_start.news and self.archive.is_calibrated:
            return self._in_coordinates(self._warm_start.job(parts))
        if self._has_a_new_best_valley():
            tolerance = self.minima.significant(self.archive.best_value)
            return Job(
                self._adopt(self._chooser.by_the_best_point(self.transform, tolerance)),
                self._judging,
            )
        if additions.confirming and (task := self.minima.plateau_test() or parts.local.loose_end()):
            return Job(task, parts.searching, self.transform)
        return None

    def spare_job(self) -> Job | None:
        return self._in_coordinates(self._warm_start.spare_job(self.parts))

    def note_unasked(self, point: Vector) -> None:
        """Take note of a point that has entered the archive although no part asked for it."""
        self._warm_start.note(point)

    def _begin(self, known: Evaluations) -> None:
        self.parts = make_parts(
            known,
            self.options,
            self._method,
            self.minima,
            self.tally,
            self._events,
            self._rng,
            self._components,
        )
        self._list = make_list(known.problem, self.options, self._rng, known.transform)
        self._plan = self._main_loop()

    def _in_coordinates(self, job: Job | None) -> Job | None:
        if job and job.account is not self._judging:
            job.transform = self.transform
        return job

    def _opening(self) -> Plan:
        if (
            not self._has_own_list
            and self.archive.problem.x0 is None
            and self.archive.is_calibrated
        ):
            middle = self.transform.outward(self._list.start)
            yield Job(
                self._adopt(self._chooser.by_the_middles(self.transform, middle)), self._judging
            )
            yield from until_idle(self._judging)
        yield from self._main_loop()

    def _has_a_new_best_valley(self) -> bool:
        if (
            not self._chooser.has_a_say
            or self._judging.running
            or self.minima.evidence.ends == self._ends
        ):
            return False
        self._ends, end = self.minima.evidence.ends, self.minima.basket.best()
        if end is None or not self.archive.best_is_feasible or not end.value < self._judged:
            return False
        self._judged = end.value - (0 if end.unfinished else self.minima.significant(end.value))
        return True

    _ends = 0

    def _adopt(self, choosing: Task[Transform | None]) -> Task[None]:
        if transform := (yield from choosing):
            self.transform, self._judged = transform, math.inf
            self.earlier_splits += self.parts.tree.nsplits
            self.minima.move_to(known := Evaluations(self.archive, transform, self.uses_gradients))
            self._begin(known)

    def _initialize(self) -> Plan:
        parts, additions = self.parts, self.options.additions
        if end := self.minima.unfinished_best():
            yield Job(parts.local.finish(end), parts.searching)
        yield from self._amid_draws(self._complete_the_list())
        # With residuals or a gradient, a whole search costs little more than the list would.
        is_cheap = self.uses_gradients or (self.fit is not None and additions.residuals)
        if descends_first := is_cheap and additions.head_start:
            if not self.minima.evidence.ends:
                yield from self._amid_draws(self._descend_from_the_start())
            yield from parts.schedule.turns()
        yield from self._amid_draws(self._evaluate_the_list())
        # A point that was given or searched for may lie at the very bottom, and is no reference.
        is_deep = self._warm_start.count or descends_first or self.minima.evidence.ends
        self.minima.measure_from(self._best_before if is_deep else self.archive.best_value)
        self._best_before = self.archive.best_value

    def _complete_the_list(self) -> Task[None]:
        calibrate = None if self.archive.is_calibrated else self._events.scales_known
        self._list = yield from complete_list(self.transform.box, self._list, calibrate)

    def _descend_from_the_start(self) -> Task[None]:
        (value,) = yield [self._list.start]
        yield from self.parts.local.descend(self._list.start, value)

    def _evaluate_the_list(self) -> Task[None]:
        tree, first_steps = self.parts.tree, self.parts.local.settings.first_steps
        self._best_before = yield from initialize(
            tree, self._list, self.options.additions.unit_free
        )
        if first_steps:
            first_steps.weigh(tree.spans)

    def _amid_draws(self, task: Task[None]) -> Plan:
        """The initialization asks for few points at a time; scattered ones fill up its rounds."""
        parts = self.parts
        yield Job(task, parts.tree.account)
        while parts.tree.account.running:
            yield (
                parts.schedule.job(parts.mlsl)
                if parts.mlsl and self.archive.is_calibrated
                else None
            )

    def _wait_for_boxes(self) -> Plan:
        """Tell whether there is anything left to split, once the splits under way are done."""
        parts, tree = self.parts, self.parts.tree
        while not tree.has_boxes() and tree.account.running:
            yield None
        may_deepen = self.options.additions.deepening and "splits_limit" not in self.options.given
        if tree.has_boxes() or (may_deepen and tree.deepen()):
            return True
        yield from parts.local.from_candidates(tree.take_candidates(), parts.searching)
        yield from until_idle(self.tally, parts.searching)
        return False

    def _end_sweep(self) -> Plan:
        if min(self.options.static_limit, self.options.maxiter) < math.inf:
            # A sweep can only be judged when its points are in.
            yield from until_idle(self.parts.tree.account, self.parts.searching, self.tally)
        self.sweeps += 1
        improved = self.archive.best_value < self._best_before
        self._best_before = self.archive.best_value
        self.static_sweeps = 0 if improved else self.static_sweeps + 1
        if self._events.iteration:
            self._events.iteration()
        if self.static_sweeps >= self.options.static_limit:
            raise Stop(Status.CONVERGED)
        if self.sweeps >= self.options.maxiter:
            raise Stop(Status.MAX_ITERATIONS)
