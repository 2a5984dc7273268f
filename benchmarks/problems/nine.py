"""The nine classic functions: in their own boxes, in shifted ones, and made harder."""

import hashlib
import math
from dataclasses import replace

import numpy as np

from ..classic import NINE
from .base import CLASSIC_BUDGET, Case, Problem

FUNCTIONS = [(name, len(classic.bounds)) for name, classic in NINE.items()]
GAP_TARGETS = 31
ROUNDED_TARGETS = 16


def classic_problem(case: Case, shift: np.ndarray | float = 0.0) -> Problem:
    fun, bounds, minimum, _ = NINE[case.function]
    lower, upper = np.array(bounds, dtype=float).T + shift
    return Problem(fun, lower, upper, [minimum + 1e-4 * abs(minimum)], CLASSIC_BUDGET)


def shifted_problem(case: Case) -> Problem:
    _, bounds, _, minimizer = NINE[case.function]
    lower, upper = np.array(bounds, dtype=float).T
    margin = 1e-3  # the listed minimizers are rough
    rng = case.stream(1)
    while True:
        shift = rng.uniform(-0.25, 0.25, case.n) * (upper - lower)
        if np.all((lower + shift + margin < minimizer) & (minimizer < upper + shift - margin)):
            return classic_problem(case, shift)


def graded_problem(case: Case) -> Problem:
    """Targets that close the gap from a typical value to the minimum, five to a decade."""
    problem, minimum = shifted_problem(case), NINE[case.function].minimum
    points = case.stream(2).uniform(problem.lower, problem.upper, (200, case.n))
    gap = float(np.median([problem.fun(point) for point in points])) - minimum
    return replace(problem, targets=[minimum + gap * 10 ** (-k / 5) for k in range(GAP_TARGETS)])


def failing_problem(case: Case) -> Problem:
    """One point in ten gives NaN. The point decides, so trying it again does not help."""
    problem, salt = shifted_problem(case), case.seed.to_bytes(4)

    def fun(x: np.ndarray) -> float:
        digest = hashlib.blake2b(x.tobytes(), digest_size=8, salt=salt).digest()
        return math.nan if int.from_bytes(digest) % 10 == 0 else problem.fun(x)

    return replace(problem, fun=fun)


def rounded_problem(case: Case) -> Problem:
    """Odd instances round each variable, as an input file does, and even ones the value."""
    problem = graded_problem(case)
    spacing = (problem.upper - problem.lower) / 1000

    def on_a_grid(x: np.ndarray) -> float:
        return problem.fun(problem.lower + spacing * np.round((x - problem.lower) / spacing))

    def to_four_digits(x: np.ndarray) -> float:
        return float(f"{problem.fun(x):.4g}")

    fun = on_a_grid if case.instance % 2 else to_four_digits
    return replace(problem, fun=fun, targets=problem.targets[:ROUNDED_TARGETS])
