"""Checkpoints and warm starts of fits, which hold residuals as well as costs."""

from pathlib import Path
from shutil import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mcs_minimize import least_squares_mcs, minimize_mcs, read_checkpoint
from mcs_minimize.archive import residuals as memory
from mcs_minimize.checkpoint import journal

T = np.linspace(0, 10, 20)
BOUNDS = [(0, 10), (0, 5)]


def residuals(x):
    return x[0] * np.sin(x[1] * T) - 2 * np.sin(3 * T) + 0.1 * np.cos(T**2)


def jacobian(x):
    return np.c_[np.sin(x[1] * T), x[0] * T * np.cos(x[1] * T)]


class Model:
    """Notes its calls, and is interrupted after some of them."""

    def __init__(self, lasts=None):
        self.points, self.lasts = [], lasts

    def __call__(self, x):
        if len(self.points) == self.lasts:
            raise KeyboardInterrupt
        self.points.append(tuple(x))
        return residuals(x)


def fit(fun=residuals, **keywords):
    return least_squares_mcs(fun, BOUNDS, patience=200, **keywords)


def interrupt(after, **keywords):
    with pytest.raises(KeyboardInterrupt) as raised:
        fit(model := Model(after), **keywords)
    assert_array_equal(raised.value.mcs_result.fun, residuals(raised.value.mcs_result.x))
    return model.points


@pytest.mark.parametrize(
    "more", [{}, {"jac": jacobian, "loss": "huber"}, {"preset": "nag"}], ids=len
)
def test_a_resumed_fit_is_the_uninterrupted_one(tmp_path, more):
    whole, path = fit(**more), tmp_path / "fit.mcs"
    before = interrupt(37, checkpoint=path, **more)
    resumed = fit(after := Model(), checkpoint=path, **more)
    assert_array_equal(before + after.points, whole.history.x)
    finished = fit(pytest.fail, checkpoint=path, **more)
    for field in ("x", "fun", "jac"):
        assert_array_equal(resumed[field], whole[field])
        assert_array_equal(finished[field], whole[field])


def test_a_fit_too_large_to_keep_whole_still_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "MOST_NUMBERS", 10 * len(T))
    monkeypatch.setattr(memory, "MOST_NUMBERS", 10 * len(T))
    path = tmp_path / "fit.mcs"
    before = interrupt(150, checkpoint=path)
    stored = read_checkpoint(path)
    assert (len(stored.x), sum(each is not None for each in stored.residuals)) == (150, 11)
    best = stored.fun.argmin()
    assert_array_equal(stored.residuals[best], residuals(stored.x[best]))

    result = fit(after := Model(), checkpoint=path)
    assert not set(before) & set(after.points)
    assert_allclose(result.x, [2, 3], rtol=0.02)
    assert_array_equal(result.fun, residuals(result.x))
    assert_allclose(result.jac, jacobian(result.x), atol=1e-4)


def test_a_stored_sample_is_still_read(tmp_path):
    path = copy(Path(__file__).with_name("fit_sample.mcs"), tmp_path)
    stored = read_checkpoint(path)
    assert_allclose(stored.residuals, list(map(residuals, stored.x)), atol=1e-12)
    result = fit(pytest.fail, checkpoint=path, jac=jacobian, maxfev=len(stored.x))
    assert result.cost == stored.fun.min()
    assert_allclose(result.jac, jacobian(result.x), atol=1e-12)


def test_a_checkpoint_serves_one_loss_and_one_entry_point(tmp_path):
    fit(checkpoint=tmp_path / "fit.mcs", maxfev=5)
    minimize_mcs(sum, BOUNDS, checkpoint=tmp_path / "sum.mcs", maxfev=5)
    with pytest.raises(ValueError, match=r"its loss is \(linear\), not \(huber"):
        fit(checkpoint=tmp_path / "fit.mcs", loss="huber")
    with pytest.raises(ValueError, match="written by minimize_mcs"):
        fit(checkpoint=tmp_path / "sum.mcs")
    with pytest.raises(ValueError, match="written by least_squares_mcs"):
        minimize_mcs(sum, BOUNDS, checkpoint=tmp_path / "fit.mcs")


@pytest.mark.parametrize("form", ["result", "path", "residuals", "costs"])
def test_a_warm_start_is_not_paid_for_again(tmp_path, form):
    first = fit(checkpoint=tmp_path / "fit.mcs", maxfev=30)
    points = first.history.x
    given = {
        "result": first,
        "path": tmp_path / "fit.mcs",
        "residuals": (points, list(map(residuals, points))),
        "costs": (points, first.history.fun),
    }
    result = fit(model := Model(), warm_start=given[form])
    assert not set(map(tuple, points)) & set(model.points)
    assert result.nfev == len(model.points)
    assert_allclose(result.x, fit().x, rtol=1e-7)
    assert_array_equal(result.fun, residuals(result.x))


def test_the_residuals_of_a_best_point_known_only_by_its_cost_are_fetched():
    first = fit()
    result = fit(warm_start=([first.x], [first.cost * (1 - 1e-12)]))
    assert_array_equal(result.fun, first.fun)
    assert_allclose(result.jac, first.jac, atol=1e-4)


def test_a_warm_start_is_judged_by_the_new_loss():
    robust = {"loss": "cauchy", "f_scale": 0.05}
    assert fit(warm_start=fit(**robust)).cost == pytest.approx(fit().cost)


def test_the_values_of_a_minimization_are_not_taken_for_costs():
    with pytest.raises(ValueError, match="need not be costs"):
        fit(warm_start=minimize_mcs(sum, BOUNDS, maxfev=3))
