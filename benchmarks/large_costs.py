"""Processor time per evaluation with many variables, beside that of `differential_evolution`."""

import math
import time
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from .availability import is_installed
from .counter import Counter
from .problems.base import Problem
from .runner import Experiment, run_solver
from .suites import SUITES

SIZES = (30, 100, 300)
EVALUATIONS_PER_VARIABLE = 100


def rippled_bowl(n: int) -> Problem:
    """Its variables are coupled, and about half of them end on a bound."""
    centre, weights = np.random.default_rng(n).uniform(-9, 9, n), np.logspace(0, 2, n)

    def fun(x: np.ndarray) -> float:
        z = x - centre
        return float(weights @ z**2 + 10 * (z[1:] @ z[:-1]) + 30 * np.cos(2 * x).sum())

    corner = np.full(n, 5.0)
    return Problem(fun, -corner, corner, [-math.inf], EVALUATIONS_PER_VARIABLE * n)


def limits(x: np.ndarray) -> np.ndarray:
    return np.array([x @ x - 12 * len(x), x.sum() - 1, x[::2].sum() + 3])


def variants(plain: Problem) -> dict[str, Problem]:
    integers = replace(plain, integers=plain.n // 2)
    return {
        "plain": plain,
        "integers": integers,
        "constraints": replace(plain, constraint=limits),
        "both": replace(integers, constraint=limits),
    }


def microseconds(solver: str, problem: Problem) -> int:
    counter, start = Counter(problem, problem.budget), time.process_time()
    run_solver(Experiment("large", solver), counter, seed=problem.n)
    return round(1e6 * (time.process_time() - start) / counter.evaluations)


def measure() -> list[dict]:
    """One run each. The times include the objective's, and the peer runs on the plain problem."""
    microseconds("mcs", replace(rippled_bowl(2), budget=9))  # so that no run pays for the imports
    rows = [("rippled bowl", variants(rippled_bowl(n))) for n in SIZES]
    if is_installed("minionpy"):
        suite = SUITES["cec2011-large"]
        for case in suite.cases("confirm", copies=1):
            rows.append((f"CEC 2011 {case.function}", {"plain": suite.problem(case)}))
    with threadpool_limits(1):
        return [
            {
                "problem": name,
                "n": problems["plain"].n,
                "de": microseconds("de", problems["plain"]),
                "mcs": {kind: microseconds("mcs", each) for kind, each in problems.items()},
            }
            for name, problems in rows
        ]
