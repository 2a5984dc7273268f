"""A real Ctrl-C waits until the run can take it, is never lost, and leaves nothing behind."""

import itertools
import os
import signal
import sys
import threading
import time
import weakref
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest

from mcs_minimize import interrupts, minimize_mcs, read_checkpoint, uncertainty

pytestmark = pytest.mark.slow

BOUNDS = [(-3, 3), (-2, 2)]


@pytest.fixture(autouse=True)
def _as_in_a_terminal():
    """A job in the background ignores the signal. No test may leave a trace, however it ends."""
    before, hook = signal.signal(signal.SIGINT, signal.default_int_handler), sys.unraisablehook
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert sys.unraisablehook is hook


def press():
    signal.raise_signal(signal.SIGINT)


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 1) ** 2


def on_call(number, action, calls):
    def objective(x):
        calls.append(x)
        if len(calls) == number:
            action()
        return bowl(x)

    return objective


def interrupted(objective, **settings):
    with pytest.raises(KeyboardInterrupt) as caught:
        minimize_mcs(objective, BOUNDS, **{"maxfev": 30} | settings)
    return caught.value.mcs_result


class InThisThread(Executor):
    def __init__(self, before=lambda: None):
        self.before = before

    def submit(self, function, *args):
        self.before()
        future = Future()
        future.set_result(function(*args))
        return future


def test_a_press_that_falls_into_a_finalizer_is_not_lost():
    calls = []
    result = interrupted(on_call(5, lambda: weakref.finalize(set(), press), calls))
    assert result.nfev == len(calls) == 5
    assert np.isfinite(result.history.fun).all()


def test_other_errors_in_finalizers_are_reported_as_ever():
    reports, hook = [], sys.unraisablehook
    sys.unraisablehook = reports.append
    try:
        minimize_mcs(on_call(5, lambda: weakref.finalize(set(), int, "?"), []), BOUNDS, maxfev=9)
    finally:
        sys.unraisablehook = hook
    assert [report.exc_type for report in reports] == [ValueError]


@pytest.mark.parametrize("workers", [1, "threads"])
def test_wherever_a_press_falls_it_ends_the_run_with_a_true_count(workers):
    def run(moment):
        calls, left = [], [moment]

        def watch(frame, event, _):
            if calls and event in ("call", "c_return"):
                left[0] -= 1
                if left[0] == 0:
                    press()

        threads = ThreadPoolExecutor(2)
        crew = threads if workers == "threads" else 1
        sys.setprofile(watch)
        try:
            result = interrupted(on_call(0, None, calls), workers=crew, maxfev=1000)
        finally:
            sys.setprofile(None)
        threads.shutdown()
        # In place, the press may fall between the last of our steps and the objective's first.
        assert 0 <= result.nfev - len(calls) <= (workers == 1)

    for moment in range(1, 1200, 17):
        run(moment)


def test_an_executor_is_not_cut_short_and_gets_no_further_point():
    begun, ended = [], []

    class Pressed(ThreadPoolExecutor):
        def submit(self, *args):
            begun.append(args)
            if len(begun) == 3:
                press()
            ended.append(super().submit(*args))
            return ended[-1]

    with Pressed(4) as threads:
        interrupted(bowl, workers=threads)
    assert len(begun) == len(ended) == 3


def test_a_later_press_gets_through_an_executor_that_hangs(monkeypatch):
    monkeypatch.setattr(interrupts, "PATIENCE", 0.01)
    steps = []

    def hang():
        for _ in range(3):
            press()
            steps.append(None)
            time.sleep(0.02)

    interrupted(bowl, workers=InThisThread(hang))
    assert len(steps) == 1


def test_the_run_does_not_wait_for_a_thread_nor_blame_a_point_for_the_press(tmp_path):
    tickets, release, path = itertools.count(), threading.Event(), tmp_path / "run.mcs"

    def objective(x):
        if next(tickets) == 0:
            release.wait(60)
            return 1.0
        press()
        raise OSError("the program was interrupted")  # as one is that shares the terminal

    with ThreadPoolExecutor(2) as threads:
        result = interrupted(objective, workers=threads, on_error="skip", checkpoint=path)
        release.set()
    assert result.nfev == 2
    assert np.isnan(result.history.fun).all()
    assert not read_checkpoint(path).failures


@pytest.mark.parametrize(
    "settings",
    [{}, {"vectorized": True}, {"workers": map}, {"workers": InThisThread()}, {"callback": None}],
    ids=["in place", "vectorized", "map", "executor", "callback"],
)
def test_user_code_is_cut_short_at_once(settings):
    steps = []

    def pressed(_):
        press()
        steps.append(None)

    if "callback" in settings:
        interrupted(bowl, callback=pressed)
    else:
        interrupted(pressed, **settings)
    assert not steps


def test_an_objective_may_catch_the_interrupt():
    def shrug():
        with pytest.raises(KeyboardInterrupt):
            press()

    assert minimize_mcs(on_call(5, shrug, []), BOUNDS, maxfev=20).nfev == 20


def test_a_nested_run_and_uncertainty_pass_it_on():
    inner = on_call(5, press, [])
    assert interrupted(lambda x: minimize_mcs(inner, BOUNDS).fun).nfev == 1
    calls, result = [], minimize_mcs(bowl, BOUNDS, maxfev=60)
    with pytest.raises(KeyboardInterrupt) as caught:
        uncertainty(on_call(2, lambda: weakref.finalize(set(), press), calls), result)
    assert caught.value.mcs_result.nfev == len(calls) == 2


@pytest.mark.parametrize("is_set_by_the_objective", [False, True])
def test_a_handler_of_the_users_own_is_left_alone(is_set_by_the_objective):
    presses = []

    def handler(*_):
        presses.append(signal.getsignal(signal.SIGINT))

    def act():
        if is_set_by_the_objective:
            signal.signal(signal.SIGINT, handler)
        press()

    if not is_set_by_the_objective:
        signal.signal(signal.SIGINT, handler)
    assert minimize_mcs(on_call(5, act, []), BOUNDS, maxfev=20).nfev == 20
    assert presses == [handler] == [signal.signal(signal.SIGINT, signal.default_int_handler)]


def test_a_run_in_another_thread_neither_holds_nor_takes_the_press():
    is_within, release = threading.Event(), threading.Event()
    crew = InThisThread(lambda: (is_within.set(), release.wait(60)))
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(minimize_mcs, bowl, BOUNDS, workers=crew, maxfev=20)
        is_within.wait(60)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        interrupted(on_call(5, press, []))
        release.set()
        assert run.result().nfev == 20


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_process_that_an_executor_forks_does_not_hold_it_back():
    codes = []

    def fork():
        if not (child := os.fork()):
            try:
                press()
            except KeyboardInterrupt:
                os._exit(0)
            os._exit(1)
        codes.append(os.waitpid(child, 0)[1])

    minimize_mcs(bowl, BOUNDS, workers=InThisThread(fork), maxfev=1)
    assert codes == [0]
