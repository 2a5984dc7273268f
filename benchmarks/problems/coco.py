"""COCO's suites: BBOB, and its kin with constraints and with integers."""

import contextlib
import math
import tempfile
from dataclasses import replace

import numpy as np

from .base import BUDGET_PER_VARIABLE, Case, Problem

BBOB_TARGETS = 51
COCO_TARGETS = 41


def numbered(count: int, dimensions: tuple[int, ...]) -> list[tuple[str, int]]:
    return [(f"f{number}", n) for number in range(1, count + 1) for n in dimensions]


def ladder(optimum: float, steps: int) -> list[float]:
    """Targets from optimum + 100 downwards, five to a decade."""
    return [optimum + 10 ** (2 - step / 5) for step in range(steps)]


def bbob_problem(case: Case) -> Problem:
    import cocoex

    fun = cocoex.BareProblem("bbob", int(case.function[1:]), case.n, case.instance)
    corner = np.full(case.n, 5.0)
    targets = ladder(fun.best_value(), BBOB_TARGETS)
    return Problem(fun, -corner, corner, targets, BUDGET_PER_VARIABLE * case.n)


def noisy_targets(noise: float) -> int:
    """How many steps of the ladder lead down to a tenth of the noise."""
    return 1 + round(5 * (2 - math.log10(noise / 10)))


def noisy_problem(noise: float, case: Case) -> Problem:
    problem = bbob_problem(case)
    return replace(problem, targets=problem.targets[: noisy_targets(noise)], noise=noise)


def coco_problem(suite: str, case: Case) -> Problem:
    import cocoex

    selection = f"dimensions:{case.n} function_indices:{case.function[1:]}"
    fun = cocoex.Suite(f"bbob-{suite}", f"instances:{case.instance}", selection)[0]
    # These suites reveal their minimizer only by writing it to the current folder.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        fun._best_parameter("print")
        minimizer = np.loadtxt("._bbob_problem_best_parameter.txt")
    return Problem(
        fun,
        np.array(fun.lower_bounds),
        np.array(fun.upper_bounds),
        ladder(float(fun(minimizer)), COCO_TARGETS),
        BUDGET_PER_VARIABLE * case.n,
        fun.constraint if fun.number_of_constraints else None,
        fun.number_of_integer_variables,
    )
