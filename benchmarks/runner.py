"""Run a solver over a suite, on every core."""

import contextlib
import math
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from . import peers
from .counter import Counter, Finished, RoundCounter
from .suites import SUITES, Case

# Ample, so that a large batch is not cut short after a few rounds.
PARALLEL_BUDGET = 50_000
# Our two presets, as the options that select each and that switch its stopping rule off.
OURS = {
    "mcs": ({}, {"patience": math.inf}),
    "mcs-nag": ({"preset": "nag"}, {"static_limit": 10**9}),
}


@dataclass(frozen=True)
class Experiment:
    """One solver on one suite, in "budget", "default" or "rounds" mode."""

    suite: str
    solver: str = "mcs"
    mode: str = "budget"
    workers: int = 1  # in rounds mode
    options: dict = field(default_factory=dict)  # for ours

    @property
    def name(self) -> str:
        workers = f"-{self.workers}" if self.mode == "rounds" else ""
        return f"{self.mode}/{self.suite}-{self.solver}{workers}"


class Run(NamedTuple):
    """What a run spent in all, and what it had spent when it hit each target."""

    case: Case
    spent: int
    hits: list[int]


def run_ours(experiment: Experiment, counter: Counter) -> None:
    from mcs_minimize import minimize_mcs

    preset, never_stop = OURS[experiment.solver]
    keywords = preset | peers.problem_keywords(counter)
    if experiment.mode != "default":
        keywords |= never_stop | {"maxfev": counter.budget}
    if experiment.mode == "rounds":
        keywords |= {"workers": counter.map, "batch_size": experiment.workers}
    minimize_mcs(counter, counter.problem.bounds, **keywords | experiment.options)


def run_peer(experiment: Experiment, counter: Counter, seed: int) -> None:
    table = {
        "budget": peers.BUDGET_PEERS,
        "default": peers.DEFAULT_PEERS,
        "rounds": peers.PARALLEL_PEERS,
    }[experiment.mode]
    with warnings.catch_warnings(action="ignore"):
        table[experiment.solver](counter, np.random.default_rng(seed))


def run_solver(experiment: Experiment, counter: Counter, seed: int) -> None:
    with contextlib.suppress(Finished):
        if experiment.solver in OURS:
            run_ours(experiment, counter)
        else:
            run_peer(experiment, counter, seed)


def run_case(experiment: Experiment, case: Case) -> Run:
    problem = SUITES[experiment.suite].build(case)
    if experiment.mode == "rounds":
        counter = RoundCounter(problem, PARALLEL_BUDGET, experiment.workers)
    else:
        counter = Counter(problem, problem.budget if experiment.mode == "budget" else None)
    try:
        run_solver(experiment, counter, case.seed)
    except Exception as error:
        error.add_note(f"In {experiment.name}, on {case}.")
        raise
    return Run(case, counter.spent, counter.hits)


def use_one_thread() -> None:
    threadpool_limits(1)


def run_all(jobs: Sequence[tuple[Experiment, list[Case]]]) -> Iterator[list[Run]]:
    """Yield the runs of each job in turn. All are queued at once, so that no core waits."""
    from tqdm import tqdm

    with contextlib.ExitStack() as stack:
        pool = ProcessPoolExecutor(initializer=use_one_thread)
        stack.callback(pool.shutdown, cancel_futures=True)
        queued = [[pool.submit(run_case, job, case) for case in cases] for job, cases in jobs]
        total = sum(map(len, queued))
        bar = tqdm(total=total, unit="run", leave=False, disable=None)
        stack.enter_context(bar)
        for (experiment, _), futures in zip(jobs, queued, strict=True):
            bar.set_description(experiment.name)
            runs = []
            for future in futures:
                runs.append(future.result())
                bar.update()
            bar.clear()
            yield runs
