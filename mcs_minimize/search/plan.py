"""The main loop of Multi-level Coordinate Search, in the coordinates of one transform."""

import math
from dataclasses import dataclass

from ..archive import Archive
from ..archive.status import Status, Stop
from ..options import Options
from .assemble import Parts
from .events import Events
from .jobs import Job, Plan, Task, until_idle
from .tree.init import complete_list, initialize
from .tree.init_list import InitList

# share of the scale: how closely a survey is taken to have located its best minimum
SURVEYED = 0.03


@dataclass
class Sweeps:
    """The count of sweeps, which outlasts a change of coordinates."""

    done: int = 0
    static: int = 0  # in a row that have gained nothing
    best_value: float = math.inf  # when the latest one ended


@dataclass
class Stage:
    """The parts of the method, and the plan that they follow."""

    archive: Archive
    options: Options
    events: Events
    parts: Parts
    init_list: InitList
    sweeps: Sweeps

    @property
    def is_sampling(self) -> bool:
        """Whether the minima that a given sample shows are wanted, and not yet known."""
        return self.parts.minima.lists_all and bool(self.options._sample)

    def plan(self) -> Plan:
        """Yield the jobs of the search. Most runs are ended by a stopping rule, not here."""
        parts, tree, local = self.parts, self.parts.tree, self.parts.local
        yield from self._initialize()
        while not self.archive.space.n:
            yield None  # there is one point, and only noise has kept the run from ending
        if self.options.uses("head_start"):
            yield Job(local.descend(parts.known.best_x, parts.known.best_value), parts.searching)
            if self.is_sampling:
                yield from self._search_the_sample()
            yield from parts.schedule.turns()  # a sweep would mostly go over the same ground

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

    def prepare(self) -> Plan:
        """Yield the evaluations that come before the initialization. A repeat costs nothing."""
        yield from self._with_filled_rounds(self._complete_the_list())

    def _initialize(self) -> Plan:
        archive, parts, minima = self.archive, self.parts, self.parts.minima
        if end := minima.unfinished_best():  # from the earlier coordinates
            yield Job(parts.local.finish(end), parts.searching)
        yield from self.prepare()
        if self.options._survey:
            yield from self._survey()
        elif parts.descends_first and not minima.evidence.ends:
            yield from self._with_filled_rounds(self._descend_from_the_start())
        if parts.descends_first and not self.is_sampling:
            yield from parts.schedule.turns()
        yield from self._with_filled_rounds(self._evaluate_the_list())
        # A point that was given or searched for may be a minimum, and so is no typical value.
        is_deep = parts.descends_first or minima.evidence.ends or minima.best_given is not None
        minima.measure_from(self.sweeps.best_value if is_deep else archive.best_value)
        self.sweeps.best_value = archive.best_value

    def _complete_the_list(self) -> Task[None]:
        calibrate = None if self.archive.is_calibrated else self.events.scales_known
        box = self.parts.known.transform.box.unrolled(0)
        self.init_list = yield from complete_list(box, self.init_list, calibrate)

    def _survey(self) -> Plan:
        """Let a model of the whole box choose the first points, and search from the best."""

        def start() -> Task[None]:
            yield [self.init_list.start]

        parts, known = self.parts, self.parts.known
        yield Job(start(), parts.searching)
        while parts.bayesian.is_surveying:
            yield parts.schedule.job(parts.bayesian)
        search = parts.local.descend(known.best_x, known.best_value, SURVEYED, is_unexplored=False)
        yield Job(search, parts.searching)

    def _search_the_sample(self) -> Plan:
        """Find the minima that a given sample shows, and then look for no more."""
        mlsl, minima = self.parts.mlsl, self.parts.minima
        for shares in self.options._sample if mlsl else ():
            assert mlsl
            yield Job(mlsl.sample(shares), mlsl.account)
            yield from until_idle(mlsl.account)
            while descent := mlsl.next_descent(is_strict=True):
                yield Job(descent, mlsl.account)
            yield from until_idle(mlsl.account)
        minima.lists_all = False

    def _descend_from_the_start(self) -> Task[None]:
        (value,) = yield [self.init_list.start]
        has_no_guess = self.archive.problem.x0 is None
        yield from self.parts.local.descend(
            self.init_list.start, value, is_independent=has_no_guess
        )

    def _evaluate_the_list(self) -> Task[None]:
        tree, unit_free = self.parts.tree, not self.options.is_published
        self.sweeps.best_value = yield from initialize(tree, self.init_list, unit_free)
        if self.parts.wide:
            self.parts.wide.weigh(tree.spans)

    def _with_filled_rounds(self, task: Task[None]) -> Plan:
        """Run a task of the initialization, and fill its small rounds with MLSL's points."""
        parts = self.parts
        yield Job(task, parts.tree.account)
        while parts.tree.account.running:
            filler = parts.mlsl if self.archive.is_calibrated else None
            yield parts.schedule.job(filler) if filler else None

    def _wait_for_boxes(self) -> Plan:
        """Tell whether there is anything left to split, once the splits under way are done."""
        parts, tree = self.parts, self.parts.tree
        while not tree.has_boxes() and tree.account.running:
            yield None
        may_deepen = not (self.options.is_published or "splits_limit" in self.options.given)
        if tree.has_boxes() or (may_deepen and tree.deepen()):
            return True
        yield from parts.local.from_candidates(tree.take_candidates(), parts.searching)
        yield from until_idle(parts.local.tally, parts.searching)
        return False

    def _end_sweep(self) -> Plan:
        parts, sweeps, options = self.parts, self.sweeps, self.options
        if min(options.static_limit, options.maxiter) < math.inf:
            # A sweep can only be judged when its points are in.
            yield from until_idle(parts.tree.account, parts.searching, parts.local.tally)
        sweeps.done += 1
        sweeps.static = 0 if self.archive.best_value < sweeps.best_value else sweeps.static + 1
        sweeps.best_value = self.archive.best_value
        if self.events.iteration:
            self.events.iteration()
        if sweeps.static >= options.static_limit:
            detail = "The last sweeps brought no gain; to search longer, raise static_limit."
            raise Stop(Status.CONVERGED, detail=detail)
        if sweeps.done >= options.maxiter:
            raise Stop(Status.MAX_ITERATIONS)
