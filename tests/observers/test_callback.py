"""SciPy's three forms of callback, and how a callback ends a run."""

from itertools import groupby

import numpy as np
import pytest
from scipy.optimize import rosen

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
    sweeps = [each.nit for each in seen]
    if preset == "auto":  # it also calls within sweeps, the first included
        sweeps = [nit for nit, _ in groupby(sweeps) if nit]
    assert sweeps == list(range(1, result.nit + 1))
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
    assert len(points) > 4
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
    assert 0 <= seen[-1] <= 1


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


def counts_at_calls(fun, bounds, **options):
    counts = []
    result = minimize_mcs(
        fun,
        bounds,
        callback=lambda intermediate_result: counts.append(intermediate_result.nfev),
        **options,
    )
    return result, counts


@pytest.mark.parametrize(
    ("n", "maxfev", "pace"), [(2, 7, 10), (2, 60, 10), (3, 1000, 10), (12, 300, 24)]
)
def test_calls_follow_the_whole_default_run_at_a_steady_pace(n, maxfev, pace):
    result, counts = counts_at_calls(rosen, [(-2, 3)] * n, maxfev=maxfev)
    gaps = np.diff([0, *counts])
    assert counts[-1] == result.nfev
    assert gaps.max() <= pace
    # Only the end of a sweep, or of the run, brings a call forward.
    assert np.count_nonzero(gaps < pace) <= result.nit + 1


def test_a_local_search_can_be_stopped_long_before_it_ends():
    result = minimize_mcs(
        rosen, [(-2, 3)] * 4, callback=lambda intermediate_result: intermediate_result.nlfev > 0
    )
    assert result.status is Status.USER_STOP
    assert 0 < result.nlfev <= 10


def test_the_last_call_comes_too_late_to_change_the_status():
    result = minimize_mcs(peaks, BOX, maxfev=7, callback=lambda xk: True)
    assert result.status is Status.MAX_EVALUATIONS


def test_maxiter_still_counts_sweeps():
    result, counts = counts_at_calls(peaks, BOX, maxiter=2)
    assert (result.nit, result.nfev) == (2, minimize_mcs(peaks, BOX, maxiter=2).nfev)
    assert len(counts) > 2
