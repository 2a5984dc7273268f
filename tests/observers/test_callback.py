"""SciPy's three forms of callback, and how a callback ends a run."""

import numpy as np
import pytest

from benchmarks.classic import PEAKS, peaks
from mcs_minimize import Status, minimize_mcs

BOX = PEAKS.bounds


@pytest.mark.parametrize("preset", ["auto", "nag"])
def test_intermediate_results_are_snapshots_of_each_iteration(preset):
    seen = []
    result = minimize_mcs(
        peaks,
        BOX,
        preset=preset,
        callback=lambda intermediate_result: seen.append(intermediate_result),
    )
    assert [each.nit for each in seen] == list(range(1, result.nit + 1))
    for each in seen:
        assert set(each) == {*result, "convergence"}
        assert each.fun == peaks(each.x) == each.history.fun.min()
        np.testing.assert_array_equal(each.history.x, result.history.x[: each.nfev])


def test_one_parameter_gets_the_best_point():
    points, expected = [], []
    minimize_mcs(peaks, BOX, maxiter=4, callback=points.append)
    minimize_mcs(
        peaks,
        BOX,
        maxiter=4,
        callback=lambda intermediate_result: expected.append(intermediate_result.x),
    )
    assert len(points) == 4
    np.testing.assert_array_equal(points, expected)


@pytest.mark.parametrize("preset", ["auto", "nag"])
def test_a_second_parameter_gets_the_progress_of_the_stopping_rule(preset):
    shares = []
    minimize_mcs(peaks, BOX, preset=preset, callback=lambda xk, share: shares.append(share))
    assert 0 <= min(shares) < max(shares) <= 1


def test_an_optional_second_parameter_is_filled_only_if_it_asks_for_convergence():
    seen = []
    minimize_mcs(peaks, BOX, maxiter=1, callback=lambda xk, label="mine": seen.append(label))
    minimize_mcs(
        peaks, BOX, maxiter=1, callback=lambda xk, convergence=-1: seen.append(convergence)
    )
    assert seen[0] == "mine"
    assert 0 <= seen[1] <= 1


def raise_stop_iteration():
    raise StopIteration


@pytest.mark.parametrize("monitor_frequency", [0, 3])
@pytest.mark.parametrize("stop", [lambda: True, lambda: np.True_, raise_stop_iteration])
def test_a_callback_ends_the_run_at_once(stop, monitor_frequency):
    seen = []

    def callback(intermediate_result):
        seen.append(intermediate_result)
        return stop() if len(seen) == 2 else None

    result = minimize_mcs(peaks, BOX, callback=callback, monitor_frequency=monitor_frequency)
    assert (result.status, len(seen)) == (Status.USER_STOP, 2)
    assert (result.nfev, result.fun) == (seen[-1].nfev, seen[-1].fun)


def test_monitor_frequency_counts_steps():
    def count_calls(frequency):
        calls = []
        result = minimize_mcs(
            peaks, BOX, preset="nag", callback=calls.append, monitor_frequency=frequency
        )
        assert len(calls) > result.nit
        return len(calls)

    assert count_calls(5) == count_calls(1) // 5


@pytest.mark.parametrize("preset", ["auto", "nag"])
@pytest.mark.parametrize("monitor_frequency", [0, 1])
def test_watching_does_not_change_the_run(preset, monitor_frequency):
    def meddle(intermediate_result):
        intermediate_result.x[:] = intermediate_result.xl[:] = 99

    options = {"preset": preset, "maxfev": 300}
    plain = minimize_mcs(peaks, BOX, **options)
    watched = minimize_mcs(
        peaks, BOX, callback=meddle, monitor_frequency=monitor_frequency, **options
    )
    np.testing.assert_array_equal(watched.history.x, plain.history.x)
    np.testing.assert_array_equal(watched.xl, plain.xl)


def test_steps_follow_every_evaluation_of_the_default_search():
    counts = set()

    def watch(intermediate_result):
        counts.add(intermediate_result.nfev)

    minimize_mcs(lambda x: x @ x, [(-1, 2)] * 3, callback=watch, monitor_frequency=1, maxfev=100)
    assert counts == set(range(1, 101))
