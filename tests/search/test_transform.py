import math

import numpy as np
import pytest

from mcs_minimize import minimize_mcs


def cost_of(result, target):
    return 1 + np.flatnonzero(result.history.fun <= target)[0]


def decades_from(best):
    # math.log fails at zero, so the search must find these without touching the bound.
    return lambda x: sum(math.log(each / size) ** 2 for each, size in zip(x, best, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("best", [(3e-6, 20), (3e-8, 2e-3, 0.1), (4e-13, 700)])
def test_a_small_optimum_in_a_range_from_zero(best):
    result = minimize_mcs(decades_from(best), [(0, 1e3)] * len(best))
    assert result.x == pytest.approx(best, rel=1e-4, abs=0)


@pytest.mark.slow
def test_a_small_optimum_in_a_negative_range():
    result = minimize_mcs(decades_from([-2e-9, -5]), [(-100, 0)] * 2)
    assert result.x == pytest.approx([-2e-9, -5], rel=1e-4, abs=0)


@pytest.mark.slow
def test_a_small_optimum_in_a_range_that_straddles_zero():
    def fun(x):
        return np.sum(np.arcsinh((x - [2e-5, -3e-3]) / [1e-6, 1e-3]) ** 2)

    assert minimize_mcs(fun, [(-100, 300)] * 2).x == pytest.approx([2e-5, -3e-3], rel=1e-4)


@pytest.mark.slow
def test_an_optimum_at_zero_is_not_chased_through_the_decades():
    result = minimize_mcs(lambda x: x @ x + x[0] * x[1], [(-3, 4)] * 3)
    assert result.x.tolist() == [0, 0, 0]
    assert np.argmin(result.history.fun) < 150


@pytest.mark.slow
def test_a_large_optimum_costs_about_as_much_as_without_logarithms():
    def run(log_scale):
        bounds = [(1e-3, 1e6)] * 3
        return minimize_mcs(
            lambda x: np.sum((x / 1e5 - [3, 7, 5]) ** 2), bounds, log_scale=log_scale, maxfev=100
        )

    assert cost_of(run(None), 1e-8) <= cost_of(run(False), 1e-8) + 2


def test_log_scale_spreads_the_first_points_over_the_decades_or_forbids_it():
    def first_points(log_scale):
        fun, bounds = decades_from([1e-3, 1e-3]), [(1e-6, 1e2)] * 2
        return minimize_mcs(fun, bounds, log_scale=log_scale, maxfev=5).history.x

    assert first_points(True)[0] == pytest.approx([1e-2, 1e-2], rel=0.1)
    assert first_points(False).min() > 10
    mixed = first_points([True, False])
    assert mixed[:, 0].min() < 1e-3
    assert mixed[:, 1].min() > 10


def test_a_bad_log_scale_is_refused():
    with pytest.raises((TypeError, ValueError), match="log_scale"):
        minimize_mcs(pytest.fail, [(1, 2)] * 2, log_scale=[True])
