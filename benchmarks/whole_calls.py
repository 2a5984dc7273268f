"""Whole calls: SciPy's solver and its drop-in get the same arguments, and each stops by itself."""

import statistics
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
import scipy.optimize

from mcs_minimize import compat

from .problems import textbook
from .problems.base import Case, Problem
from .runner import use_one_thread
from .suites import SUITES

MOST_FOR_SHGO = 5  # variables; with more, its triangulation takes minutes
LEAST_SIZE = 0.01  # of a value, when it is compared with SciPy's
SAME_MINIMUM = 0.01  # share of each range


class Call(NamedTuple):
    """A solver with arguments that published packages pass."""

    solver: str
    keywords: dict
    margin: float = 1e-4  # share of SciPy's value by which ours must be higher to be worse

    @property
    def title(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self.keywords.items())
        return f"{self.solver}({arguments})".replace("'", '"')


CALLS = {
    "de": Call("differential_evolution", {}),
    "loose": Call("differential_evolution", {"tol": 0.1, "popsize": 8}, margin=1e-2),
    "unpolished": Call("differential_evolution", {"polish": False, "popsize": 10}),
    "short": Call(
        "differential_evolution", {"polish": False, "popsize": 20, "maxiter": 20, "tol": 1e-6}
    ),
    "vectorized": Call("differential_evolution", {"vectorized": True, "updating": "deferred"}),
    "shgo": Call("shgo", {}),
    "sobol": Call("shgo", {"n": 64, "sampling_method": "sobol"}),
}
# The suites, each with its number of instances and the sizes that are taken.
SAMPLE = (
    ("textbook", 3, (2, 5)),
    ("bbob", 1, (2, 5)),
    ("shifted", 2, range(11)),
    ("nist-narrow", 1, range(11)),
    ("bowls", 4, range(11)),
)


class Outcome(NamedTuple):
    calls: int  # of the objective; a vectorized call counts once
    seconds: float
    value: float
    solved: float  # share of the targets
    minima: np.ndarray  # as shares of the ranges


def problems(instances: str, call: Call) -> list[tuple[str, Case]]:
    return [
        (suite, case)
        for suite, copies, sizes in SAMPLE
        for case in SUITES[suite].cases(instances, copies)
        if case.n in sizes and (call.solver != "shgo" or case.n <= MOST_FOR_SHGO)
    ]


def first_tried(instances: str) -> list[tuple[str, Case]]:
    cases = SUITES["textbook"].cases(instances)
    return [("textbook", case) for case in cases if case[:2] in textbook.FIRST_TRIED]


def solve(is_ours: bool, call: Call, suite: str, case: Case) -> Outcome:
    problem, calls = SUITES[suite].problem(case), 0

    def counted(x: np.ndarray) -> float | np.ndarray:
        nonlocal calls
        calls += 1
        return problem.fun(x) if x.ndim == 1 else np.array([problem.fun(each) for each in x.T])

    solver: Callable = getattr(compat if is_ours else scipy.optimize, call.solver)
    seed = {} if call.solver == "shgo" else {"seed": case.seed}
    with warnings.catch_warnings(action="ignore"):
        started = time.process_time()
        result = solver(counted, problem.bounds, **call.keywords, **seed)
        seconds = time.process_time() - started
    value = np.inf if result.fun is None or np.isnan(result.fun) else float(result.fun)
    solved = statistics.fmean(value <= target for target in problem.targets)
    listed = result.get("xl", ()) if call.solver == "shgo" else ()
    return Outcome(calls, seconds, value, solved, true_minima(problem, listed))


def true_minima(problem: Problem, points: np.ndarray) -> np.ndarray:
    """The distinct points that no short step along an axis improves. SciPy lists others too."""
    kept, widths = np.empty((0, problem.n)), problem.upper - problem.lower
    steps = 1e-3 * np.vstack([np.diag(widths), -np.diag(widths)])
    for x in points:
        around = [problem.fun(each) for each in np.clip(x + steps, problem.lower, problem.upper)]
        share = (x - problem.lower) / widths
        if min(around) >= problem.fun(x) < max(around) and not is_among(share, kept):
            kept = np.vstack([kept, share])
    return kept


def is_among(point: np.ndarray, points: np.ndarray) -> bool:
    return bool((np.abs(points - point) <= SAME_MINIMUM).all(axis=1).any())


def summary(call: Call, pairs: list[tuple[Outcome, Outcome]]) -> dict:
    """Compare our outcomes, the first of each pair, with SciPy's."""
    mean, geometric = statistics.fmean, statistics.geometric_mean
    row = {
        "call": call.title,
        "problems": len(pairs),
        "cost": geometric(ours.calls / theirs.calls for ours, theirs in pairs),
        "above 1": mean(ours.calls > theirs.calls for ours, theirs in pairs),
        "above 2": mean(ours.calls > 2 * theirs.calls for ours, theirs in pairs),
        "time": geometric(ours.seconds / theirs.seconds for ours, theirs in pairs),
        "worse": mean(
            ours.value > theirs.value + call.margin * max(abs(theirs.value), LEAST_SIZE)
            for ours, theirs in pairs
        ),
        "solved": mean(ours.solved for ours, _ in pairs),
        "SciPy solved": mean(theirs.solved for _, theirs in pairs),
    }
    if listing := [(ours.minima, theirs.minima) for ours, theirs in pairs if len(theirs.minima)]:
        row["as many minima"] = mean(len(ours) >= len(theirs) for ours, theirs in listing)
        row["same minima"] = mean(
            mean(is_among(x, ours) for x in theirs) for ours, theirs in listing
        )
    return {name: round(x, 3) if isinstance(x, float) else x for name, x in row.items()}


def measure(instances: str = "confirm") -> list[dict]:
    """Return a row for each call and suite, and one for the functions that anyone tries first."""
    samples = [(call, problems(instances, call)) for call in CALLS.values()]
    first, default = first_tried(instances), CALLS["de"]
    wanted = [(call, each) for call, sample in [*samples, (default, first)] for each in sample]
    with ProcessPoolExecutor(initializer=use_one_thread) as pool:
        futures = {}
        for call, each in wanted:
            if (key := (call.title, each)) not in futures:
                futures[key] = [pool.submit(solve, side, call, *each) for side in (True, False)]

        def row(call: Call, name: str, sample: list[tuple[str, Case]]) -> dict:
            pairs = [[side.result() for side in futures[call.title, each]] for each in sample]
            return {"suite": name} | summary(call, pairs)

        rows = [row(call, "all", sample) for call, sample in samples]
        for call, sample in samples:
            rows += [row(call, s, [each for each in sample if each[0] == s]) for s, *_ in SAMPLE]
        return [*rows, row(default, "first tried", first)]
