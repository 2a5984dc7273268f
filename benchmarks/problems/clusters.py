"""Clusters of atoms under the Lennard-Jones potential, with the gradient of their energy."""

import math

import numpy as np

from .base import BUDGET_PER_VARIABLE, Case, Problem

LOWEST_ENERGIES = {7: -16.505384, 10: -28.422532, 13: -44.326801}
FUNCTIONS = [(f"LJ{atoms}", 3 * atoms - 6) for atoms in LOWEST_ENERGIES]
REACH = 2.0


def energy_and_forces(positions: np.ndarray) -> tuple[float, np.ndarray]:
    offsets = positions[:, None] - positions
    squares = np.einsum("ijk,ijk->ij", offsets, offsets)
    np.fill_diagonal(squares, np.inf)
    if squares.min() < 1e-20:  # two atoms in one place
        return math.inf, np.zeros_like(positions)
    attraction = 1 / (squares * squares * squares)
    energy = 2 * float(np.sum(attraction * (attraction - 1)))  # each pair is there twice
    return energy, np.einsum("ij,ijk->ik", attraction * (48 * attraction - 24) / squares, offsets)


def cluster_problem(case: Case) -> Problem:
    """Pin the cluster, since to move, turn or mirror it changes nothing.

    The first atom is at the origin, the second on the positive x axis, the third in the plane
    z = 0 at positive y, and the fourth at positive z.
    """
    atoms = case.n // 3 + 2
    is_free = np.tri(atoms, 3, -1, dtype=bool)
    lower = np.where(np.eye(atoms, 3, -1), 0, -REACH)[is_free]

    def with_gradient(x: np.ndarray) -> tuple[float, np.ndarray]:
        positions = np.zeros((atoms, 3))
        positions[is_free] = x
        energy, forces = energy_and_forces(positions)
        return energy, -forces[is_free]

    return Problem(
        lambda x: with_gradient(x)[0],
        lower,
        np.full(case.n, REACH),
        [LOWEST_ENERGIES[atoms] * (1 - 1e-4)],
        BUDGET_PER_VARIABLE * case.n,
        with_gradient=with_gradient,
        confined=False,  # the best shapes fit into the box wherever they are found
    )
