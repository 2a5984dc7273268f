import numpy as np
import pytest

from mcs_minimize import minimize_mcs
from tests.family import assert_most

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("exponents", [(-4, 2), (-6, 2, -3, 0)])
def test_variables_far_below_their_range_are_resolved(exponents):
    def fun(x):
        return np.sum(np.cumsum(np.log10(x) - exponents) ** 2)

    result = minimize_mcs(fun, [(1e-10, 1e4)] * len(exponents))
    assert np.log10(result.x) == pytest.approx(exponents, abs=1e-4)


def test_a_flat_floor_is_one_minimum():
    result = minimize_mcs(lambda x: (x[0] - 1) ** 2, [(-2, 3)] * 3)
    assert len(result.xl) == 1


def test_the_edge_of_a_region_with_no_value_is_not_listed_as_minima():
    result = minimize_mcs(lambda x: x.sum() if x @ x < 1 else np.nan, [(-2, 3)] * 2)
    assert result.fun == pytest.approx(-np.sqrt(2), abs=1e-3)
    assert len(result.xl) == 1


def test_without_local_searches_a_curved_valley_is_still_solved():
    def rosenbrock(x):
        return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)

    result = minimize_mcs(rosenbrock, [(-5, 10)] * 4, local_search=False)
    assert result.success
    assert result.fun < 1e-6
    assert result.nlfev == 0


# Of 150 seeds, 98% follow an edge of NaN to the end, and 80% that of a penalty.
@pytest.mark.parametrize(("outside", "at_least"), [(np.nan, 21), (1e9, 20)])
def test_a_minimum_on_the_edge_of_a_cliff_is_followed(outside, at_least):
    def is_followed(seed):
        fun = lambda x: outside if x @ x > 1 else x.sum()  # noqa: E731
        # In one box all seeds would share their first steps, and so pass or fail together.
        bounds = [(-3, 3), (-2, 2)] * np.random.default_rng(seed).uniform(0.8, 1.2, (2, 2))
        result = minimize_mcs(fun, bounds, rng=seed)
        assert result.fun == pytest.approx(-np.sqrt(2), abs=3e-3)

    assert_most(is_followed, range(30), at_least=at_least)  # nine in ten are


def test_without_local_searches_no_candidate_passes_for_a_minimum():
    result = minimize_mcs(lambda x: np.sum((x - 0.3) ** 2), [(-5, 5)] * 3, local_search=False)
    assert len(result.xl) == 1
