"""The whole search: it follows the plan under one transform, and begins anew if that changes."""

import math

import numpy as np

from ..archive import Archive, NoisyArchive
from ..arrays import Vector
from ..options import Options
from ..problem.space import moved
from .assemble import Assembly, Extension
from .evaluations import Evaluations
from .events import Events
from .jobs import Account, Job, Plan, Task, until_idle
from .noise import Resampling
from .plan import Stage, Sweeps
from .transform.chooser import Chooser
from .transform.mapping import Transform
from .tree.init_list import make_list
from .warm_start import GivenPoints


class Search:
    """Hands out the jobs. The minima, like the archive, outlast a change of the transform."""

    _stage: Stage
    _last_job: Job | None
    _has_begun: bool  # the plan runs; until then, one source that goes first has every turn

    @np.errstate(all="ignore")  # as for every later step of the search
    def __init__(
        self,
        archive: Archive,
        options: Options,
        seed: int,
        events: Events,
        extension: Extension | None,
    ) -> None:
        self.archive, self.options, self._events = archive, options, events
        self._rng = np.random.default_rng(seed)
        chooser = Chooser(archive, options.uses("transform"), has_margin=not options.is_published)
        self._chooser = chooser
        # A list that the user has chosen is evaluated as it stands.
        has_own_list = "init_method" in options.given or options.init_list is not None
        self.transform = chooser.plain if has_own_list else chooser.before_any_value()
        self.uses_gradients = bool(archive.problem.jac) and options.uses("gradients")
        known = Evaluations(archive, self.transform, self.uses_gradients)
        self.assembly = Assembly(known, options, events, self._rng, extension)
        self.minima, self.sweeps, self.earlier_splits = self.assembly.minima, Sweeps(), 0
        self._warm_start = GivenPoints(self.minima, seed)
        self._resampling: Resampling | None = None
        if isinstance(archive, NoisyArchive):
            width = options.batch_size or 1
            self._resampling = Resampling(archive, self.minima, seed, width, options.local_search)
        # A `patience` of the user's own is an exact count, unless some gains are left out of it.
        is_exact_count = options.patience is not None and not (options.tol or options.atol)
        self._finishes_the_best = not (is_exact_count or options.noisy)
        self._is_ending = False  # no job of the plan starts, and those under way are completed
        self._choosing = Account(in_user_variables=True)
        self._ends_seen, self._judged = 0, math.inf  # the value at which the transform was judged
        self._begin(known)
        if not has_own_list and archive.problem.x0 is None:
            self._plan = self._opening()
        self._has_begun = not self.parts.schedule.first()
        if not self._has_begun:
            self._plan = self._after_the_first_source(self._plan)

    def next_job(self) -> Job | None:
        """Return the plan's next job, or None if that must wait for the round."""
        return None if self._is_ending else self._in_coordinates(next(self._plan))

    def urgent_job(self) -> Job | None:
        """Return a job that must not wait for the plan, since the run might end first."""
        parts = self.parts
        if self._resampling and (job := self._resampling.job(parts.known)):
            return job
        if not (self._has_begun or self._is_ending):
            return None
        if self._warm_start.unprocessed and self.archive.is_calibrated:
            return self._in_coordinates(self._warm_start.job(parts))
        task: Task[object] | None = None
        if self._has_ends_to_judge() and not self._choosing.running:
            if self._has_a_new_best_basin():
                significant = self.minima.tolerances.significant(self.archive.best_value)
                return self._choose(self._chooser.by_the_best_point(self.transform, significant))
            self._ends_seen = self.minima.evidence.ends
            task = self.minima.plateau_test()
        if self.options.is_published or not (task := task or parts.local.polish_if_due()):
            return None
        return Job(task, parts.searching, self.transform)

    def may_end(self, has_waited: bool) -> bool:
        """Tell whether the run may end. If its wait is over, the best minimum is finished first."""
        self._is_ending = has_waited and not self._stage.is_sampling
        if not self._is_ending:
            self._last_job = None  # the last job has made a gain that counts, so the run goes on
            return False
        if self._finishes_the_best and (self._has_ends_to_judge() or self._choosing.running):
            return False  # in other coordinates, the best point may prove to be no minimum
        if self._last_job:
            return not self._last_job.account.running
        is_finished = self.parts.local.best_is_finished
        return not self._finishes_the_best or (is_finished() and not self._untried_choices())

    def last_job(self, under_way: list[Job]) -> Job | None:
        """Return the job that polishes the best point, once the jobs before it have ended."""
        is_busy = any(job.account is not self._warm_start.spare_account for job in under_way)
        if not self._is_ending or is_busy or self._last_job:
            return None
        self._last_job = Job(self._finish(), Account(), self.transform)
        return self._last_job

    def _finish(self) -> Task[None]:
        known, local, untried = self.parts.known, self.parts.local, self._untried_choices()
        for axis, indices in untried.items():
            yield [moved(known.best_x, axis, index) for index in indices]
        if not (untried and local.best_is_finished()):
            yield from local.finish_the_best()

    def _untried_choices(self) -> dict[int, Vector]:
        """Return by axis the untried values of unordered choices, any of which may be the best."""
        problem = self.archive.problem
        untried = problem.variables.untried(self.archive.rows()[0])
        axes = zip(
            np.flatnonzero(problem.unordered),
            np.flatnonzero(problem.free)[problem.unordered],
            strict=True,
        )
        return {int(axis): untried[i] for axis, i in axes if len(untried[i])}

    def spare_job(self) -> Job | None:
        return self._in_coordinates(self._warm_start.spare_job(self.parts))

    def note_unasked(self, point: Vector) -> None:
        """Take note of a point that has entered the archive although no part asked for it."""
        self._warm_start.note(point)

    def _begin(self, known: Evaluations) -> None:
        init_list = make_list(known.problem, self.options, self._rng, known.transform)
        self.parts = self.assembly.parts(known)
        self._last_job, self._has_begun = None, True
        self._stage = Stage(
            self.archive, self.options, self._events, self.parts, init_list, self.sweeps
        )
        self._plan = self._stage.plan()

    def _after_the_first_source(self, plan: Plan) -> Plan:
        while source := self.parts.schedule.first():
            yield self.parts.schedule.job(source)
            yield from until_idle(source.account)
        self._has_begun = True
        self._warm_start.unprocessed.append(self.archive.best_x)
        yield None  # so that a local search from there comes next
        yield from plan

    def _opening(self) -> Plan:
        yield from self._stage.prepare()  # under constraints, values cannot be compared until then
        middle = self.transform.outward(self._stage.init_list.start)
        # A sample is spread evenly in the user's own variables, so logarithms must wait for it.
        yield self._choose(self._chooser.by_the_middles(middle, not self._stage.is_sampling))
        yield from until_idle(self._choosing)
        yield from self._stage.plan()

    def _in_coordinates(self, job: Job | None) -> Job | None:
        if job and not job.account.in_user_variables:
            job.transform = self.transform
        return job

    def _has_ends_to_judge(self) -> bool:
        return self._ends_seen < self.minima.evidence.ends and not self._stage.is_sampling

    def _has_a_new_best_basin(self) -> bool:
        end = self.minima.basket.best()
        may_judge = self._chooser.may_change and self.archive.best_is_feasible
        if not (may_judge and end and end.value < self._judged):
            return False
        self._judged = end.value - (
            0 if end.unfinished else self.minima.tolerances.significant(end.value)
        )
        return True

    def _choose(self, choosing: Task[Transform | None]) -> Job:
        def task() -> Task[None]:
            if transform := (yield from choosing):
                self.transform, self._judged = transform, math.inf
                self.archive.space = transform.outer  # the units may have changed
                self._ends_seen = self.minima.evidence.ends
                self.earlier_splits += self.parts.tree.nsplits
                known = Evaluations(self.archive, transform, self.uses_gradients)
                self.minima.move_to(known)
                self._begin(known)

        return Job(task(), self._choosing)
