"""Kinds of problem on which users have seen global solvers fail, all at the default options."""

import math
import sys

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

from benchmarks.classic import PEAKS, peaks
from mcs_minimize import Status, minimize_mcs


def test_ends_and_midpoint_tie():
    result = minimize_mcs(lambda x: x[0] * (x[0] - 0.5) * (x[0] - 1), [(0, 1)])
    assert result.fun == pytest.approx(-math.sqrt(3) / 36, abs=1e-12)
    assert result.x == pytest.approx([0.5 + math.sqrt(3) / 6], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("factor", "constant", "error"), [(1, 1e6, 1e-3), (1e-12, 0, 1e-4), (1e12, 0, 1e-4)]
)
def test_a_constant_or_a_factor_on_f(factor, constant, error):
    result = minimize_mcs(lambda x: factor * rosen(x) + constant, [(-5, 5)] * 2)
    assert result.success
    assert result.x == pytest.approx([1, 1], abs=error)


def test_a_fixed_variable():
    result = minimize_mcs(lambda x: ((x - 2) ** 2).sum(), [(1, 5), (3, 3)])
    assert result.fun == pytest.approx(1, abs=1e-12)
    assert result.x == pytest.approx([2, 3], abs=1e-6)


def test_every_variable_fixed():
    result = minimize_mcs(lambda x: ((x - 2) ** 2).sum(), [(1, 1), (3, 3)])
    assert (result.success, result.nfev, result.fun, list(result.x)) == (True, 1, 2, [1, 3])


def test_very_unequal_widths():
    lower = [500, 20, 50, 40, 500, 700, 700, 1200]
    upper = [5e6, 200, 500, 406, 5e4, 7e4, 7e4, 1.2e8]
    result = minimize_mcs(lambda x: x.sum() + x[2] * x[3] - x[3], np.transpose([lower, upper]))
    assert result.fun == 5670
    assert list(result.x) == lower


@pytest.mark.slow
def test_unequal_units():
    result = minimize_mcs(lambda x: peaks(x / [1e-9, 1e6]), [(-3e-9, 3e-9), (-3e6, 3e6)])
    assert result.fun == pytest.approx(PEAKS.minimum, abs=1e-8)
    assert result.nfev <= 1.5 * minimize_mcs(peaks, PEAKS.bounds).nfev


def test_an_array_of_size_one_returned():
    result = minimize_mcs(lambda x: x**2, [(-10, 10)])
    assert type(result.fun) is float
    assert result.x == pytest.approx([0], abs=1e-8)


@pytest.mark.parametrize("far", [1.797e308, sys.float_info.max])
def test_widths_that_overflow(far):
    result = minimize_mcs(lambda x: (x[0] - 1) ** 2, [(-far, far)])
    assert result.success
    assert result.x == pytest.approx([1], abs=1e-6)


