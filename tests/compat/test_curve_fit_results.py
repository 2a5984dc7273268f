"""What `curve_fit` stores, and the result that it hands out beside SciPy's."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from mcs_minimize.compat import curve_fit

T = np.linspace(0, 5, 20)


def decay(t, size, rate):
    return size * np.exp(-rate * getattr(t, "times", t))


Y = decay(T, 2, 0.7) + 0.01 * np.cos(7 * T)
CALL = {"f": decay, "xdata": T, "ydata": Y, "bounds": (0, 5), "maxfev": 80}


@pytest.mark.parametrize(
    "change",
    [
        {"ydata": 2 * Y},
        {"ydata": Y + 1e-6 * (T == 0)},
        {"xdata": SimpleNamespace(times=2 * T)},
        {"xdata": T[1:], "ydata": Y[1:], "on_error": "skip"},
        {"sigma": 1 + T},
        {"f": lambda t, size, rate: size / (1 + rate * t)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_checkpoint_of_other_data_is_refused_and_left_untouched(change, tmp_path):
    path = tmp_path / "fit.mcs"
    popt, _ = curve_fit(**CALL, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="belongs to another fit"):
        curve_fit(**CALL | change, checkpoint=path)
    assert path.read_bytes() == before
    np.testing.assert_allclose(curve_fit(**CALL, checkpoint=path)[0], popt)


@pytest.mark.parametrize("on_error", ["raise", "skip"])
def test_a_model_that_fails_on_new_data_does_not_get_the_old_parameters(on_error, tmp_path):
    call = CALL | {"checkpoint": (path := tmp_path / "fit.mcs"), "on_error": on_error}
    popt, _ = curve_fit(**call)
    before = path.read_bytes()
    with pytest.raises(KeyError, match="belongs to this fit") as caught:
        curve_fit(**call | {"f": lambda t, size, rate: {}["renamed column"], "ydata": 2 * Y})
    assert not caught.value.mcs_result.success
    assert path.read_bytes() == before

    mishaps = [OSError()]

    def flaky(t, size, rate):
        if mishaps:
            raise mishaps.pop()
        return decay(t, size, rate)

    again = curve_fit(**call | {"f": flaky, "retries": int(on_error == "raise")})[0]
    np.testing.assert_allclose(again, popt)


def test_a_checkpoint_of_the_last_release_opens_for_its_own_data_alone(tmp_path):
    path = shutil.copy(Path(__file__).with_name("curve_fit_6916ab6.mcs"), tmp_path)
    with pytest.raises(ValueError, match="belongs to another fit"):
        curve_fit(**CALL | {"ydata": 2 * Y}, checkpoint=path)
    assert curve_fit(**CALL, checkpoint=path)[0] == pytest.approx([2, 0.7], abs=0.02)


@pytest.mark.filterwarnings("ignore:Covariance")
def test_a_noisy_model_is_allowed_its_scatter(tmp_path):
    rng = np.random.default_rng(0)
    call = CALL | {
        "noisy": True,
        "checkpoint": tmp_path / "fit.mcs",
        "maxfev": None,
        "patience": 40,
    }
    call["f"] = lambda t, size, rate: decay(t, size, rate) + rng.normal(0, 1e-3, t.shape)
    curve_fit(**call)
    curve_fit(**call)
    with pytest.raises(ValueError, match="belongs to another fit"):
        curve_fit(**call | {"ydata": 2 * Y})


def test_where_the_model_is_masked_it_has_no_value():
    def masked(t, size, rate):  # what lies under the mask would pass for a perfect fit
        return np.ma.array(0 * Y, mask=True) if rate > 1.5 else decay(t, size, rate)

    popt, _ = curve_fit(masked, T, Y, [1, 1], bounds=(0, 5), maxfev=150)
    assert popt == pytest.approx([2, 0.7], abs=0.02)


@pytest.mark.parametrize(
    ("model", "names"),
    [
        (decay, ["size", "rate"]),
        (lambda t, size, *rest: decay(t, size, *rest), ["size", "rest[0]"]),
        (lambda t, size, rate, unused=0: decay(t, size, rate), ["size", "rate"]),
    ],
)
def test_the_full_output_has_the_searchs_result_at_popt_by_name(model, names):
    call = CALL | {"f": model, "p0": [1, 0.1], "bounds": (0, [5, 0.5]), "maxfev": 150}
    popt, _, info, _, _ = curve_fit(**call, full_output=True)
    result = info["result"]
    assert result.params == dict(zip(names, popt, strict=True))
    np.testing.assert_array_equal(result.x, popt)
    np.testing.assert_array_equal(result.fun, info["fvec"])
    assert result.cost == pytest.approx(result.fun @ result.fun / 2)
    assert result.active_mask.tolist() == [0, 1]
    assert len(result.history) == result.nfev == info["nfev"]
