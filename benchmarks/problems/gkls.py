"""GKLS: a paraboloid with wells sunk into it."""

import numpy as np

from .base import BUDGET_PER_VARIABLE, Case, Problem

# The global minimizer's distance from the paraboloid's vertex, and the radius of its basin.
GKLS_SHAPES = {"far-wide": (0.9, 0.2), "far-narrow": (0.9, 0.1), "near-wide": (0.66, 0.2)}
GKLS_CLASSES = [
    ("far-wide", 2),
    ("far-narrow", 2),
    ("near-wide", 3),
    ("far-wide", 3),
    ("near-wide", 4),
]


def gkls_problem(case: Case) -> Problem:
    from gkls import GKLS

    function = GKLS(case.n, 10, [-1, 1], -1, *GKLS_SHAPES[case.function], case.instance)
    corner = np.ones(case.n)
    return Problem(function.get_d_f, -corner, corner, [-1 + 1e-4], BUDGET_PER_VARIABLE * case.n)
