"""Integer variables, checked against enumeration."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, milp

from mcs_minimize import Status, minimize_mcs


@pytest.fixture(params=["auto", "nag"])
def preset(request):
    return request.param


def scrambled(x):
    return math.sin(1000 * (x @ np.arange(1.0, len(x) + 1) ** 0.5))


@pytest.mark.parametrize("sizes", [(2,), (7,), (3, 4), (2, 2, 2, 2), (5, 1, 6)], ids=str)
@pytest.mark.parametrize("batch_size", [1, 4])
def test_a_small_space_ends_as_soon_as_it_is_exhausted(sizes, batch_size):
    bounds = [(0, size - 1) for size in sizes]
    result = minimize_mcs(scrambled, bounds, integrality=True, batch_size=batch_size)
    assert result.success
    assert sorted(map(tuple, result.history.x)) == list(itertools.product(*map(range, sizes)))


def test_an_exhausted_space_misses_an_impossible_target(preset):
    result = minimize_mcs(scrambled, [(0, 3)] * 2, integrality=True, f_min=-2, preset=preset)
    assert (result.status, result.nfev) == (Status.DIVISION_COMPLETE, 16)


def test_bounds_are_rounded_inwards(preset):
    result = minimize_mcs(np.sum, [(-1.5, 1.5), (0.5, 1.5)], integrality=True, preset=preset)
    assert sorted(result.history.x.tolist()) == [[-1, 1], [0, 1], [1, 1]]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_slanted_valley_is_followed_to_its_lowest_lattice_point(seed):
    rng = np.random.default_rng(seed)
    rows = np.linalg.qr(rng.standard_normal((3, 3)))[0] * [[1], [5], [25]]
    centre = rng.uniform(-10, 10, 3)

    def valley(x):
        return (((x - centre) @ rows.T) ** 2).sum(axis=-1)

    lattice = np.mgrid[-20:21, -20:21, -20:21].reshape(3, -1).T
    result = minimize_mcs(valley, [(-20, 20)] * 3, integrality=True)
    assert result.fun == pytest.approx(valley(lattice).min())


@pytest.mark.slow
def test_real_variables_follow_the_integers(preset):
    def coupled(x):
        return (x[0] - 6.3) ** 2 + 100 * (x[1] - math.sqrt(x[0])) ** 2

    result = minimize_mcs(coupled, [(0, 50), (0, 9)], integrality=[True, False], preset=preset)
    assert result.x == pytest.approx([6, math.sqrt(6)], abs=1e-6)
    assert (result.history.x[:, 0] % 1 == 0).all()


def test_an_integer_needs_no_bounds(preset):
    result = minimize_mcs(
        lambda x: ((x - [4321.2, -77.7]) ** 2).sum(),
        [(None, None)] * 2,
        integrality=True,
        preset=preset,
    )
    assert list(result.x) == [4321, -78]


@pytest.mark.slow
def test_a_knapsack_is_packed_best():
    worth, weight = np.array([10, 13, 18, 31, 7]), np.array([11, 15, 20, 35, 10])
    choices = np.array(list(itertools.product(range(4), repeat=5)))
    result = minimize_mcs(
        lambda x: worth @ x,
        [(0, 3)] * 5,
        integrality=True,
        constraints=LinearConstraint(weight, ub=97),
        task="maximize",
    )
    assert result.fun == (choices @ worth)[choices @ weight <= 97].max()


@pytest.mark.slow
def test_an_equality_ties_a_real_variable_to_an_integer():
    result = minimize_mcs(
        lambda x: x[0] + 3 * x[1],
        [(1, 30), (0, 30)],
        integrality=[True, False],
        constraints=NonlinearConstraint(np.prod, 20, 20),
    )
    assert result.x == pytest.approx([8, 2.5], abs=1e-7)


def test_an_equality_that_no_integer_meets_is_infeasible():
    half = LinearConstraint([1, 1], 2.5, 2.5)
    result = minimize_mcs(np.sum, [(0, 3)] * 2, integrality=True, constraints=half)
    assert (result.status, result.maxcv) == (Status.INFEASIBLE, 0.5)


def design_a_tank(seed, **options):
    """Two plates of whole gauges each limit the radius. Return a result and the exact answer."""
    rng = np.random.default_rng(seed)
    gauges, prices, volume = rng.uniform(0.15, 0.6, 2), rng.uniform(10, 60, 3), 5e4

    def cost(x):
        return prices @ [x[0] * x[2], x[1] * x[2], x[3]] + x[0] * x[2] * x[3] / 10

    least = math.sqrt(volume / 200)
    radii = np.append(np.linspace(least, 100, 10**5), np.arange(71)[:, None] / gauges)
    radii = radii[(least <= radii) & (radii <= 100)]
    exact = cost([*np.ceil(gauges[:, None] * radii - 1e-9), radii, volume / radii**2]).min()
    constraints = [
        LinearConstraint(np.c_[np.eye(2), -gauges, [0, 0]], lb=0),
        NonlinearConstraint(lambda x: x[2] ** 2 * x[3], volume, np.inf),
    ]
    bounds = [(1, 70), (1, 70), (5, 100), (5, 200)]
    result = minimize_mcs(
        cost, bounds, constraints=constraints, integrality=[1, 1, 0, 0], **options
    )
    return result, exact


@pytest.mark.slow
def test_integers_move_together_while_real_variables_make_up_for_it():
    runs = [design_a_tank(seed, maxfev=200) for seed in range(16)]
    assert sum(result.fun == pytest.approx(exact, rel=1e-5) for result, exact in runs) >= 11


@pytest.mark.slow
def test_an_integer_program_that_is_whole_only_to_its_tolerance_does_not_hang(monkeypatch):
    calls = itertools.count()

    def slightly_off(*args, **keywords):
        assert next(calls) < 300, "the same program is solved over and over"
        answer = milp(*args, **keywords)
        answer.x = None if answer.x is None else answer.x * (1 + 1e-7)
        return answer

    monkeypatch.setattr("mcs_minimize.search.localsearch.allocation.milp", slightly_off)
    result, _ = design_a_tank(0, maxfev=300)
    assert result.nfev == 300
    assert next(calls) > 0
