"""The processes that we start: how they begin, and that they always end."""

import multiprocessing
import os
import signal
import subprocess
import sys
import textwrap
import threading
import time
from concurrent.futures.process import BrokenProcessPool

import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_info

from mcs_minimize import minimize_mcs

BOUNDS = [(-1, 2), (-1, 2)]
HOUR = 3600  # a test that waited for such an evaluation would never end
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@pytest.fixture(autouse=True)
def no_worker_is_left():
    before = set(multiprocessing.active_children())
    yield
    assert set(multiprocessing.active_children()) <= before


def start_script(folder, source):
    (folder / "script.py").write_text(textwrap.dedent(source))
    return subprocess.Popen(
        [sys.executable, "script.py"],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def three_in_one_round():
    """Find three points that a run with batch_size=3 evaluates together."""
    rounds = []
    minimize_mcs(
        lambda x: rounds.append(x.T) or (x * x).sum(axis=0),
        BOUNDS,
        vectorized=True,
        batch_size=3,
        maxfev=30,
    )
    return next(points for points in rounds if len(points) == 3)


def test_minus_one_means_a_worker_for_each_core():
    result = minimize_mcs(lambda x: x @ x, BOUNDS, workers=-1, maxfev=60)
    serial = minimize_mcs(lambda x: x @ x, BOUNDS, batch_size=CORES, maxfev=60)
    assert np.array_equal(result.history.x, serial.history.x)


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_a_lambda_runs_with_capped_threads_under_every_start_method(method, tmp_path):
    script = start_script(
        tmp_path,
        f"""
        import multiprocessing, os
        from threadpoolctl import threadpool_info
        from mcs_minimize import minimize_mcs

        if __name__ == "__main__":
            multiprocessing.set_start_method("{method}")
            most = lambda x: max(
                int(os.environ["OMP_NUM_THREADS"]), *(p["num_threads"] for p in threadpool_info())
            )
            print(minimize_mcs(most, [(0, 1)], workers=2, maxfev=4, task="maximize").fun)
        """,
    )
    out, err = script.communicate(timeout=120)
    assert err == ""
    assert 1 <= float(out) <= max(1, CORES // 2)


def test_the_caller_keeps_its_threads_and_environment():
    before = threadpool_info(), dict(os.environ)
    minimize_mcs(lambda x: x @ x, BOUNDS, workers=2, maxfev=4)
    assert (threadpool_info(), dict(os.environ)) == before


def test_a_script_may_have_globals_that_do_not_pickle(tmp_path):
    script = start_script(
        tmp_path,
        """
        import threading
        from mcs_minimize import minimize_mcs

        lock = threading.Lock()

        class Refused(Exception):
            pass

        def objective(x):
            with lock:
                raise Refused

        if __name__ == "__main__":
            try:
                minimize_mcs(objective, [(0, 1)], workers=2)
            except Refused:
                print("caught")
        """,
    )
    assert script.communicate(timeout=120) == ("caught\n", "")


def test_a_missing_main_guard_is_explained(tmp_path):
    script = start_script(
        tmp_path,
        """
        import multiprocessing
        from mcs_minimize import minimize_mcs

        multiprocessing.set_start_method("spawn", force=True)
        minimize_mcs(sum, [(0, 1)], workers=2)
        """,
    )
    _, err = script.communicate(timeout=120)
    assert "calls the solver under `if __name__ == '__main__':`" in err


def test_what_cannot_be_unpickled_is_refused_before_the_search():
    class OneWay:
        def __reduce__(self):
            return int, ("not a number",)

    with pytest.raises(TypeError, match="could not be unpickled") as caught:
        minimize_mcs(lambda x, _: 0.0, BOUNDS, (OneWay(),), workers=2)
    assert not hasattr(caught.value, "mcs_result")


def test_the_objective_may_start_workers_itself():
    def outer(x):
        return minimize_mcs(lambda y: y[0] + x[0], [(0, 1)], x0=[0], workers=2, maxfev=3).fun

    assert minimize_mcs(outer, [(1, 2)], x0=[1], workers=2, maxfev=3).fun == 1


@pytest.mark.parametrize("death", [False, True])
def test_a_failure_keeps_finished_values_and_waits_for_no_other(death, tmp_path):
    quick, endless, fatal = three_in_one_round()
    path = tmp_path / "run.mcs"

    def objective(x):
        if np.array_equal(x, endless):
            time.sleep(HOUR)
        if np.array_equal(x, fatal):
            wait_until(lambda: ",".join(map(repr, quick.tolist())) + "]" in path.read_text()[50:])
            time.sleep(0.1)
            return os._exit(3) if death else 1 / 0
        return (x * x).sum()

    with pytest.raises(BrokenProcessPool if death else ZeroDivisionError) as caught:
        minimize_mcs(objective, BOUNDS, workers=3, checkpoint=path)
    history = caught.value.mcs_result.history
    assert history.fun[(history.x == quick).all(axis=1)] == [(quick * quick).sum()]
    assert np.isnan(history.fun).sum() == 2  # the fatal call, and the abandoned one
    if death:
        assert f"exit code 3 at x={fatal.tolist()}" in str(caught.value)
    else:
        assert "in objective" in str(caught.value.__cause__)


def test_exceptions_that_pickle_badly_still_arrive():
    def holds_a_lock(x):
        error = KeyError("mesh")
        error.lock = threading.Lock()
        raise error

    with pytest.raises(KeyError, match="mesh"):
        minimize_mcs(holds_a_lock, BOUNDS, workers=2)
    with pytest.raises(FileNotFoundError) as caught:
        minimize_mcs(lambda x: os.stat("no such mesh"), BOUNDS, workers=2)
    assert caught.value.filename == "no such mesh"
    with pytest.raises(SystemExit) as caught, pytest.warns(RuntimeWarning, match="on_error"):
        minimize_mcs(lambda x: sys.exit(4), BOUNDS, workers=2)
    assert caught.value.code == 4


@posix_only
def test_a_value_made_up_by_a_stopped_worker_is_not_believed():
    def catches_everything(x):
        try:
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(HOUR)
        except BaseException:
            return -1.0

    with pytest.raises(BrokenProcessPool) as caught:
        minimize_mcs(catches_everything, BOUNDS, workers=2)
    assert np.isnan(caught.value.mcs_result.history.fun).all()


@posix_only
def test_a_worker_that_will_not_stop_is_killed():
    def deaf(x):
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        return x @ x

    assert minimize_mcs(deaf, BOUNDS, workers=2, maxfev=4).nfev == 4


@posix_only
@pytest.mark.parametrize("how", ["ctrl-c", "interrupt the parent", "kill the parent"])
def test_no_process_outlives_an_interrupted_run(how, tmp_path):
    script = start_script(
        tmp_path,
        f"""
        import os, pathlib, signal, subprocess
        from mcs_minimize import minimize_mcs

        def simulate(x):
            if x[0] == 0.5:
                return 7.0
            subprocess.run(["sh", "-c", "touch $$.pid $PPID.pid; exec sleep {HOUR}"])

        if __name__ == "__main__":
            signal.signal(signal.SIGINT, signal.default_int_handler)
            try:
                minimize_mcs(simulate, [(0, 1)], x0=[0.5], workers=2)
            except KeyboardInterrupt as error:
                print(error.mcs_result.fun)
        """,
    )
    wait_until(lambda: len(list(tmp_path.glob("*.pid"))) >= 2)
    time.sleep(0.2)
    family = [child.pid for child in psutil.Process(script.pid).children(recursive=True)]
    if how == "ctrl-c":
        os.killpg(script.pid, signal.SIGINT)
    else:
        script.send_signal(signal.SIGKILL if how == "kill the parent" else signal.SIGINT)
    out, err = script.communicate(timeout=60)
    wait_until(lambda: all(map(has_ended, family)))
    if how != "kill the parent":
        assert (out, err) == ("7.0\n", "")
