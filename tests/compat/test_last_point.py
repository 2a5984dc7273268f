"""Clients that keep the point evaluated last, when a run is cut short, still get a good fit."""

import lmfit
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize, rosen

from mcs_minimize import compat, mcs

BOUNDS = [(-2, 3)] * 6  # too many variables for any search to settle within these budgets
TIMES = np.linspace(0, 10, 60)


def as_a_method(fun, bounds, **options):
    return minimize(fun, np.resize([0, 2], len(bounds)), method=mcs, bounds=bounds, options=options)


@pytest.mark.parametrize(
    ("solver", "limit", "budget"),
    [
        (compat.differential_evolution, {"maxiter": 1}, 180),
        (compat.differential_evolution, {"maxiter": 1, "polish": False}, 180),
        (compat.direct, {"maxfun": 150}, 150),
        (compat.direct, {"maxiter": 2}, None),
        (compat.dual_annealing, {"maxfun": 150}, 150),
        (as_a_method, {"maxfev": 150}, 150),
        (as_a_method, {"maxiter": 2}, None),
    ],
)
def test_a_run_that_is_cut_short_ends_beside_its_best_point(solver, limit, budget):
    calls = []
    result = solver(lambda x: calls.append(x) or rosen(x), BOUNDS, **limit)
    assert not result.success
    assert_allclose(calls[-1], result.x, atol=1e-7)
    assert len(np.unique(calls, axis=0)) == len(calls) == result.nfev == (budget or result.nfev)
    assert result.fun == min(map(rosen, calls))


def test_whole_numbers_have_no_point_beside_them():
    result = as_a_method(rosen, [(-20, 30)] * 2, integrality=True, maxfev=20)
    assert result.nfev == 20
    assert (result.history.x == result.history.x.round()).all()


def fitter():
    """Return a fit with one minimum, which a run reaches early and then leaves to explore."""

    def misfit(p):
        return p["height"] * np.exp(-p["rate"] * TIMES) - 2 * np.exp(-1.3 * TIMES)

    start = lmfit.create_params(
        height={"value": 1, "min": 0, "max": 5}, rate={"value": 4, "min": 0.1, "max": 5}
    )
    return lmfit.Minimizer(misfit, start, calc_covar=False)


@pytest.mark.parametrize("max_nfev", [250, 300])
def test_lmfit_at_its_limit_gets_the_best_point(max_nfev):
    result = fitter().scalar_minimize(method=mcs, max_nfev=max_nfev, options={"patience": np.inf})
    assert result.aborted
    assert result.nfev <= max_nfev + 1
    assert_allclose([result.params["height"].value, result.params["rate"].value], [2, 1.3], 1e-5)
