"""The bound-constrained suites of the CEC competitions, as minionpy ships them."""

import math

import numpy as np

from .base import Case, Problem

SOLVED = 1e-8  # by the competitions' rule, a smaller error counts as none


def numbered(numbers, n: int) -> list[tuple[str, int]]:
    return [(f"f{number}", n) for number in numbers]


# CEC 2011's problems of 6 to 40 variables.
APPLIED = [
    *[("f1", 6), ("f2", 30), ("f5", 30), ("f6", 30), ("f7", 20), ("f8", 7), ("f10", 12)],
    *[("f13", 6), ("f14", 13), ("f15", 15), ("f16", 40), ("f21", 26), ("f22", 22)],
]
# One of each of its larger kinds: transmission pricing, and dynamic, static and hydrothermal
# dispatch of power.
LARGE = [("f9", 126), ("f11", 120), ("f17", 140), ("f18", 96)]
# The three that hold Weierstrass's function take as long as all the others together.
OF_2014 = numbered(sorted(set(range(1, 31)) - {6, 26, 27}), 30)
OF_2017 = numbered([1, *range(3, 31)], 30)  # its organizers withdrew the second
OF_2020 = numbered(range(1, 11), 10)
OF_2022 = numbered(range(1, 13), 10)


def cec_problem(year: int, budget_per_variable: int, case: Case) -> Problem:
    import minionpy

    function = getattr(minionpy, f"CEC{year}Functions")(int(case.function[1:]), case.n)
    lower, upper = np.array(function.bounds, dtype=float).T
    target = -math.inf if function.f_opt is None else function.f_opt + SOLVED
    return Problem(
        lambda x: function([x.tolist()])[0],
        lower,
        upper,
        [target],
        budget_per_variable * case.n,
        by_least=True,
    )