@pytest.mark.parametrize("preset", ["auto", "nag"])
@pytest.mark.parametrize("pair", [(None, None), (-math.inf, math.inf), (-1e20, 1e20)])
def test_no_bounds(pair, preset):
    def himmelblau(point):
        x, y = point
        return (x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2

    result = minimize_mcs(himmelblau, [pair] * 2, preset=preset)
    assert result.success
    assert result.fun < 1e-10


def test_single_precision_arithmetic():
    result = minimize_mcs(
        lambda x: ((x.astype(np.float32) - np.float32(0.3)) ** 2).sum(), [(-1, 2)] * 2
    )
    assert result.x == pytest.approx([0.3, 0.3], abs=1e-3)


@pytest.mark.parametrize("nothing", [math.nan, math.inf])
def test_no_value_in_a_region_that_covers_the_centre(nothing):
    result = minimize_mcs(
        lambda x: nothing if x[0] > 0.45 else ((x - 0.2) ** 2).sum(), [(-1, 2)] * 2
    )
    assert result.success
    assert result.x == pytest.approx([0.2, 0.2], abs=1e-6)


def test_nan_everywhere():
    result = minimize_mcs(lambda x: math.nan, [(-1, 2)] * 2)
    assert (result.success, result.status) == (False, Status.NO_FINITE_VALUE)


@pytest.mark.slow
def test_optimum_on_an_edge_among_many_minima():
    def eggholder(point):
        x, y = point[0], point[1] + 47
        return -y * math.sin(math.sqrt(abs(x / 2 + y))) - x * math.sin(math.sqrt(abs(x - y)))

    result = minimize_mcs(eggholder, [(-512, 512)] * 2)
    assert result.fun == pytest.approx(-959.640663, abs=1e-6)
    assert result.x == pytest.approx([512, 404.2318], abs=1e-3)


@pytest.mark.parametrize("maxfev", [1, 2, 7, 50])
def test_a_tiny_budget(maxfev):
    values = []

    def recorded(x):
        values.append(rosen(x))
        return values[-1]

    result = minimize_mcs(recorded, [(-5, 5)] * 5, maxfev=maxfev)
    assert len(values) == result.nfev == maxfev
    assert result.fun == min(values) == rosen(result.x)


def test_x0_on_a_bound():
    result = minimize_mcs(lambda x: math.sin(50 * x[0]), [(0.9, 1)], x0=1)
    assert result.history.x[0] == [1]
    assert result.fun == pytest.approx(-1, abs=1e-10)


def test_an_objective_that_overwrites_x():
    def careless(x):
        value = peaks(x)
        x[:] = 99
        return value

    plain, spoilt = (minimize_mcs(fun, PEAKS.bounds).history for fun in (peaks, careless))
    np.testing.assert_array_equal(spoilt.x, plain.x)


@pytest.mark.parametrize("returned", [(1.0, 2.0), (1.0, np.ones(2)), None, 1 + 2j])
def test_an_objective_that_returns_no_real_number(returned):
    with pytest.raises((TypeError, ValueError), match="must return one real number") as caught:
        minimize_mcs(lambda x: returned, [(0, 1)] * 2)
    assert caught.value.mcs_result.nfev == 1


def test_an_equality():
    result = minimize_mcs(
        lambda x: -x.prod(), [(0, 1)] * 4, constraints=LinearConstraint(np.ones(4), 1, 1)
    )
    assert result.success
    assert result.maxcv <= 1e-8
    assert result.fun == pytest.approx(-1 / 256, abs=1e-9)
    assert result.x == pytest.approx([0.25] * 4, abs=1e-4)


@pytest.mark.slow
def test_a_thin_feasible_set():
    result = minimize_mcs(
        rosen, [(0, 20)] * 3, constraints=NonlinearConstraint(np.diff, 0.1, np.inf)
    )
    assert result.success
    assert result.fun == pytest.approx(0.04453888, abs=1e-7)
    assert result.x == pytest.approx([1.089603, 1.189603, 1.415156], abs=1e-4)


@pytest.mark.slow
def test_mixed_constraints_with_their_own_args():
    def protein(x, least, quantile):
        deviation = math.sqrt(np.dot([0.28, 0.19, 20.5, 0.62], x * x))
        return np.dot([12, 11.9, 41.8, 52.1], x) - least - quantile * deviation

    constraints = [
        {"type": "eq", "fun": lambda x, total: x.sum() - total, "args": (1,)},
        LinearConstraint([2.3, 5.6, 11.1, 1.3], 5),
        {"type": "ineq", "fun": protein, "args": (21, 1.645)},
    ]
    prices = np.array([24.55, 26.75, 39, 40.5])
    result = minimize_mcs(np.dot, [(0, 1)] * 4, args=(prices,), constraints=constraints)
    assert result.success
    assert result.maxcv <= 1e-8
    assert result.fun == pytest.approx(29.894378, abs=1e-6)


def test_contradictory_constraints():
    constraints = [
        {"type": "ineq", "fun": lambda x: x[0] - 2},
        {"type": "ineq", "fun": lambda x: 1 - x[0]},
    ]
    result = minimize_mcs(lambda x: x[0] ** 2, [(-5, 5)], constraints=constraints, maxfev=100)
    (x,) = result.x
    assert (result.success, result.status) == (False, Status.INFEASIBLE)
    assert 1 <= x <= 2
    assert result.maxcv == pytest.approx(max(2 - x, x - 1))


@pytest.mark.slow
def test_wide_integer_ranges():
    result = minimize_mcs(lambda x: ((x - 777) ** 2).sum(), [(0, 65000)] * 10, integrality=True)
    assert result.success
    assert result.fun == 0
