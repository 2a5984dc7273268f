"""The main loop."""

import math

import numpy as np

from .descent import Descents
from .evaluator import Evaluator
from .events import Events
from .init import initialize, list_by_line_searches, star
from .init_list import make_list
from .options import Options
from .rounds import Job, Plan, Task, until_idle
from .status import Status, Stop
from .sweep import Tree

ADDITIONS: dict[str, str] = {}


class Search:
    def __init__(
        self, evaluator: Evaluator, options: Options, seed: int, width: int, events: Events
    ) -> None:
        self.evaluator = evaluator
        self.options = options
        self.events = events
        self.rng = np.random.default_rng(seed)
        self.tree = Tree(evaluator, options.splits_limit, events)
        self.local = Descents(evaluator, options, width)
        self.sweeps = self.static_sweeps = 0

    def plan(self) -> Plan:
        tree, local = self.tree, self.local
        yield Job(self._initialize(), tree.account)
        yield from until_idle(tree.account)
        local.reference = best = self.evaluator.best_value
        while tree.has_boxes():
            yield from tree.sweep()
            yield from until_idle(tree.account)
            for box in tree.take_candidates():
                yield local.job(box.x, box.value)
            yield from until_idle(local.account)
            self.sweeps += 1
            self.static_sweeps = 0 if self.evaluator.best_value < best else self.static_sweeps + 1
            best = self.evaluator.best_value
            if self.events.iteration:
                self.events.iteration()
            if self.static_sweeps >= self.options.static_limit:
                raise Stop(Status.CONVERGED)
            if self.sweeps >= self.options.maxiter:
                raise Stop(Status.MAX_ITERATIONS)
        raise Stop(Status.CONVERGED if self.options.f_min is None else Status.DIVISION_COMPLETE)

    def _initialize(self) -> Task[None]:
        problem = self.evaluator.problem
        init = make_list(problem, self.options, self.rng)
        if problem.constraints:
            yield star(init)
            self.evaluator.calibrate()
        if self.options.init_method == "linesearch":
            init = yield from list_by_line_searches(problem.space, init)
        yield from initialize(self.tree, problem.space, init, self.options.uses("unit-free"))
