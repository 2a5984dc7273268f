"""Evaluations that take uneven times: rounds against ``asynchronous=True``."""

import heapq
import time
import zlib
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from statistics import fmean, geometric_mean
from typing import NamedTuple

import numpy as np

from .problems.base import Problem
from .suites import SUITES

WORKERS = 8
SPREAD = 10  # the ratio of the longest time to the shortest


class Run(NamedTuple):
    """A run until its first value on target, or to the end of its budget."""

    time: float
    busy: float  # the share of the workers' time
    evaluations: int
    solved: bool


def duration(x: np.ndarray) -> float:
    """Log-uniform from 1 to `SPREAD`. The point decides, so both ways pay alike for it."""
    return SPREAD ** np.random.default_rng(zlib.crc32(x.tobytes())).random()


def judge(calls: list[tuple[float, float, float]], problem: Problem) -> Run:
    """Sum up the start, end and value of each call."""
    starts, ends, values = np.array(calls).T
    on_target = values <= problem.targets[-1]
    end = ends[on_target].min() if on_target.any() else ends.max()
    worked = (np.minimum(ends, end) - np.minimum(starts, end)).sum()
    return Run(end, worked / (WORKERS * end), int((ends <= end).sum()), bool(on_target.any()))


def options_for(problem: Problem, asynchronous: bool) -> dict:
    target = {"f_min": problem.targets[-1], "f_min_rtol": 2.0**-52, "f_min_atol": 2.0**-52}
    return {"maxfev": problem.budget, "asynchronous": asynchronous, **target}


class SimulatedWorkers:
    """Workers for the package's own driver, on a clock that jumps to the next reply."""

    size = WORKERS

    def __init__(self, functions):
        self.calls = []
        self._functions = functions
        self._now = 0.0
        self._queue, self._running = deque(), []

    def submit(self, orders):
        self._queue += orders

    def collect(self):
        while self._queue and len(self._running) < self.size:
            order = self._queue.popleft()
            outcome, end = self._functions(order), self._now + duration(order.x)
            heapq.heappush(self._running, (end, len(self.calls), order, outcome))
            self.calls.append((self._now, end, outcome.value))
        self._now, _, order, outcome = heapq.heappop(self._running)
        return order, outcome

    def abandon(self):
        return []


def simulate(problem: Problem, asynchronous: bool) -> Run:
    from mcs_minimize.execution.calls import Functions
    from mcs_minimize.execution.driver import Driver
    from mcs_minimize.options import read_options
    from mcs_minimize.problem import Problem as Posed
    from mcs_minimize.solver import Core, Setup

    setup = Setup(Posed(problem.bounds), read_options(None, options_for(problem, asynchronous)))
    workers = SimulatedWorkers(Functions(problem.fun, (), setup.problem))
    with ExitStack() as files:
        core = Core(setup, files, workers=WORKERS, in_step=not asynchronous)
        Driver(core, workers, setup).run()
    return judge(workers.calls, problem)


def sleep_through(problem: Problem, asynchronous: bool, shortest: float = 0.01) -> Run:
    from mcs_minimize import minimize_mcs

    calls, origin = [], time.perf_counter()

    def slow(x):
        start, value = time.perf_counter() - origin, problem.fun(x)
        time.sleep(shortest * duration(x))
        calls.append((start, time.perf_counter() - origin, value))
        return value

    with ThreadPoolExecutor(WORKERS) as threads:
        minimize_mcs(slow, problem.bounds, workers=threads, **options_for(problem, asynchronous))
    return judge(calls, problem)


def compare(run, suite: str, instances: str, every: int = 1) -> dict:
    """One row. A run that misses the target counts with the time of its whole budget."""
    problems = map(SUITES[suite].problem, SUITES[suite].cases(instances)[::every])
    pairs = [(run(problem, False), run(problem, True)) for problem in problems]
    row = {"suite": suite, "problems": len(pairs)}
    for name, runs in zip(("rounds", "asynchronous"), zip(*pairs, strict=True), strict=True):
        row[f"{name} solved"] = sum(each.solved for each in runs)
        row[f"{name} busy"] = round(fmean(each.busy for each in runs), 3)
        row[f"{name} evaluations"] = round(geometric_mean(each.evaluations for each in runs))
    return row | {"sooner": round(geometric_mean(a.time / b.time for a, b in pairs), 2)}


def measure(instances: str = "confirm") -> list[dict]:
    """Every problem on a simulated clock, and every fifth on threads that really sleep."""
    return [
        {"clock": clock} | compare(run, suite, instances, every)
        for clock, run, every in (("simulated", simulate, 1), ("real", sleep_through, 5))
        for suite in ("shifted", "gkls")
    ]
