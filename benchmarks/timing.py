"""The measures that read a clock or the heap. They want an otherwise idle machine."""

import compileall
import math
import multiprocessing
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from .availability import is_installed
from .classic import NINE
from .counter import Counter, NoisyCounter
from .problems.base import Problem
from .runner import Experiment, run_solver

COST_SOLVERS = ("mcs", "de", "annealing", "direct")
# Variables, evaluations, and the repeats of which the fastest counts.
COST_RUNS = ((2, 10_000, 15), (5, 10_000, 15), (10, 10_000, 15), (10, 100_000, 3))
MEMORY_RUN = (10, 20_000)
NOISY_RUNS = (("bads", 500), ("mcs-noisy", 500), ("mcs-noisy", 5000), ("mcs-noisy", 20_000))
USERS_SCRIPT = """
import math, multiprocessing, sys, time
import numpy as np
from mcs_minimize import minimize_mcs

def slow(x):
    end = time.process_time() + 0.01
    while time.process_time() < end:
        pass
    return np.sum(x * x - np.cos(5 * x))

if __name__ == "__main__":
    multiprocessing.set_start_method(sys.argv[1])
    minimize_mcs(slow, [(-1, 2)], maxfev=1)  # so that neither run pays for the imports
    for workers in (1, 2):
        start = time.perf_counter()
        budget = {"maxfev": int(sys.argv[2]), "patience": math.inf}
        minimize_mcs(slow, [(-1, 2)] * 6, workers=workers, **budget)
        print(time.perf_counter() - start)
"""


class TimedRastrigin:
    """Rastrigin's function with its optimum off centre. Keeps the time spent inside it."""

    def __init__(self, n: int):
        self.optimum = np.random.default_rng(n).uniform(-3, 3, n)
        self.seconds = 0.0

    def __call__(self, x: np.ndarray) -> float:
        start = time.perf_counter()
        z = x - self.optimum
        value = float(np.sum(z * z + 10 - 10 * np.cos(2 * np.pi * z)))
        self.seconds += time.perf_counter() - start
        return value


def spend(solver: str, n: int, evaluations: int, noise: float = 0.0) -> Counter:
    """Make a budget run that no target cuts short."""
    corner = np.full(n, 5.0)
    problem = Problem(TimedRastrigin(n), -corner, corner, [-math.inf], evaluations, noise=noise)
    rng = np.random.default_rng(n)
    counter = NoisyCounter(problem, evaluations, rng) if noise else Counter(problem, evaluations)
    run_solver(Experiment("rastrigin", solver), counter, seed=n)
    return counter


def microseconds_per_evaluation(solver: str, n: int, evaluations: int, noise=0.0) -> float:
    start = time.perf_counter()
    counter = spend(solver, n, evaluations, noise)
    own_seconds = time.perf_counter() - start - counter.problem.fun.seconds
    return 1e6 * own_seconds / counter.evaluations


def bytes_per_evaluation(solver: str, n: int, evaluations: int) -> float:
    tracemalloc.start()
    try:
        counter = spend(solver, n, evaluations)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    return peak / counter.evaluations


def own_cost() -> list[dict]:
    rows = {solver: {"solver": solver, "microseconds": []} for solver in COST_SOLVERS}
    with threadpool_limits(1):
        for n, evaluations, repeats in COST_RUNS:
            # The solvers take turns, so that a slow spell of the machine falls on all of them.
            laps = [
                [microseconds_per_evaluation(solver, n, evaluations) for solver in rows]
                for _ in range(repeats)
            ]
            for row, fastest in zip(rows.values(), np.min(laps, axis=0).tolist(), strict=True):
                row["microseconds"].append(round(fastest, 1))
        # tracemalloc does not see what the peers allocate in C, so it measures ours alone.
        rows["mcs"]["bytes"] = round(bytes_per_evaluation("mcs", *MEMORY_RUN))
    return list(rows.values())


def own_cost_under_noise() -> list[dict]:
    """In five variables, the faster of two runs."""
    rows = []
    with threadpool_limits(1):
        for solver, evaluations in NOISY_RUNS:
            if solver != "bads" or is_installed("pybads"):
                least = min(
                    microseconds_per_evaluation(solver, 5, evaluations, 1) for _ in range(2)
                )
                rows.append({"solver": solver, "budget": evaluations, "microseconds": round(least)})
    return rows


def speedup(evaluations: int = 1500, seconds: float = 0.01) -> list[dict]:
    """Wall time on one worker and on two, their start-up included."""
    from mcs_minimize import minimize_mcs

    hartman6, bounds, _, _ = NINE["hartman6"]

    def slow_hartman6(x):
        end = time.process_time() + seconds
        while time.process_time() < end:  # busy, as a simulation is; sleep needs no second core
            pass
        return hartman6(x)

    rows = []
    for workers in (1, 2):
        start = time.perf_counter()
        result = minimize_mcs(
            slow_hartman6, bounds, maxfev=evaluations, patience=math.inf, workers=workers
        )
        elapsed = round(time.perf_counter() - start, 3)
        rows.append({"workers": workers, "evaluations": result.nfev, "seconds": elapsed})
    return rows


def speedup_by_start_method(evaluations: int = 300, repeats: int = 5) -> list[dict]:
    """The same on a run short enough for the start-up to show, in a script as users write it."""
    import mcs_minimize

    # As pip does. Without it, every worker might compile the package anew.
    compileall.compile_dir(Path(mcs_minimize.__file__).parent, quiet=1)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        (script := Path(folder, "script.py")).write_text(USERS_SCRIPT)
        for method in multiprocessing.get_all_start_methods():
            command = [sys.executable, script, method, str(evaluations)]
            laps = [subprocess.check_output(command).split() for _ in range(repeats)]
            one, two = np.array(laps, dtype=float).min(axis=0).tolist()
            rows.append(
                {"method": method, "seconds": round(two, 3), "speedup": round(one / two, 2)}
            )
    return rows
