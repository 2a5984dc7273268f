"""Interplanetary trajectories from ESA's GTOP collection, as fcmaes ships them."""

import numpy as np

from .base import Case, Problem

RECORDS = {
    ("Cassini1", 6): 4.9307,
    ("Sagas", 12): 18.188,
    ("Messenger", 18): 8.630,
    ("Cassini2", 22): 8.383,
    ("Rosetta", 22): 1.3434,
}
FUNCTIONS = [*RECORDS]
BUDGET_PER_VARIABLE = 3000


def trajectory_problem(case: Case) -> Problem:
    from fcmaes import astro

    mission, record = getattr(astro, case.function)(), RECORDS[case.function, case.n]
    lower, upper = np.array([mission.bounds.lb, mission.bounds.ub], dtype=float)
    budget = BUDGET_PER_VARIABLE * case.n
    return Problem(mission.fun, lower, upper, [1.001 * record], budget, record=record)
