"""Clusters of atoms under the Lennard-Jones potential, with the gradient of their energy."""

import math

import numpy as np

from .base import BUDGET_PER_VARIABLE, Case, Problem

LOWEST_ENERGIES = {7: -16.505384, 10: -28.422532, 13: -44.326801}
FUNCTIONS = [(f"LJ{atoms}", 3 * atoms) for atoms in LOWEST_ENERGIES]
REACH = 2.0


def energy_and_gradient(coordinates: np.ndarray) -> tuple[float, np.ndarray]:
    positions = coordinates.reshape(-1, 3)
    offsets = positions[:, None] - positions
    squares = np.einsum("ijk,ijk->ij", offsets, offsets)
    np.fill_diagonal(squares, np.inf)
    if squares.min() < 1e-20:  # two atoms in one place
        return math.inf, np.zeros_like(coordinates)
    attraction = 1 / (squares * squares * squares)
    energy = 2 * float(np.sum(attraction * (attraction - 1)))  # each pair is there twice
    slopes = attraction * (24 - 48 * attraction) / squares
    return energy, np.einsum("ij,ijk->ik", slopes, offsets).ravel()


def cluster_problem(case: Case) -> Problem:
    """The box pins the cluster, since to move, turn or mirror it changes nothing.

    The first atom is at the origin, the second on the positive x axis, the third in the plane
    z = 0 at positive y, and the fourth at positive z.
    """
    atoms = case.n // 3
    return Problem(
        lambda x: energy_and_gradient(x)[0],
        np.where(np.tri(atoms, 3, -2), -REACH, 0).ravel(),
        np.where(np.tri(atoms, 3, -1), REACH, 0).ravel(),
        [LOWEST_ENERGIES[atoms] * (1 - 1e-4)],
        BUDGET_PER_VARIABLE * case.n,
        with_gradient=energy_and_gradient,
        confined=False,  # the best shapes fit into the box wherever they are found
    )
