"""Evaluations that raise, exit, crash or hang: what is counted, listed, stored and tried again."""

import math
import pickle
import sys
import threading
import zlib
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from benchmarks.classic import PEAKS, peaks
from mcs_minimize import MCSSolver, Status, minimize_mcs, read_checkpoint
from mcs_minimize.execution import borrowed

BOX = PEAKS.bounds


def is_bad(x, one_in=7):
    return zlib.crc32(x.tobytes()) % one_in == 0


class Fragile:
    """Raises at one point in seven, the first `times` that it is called there."""

    def __init__(self, times=math.inf, error=None):
        self.times, self.error = times, error
        self.calls = []

    def __call__(self, x):
        self.calls.append(x.tobytes())
        if is_bad(x) and self.calls.count(x.tobytes()) <= self.times:
            raise self.error or ArithmeticError("no convergence")
        return peaks(x)


def points_of(failures):
    return [failure.x.tolist() for failure in failures]


def assert_same_run(one, other):
    np.testing.assert_array_equal(one.history.x, other.history.x)
    np.testing.assert_array_equal(one.history.fun, other.history.fun)
    assert points_of(one.failures) == points_of(other.failures)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.mcs"


@pytest.mark.parametrize("batch_size", [1, 4])
@pytest.mark.parametrize("error", [ArithmeticError("no convergence"), SystemExit("no convergence")])
def test_a_skipped_point_is_one_with_no_value(error, batch_size):
    settings = {"maxfev": 200, "batch_size": batch_size}
    result = minimize_mcs(Fragile(error=error), BOX, on_error="skip", **settings)
    with_nan = minimize_mcs(lambda x: math.nan if is_bad(x) else peaks(x), BOX, **settings)
    np.testing.assert_array_equal(result.history.x, with_nan.history.x)
    np.testing.assert_array_equal(result.history.fun, with_nan.history.fun)
    assert points_of(result.failures) == [x.tolist() for x in result.history.x if is_bad(x)]
    assert {each.reason for each in result.failures} == {f"{type(error).__name__}: no convergence"}
    assert f"failed at {len(result.failures)} point(s)" in result.message
    assert with_nan.failures == []
    assert points_of(pickle.loads(pickle.dumps(result)).failures) == points_of(result.failures)


def test_the_default_raises_and_mentions_the_option():
    with pytest.raises(ArithmeticError) as caught:
        minimize_mcs(Fragile(), BOX)
    assert 'on_error="skip"' in caught.value.__notes__[0]
    result = caught.value.mcs_result
    assert points_of(result.failures) == [result.history.x[-1].tolist()]


def test_ctrl_c_is_neither_skipped_nor_stored(path):
    fun = Fragile(error=KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt) as caught:
        minimize_mcs(fun, BOX, on_error="skip", retries=2, checkpoint=path)
    assert "on_error" not in caught.value.__notes__[0]
    assert caught.value.mcs_result.failures == []
    assert caught.value.mcs_result.nfev == len(fun.calls) == len(read_checkpoint(path).x) + 1


@pytest.mark.parametrize("on_error", ["raise", "skip"])
@pytest.mark.parametrize("batch_size", [1, 4])
def test_retries_that_succeed_cost_calls_and_change_nothing_else(batch_size, on_error):
    fun, settings = Fragile(times=2), {"f_min": PEAKS.minimum, "batch_size": batch_size}
    result = minimize_mcs(fun, BOX, retries=2, on_error=on_error, **settings)
    history, sound = result.history, minimize_mcs(peaks, BOX, **settings).history
    np.testing.assert_array_equal(history.x[np.isfinite(history.fun)], sound.x)
    assert result.nfev == len(fun.calls) == len(sound) + 2 * sum(map(is_bad, sound.x)) > len(sound)
    assert result.failures == []


@pytest.mark.slow
@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("batch_size", [1, 4])
def test_retries_stay_within_every_budget(batch_size, asynchronous):
    settings = {"batch_size": batch_size, "asynchronous": asynchronous}
    for maxfev in range(1, 50):
        fun = Fragile()
        result = minimize_mcs(fun, BOX, on_error="skip", retries=2, maxfev=maxfev, **settings)
        assert result.nfev == len(fun.calls) == maxfev
        assert Counter(x.tobytes() for x in result.history.x) == Counter(fun.calls)
        assert len(result.failures) == len({x.tobytes() for x in result.history.x if is_bad(x)})
    assert max(Counter(fun.calls).values()) == 3


