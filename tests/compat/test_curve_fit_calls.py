"""SciPy's own fit, with which `curve_fit` begins, is under the rules for every other call."""

import os
import time
import warnings

import numpy as np
import pytest

from mcs_minimize.compat import curve_fit
from tests.family import assert_most

T = np.linspace(0, 5, 20)
TRUTH = pytest.approx([2, 0.7], abs=0.05)
BOUNDS = [(-np.inf, np.inf), (0, 5)]


def decay(t, size, rate):
    return size * np.exp(-rate * t)


Y = decay(T, 2, 0.7) + 0.01 * np.cos(7 * T)


def crashing(t, size, rate):
    return os._exit(1) if rate == 3 else decay(t, size, rate)


def hanging(t, size, rate):
    time.sleep(600 if rate == 3 else 0)
    return decay(t, size, rate)


@pytest.mark.parametrize("model", [crashing, hanging])
def test_a_crash_or_a_hang_at_the_guess_is_skipped(model):
    call = {"on_error": "skip", "eval_timeout": 1, "bounds": (0, 5), "maxfev": 150}
    popt, _, info, _, _ = curve_fit(model, T, Y, [1, 3], full_output=True, **call)
    assert popt == TRUTH
    assert [1, 3] in [each.x.tolist() for each in info["result"].failures]


def test_a_failure_is_retried():
    calls = []

    def flaky(t, size, rate):
        calls.append((size, rate))
        if len(calls) == 2:
            raise OSError("the licence server is busy")
        return decay(t, size, rate)

    assert curve_fit(flaky, T, Y, [1, 1], retries=1, patience=50)[0] == TRUTH
    assert calls[1] == calls[2]


@pytest.mark.filterwarnings("ignore:Covariance")
def test_maxtime_ends_it():
    def slow(t, size, rate):
        time.sleep(0.02)
        return decay(t, size, rate)

    with pytest.warns(match="maxtime"):
        found = curve_fit(slow, T, Y, [1, 1], maxtime=0.01, full_output=True)
    assert found[2]["nfev"] == 1


def test_a_callback_that_stops_at_once_leaves_scipys_fit():
    def stop(intermediate_result):
        raise StopIteration

    assert curve_fit(decay, T, Y, [1, 1], callback=stop)[0] == TRUTH


@pytest.mark.slow
@pytest.mark.parametrize("bounds", BOUNDS)
@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_resume_pays_for_nothing_again(bounds, unit, tmp_path):
    calls, last = [], 0

    def model(t, size, rate):
        if len(calls) == last - 1:
            calls.append(None)
            raise KeyboardInterrupt
        calls.append((size, rate))
        return decay(t, size, rate)

    call = {"bounds": np.divide(bounds, unit), "checkpoint": tmp_path / "fit.mcs"}
    whole = curve_fit(model, T * unit, Y, **call | {"checkpoint": None})[0]
    paid, calls = calls, []
    for last in (6, 60):  # noqa: B007
        with pytest.raises(KeyboardInterrupt):
            curve_fit(model, T * unit, Y, **call)
    assert curve_fit(model, T * unit, Y, **call)[0].tolist() == whole.tolist()
    # Each resume checks the file with one call.
    assert (set(calls) - {None}, len(calls)) == (set(paid), len(paid) + 2 + 2)
    assert curve_fit(model, T * unit, Y, **call)[0] == pytest.approx(whole)
    assert len(calls) == len(paid) + 2 + 3


@pytest.mark.slow
@pytest.mark.parametrize("bounds", BOUNDS)
@pytest.mark.parametrize("maxfev", [100, 600])
def test_a_noisy_model_on_a_small_budget_gives_a_fit(bounds, maxfev):
    def is_near(seed):
        rng = np.random.default_rng(seed)

        def noisy(t, size, rate):
            return decay(t, size, rate) + rng.normal(0, 0.01, t.shape)

        with warnings.catch_warnings(record=True, action="always") as caught:
            popt, _ = curve_fit(noisy, T, Y, bounds=bounds, noisy=True, maxfev=maxfev)
        asks_for_more = any("Raise maxfev" in str(each.message) for each in caught)
        assert popt == pytest.approx([2, 0.7], rel=0.2) or (maxfev == 100 and asks_for_more)

    assert_most(is_near, range(4), at_least=3)
