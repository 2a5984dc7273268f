import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, rosen, rosen_der

from mcs_minimize.compat import dual_annealing

BOUNDS = [(-2, 3)] * 2


def test_maxfun_is_hard_and_no_success():
    result = dual_annealing(rosen, BOUNDS, maxfun=25.0)
    assert (result.nfev, result.success) == (25, False)
    assert "maxfun" in result.message[0]


def test_one_iteration_still_ends_at_a_minimum():
    result = dual_annealing(rosen, BOUNDS, (), 1)
    assert (result.success, result.status, result.nit) == (True, 0, 1)
    assert result.fun < 1e-10


def test_without_local_search_an_iteration_is_two_calls_per_variable():
    result = dual_annealing(rosen, BOUNDS, maxiter=10, no_local_search=True)
    assert (result.nfev, result.nlfev, result.nit, result.success) == (40, 0, 10, True)


def test_more_iterations_than_the_default_search_longer():
    def wavy(x):
        return np.sin(9 * x[0]) + x[0]

    assert dual_annealing(wavy, [(0, 5)], maxiter=2000).nfev > dual_annealing(wavy, [(0, 5)]).nfev


def test_the_callback_sees_each_new_best_and_who_found_it():
    seen = []
    result = dual_annealing(rosen, BOUNDS, x0=[-1, 2], callback=lambda *args: seen.append(args))
    points, values, contexts = zip(*seen, strict=True)
    assert_array_equal(values, np.unique(np.minimum.accumulate(result.history.fun))[::-1])
    assert_array_equal([points[0], points[-1]], [[-1, 2], result.x])
    assert (contexts[0], set(contexts)) == (0, {0, 1})


def test_the_callback_stops_by_returning_true():
    result = dual_annealing(rosen, BOUNDS, callback=lambda x, f, context: f < 0.1)
    assert not result.success
    assert result.fun == result.history.fun[-1] < 0.1


def test_constraints_of_the_local_method_count():
    values = []
    result = dual_annealing(
        lambda x: x @ x,
        BOUNDS,
        minimizer_kwargs={"constraints": LinearConstraint([[1, 1]], 2, np.inf)},
        callback=lambda x, f, context: values.append(f),
    )
    assert_allclose(result.x, 1, atol=1e-5)
    assert min(values) == result.fun


@pytest.mark.slow
def test_the_gradient_is_used_with_args_and_counted():
    calls = []

    def slopes(x, shift):
        calls.append(x)
        return rosen_der(x - shift)

    def shifted(x, shift):
        return rosen(x - shift)

    result = dual_annealing(shifted, BOUNDS, (0.5,), minimizer_kwargs={"jac": slopes})
    assert_allclose(result.x, 1.5, atol=1e-6)
    assert 0 < result.njev == len(calls) <= result.nlfev


def test_a_start_outside_the_bounds_is_moved_onto_them():
    assert dual_annealing(rosen, BOUNDS, x0=[9, 0], maxfun=1).x.tolist() == [3, 0]