def test_a_retry_that_meets_the_target_ends_the_run_at_once():
    calls = []

    def flaky(x):
        calls.append(x)
        return 1 / 0 if len(calls) == 2 else float(len(calls) != 3)

    assert minimize_mcs(flaky, BOX, retries=1, f_min=0).nfev == 3


@pytest.mark.parametrize("maxfev", [2, 3, 4])
def test_an_error_is_raised_when_its_retries_or_the_budget_run_out(maxfev):
    with pytest.raises(ZeroDivisionError) as caught:
        minimize_mcs(lambda x: 1 / 0, BOX, retries=2, maxfev=maxfev)
    result = caught.value.mcs_result
    assert (result.nfev, len(result.failures)) == (min(maxfev, 3), 1)


@pytest.mark.slow
@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize(("batch_size", "retries"), [(1, 0), (1, 1), (4, 0), (4, 2)])
def test_a_run_cut_short_anywhere_resumes_as_if_unbroken(path, batch_size, retries, asynchronous):
    settings = {"on_error": "skip", "maxfev": 60, "checkpoint": path, "retries": retries}
    settings |= {"batch_size": batch_size, "asynchronous": asynchronous}
    whole = minimize_mcs(Fragile(), BOX, **settings)
    assert points_of(read_checkpoint(path).failures)
    lines = path.read_bytes().splitlines(keepends=True)
    for kept in range(0, 61, 3):
        path.write_bytes(b"".join(lines[: 2 + kept]))
        resumed = minimize_mcs(fun := Fragile(), BOX, **settings)
        assert len(fun.calls) == 60 - kept
        if asynchronous and retries:  # the points that were running begin again in another order
            assert resumed.nfev == 60
        else:
            assert_same_run(resumed, whole)


def test_stored_failures_are_tried_again_only_for_more_retries(path):
    first = minimize_mcs(Fragile(), BOX, on_error="skip", maxfev=80, checkpoint=path)
    assert points_of(read_checkpoint(path).failures) == points_of(first.failures)
    assert_same_run(minimize_mcs(pytest.fail, BOX, maxfev=80, checkpoint=path), first)
    with MCSSolver(BOX, maxfev=80, checkpoint=path) as solver:
        assert_same_run(solver.result, first)

    mended, maxfev = Fragile(times=0), 80 + len(first.failures)
    again = minimize_mcs(mended, BOX, retries=1, maxfev=maxfev, checkpoint=path)
    assert sorted(mended.calls) == sorted(each.x.tobytes() for each in first.failures)
    assert again.failures == read_checkpoint(path).failures == []
    later = minimize_mcs(pytest.fail, BOX, maxfev=maxfev, checkpoint=path)
    assert (later.nfev, later.fun, later.failures) == (maxfev, again.fun, [])


def test_an_objective_that_always_fails_shows_its_first_error_and_leaves_no_record(path):
    calls = []

    def buggy(x):
        calls.append(x)
        raise NameError(f"call {len(calls)}")

    with pytest.raises(NameError, match="all failed") as caught:
        minimize_mcs(buggy, BOX, on_error="skip", checkpoint=path)
    assert caught.value.args == ("call 1",)
    assert caught.value.mcs_result.nfev == len(calls) == 36
    mended = minimize_mcs(peaks, BOX, on_error="skip", maxfev=50, checkpoint=path)
    assert_same_run(mended, minimize_mcs(peaks, BOX, maxfev=50))
    assert len(read_checkpoint(path).x) == 50


def test_one_value_shows_that_the_failures_are_no_bug(path):
    def narrow(x):
        return 0.0 if (x == 1).all() else 1 / 0

    for maxfev in (50, 100):
        result = minimize_mcs(
            narrow, BOX, x0=[1, 1], on_error="skip", maxfev=maxfev, checkpoint=path
        )
        assert (result.fun, len(result.failures)) == (0, maxfev - 1)


