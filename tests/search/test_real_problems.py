"""Problems of users on which a global solver is apt to be wrong and yet report success."""

import math
import warnings

import numpy as np
import pytest
from scipy.integrate import odeint
from scipy.optimize import LinearConstraint, rosen

from benchmarks.problems import clusters, nist
from benchmarks.problems.base import Case
from mcs_minimize import minimize_mcs

pytestmark = pytest.mark.slow

TIMES = np.linspace(0, 100, 400)


def misfit(model, truth, wobble):
    data = model(np.array(truth, dtype=float))
    data += wobble * np.sin(np.arange(len(data)) ** 2)
    return lambda parameters: np.sum((model(parameters) - data) ** 2)


def gaussians(parameters):
    height, centre, width = parameters.reshape(-1, 3).T[:, :, None]
    return np.sum(height * np.exp(-(((TIMES - centre) / width) ** 2)), axis=0)


def tones(parameters):
    size, frequency, phase = parameters.reshape(-1, 3).T[:, :, None]
    return np.sum(size * np.sin(frequency * TIMES + phase), axis=0)


def infected(parameters):
    contact, recovery = parameters

    def rates(state, _):
        infections = contact * state[0] * state[1]
        return -infections, infections - recovery * state[1]

    with warnings.catch_warnings(action="ignore"):
        return odeint(rates, [6e7, 400], np.arange(41), rtol=1e-9)[:, 1] / 1e6


def test_a_dead_component_is_revived():
    fun = misfit(gaussians, [6, 88, 2, 9, 20, 5, 7, 60, 5], 0.05)
    result = minimize_mcs(fun, [(0, 20), (0, 100), (0.1, 20)] * 3)
    assert result.success
    assert result.fun == pytest.approx(0.490481, abs=1e-6)
    assert result.nfev < 12_000


def test_a_missed_frequency_is_found():
    fun = misfit(tones, [1.4, 0.8, 3.7, 1.4, 1.3, 3.3, 1.2, 0.5, 3.1], 0.05)
    result = minimize_mcs(fun, [(0, 2), (0, 2), (0, 2 * math.pi)] * 3)
    assert result.success
    assert result.fun == pytest.approx(0.491973, abs=1e-6)


def test_a_rate_far_below_its_bound():
    result = minimize_mcs(misfit(infected, [1e-8, 0.15], 0.1), [(0, 0.1), (0, 1)])
    assert result.success
    assert result.fun == pytest.approx(0.19667, abs=1e-4)


@pytest.mark.parametrize("pair", [(-1e10, 3e10), (0, 1e8), (-1e10, 1e10), (-1e15, 1e15)])
def test_bounds_far_too_wide(pair):
    result = minimize_mcs(rosen, [pair] * 2)
    assert result.success
    assert result.x == pytest.approx([1, 1], abs=1e-4)


def allocate(weights, demands, total, most, is_exact):
    n = len(weights)
    return minimize_mcs(
        lambda x: weights @ (x - demands) ** 2,
        [(0, most)] * n,
        integrality=True,
        constraints=LinearConstraint(np.ones(n), total if is_exact else -np.inf, total),
    )


def test_integers_with_a_fixed_sum():
    weights, demands = np.array([[8, 6, 1, 1, 3, 4], [78, 12, 21, 26, 21, 77]])
    assert allocate(weights, demands, 175, 100, is_exact=True).fun == 1255


@pytest.mark.parametrize(("n", "is_exact"), [(6, False), (8, True), (11, False), (15, True)])
def test_random_allocations_are_exact(n, is_exact):
    rng = np.random.default_rng(n)
    weights, demands = rng.integers(1, 10, n), rng.integers(5, 95, n)
    total = int(0.7 * demands.sum())
    best = np.zeros(n)
    for _ in range(total):  # for a sum of convex costs, unit by unit is optimal
        best[np.argmin(weights * (2 * (best - demands) + 1))] += 1
    result = allocate(weights, demands, total, 100, is_exact)
    assert result.fun == weights @ (best - demands) ** 2


@pytest.mark.parametrize("seed", [1, 2])
def test_power_is_dispatched_among_units_whose_costs_have_kinks(seed):
    least, most = np.array([[100, 100, 50], [600, 400, 200]])

    def cost(power):
        fuel = 949 + power @ (power * [0.001562, 0.00194, 0.00482] + [7.92, 7.85, 7.97])
        return fuel + np.abs(np.sin((power - least) * [0.0315, 0.042, 0.063])) @ [300, 200, 150]

    demand = LinearConstraint(np.ones(3), 850, 850)
    result = minimize_mcs(cost, np.c_[least, most], constraints=demand, rng=seed)
    assert result.fun == pytest.approx(8234.07, abs=0.01)
    assert result.history.feasible.mean() > 0.3


@pytest.mark.parametrize("atoms", [10, 13])
def test_a_cluster_of_atoms_with_its_gradient(atoms):
    problem = clusters.cluster_problem(Case(f"LJ{atoms}", 3 * atoms, 1))
    lowest = clusters.LOWEST_ENERGIES[atoms]
    # The target only cuts the default run short. Its stopping rule is in force.
    result = minimize_mcs(problem.with_gradient, problem.bounds, jac=True, f_min=lowest)
    assert result.fun == pytest.approx(lowest, rel=2e-4)


def test_a_model_that_rounding_has_made_indefinite_does_not_creep_for_ever():
    problem = nist.nist_problem("zero", Case("Chwirut2", 3, 6))
    result = minimize_mcs(problem.fun, problem.bounds, maxfev=600)
    assert result.fun < problem.targets[0]
