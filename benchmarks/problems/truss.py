"""The ten-bar truss of least mass, and variants with other loads and limits. Inches and kips."""

import functools
import warnings

import numpy as np
from scipy.optimize import minimize

from .base import Case, Problem

FUNCTIONS = [("truss", 10)]
VARIANTS_IN_A_SET = 30
CLASSIC = VARIANTS_IN_A_SET + 1  # the first of the set that is published
EXCESSES = (0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.001)  # of the targets over the least mass
MODULUS, DENSITY, AREAS = 1e4, 0.1, (0.1, 35.0)
# The last two joints are fixed to the wall.
JOINTS = 360.0 * np.array([(2, 1), (2, 0), (1, 1), (1, 0), (0, 1), (0, 0)])
BARS = [(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)]
LENGTHS = np.array([np.linalg.norm(JOINTS[j] - JOINTS[i]) for i, j in BARS])


def strain_matrix() -> np.ndarray:
    """From the displacements of the free joints to the strains of the bars."""
    matrix = np.zeros((len(BARS), *JOINTS.shape))
    for row, (i, j), length in zip(matrix, BARS, LENGTHS, strict=True):
        row[j] = (JOINTS[j] - JOINTS[i]) / length**2
        row[i] = -row[j]
    return matrix[:, :-2].reshape(len(BARS), -1)


STRAINS = strain_matrix()


def mass(areas: np.ndarray) -> float:
    return DENSITY * float(LENGTHS @ areas)


def excesses(instance: int):
    """The constraint: each deflection and stress, in both senses, over its limit, less 1."""
    loads, deflection, stress = np.zeros(8), 2.0, 25.0
    loads[[3, 7]] = -100
    if instance != CLASSIC:
        rng = Case(*FUNCTIONS[0], instance).stream(1)
        loads[[3, 7]] *= rng.uniform(0.6, 1.2, 2)
        deflection, stress = rng.uniform(2, 4), rng.uniform(18, 35)

    def constraint(areas: np.ndarray) -> np.ndarray:
        stiffness = MODULUS * (STRAINS.T * (areas * LENGTHS)) @ STRAINS
        shifts = np.linalg.solve(stiffness, loads)
        usage = np.concatenate([shifts / deflection, MODULUS * STRAINS @ shifts / stress])
        return np.concatenate([usage, -usage]) - 1

    return constraint


@functools.cache
def least_mass(instance: int) -> float:
    """By SLSQP from several starts, as there are minima within a percent of each other."""
    constraint = excesses(instance)

    def descend(start: np.ndarray) -> np.ndarray:
        return minimize(
            lambda x: mass(x) / 1000,
            start,
            jac=lambda x: DENSITY * LENGTHS / 1000,
            method="SLSQP",
            bounds=[AREAS] * len(BARS),
            constraints={"type": "ineq", "fun": lambda x: -constraint(x)},
            options={"ftol": 1e-10, "maxiter": 200},
        ).x

    starts = np.random.default_rng(0).uniform(*AREAS, (8, len(BARS)))
    with warnings.catch_warnings(action="ignore"):  # older SciPy reports steps beyond the bounds
        ends = [descend(start) for start in starts]
    return min(mass(x) for x in ends if constraint(x).max() < 1e-7)


def truss_problem(budget: int, case: Case) -> Problem:
    least = least_mass(case.instance)
    return Problem(
        mass,
        *(np.full(case.n, area) for area in AREAS),
        [least * (1 + excess) for excess in EXCESSES],
        budget,
        constraint=excesses(case.instance),
        joint=True,
        by_answer=True,
        record=least,
    )
