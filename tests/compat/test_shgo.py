import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der

from mcs_minimize import IgnoredKeywordWarning, Status
from mcs_minimize.compat import shgo

BOUNDS = [(-2, 3)] * 2


def bowl(x):
    return x @ x


@pytest.mark.parametrize(
    ("options", "field", "value"),
    [
        ({"maxfev": 20}, "nfev", 20),
        ({"maxfev": 20, "maxev": 1e1}, "nfev", 10),
        ({"maxiter": 1, "maxfev": None}, "nfev", 200),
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


@pytest.mark.parametrize("where", ["options", "minimizer_kwargs"])
def test_jac_true_means_that_func_returns_a_pair(where):
    given = {"jac": True}
    result = shgo(lambda x: (rosen(x), rosen_der(x)), BOUNDS, **{where: given})
    assert result.fun < 1e-10
    assert given == {"jac": True}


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


def test_options_that_tune_shgo_warn_only_when_changed():
    shgo(bowl, BOUNDS, n=None, options={"symmetry": False, "infty_constraints": True, "maxfev": 5})
    with pytest.warns(IgnoredKeywordWarning, match=r"options\['symmetry'\], options\['maxfeb'\]"):
        shgo(bowl, BOUNDS, options={"symmetry": True, "maxfeb": 5})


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


def test_disp_prints(capsys):
    shgo(bowl, BOUNDS, options={"disp": True, "maxiter": 1})
    assert capsys.readouterr().out
