"""Rounds of several points: the run depends on their size, and on nothing else about them."""

import math

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from benchmarks.classic import NINE, PEAKS, peaks
from benchmarks.problems.base import Case
from benchmarks.problems.textbook import textbook_problem
from mcs_minimize import Status, minimize_mcs
from mcs_minimize.compat import differential_evolution

BOX = PEAKS.bounds
PROBLEMS = {
    "plain": {},
    "published": {"preset": "nag"},
    "constrained": {"constraints": NonlinearConstraint(lambda x: x[0] * x[0] + x[1] * x[1], 0, 2)},
    "mixed-integer": {"integrality": [True, False]},
}


def by_columns(fun, sizes):
    def vectorized(columns):
        sizes.append(columns.shape[1])
        return [fun(x) for x in columns.T]

    return vectorized


def backwards(fun, points):
    return [fun(x) for x in list(points)[::-1]][::-1]


@pytest.mark.parametrize("problem", PROBLEMS)
def test_rounds_of_one_are_the_serial_run(problem):
    options = {"maxfev": 300, **PROBLEMS[problem]}
    serial = minimize_mcs(peaks, BOX, **options)
    single = minimize_mcs(peaks, BOX, batch_size=1, **options)
    np.testing.assert_array_equal(single.history.x, serial.history.x)


@pytest.mark.slow
@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("batch_size", [1, 3, 8])
def test_the_run_depends_on_the_batch_size_alone(problem, batch_size):
    options = {"maxfev": 300, "batch_size": batch_size, **PROBLEMS[problem]}
    serial = minimize_mcs(peaks, BOX, **options)
    mapped = minimize_mcs(peaks, BOX, workers=backwards, **options)
    vectorized = minimize_mcs(by_columns(peaks, []), BOX, vectorized=True, **options)
    for other in (mapped, vectorized):
        np.testing.assert_array_equal(other.history.x, serial.history.x)
        np.testing.assert_array_equal(other.xl, serial.xl)
        assert (other.status, other.nit, other.nlfev) == (serial.status, serial.nit, serial.nlfev)


@pytest.mark.slow
@pytest.mark.parametrize("batch_size", [2, 8])
def test_rounds_are_nearly_full_and_never_overfull(batch_size):
    fun, bounds, minimum, _ = NINE["hartman6"]
    sizes = []
    options = {"batch_size": batch_size, "maxfev": 1501, "patience": math.inf}
    result = minimize_mcs(by_columns(fun, sizes), bounds, vectorized=True, **options)
    assert sum(sizes) == result.nfev == 1501
    assert max(sizes) == batch_size
    assert np.mean(sizes) > 0.85 * batch_size
    assert result.fun == pytest.approx(minimum, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["auto", "nag"])
@pytest.mark.parametrize("batch_size", [2, 5, 32])
def test_any_batch_size_finds_the_minimum(preset, batch_size):
    result = minimize_mcs(peaks, BOX, preset=preset, batch_size=batch_size, maxfev=5000)
    assert result.status is Status.CONVERGED
    assert result.fun == pytest.approx(PEAKS.minimum, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["auto", "nag"])
@pytest.mark.parametrize(
    ("pair", "whole"), [((1, 1), False), ((1, 1 + 1e-15), False), ((1, 2), True), ((1, None), True)]
)
def test_a_round_that_cannot_be_filled_goes_as_it_is(pair, whole, preset):
    result = minimize_mcs(np.sum, [pair], integrality=whole, batch_size=64, preset=preset)
    assert result.success
    assert result.x == [1]


@pytest.mark.slow
@pytest.mark.parametrize("instance", range(5, 9))
def test_searches_under_way_do_not_outlast_a_change_of_scales(instance):
    """One that ends in the same round must not record a minimum in the earlier coordinates."""
    case = Case("ackley", 5, instance)
    problem = textbook_problem(case)
    result = differential_evolution(
        lambda x: [problem.fun(each.copy()) for each in x.T],  # a strided row rounds otherwise
        problem.bounds,
        vectorized=True,
        rng=case.seed,
    )
    assert set(result.searches["fun"]) <= set(result.history.fun)
    assert result.funl.tolist() == [problem.fun(x) for x in result.xl]
