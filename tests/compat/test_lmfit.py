"""lmfit, with our solvers in the place of SciPy's."""

import lmfit
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mcs_minimize import compat

pytestmark = pytest.mark.filterwarnings("ignore::mcs_minimize.IgnoredKeywordWarning")
METHODS = ["differential_evolution", "dual_annealing", "shgo"]
TIMES = np.linspace(0, 10, 101)


@pytest.fixture(autouse=True)
def our_solvers(monkeypatch):
    monkeypatch.setattr(lmfit.minimizer, "differential_evolution", compat.differential_evolution)
    monkeypatch.setattr(lmfit.minimizer, "scipy_dual_annealing", compat.dual_annealing)
    monkeypatch.setattr(lmfit.minimizer, "scipy_shgo", compat.shgo)


@pytest.fixture(params=[True, False], ids=["with numdifftools", "without"])
def has_numdifftools(request, monkeypatch):
    assert lmfit.minimizer.HAS_NUMDIFFTOOLS
    monkeypatch.setattr(lmfit.minimizer, "HAS_NUMDIFFTOOLS", request.param)
    return request.param


def fit(model, truth, noise, seed=0, **keywords):
    """Return a fit with every parameter in [0, 8], and the misfit of each call of the model."""
    data = model(*truth) + np.random.default_rng(seed).normal(0, noise, len(TIMES))
    start, misfits = lmfit.Parameters(), []
    for i in range(len(truth)):
        start.add(f"p{i}", 2, min=0, max=8)

    def residuals(params):
        errors = model(*params.valuesdict().values()) - data
        misfits.append(errors @ errors)
        return errors

    return lmfit.minimize(residuals, start, **keywords), misfits


def decay(height, rate):
    return height * np.exp(-rate * TIMES)


def ringing(floor, height, frequency, lifetime):
    return floor + height * np.cos(frequency * TIMES) * np.exp(-TIMES / lifetime)


@pytest.mark.parametrize("method", METHODS)
def test_a_fit_that_ends_by_itself_has_error_bars_if_lmfit_can_find_them(method, has_numdifftools):
    result, _ = fit(decay, (2, 1.3), 0.01, method=method)
    assert result.success
    assert result.errorbars == has_numdifftools
    assert_allclose(list(result.params.valuesdict().values()), (2, 1.3), rtol=0.02)


@pytest.mark.parametrize("max_nfev", [1, 10, 90])
@pytest.mark.parametrize("method", METHODS)
def test_max_nfev_aborts_the_fit_at_its_best_point(method, max_nfev, has_numdifftools):
    result, misfits = fit(ringing, (1, 2, 4, 5), 0.4, method=method, max_nfev=max_nfev)
    assert result.aborted
    assert not result.success
    assert result.chisqr == pytest.approx(min(misfits), rel=1e-12)


def test_iter_cb_aborts_the_fit_at_the_point_that_it_saw():
    def at_the_tenth(params, count, residuals):
        return len(seen.append(residuals @ residuals) or seen) == 10

    seen = []
    result, _ = fit(decay, (2, 1.3), 0.01, method="differential_evolution", iter_cb=at_the_tenth)
    assert result.aborted
    assert result.chisqr == pytest.approx(seen[9], rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_the_sine_transform_does_not_round_a_lifetime_to_zero(seed):
    result, _ = fit(ringing, (1, 2, 4, 5), 0.4, seed, method="differential_evolution")
    assert result.success
    assert result.params["p2"].value == pytest.approx(4, abs=0.1)
