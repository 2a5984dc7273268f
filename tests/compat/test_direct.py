import pytest
from scipy.optimize import direct as scipy_direct
from scipy.optimize import rosen

from mcs_minimize.compat import direct

BOUNDS = [(-2, 3)] * 2
# The target is out of reach, so that the run cannot converge before its second sweep.
TWO_SWEEPS = {"maxiter": 2, "f_min": 0, "maxfun": 20_000}


def raised(x):
    return rosen(x) + 1


@pytest.mark.parametrize("keywords", [{"maxfun": 30}, TWO_SWEEPS, {"f_min": 1, "f_min_rtol": 0.01}])
def test_status_and_success_are_scipys(keywords):
    ours, theirs = direct(raised, BOUNDS, **keywords), scipy_direct(raised, BOUNDS, **keywords)
    assert (ours.status, ours.success) == (theirs.status, theirs.success)


def test_the_limits_are_hard():
    result = direct(raised, BOUNDS, maxfun=30)
    assert result.nfev == 30
    assert "maxfun" in result.message
    assert direct(raised, BOUNDS, **TWO_SWEEPS).nit == 2


def test_a_missed_target_spends_at_most_the_default_budget():
    result = direct(raised, BOUNDS, f_min=0)
    assert not result.success
    assert result.nfev <= 2000


@pytest.mark.parametrize("maxfun", [None, 300])
def test_convergence_has_a_code_of_success(maxfun):
    result = direct(lambda x: (x - 0.3) @ (x - 0.3), BOUNDS, maxfun=maxfun)
    assert (result.status, result.success) == (5, True)


def test_the_callback_gets_the_best_point_at_a_steady_pace():
    values = []
    result = direct(raised, BOUNDS, callback=lambda xk: values.append(raised(xk)) or True)
    assert len(values) >= result.nfev / 10
    assert values == sorted(values, reverse=True)
