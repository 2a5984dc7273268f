"""What holds for each of the four solvers."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, rosen

from mcs_minimize import IgnoredKeywordWarning, compat

SOLVERS = ["differential_evolution", "direct", "dual_annealing", "shgo"]

BOUNDS = [(-2, 3)] * 2
TUNING = {
    "differential_evolution": {"strategy": "rand1bin", "mutation": 0.9, "init": "halton"},
    "shgo": {"options": {"symmetry": True}, "minimizer_kwargs": {"method": "COBYLA"}},
    "direct": {"eps": 0.1, "locally_biased": False},
    "dual_annealing": {"visit": 2.0, "minimizer_kwargs": {"options": {"ftol": 1e-3}}},
}
CALLABLES = {
    "differential_evolution": {"strategy": pytest.fail},
    "shgo": {"sampling_method": pytest.fail, "options": {"hess": pytest.fail}},
    "dual_annealing": {"minimizer_kwargs": {"method": pytest.fail}},
}


@pytest.fixture(params=SOLVERS)
def solver(request):
    return getattr(compat, request.param)


@pytest.mark.parametrize("form", [tuple, list, np.array])
def test_args_bounds_and_values_come_in_scipys_forms(solver, form):
    def bowl(x, a, b):
        return np.array([(x[0] - a) ** 2 + (x[1] - b) ** 2])

    result = solver(bowl, Bounds([-2, -2], [3, 3]), args=form([0.25, 2.0]))
    assert result.success
    assert_allclose(result.x, [0.25, 2], atol=1e-6)


@pytest.mark.filterwarnings("error")
def test_tuning_passes_in_silence_and_changes_nothing(solver):
    tuned, plain = solver(rosen, BOUNDS, **TUNING[solver.__name__]), solver(rosen, BOUNDS)
    assert np.array_equal(tuned.history.x, plain.history.x)


@pytest.mark.parametrize(("name", "tuning"), CALLABLES.items())
def test_callables_that_are_not_run_give_one_warning_that_points_at_the_call(name, tuning):
    with pytest.warns(IgnoredKeywordWarning) as caught:
        result = getattr(compat, name)(rosen, BOUNDS, **tuning)
    assert [warning.filename for warning in caught] == [__file__]
    assert all(name in str(caught[0].message) for name in tuning)
    assert result.fun < 1e-10


def test_the_result_counts_truly_and_pickles(solver):
    calls = []
    result = solver(lambda x: calls.append(x) or rosen(x), BOUNDS)
    assert pickle.loads(pickle.dumps(result)).nfev == len(calls)


def test_no_finite_value_is_no_success(solver):
    assert not solver(lambda x: np.nan, [(0, 1)]).success


def test_a_callback_can_stop_by_raising(solver):
    def stop(*args):
        raise StopIteration

    result = solver(rosen, BOUNDS, callback=stop)
    assert not result.success
    assert result.fun == result.history.fun.min()


def test_an_exception_carries_the_result_so_far(solver):
    values = iter(range(40, 0, -1))
    with pytest.raises(StopIteration) as caught:
        solver(lambda x: next(values), BOUNDS)
    assert caught.value.mcs_result.fun == 1


def test_a_bad_callback_is_refused_at_once(solver):
    with pytest.raises(TypeError, match="callback is 3"):
        solver(pytest.fail, BOUNDS, callback=3)
