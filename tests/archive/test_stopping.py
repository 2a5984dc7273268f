"""Every way in which a run ends, and the result that it leaves."""

import math
import pickle
import time

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, rosen

from benchmarks.classic import PEAKS, PEAKS_MAXIMUM, peaks, shubert
from mcs_minimize import Status, minimize_mcs

BOX = PEAKS.bounds
FIELDS = {
    *(
        "x",
        "fun",
        "fun_std",
        "noise",
        "success",
        "status",
        "message",
        "nfev",
        "nit",
        "xl",
        "funl",
        "nlfev",
        "njev",
        "confirmations",
        "searches",
        "failures",
        "active_mask",
    ),
    *("nboxes", "nsplits", "ninit_splits", "lowest_level", "history", "boxes"),
}


def slow_peaks(x):
    time.sleep(0.002)
    return peaks(x)


ENDINGS = {
    Status.CONVERGED: {"patience": 30},
    Status.TARGET_REACHED: {"f_min": -6.0},
    Status.FEASIBLE_POINT: {"task": "feasible point"},
    Status.MAX_EVALUATIONS: {"maxfev": 20},
    Status.DIVISION_COMPLETE: {"f_min": -7.0, "splits_limit": 5, "maxfev": 10**5},
    Status.USER_STOP: {"callback": lambda xk: True},
    Status.MAX_ITERATIONS: {"maxiter": 2},
    Status.MAX_TIME: {"fun": slow_peaks, "maxtime": 0.001},
    Status.NO_FINITE_VALUE: {"fun": lambda x: math.inf},
    Status.INFEASIBLE: {"constraints": LinearConstraint([1, 1], 7), "maxfev": 100},
    Status.UNBOUNDED: {"fun": lambda x: -math.inf if x[0] > 1 else peaks(x)},
}


@pytest.fixture(params=["auto", "nag"])
def preset(request):
    return request.param


@pytest.mark.parametrize("status", Status, ids=lambda status: status.name)
def test_every_ending_leaves_the_same_kind_of_result(status, preset):
    call = {"fun": peaks, "bounds": BOX, "preset": preset} | ENDINGS[status]
    result = minimize_mcs(**call)
    assert result.status is status
    assert result.success is (status.name in {"CONVERGED", "TARGET_REACHED", "FEASIBLE_POINT"})
    assert set(result) == FIELDS | ({"maxcv"} if "constraints" in call else set())
    assert result.x.shape == (2,)
    assert result.xl.shape == (len(result.funl), 2)
    assert result.history.x.shape == (result.nfev, 2)
    assert len(repr(result).splitlines()) < 40

    copy = pickle.loads(pickle.dumps(result))
    assert repr(copy) == repr(result)
    np.testing.assert_array_equal(copy.history.fun, result.history.fun)
    np.testing.assert_array_equal(copy.boxes.lower, result.boxes.lower)


@pytest.mark.parametrize(
    ("status", "remedy"),
    [
        (Status.MAX_EVALUATIONS, "maxfev"),
        (Status.DIVISION_COMPLETE, "splits_limit"),
        (Status.MAX_ITERATIONS, "maxiter"),
        (Status.MAX_TIME, "maxtime"),
        (Status.NO_FINITE_VALUE, "x0"),
        (Status.INFEASIBLE, "constraint_tol"),
        (Status.UNBOUNDED, "bounds"),
    ],
)
def test_a_failure_says_what_to_try(status, remedy):
    assert remedy in minimize_mcs(**{"fun": peaks, "bounds": BOX} | ENDINGS[status]).message


def test_a_result_with_many_minima_still_prints_briefly():
    result = minimize_mcs(shubert, [(-10, 10)] * 2, preset="nag", patience=math.inf, maxfev=2000)
    assert len(result.xl) > 10
    assert len(repr(result).splitlines()) < 40


@pytest.mark.parametrize("static_limit", [1, 4])
def test_static_limit_counts_sweeps_without_improvement(static_limit, preset):
    result = minimize_mcs(lambda x: 1.0, BOX, preset=preset, static_limit=static_limit)
    assert (result.status, result.nit) == (Status.CONVERGED, static_limit)


def test_maxiter_counts_sweeps(preset):
    assert minimize_mcs(peaks, BOX, preset=preset, maxiter=3).nit == 3


def test_a_time_limit_that_is_over_at_once_still_allows_one_evaluation():
    result = minimize_mcs(slow_peaks, BOX, maxtime=1e-9)
    assert (result.status, result.nfev, result.fun) == (Status.MAX_TIME, 1, peaks(result.x))


@pytest.mark.parametrize("patience", [40, 300])
def test_patience_counts_evaluations_without_improvement(patience, preset):
    result = minimize_mcs(lambda x: 1.0, BOX, preset=preset, patience=patience)
    assert result.status is Status.CONVERGED
    assert patience <= result.nfev <= patience + 70


def test_improvement_renews_patience():
    result = minimize_mcs(rosen, [(-5, 3)] * 6, patience=80)
    best = np.minimum.accumulate(result.history.fun)
    assert result.status is Status.CONVERGED
    assert result.nfev > 2 * 80
    assert best[-80] == pytest.approx(result.fun, abs=1e-3)


def test_infinite_patience_spends_the_whole_budget():
    result = minimize_mcs(lambda x: x[0] ** 2, [(-1, 2)], patience=math.inf, maxfev=3000)
    assert (result.status, result.nfev) == (Status.MAX_EVALUATIONS, 3000)


def test_splitting_every_box_is_a_success_without_a_target(preset):
    result = minimize_mcs(
        peaks, BOX, preset=preset, splits_limit=5, patience=math.inf, maxfev=10**5
    )
    assert (result.status, result.lowest_level) == (Status.CONVERGED, 5)


@pytest.mark.parametrize(
    ("task", "f_min", "rtol", "atol", "enough"),
    [
        ("minimize", PEAKS.minimum, 0.1, 1e-9, 0.9 * PEAKS.minimum),
        ("minimize", PEAKS.minimum, 1e-9, 2.0, PEAKS.minimum + 2),
        ("maximize", PEAKS_MAXIMUM, 0.1, 1e-9, 0.9 * PEAKS_MAXIMUM),
        ("maximize", PEAKS_MAXIMUM, 1e-9, 2.0, PEAKS_MAXIMUM - 2),
    ],
)
def test_the_first_value_near_the_target_ends_the_run(task, f_min, rtol, atol, enough, preset):
    result = minimize_mcs(
        peaks, BOX, preset=preset, task=task, f_min=f_min, f_min_rtol=rtol, f_min_atol=atol
    )
    values = result.history.fun
    reached = values <= enough if task == "minimize" else values >= enough
    assert result.status is Status.TARGET_REACHED
    assert list(np.flatnonzero(reached)) == [result.nfev - 1]


def test_a_target_switches_the_other_stopping_rules_off(preset):
    result = minimize_mcs(peaks, BOX, preset=preset, f_min=-7, static_limit=1, maxfev=300)
    assert result.status is Status.MAX_EVALUATIONS


def test_without_constraints_the_first_point_is_feasible(preset):
    assert minimize_mcs(peaks, BOX, preset=preset, task="feasible point").nfev == 1


@pytest.mark.parametrize("task", ["minimize", "maximize"])
@pytest.mark.parametrize(
    "bounds", [[(None, None)], [(None, None)] * 2, [(-1e20, 1e20), (0, 1)]], ids=str
)
def test_a_slope_with_no_bound_is_unbounded(bounds, task, preset):
    result = minimize_mcs(np.sum, bounds, preset=preset, task=task, maxfev=2000)
    assert result.status is Status.UNBOUNDED
