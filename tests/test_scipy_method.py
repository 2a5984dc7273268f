"""MCS called by SciPy: as a method of minimize, and as the optimizer of stats.fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.optimize import Bounds, minimize, rosen, rosen_der

from mcs_minimize import Status, mcs, minimize_mcs

BOUNDS = [(-2, 3)] * 2


def with_gradient(x, shift=0.0):
    return rosen(x - shift), rosen_der(x - shift)


@pytest.mark.parametrize("bounds", [BOUNDS, Bounds(-2, 3), [(-2, 3)]])
def test_the_run_is_that_of_minimize_mcs_but_ends_beside_the_best_point(bounds):
    result = minimize(rosen, [0, 2], method=mcs, bounds=bounds, options={"maxfev": 200})
    direct = minimize_mcs(rosen, BOUNDS, x0=[0, 2], maxfev=199)
    assert_array_equal(result.history.x[:199], direct.history.x)
    assert_allclose(result.history.x[199:], [direct.x], rtol=1e-7)


@pytest.mark.parametrize("limit", [{"maxfev": 90}, {"maxiter": 2}])
def test_the_published_method_makes_no_closing_evaluation(limit):
    options = {"preset": "nag", **limit}
    result = minimize(rosen, [0, 2], method=mcs, bounds=BOUNDS, options=options)
    direct = minimize_mcs(rosen, BOUNDS, x0=[0, 2], **options)
    assert_array_equal(result.history.x, direct.history.x)


@pytest.mark.parametrize("bounds", [None, [(None, None), (0, None)]])
def test_bounds_are_optional(bounds):
    result = minimize(rosen, [-1.2, 1], method=mcs, bounds=bounds)
    assert result.success
    assert_allclose(result.x, 1, atol=1e-4)


def test_a_start_outside_the_bounds_is_clipped():
    result = minimize(rosen, [9, 0], method=mcs, bounds=BOUNDS, options={"maxfev": 1})
    assert_array_equal(result.x, [3, 0])


def test_a_start_of_the_wrong_length_is_explained():
    with pytest.raises(ValueError, match="x0 has 3 entries"):
        minimize(rosen, [0, 0, 0], method=mcs, bounds=BOUNDS)


@pytest.mark.slow
def test_jac_true_with_args():
    through_scipy = minimize(with_gradient, [0, 0], (0.5,), mcs, jac=True, bounds=BOUNDS)
    assert_allclose(through_scipy.x, 1.5, atol=1e-4)
    called_directly = mcs(with_gradient, [0, 0], (0.5,), jac=True, bounds=BOUNDS)
    reference = minimize_mcs(with_gradient, BOUNDS, (0.5,), x0=[0, 0], jac=True)
    assert_array_equal(called_directly.history.fun, reference.history.fun)


@pytest.mark.slow
def test_the_gradient_is_used_and_the_hessian_is_not():
    result = minimize(rosen, [0, 0], method=mcs, jac=rosen_der, hess=pytest.fail, bounds=BOUNDS)
    assert result.fun < 1e-10
    assert 0 < result.njev < result.nfev


@pytest.mark.slow
def test_tol_is_the_local_tolerance():
    def points(**keywords):
        return minimize(rosen, [0, 2], method=mcs, bounds=BOUNDS, **keywords).history.x

    assert_array_equal(points(tol=0.1), points(options={"local_tol": 0.1}))
    assert not np.array_equal(points(tol=0.1), points(tol=0))


def test_constraints_and_callback_arrive():
    seen = []
    result = minimize(
        lambda x: x @ x,
        [2, 2],
        method=mcs,
        bounds=BOUNDS,
        constraints={"type": "ineq", "fun": lambda x, least: x.sum() - least, "args": (1,)},
        callback=lambda intermediate_result: seen.append(intermediate_result.nit),
    )
    assert_allclose(result.x, 0.5, atol=1e-5)
    assert sorted(set(seen)) == list(range(result.nit + 1))


def test_any_keyword_of_minimize_mcs_is_an_option():
    options = {"integrality": True, "f_min": 0}
    result = minimize(rosen, [-1, 3], method=mcs, bounds=BOUNDS, options=options)
    assert (result.status, result.fun) == (Status.TARGET_REACHED, 0)


@pytest.mark.slow
def test_fit_finds_the_maximum_likelihood_of_a_continuous_distribution():
    data = np.random.default_rng(1).normal(3, 2, size=100)
    fitted = stats.fit(stats.norm, data, [(-10, 10), (0.01, 10)], optimizer=minimize_mcs)
    assert fitted.success
    assert_allclose(fitted.params, [data.mean(), data.std()], rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("guess", [None, {"n": 20, "p": 0.9}])
def test_fit_finds_that_of_a_discrete_one(guess):
    data = np.random.default_rng(2).negative_binomial(5, 0.4, size=200)
    fitted = stats.fit(stats.nbinom, data, {"n": (1, 30)}, guess=guess, optimizer=minimize_mcs)
    # For each n the best p is known, which leaves thirty candidates.
    candidates = [(n, n / (n + data.mean()), 0) for n in range(1, 31)]
    assert fitted.success
    assert_allclose(fitted.params, min(candidates, key=fitted.nllf), rtol=1e-5)
