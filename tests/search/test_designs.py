"""Designs under constraints: usable on a small budget, and right among many valleys."""

import re

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, linprog

from benchmarks.problems import truss
from mcs_minimize import minimize_mcs
from tests.family import assert_most


def size_the_truss(variant, **options):
    excesses = truss.excesses(variant)
    limits = NonlinearConstraint(None, -np.inf, 0)
    return minimize_mcs(
        lambda x: (truss.mass(x), excesses(x)), [truss.AREAS] * 10, constraints=limits, **options
    )


@pytest.mark.slow
def test_the_best_feasible_design_follows_the_search():
    def check(variant):
        short, longer = (size_the_truss(variant, maxfev=budget) for budget in (150, 250))
        assert np.array_equal(short.history.x, longer.history.x[:150])
        assert max(short.maxcv, longer.maxcv) <= 1e-8
        least = truss.least_mass(variant)
        assert short.fun < 1.05 * least
        assert longer.fun < 1.01 * least

    assert_most(check, range(1, 9), at_least=7)


@pytest.mark.slow
def test_a_linear_program_takes_few_gradients():
    """No step meets any curvature, so each is made longer until the constraints hold it."""
    n = 12

    def check(seed):
        rng = np.random.default_rng(seed)
        costs, rows = -rng.uniform(0.1, 1, n), rng.uniform(0, 1, (4, n))
        least = linprog(costs, rows, np.full(4, 4), bounds=(0, 1)).fun
        limits = NonlinearConstraint(lambda x: rows @ x, -np.inf, 4)
        result = minimize_mcs(
            lambda x: costs @ x, [(0, 1)] * n, constraints=limits, f_min=least, f_min_rtol=1e-6
        )
        assert result.success
        assert result.nfev < 7 * n

    assert_most(check, range(8), at_least=6)


@pytest.mark.slow
def test_gains_within_the_tolerance_of_an_equality_do_not_prolong_the_run():
    def check(seed):
        n = 10
        bounds = [(0, upper) for upper in np.random.default_rng(seed).uniform(0.8, 1, n)]
        sphere = NonlinearConstraint(lambda x: x @ x, 1, 1)
        result = minimize_mcs(lambda x: -np.prod(x * np.sqrt(n)), bounds, constraints=sphere)
        assert result.fun == pytest.approx(-1, abs=1e-6)
        assert result.nfev < 300 * n

    assert_most(check, range(4), at_least=3)


