"""Run a solver over a suite, in a pool of processes."""

import contextlib
import importlib
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from .counter import (
    AnswerCounter,
    Counter,
    Finished,
    JointCounter,
    NoisyCounter,
    RoundCounter,
    StudyCounter,
)
from .ours import OURS
from .peers import PEERS
from .peers.general import problem_keywords
from .peers.samplers import run_study
from .problems.base import Case, Problem
from .suites import SUITES

# Ample, so that a large batch is not cut short after a few rounds.
PARALLEL_BUDGET = 50_000


@dataclass(frozen=True)
class Experiment:
    """One solver on one suite, in "budget", "default" or "rounds" mode."""

    suite: str
    solver: str = "mcs"
    mode: str = "budget"
    workers: int = 1  # in rounds mode
    options: dict = field(default_factory=dict)  # for ours
    budget: int | None = None  # per variable, in place of the suite's
    nudge: int = 0  # see `Problem.nudged`

    @property
    def name(self) -> str:
        workers = f"-{self.workers}" if self.mode == "rounds" else ""
        return f"{self.mode}/{self.suite}-{self.solver}{workers}"


class Run(NamedTuple):
    """What a run spent in all, and what it had spent when it hit each target."""

    case: Case
    spent: int
    hits: list[int]
    confirmations: int | None = None  # of our answer, if it came with success
    figures: tuple[float, ...] = ()  # those of its counter


def run_ours(experiment: Experiment, counter: Counter, seed: int | None) -> np.ndarray | None:
    if counter.problem.is_study:
        from mcs_minimize.optuna import MCSSampler

        return run_study(counter, MCSSampler(seed=seed, **experiment.options))
    ours = OURS[experiment.solver]
    objective, keywords = ours.arguments(counter)
    keywords |= problem_keywords(counter)
    if seed is not None:
        keywords["rng"] = seed
    if experiment.mode != "default":
        keywords |= ours.never_stop | {"maxfev": counter.budget}
    if experiment.mode == "rounds":
        keywords |= {"workers": counter.map, "batch_size": experiment.workers}
    solve = getattr(importlib.import_module("mcs_minimize"), ours.call)
    result = solve(objective, counter.problem.bounds, **keywords | experiment.options)
    counter.confirmations = result.get("confirmations") if result.success else None
    return result.x


def run_peer(experiment: Experiment, counter: Counter, seed: int) -> np.ndarray | None:
    table = PEERS["noise" if counter.problem.noise else experiment.mode]
    with warnings.catch_warnings(action="ignore"):
        return table[experiment.solver](counter, np.random.default_rng(seed))


def run_solver(
    experiment: Experiment, counter: Counter, seed: int, *, seed_ours: bool = False
) -> np.ndarray | None:
    """Return the solver's answer, if it gives one before the counter ends the run."""
    try:
        if experiment.solver in OURS:
            return run_ours(experiment, counter, seed if seed_ours else None)
        return run_peer(experiment, counter, seed)
    except Finished:
        return None


def new_counter(experiment: Experiment, case: Case, problem: Problem) -> Counter:
    if problem.is_study:
        return StudyCounter(problem, problem.budget)
    if experiment.mode == "rounds":
        return RoundCounter(
            problem, problem.budget if experiment.budget else PARALLEL_BUDGET, experiment.workers
        )
    budget = problem.budget if experiment.mode == "budget" else None
    if problem.noise:
        return NoisyCounter(problem, budget, case.stream(2))
    if problem.by_answer:
        return AnswerCounter(problem, budget)
    return (JointCounter if problem.joint else Counter)(problem, budget)


def run_case(experiment: Experiment, case: Case) -> Run:
    suite = SUITES[experiment.suite]
    problem = suite.problem(case)
    if experiment.budget:
        problem = replace(problem, budget=experiment.budget * case.n)
    counter = new_counter(experiment, case, problem.nudged(experiment.nudge))
    try:
        counter.judge(run_solver(experiment, counter, case.seed, seed_ours=suite.seeded))
    except Exception as error:
        error.add_note(f"In {experiment.name}, on {case}.")
        raise
    return Run(case, counter.spent, counter.hits, counter.confirmations, counter.figures)


def use_one_thread() -> None:
    threadpool_limits(1)


def run_all(
    jobs: Sequence[tuple[Experiment, list[Case]]], processes: int | None = None
) -> Iterator[list[Run]]:
    """Yield the runs of each job in turn. All are queued at once, so that no core waits."""
    from tqdm import tqdm

    with contextlib.ExitStack() as stack:
        pool = ProcessPoolExecutor(processes, initializer=use_one_thread)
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
