import re

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der

from mcs_minimize import Status
from mcs_minimize.compat import shgo

BOUNDS = [(-2, 3)] * 2


def bowl(x):
    return x @ x


@pytest.mark.parametrize(
    ("options", "field", "value"),
    [
        ({"maxfev": 20}, "nfev", 20),
        ({"maxfev": 20, "maxev": 1e1}, "nfev", 10),
        ({"maxiter": 1, "maxfev": None, "f_min": -1}, "nfev", 200),
        ({"maxiter": 1, "maxfev": 1000}, "nit", 1),
        ({"maxtime": 1e-9}, "status", Status.MAX_TIME),
    ],
)
def test_to_meet_a_limit_is_a_success(options, field, value):
    result = shgo(rosen, BOUNDS, options=options)
    assert (result[field], result.success) == (value, True)


def test_but_not_without_a_feasible_point():
    result = shgo(rosen, BOUNDS, (), {"type": "ineq", "fun": lambda x: -1}, options={"maxfev": 20})
    assert (result.success, result.status) == (False, Status.INFEASIBLE)


@pytest.mark.parametrize(("f_min", "enough"), [(0, 0.01), (-100, -99)])
def test_f_tol_is_relative_unless_f_min_is_zero(f_min, enough):
    result = shgo(lambda x: rosen(x) + f_min, BOUNDS, options={"f_min": f_min, "f_tol": 0.01})
    assert result.status is Status.TARGET_REACHED
    assert result.fun <= enough < result.history.fun[:-1].min()


@pytest.mark.slow
@pytest.mark.parametrize("where", ["options", "minimizer_kwargs"])
def test_jac_true_means_that_func_returns_a_pair(where):
    given = {"jac": True}
    result = shgo(lambda x: (rosen(x), rosen_der(x)), BOUNDS, **{where: given})
    assert result.fun < 1e-10
    assert given == {"jac": True}
    assert 0 < result.nljev == result.nlfev < result.njev == result.nfev


@pytest.mark.slow
@pytest.mark.parametrize("where", ["options", "minimizer_kwargs"])
@pytest.mark.parametrize("iters", [1, 2])
def test_a_gradient_function_is_used_and_counted(where, iters):
    calls = []
    given = {"jac": lambda x: calls.append(x) or rosen_der(x)}
    result = shgo(rosen, BOUNDS, iters=iters, **{where: given})
    assert result.fun < 1e-10
    assert 0 < result.nljev == result.njev == len(calls)


def test_constraints_of_the_local_method_count_and_are_called_once():
    calls = []
    right = {"type": "ineq", "fun": lambda x: calls.append(x) or x[0] - 1}
    above = {"type": "ineq", "fun": lambda x: x[1] - 2}
    local = {"method": "SLSQP", "constraints": [right, above]}
    result = shgo(bowl, BOUNDS, constraints=right, minimizer_kwargs=local)
    assert_allclose(result.x, [1, 2], atol=1e-6)
    assert len(calls) == result.nfev


def test_bounds_of_the_local_method_count():
    result = shgo(bowl, BOUNDS, minimizer_kwargs={"bounds": [(1, None), (-9, -0.5)]})
    assert_allclose(result.x, [1, -0.5])
    with pytest.raises(ValueError, match="each of the 2 variables"):
        shgo(bowl, BOUNDS, minimizer_kwargs={"bounds": [(0, 1)] * 3})


def test_both_forms_of_callback_run_and_cannot_stop_by_returning():
    points, values = [], []
    result = shgo(rosen, BOUNDS, callback=lambda xk: points.append(xk) or True)
    shgo(rosen, BOUNDS, callback=lambda intermediate_result: values.append(intermediate_result.fun))
    assert result.success
    assert len(points) > 1
    assert values == [rosen(x) for x in points]


def test_local_minima_are_listed_best_first():
    result = shgo(lambda x: np.cos(x[0]) + x[0] / 20, [(0, 12)])
    assert_allclose(result.xl[:2, 0], np.array([1, 3]) * np.pi - np.arcsin(0.05), atol=1e-3)
    assert 0 < result.nlfev < result.nfev


@pytest.mark.parametrize("n", [1, 2, 3])
def test_a_sample_may_be_tiny(n):
    assert shgo(bowl, BOUNDS, n=n, sampling_method="sobol").fun < 1e-12


def test_a_value_well_below_f_min_is_warned_of():
    with pytest.warns(UserWarning, match="well below f_min") as caught:
        shgo(bowl, BOUNDS, options={"f_min": 50})
    assert caught[0].filename == __file__


def test_disp_prints(capsys):
    shgo(bowl, BOUNDS, options={"disp": True, "maxiter": 1})
    assert capsys.readouterr().out


def ripples(x):
    return np.sum(x * x - 10 * np.cos(2 * np.pi * x))


RIPPLED = [(-3.3, 3.4)] * 2  # seven wells along each side


@pytest.mark.slow
@pytest.mark.parametrize(
    "thorough",
    [{"n": 128, "sampling_method": "sobol"}, {"n": 200}, {"iters": 5}, {"n": None, "iters": 4}],
)
def test_a_thorough_call_lists_as_many_true_minima_as_scipys(thorough):
    result, theirs = (
        solver(ripples, RIPPLED, **thorough) for solver in (shgo, scipy.optimize.shgo)
    )
    wells = np.unique(result.xl.round(), axis=0)
    assert len(result.xl) == len(wells) >= len(np.unique(theirs.xl.round(), axis=0))
    assert_allclose(2 * result.xl + 20 * np.pi * np.sin(2 * np.pi * result.xl), 0, atol=1e-3)
    assert result.funl.tolist() == sorted(map(ripples, result.xl))


@pytest.mark.slow
def test_the_cost_and_the_minima_follow_the_samples():
    runs = [shgo(ripples, RIPPLED, n=n, sampling_method="sobol") for n in (16, 128, 1024)]
    assert runs[0].nfev < runs[1].nfev / 1.5 < runs[2].nfev / 1.5**2
    assert len(runs[0].xl) < len(runs[1].xl) < len(runs[2].xl) == 49
    advised = int(re.search(r'pass n=(\d+) and sampling_method="sobol"', runs[0].message)[1])
    assert advised > 2 * runs[0].nfev


@pytest.mark.slow
def test_minima_at_kinks_are_listed():
    result = shgo(lambda x: abs(np.sin(x[0])) + x[0] / 50, [(2, 29)], n=60)
    assert_allclose(result.xl[:, 0], np.pi * np.arange(1, 10), atol=1e-4)


@pytest.mark.slow
def test_the_sample_keeps_to_the_budget_and_to_keep_feasible():
    left = scipy.optimize.LinearConstraint([1, 0], ub=1.3, keep_feasible=True)
    budget = 400
    result = shgo(ripples, RIPPLED, constraints=left, n=256, options={"maxfev": budget})
    assert (result.nfev, result.status, result.success) == (budget, Status.MAX_EVALUATIONS, True)
    assert result.history.x[:, 0].max() <= 1.3


def test_a_callback_follows_the_sample_and_can_stop_it():
    enough = 400

    def stop(intermediate_result):
        if intermediate_result.nfev >= enough:
            raise StopIteration

    result = shgo(ripples, RIPPLED, n=256, callback=stop)
    assert result.status is Status.USER_STOP
    assert enough <= result.nfev < enough + 10