class Pooling:
    """Two sources go straight to three orders, and two through a pool. Its quality comes last."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.quality = np.array([14, 9, 10, 16]) + rng.uniform(-1.5, 1.5, 4)
        cost = np.array([31, 28, 23, 31]) + rng.uniform(-3, 3, 4)
        self.need = np.array([14, 9, 12]) + rng.uniform(-1.5, 1.5, 3)
        price = np.array([38, 34, 36]) + rng.uniform(-3, 3, 3)
        self.demand = np.array([500, 220, 350]) * rng.uniform(0.5, 1.5, 3)
        self.costs = np.r_[cost[0] - price, cost[1] - price, cost[2:], -price]
        self.sales = np.c_[np.eye(3), np.eye(3), np.zeros((3, 2)), np.eye(3)]
        self.mass = np.r_[np.zeros(6), 1, 1, -1, -1, -1]

    def shortfalls(self, pool):
        first, second, third = (np.diag(self.need - each) for each in (*self.quality[:2], pool))
        return np.c_[first, second, np.zeros((3, 2)), third]

    def protein(self, pool):
        return np.r_[np.zeros(6), self.quality[2:], [-pool] * 3]

    def least_cost(self):
        """For a given quality of the pool it is a linear program."""
        ends = self.quality[2:]
        return min(
            linprog(
                self.costs,
                np.r_[self.sales, self.shortfalls(pool)],
                np.r_[self.demand, 0, 0, 0],
                [self.mass, self.protein(pool)],
                [0, 0],
            ).fun
            for pool in np.r_[np.linspace(*ends, 21), self.need.clip(*ends)]
        )

    def solve(self, **options):
        constraints = [
            LinearConstraint(np.c_[self.sales, np.zeros(3)], ub=self.demand),
            LinearConstraint(np.r_[self.mass, 0], 0, 0),
            NonlinearConstraint(lambda x: self.shortfalls(x[-1]) @ x[:-1], -np.inf, 0),
            NonlinearConstraint(lambda x: self.protein(x[-1]) @ x[:-1], 0, 0),
        ]
        bounds = [(0, None)] * 11 + [self.quality[2:]]
        return minimize_mcs(
            lambda x: self.costs @ x[:-1], bounds, constraints=constraints, **options
        )


@pytest.mark.slow
def test_pooling_agrees_with_a_scan_of_linear_programs():
    def check(seed):
        pooling = Pooling(seed)
        least = pooling.least_cost()
        assert pooling.solve(f_min=least, f_min_rtol=1e-4, maxfev=3000).success

    # In each of these the first local search ends in another basin.
    assert_most(check, [6, 7, 13, 27, 31, 39], at_least=3)


@pytest.mark.slow
def test_ends_outside_the_constraints_confirm_nothing():
    """The product is flat where a factor is zero, and tiny there beside its other values."""
    n = 12

    def bump(x):
        squares = np.cos(x) ** 2
        return -abs(squares @ squares - 2 * squares.prod()) / np.sqrt(np.arange(1, n + 1) @ x**2)

    product = NonlinearConstraint(np.prod, 0.75, np.inf)
    result = minimize_mcs(bump, [(1e-9, 10)] * n, constraints=product, maxfev=4000)
    as_low = np.count_nonzero(result.searches["fun"] < result.fun + 1e-4)
    assert result.confirmations <= max(as_low - 1, 0)


def ledge(x):
    """Far lower just beyond the limit of 0.5."""
    return 10 - x[0] - 5 * (x[0] > 0.5005)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_message_names_a_much_better_point_just_outside(sign):
    def run(limit, **options):
        task = "minimize" if sign == 1 else "maximize"
        below = NonlinearConstraint(lambda x: x[0], -np.inf, limit)
        return minimize_mcs(
            lambda x: sign * ledge(x), [(0, 1)], constraints=below, task=task, **options
        )

    pattern = r"history\.(earlier\.)?x\[(\d+)\] has the better value (\S+), but .* by (\S+)\."
    cold = run(0.5, x0=[0.501], maxfev=30)
    warm = run(0.5, warm_start=run(0.501, maxfev=30), maxfev=5)
    for result in cold, warm:
        is_earlier, row, value, violation = re.search(pattern, result.message).groups()
        x = (result.history.earlier if is_earlier else result.history).x[int(row)]
        assert result.x[0] <= 0.5 < x[0] < 0.51
        assert float(value) == pytest.approx(sign * ledge(x), rel=1e-5)
        assert float(violation) == pytest.approx(x[0] - 0.5, rel=0.05)


@pytest.mark.slow
def test_the_message_is_silent_on_the_points_that_any_search_leaves_outside():
    result = size_the_truss(1, maxfev=400)
    assert (result.history.fun[~result.history.feasible] < 0.99 * result.fun).any()
    assert "better value" not in result.message


@pytest.mark.slow
@pytest.mark.parametrize("radius_first", [True, False])
def test_discs_are_packed_wherever_the_radius_is_listed(radius_first):
    radii, (i, j) = np.arange(1.0, 5), np.triu_indices(4, 1)
    place, discs = (0, slice(1, None)) if radius_first else (8, slice(8))

    def gaps(x):
        centres = x[discs].reshape(4, 2)
        apart = np.hypot(*(centres[i] - centres[j]).T) - radii[i] - radii[j]
        return np.r_[x[place] - radii - np.hypot(*centres.T), apart]

    bounds = np.insert(np.tile([-10.0, 10.0], (8, 1)), place, [4, 10], axis=0)
    constraint = NonlinearConstraint(gaps, 0, np.inf)
    result = minimize_mcs(lambda x: x[place], bounds, constraints=constraint, maxfev=3000)
    assert result.fun == pytest.approx(7, abs=1e-4)