@pytest.mark.parametrize("fragile_part", ["objective", "constraint"])
def test_failures_under_constraints_are_stored_and_passed_on(path, fragile_part):
    fun, rule = Fragile(times=0), Fragile()
    if fragile_part == "objective":
        fun, rule = rule, fun
    constraint = NonlinearConstraint(lambda x: [rule(x), x[0]], -5, np.inf)
    settings = {"constraints": constraint, "on_error": "skip", "retries": 1, "maxfev": 300}
    result = minimize_mcs(fun, BOX, checkpoint=path, **settings)
    assert result.nfev == len(fun.calls) == 300
    assert result.fun == pytest.approx(-5, abs=0.05)
    assert result.failures
    assert_same_run(minimize_mcs(pytest.fail, BOX, checkpoint=path, **settings), result)
    for source in (path, result):
        warm = minimize_mcs(peaks, BOX, warm_start=source, **settings | {"maxfev": 1})
        assert warm.fun <= result.fun


def test_a_vectorized_call_fails_as_a_whole():
    lost = []

    def columns(x):
        if any(is_bad(np.array(column), one_in=19) for column in x.T):
            lost.extend(x.T.tolist())
            raise ArithmeticError
        return [peaks(column) for column in x.T]

    result = minimize_mcs(columns, BOX, vectorized=True, batch_size=3, on_error="skip", maxfev=99)
    assert points_of(result.failures) == lost != []
    assert result.nfev == 99


def test_a_call_that_cannot_be_killed_is_abandoned_and_frees_its_worker():
    release = threading.Event()

    def hanging(x):
        return release.wait() if (x == 1).all() else peaks(x)

    with ThreadPoolExecutor(1) as thread:
        try:
            result = minimize_mcs(
                hanging, BOX, x0=[1, 1], workers=thread, eval_timeout=1, on_error="skip", maxfev=9
            )
        finally:
            release.set()
    assert points_of(result.failures) == [[1, 1]]
    assert "eval_timeout=1 and was abandoned" in result.failures[0].reason
    assert np.isfinite(result.history.fun).sum() == 8


def test_a_worker_too_stuck_to_time_itself_is_given_up(monkeypatch):
    monkeypatch.setattr(borrowed, "SECONDS_TO_START", 0)
    release = threading.Event()

    class Stuck(ThreadPoolExecutor):
        def submit(self, task, order):
            return super().submit(release.wait)

    with Stuck(1) as stuck:
        try:
            with pytest.raises(TimeoutError, match="abandoned"):
                minimize_mcs(peaks, BOX, workers=stuck, eval_timeout=0.01)
        finally:
            release.set()


def test_an_exit_in_a_worker_is_not_silent():
    with (
        ThreadPoolExecutor(1) as thread,
        pytest.warns(RuntimeWarning, match=r"called sys.exit\(0\).*on_error"),
        pytest.raises(SystemExit),
    ):
        minimize_mcs(lambda x: sys.exit(0), BOX, workers=thread)


def test_a_short_run_without_any_value_says_so():
    result = minimize_mcs(lambda x: None, BOX, on_error="skip", maxfev=5)
    assert result.status is Status.NO_FINITE_VALUE
    assert "return statement" in result.failures[0].reason


@pytest.mark.parametrize(
    "option", [{"on_error": "skip"}, {"eval_timeout": 5}, {"retries": 1}, {"asynchronous": True}]
)
def test_ask_and_tell_refuses_what_concerns_calling(option):
    with pytest.raises(ValueError, match=f"{next(iter(option))} concerns calling"):
        MCSSolver(BOX, **option)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"on_error": "ignore"}, '"raise" or "skip"'),
        ({"eval_timeout": 0}, "> 0"),
        ({"retries": -1}, ">= 0"),
        ({"eval_timeout": 5, "vectorized": True}, "eval_timeout concerns single"),
        ({"asynchronous": True, "vectorized": True}, "asynchronous concerns single"),
        ({"asynchronous": True, "workers": map}, "takes whole rounds"),
    ],
)
def test_what_cannot_work_is_refused(settings, message, path):
    with pytest.raises(ValueError, match=message):
        minimize_mcs(pytest.fail, BOX, checkpoint=path, **settings)
    assert not path.exists()


def test_a_failed_first_point_does_not_pass_for_feasible():
    rule = NonlinearConstraint(lambda x: x[0], 1, np.inf)
    result = minimize_mcs(
        lambda x: 1 / float(x[0]), BOX, constraints=rule, task="feasible point", on_error="skip"
    )
    assert (result.status, points_of(result.failures)[0]) == (Status.FEASIBLE_POINT, [0, 0])
    assert result.x[0] >= 1
