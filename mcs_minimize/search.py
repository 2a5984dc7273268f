"""The main loop of Multi-level Coordinate Search."""

import math

import numpy as np

from .descent import Descents
from .evaluator import Evaluator
from .events import Events
from .explore import Scene, make_explorers
from .init import complete_list, initialize
from .init_list import make_list
from .options import Options
from .rounds import Job, Plan, Task, until_idle
from .status import Status, Stop
from .sweep import Tree

# What the default preset adds to the published method to save evaluations. Each can be switched
# off alone, which is how the benchmarks show that it pays. The other names that `Options.uses` is
# asked for serve cases that the benchmarks lack, and docs/method.md gives their reasons.
ADDITIONS = {
    "head start": "a local search from the best point of the initialization",
    "opening": "a coordinate search before the quasi-Newton steps",
    "early ends": "local searches stop when they are hopeless or head for a known minimum",
    "scatter": "local searches from evenly scattered points",
    "axes": "scans along each coordinate through the best point",
    "hops": "local searches from near the best point",
    "sampler": "an evolution strategy around the best point",
}


class Search:
    """The parts of the method, and the plan that they follow."""

    def __init__(
        self, evaluator: Evaluator, options: Options, seed: int, width: int, events: Events
    ) -> None:
        self.evaluator = evaluator
        self.options = options
        self.events = events
        rng = np.random.default_rng(seed)
        self.init_list = make_list(evaluator.problem, options, rng)
        self.tree = Tree(evaluator, options.splits_limit, events)
        self.local = Descents(evaluator, options, width)
        self.explorers = make_explorers(Scene(evaluator, self.local, rng), options)
        self.sweeps = self.static_sweeps = 0
        self._best_before = math.inf  # when the previous sweep ended

    def plan(self) -> Plan:
        """Yield the jobs of the whole search. Most runs are ended by the evaluator, not here."""
        tree, local, options = self.tree, self.local, self.options
        yield from self._initialize()
        if options.uses("head start"):
            yield local.from_best_point()

        while (yield from self._wait_for_boxes()):
            spent = tree.account.points
            yield from tree.sweep()
            yield from local.from_candidates(tree.take_candidates())
            yield from self._end_sweep()
            for explorer in self.explorers:
                yield from explorer.turns(max(tree.account.points - spent, 1))
            yield from local.finish_the_best()

        if options.f_min is not None:
            raise Stop(Status.DIVISION_COMPLETE)
        raise Stop(Status.CONVERGED, "No box is left to split.")

    def _initialize(self) -> Plan:
        evaluator, account = self.evaluator, self.tree.account

        def task() -> Task[None]:
            init = yield from complete_list(evaluator, self.init_list, self.options.init_method)
            yield from initialize(self.tree, evaluator.space, init, self.options.uses("units"))

        yield Job(task(), account)
        # The initialization asks for few points at a time; scattered ones fill up its rounds.
        fillers = [explorer for explorer in self.explorers if explorer.fills_rounds]
        while account.running:
            yield fillers[0].job() if fillers and evaluator.ranking.is_calibrated else None
        self.local.reference = self._best_before = evaluator.best_value

    def _wait_for_boxes(self) -> Plan:
        """Tell whether there is anything left to split, once the splits under way are done."""
        while not self.tree.has_boxes() and self.tree.account.running:
            yield None
        may_deepen = self.options.uses("depth") and "splits_limit" not in self.options.given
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
        improved = self.evaluator.best_value < self._best_before
        self._best_before = self.evaluator.best_value
        self.static_sweeps = 0 if improved else self.static_sweeps + 1
        if self.events.iteration:
            self.events.iteration()
        if self.static_sweeps >= self.options.static_limit:
            raise Stop(Status.CONVERGED)
        if self.sweeps >= self.options.maxiter:
            raise Stop(Status.MAX_ITERATIONS)
