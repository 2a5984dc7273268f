"""A new point for each worker as soon as it is free."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from benchmarks import uneven
from benchmarks.classic import PEAKS, peaks
from mcs_minimize import Status, minimize_mcs

BOX = PEAKS.bounds


@pytest.mark.parametrize("preset", ["auto", "nag"])
def test_with_one_worker_it_is_the_serial_run(preset):
    serial = minimize_mcs(peaks, BOX, preset=preset, maxfev=300)
    result = minimize_mcs(peaks, BOX, preset=preset, maxfev=300, asynchronous=True)
    np.testing.assert_array_equal(result.history.x, serial.history.x)


def test_a_slow_point_holds_no_other_up_and_is_never_written_off():
    calls, others_are_done = itertools.count(1), threading.Event()

    def one_is_slow(x):
        if (call := next(calls)) == 3:
            assert others_are_done.wait(60)
            return -100.0
        if call == 200:
            others_are_done.set()
        return peaks(x)

    with ThreadPoolExecutor(3) as threads:
        result = minimize_mcs(one_is_slow, BOX, workers=threads, asynchronous=True, maxfev=200)
    assert (result.nfev, result.fun) == (200, -100)
    assert len(np.unique(result.history.x, axis=0)) == 200


def test_the_points_that_run_when_the_target_is_met_are_awaited():
    calls = []
    result = minimize_mcs(
        lambda x: calls.append(x) or peaks(x),
        BOX,
        batch_size=8,
        asynchronous=True,
        f_min=PEAKS.minimum,
    )
    assert result.status is Status.TARGET_REACHED
    assert result.nfev == len(calls) == np.argmax(result.history.fun < -6.55046) + 8


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["auto", "nag"])
def test_every_point_of_a_small_space_is_tried_once(preset):
    result = minimize_mcs(
        peaks, [(-1, 1)] * 2, integrality=True, batch_size=20, asynchronous=True, preset=preset
    )
    assert result.nfev == len(np.unique(result.history.x, axis=0)) == 9


def test_constraints_are_kept():
    kept = [
        LinearConstraint([[1, 0]], 0.5, np.inf, keep_feasible=True),
        NonlinearConstraint(lambda x: x[1], 0.25, np.inf, keep_feasible=True),
    ]
    result = minimize_mcs(
        lambda x: x @ x, BOX, constraints=kept, batch_size=4, asynchronous=True, maxfev=300
    )
    assert (result.history.x >= [0.5, 0.25]).all()
    assert result.x == pytest.approx([0.5, 0.25], abs=1e-3)


@pytest.mark.slow
def test_on_a_simulated_clock_workers_are_busy_and_finish_sooner():
    row = uneven.compare(uneven.simulate, "shifted", "tuning", every=5)
    assert row["asynchronous busy"] >= 0.9 > 0.6 > row["rounds busy"]
    assert row["asynchronous solved"] == row["problems"]
    assert row["sooner"] > 1
