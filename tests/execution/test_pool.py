"""The processes that we start: how they begin, and that they always end."""

import ctypes
import json
import multiprocessing
import os
import pickle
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

from mcs_minimize import Status, minimize_mcs, read_checkpoint

BOUNDS = [(-1, 2), (-1, 2)]
HOUR = 3600  # a test that waited for such an evaluation would never end
HOLD_THE_GIL = f"ctypes.PyDLL(None).sleep({HOUR})"  # as a compiled simulation does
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


# From Python 3.14 the list also has those that joblib adds, which the script does not import.
@pytest.mark.slow
@pytest.mark.parametrize(
    "method", [each for each in multiprocessing.get_all_start_methods() if "loky" not in each]
)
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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
@posix_only
def test_a_worker_that_will_not_stop_is_killed():
    def deaf(x):
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        return x @ x

    assert minimize_mcs(deaf, BOUNDS, workers=2, maxfev=4).nfev == 4


@pytest.mark.slow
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


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_workers_that_hold_the_gil_end_with_their_parent_and_so_do_their_programs(method, tmp_path):
    script = start_script(
        tmp_path,
        f"""
        import ctypes, multiprocessing, subprocess
        from mcs_minimize import minimize_mcs

        def simulate(x):
            subprocess.Popen(["sh", "-c", "trap '' TERM; sleep 0.1; touch $$.pid; sleep {HOUR}"])
            {HOLD_THE_GIL}

        if __name__ == "__main__":
            multiprocessing.set_start_method("{method}")
            minimize_mcs(simulate, [(0, 1)], workers=2)
        """,
    )
    wait_until(lambda: list(tmp_path.glob("*.pid")))
    family = [child.pid for child in psutil.Process(script.pid).children(recursive=True)]
    os.killpg(script.pid, signal.SIGKILL)
    script.communicate(timeout=60)
    wait_until(lambda: all(map(has_ended, family)))


@pytest.mark.slow
@posix_only
def test_a_timeout_kills_the_call_and_its_programs_even_with_one_worker(tmp_path):
    def simulate(x):
        if x[0] == 1:
            for detached in (False, sys.platform == "linux"):
                program = subprocess.Popen(["sleep", str(HOUR)], start_new_session=detached)
                (tmp_path / str(program.pid)).touch()
            ctypes.PyDLL(None).sleep(HOUR)
        return sum(not has_ended(int(path.name)) for path in tmp_path.iterdir())

    result = minimize_mcs(simulate, BOUNDS, x0=[1, 1], eval_timeout=1.5, on_error="skip", maxfev=3)
    assert len(list(tmp_path.iterdir())) == 2
    np.testing.assert_array_equal(result.history.fun, [np.nan, 0, 0])
    assert "eval_timeout=1.5 and was killed" in result.failures[0].reason


def test_a_timeout_ends_the_run_by_default():
    with pytest.raises(TimeoutError, match="on_error") as caught:
        minimize_mcs(lambda x: time.sleep(HOUR), BOUNDS, eval_timeout=0.05, retries=1)
    assert caught.value.mcs_result.nfev == 2


@pytest.mark.slow
@posix_only
def test_a_worker_that_dies_at_rest_is_replaced_and_no_point_is_blamed():
    killed = []

    def kill_the_worker(intermediate_result):
        if not killed:
            killed.append(int(intermediate_result.fun))
            os.kill(killed[0], signal.SIGKILL)
            wait_until(lambda: killed[0] not in [p.pid for p in multiprocessing.active_children()])

    result = minimize_mcs(
        lambda x: os.getpid(), BOUNDS, eval_timeout=HOUR, callback=kill_the_worker, maxfev=150
    )
    assert result.failures == []
    assert len(set(result.history.fun)) == 2


@pytest.mark.slow
def test_workers_start_inside_the_workers_of_other_pools(tmp_path):
    script = start_script(
        tmp_path,
        """
        import joblib, multiprocessing
        from mcs_minimize import minimize_mcs

        def solve():
            result = minimize_mcs(lambda x: x @ x, [(-1, 2)], workers=2, maxfev=6)
            return result.nfev, multiprocessing.current_process().daemon

        if __name__ == "__main__":
            with multiprocessing.Pool(1) as daemons:
                print(*daemons.apply(solve))
            print(*joblib.Parallel(2)([joblib.delayed(solve)()])[0])
        """,
    )
    assert script.communicate(timeout=120) == ("6 True\n6 False\n", "")


@pytest.mark.slow
def test_a_spawned_worker_does_not_load_scipy(tmp_path):
    script = start_script(
        tmp_path,
        """
        import multiprocessing, sys
        from mcs_minimize import Status, minimize_mcs, read_checkpoint

        def has_scipy(x):
            return "scipy" in sys.modules

        if __name__ == "__main__":
            multiprocessing.set_start_method("spawn")
            rule = {"type": "ineq", "fun": sum}
            print(minimize_mcs(has_scipy, [(0, 1)], constraints=rule, workers=2, maxfev=1).fun)
        """,
    )
    assert script.communicate(timeout=120) == ("0.0\n", "")


UNRELIABLE_RUN = f"""
    import ctypes, os, pickle, random, resource, subprocess, sys
    from mcs_minimize import minimize_mcs

    def note(name, text):
        with open(name, "a") as file:
            print(text, file=file)

    def hang():
        note("pids", subprocess.Popen(["sleep", "{HOUR}"]).pid)
        {HOLD_THE_GIL}

    def crash():
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        ctypes.string_at(0)

    ACCIDENTS = [lambda: 1 / 0, crash, sys.exit, hang]
    # Chance might spare us one kind, so each is sure to strike a point of the first list.
    SURE = dict(zip([(-2.5, 0), (2.5, 0), (-2, 0), (2, 0)], ACCIDENTS))

    def simulate(x):
        note("calls", x.tolist())
        note("pids", os.getpid())
        luck = random.Random(x.tobytes())
        SURE.get(tuple(x), luck.choices([*ACCIDENTS, int], [3, 3, 3, 1, 90])[0])()
        if os.path.exists("doomed") and len(open("run.mcs").readlines()) > 25:
            note("stuck", "")
            hang()
        u, v = x
        return (4 - 2.1 * u**2 + u**4 / 3) * u**2 + u * v + (4 * v**2 - 4) * v**2

    if __name__ == "__main__":
        result = minimize_mcs(
            simulate,
            [(-3, 3), (-2, 2)],
            init_list=[[-2.5, -2, 0, 2, 2.5], [-1, 0, 1]],
            workers=3,
            asynchronous=ASYNCHRONOUS,
            on_error="skip",
            eval_timeout=1,
            checkpoint="run.mcs",
            f_min=-1.031628453489877,
            f_min_rtol=1e-12,  # so that no run is over before it gets stuck
            f_min_atol=1e-12,
        )
        with open("result", "wb") as file:
            pickle.dump(result, file)
"""


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_run_outlives_every_accident_and_its_own_death(asynchronous, tmp_path):
    source = UNRELIABLE_RUN.replace("ASYNCHRONOUS", str(asynchronous))
    (tmp_path / "doomed").touch()
    first = start_script(tmp_path, source)
    wait_until((tmp_path / "stuck").exists)
    first.kill()
    first.communicate(timeout=60)  # which waits for the workers too, as they hold its output open
    stored = read_checkpoint(tmp_path / "run.mcs").x.tolist()
    assert len(stored) > 20

    (tmp_path / "doomed").unlink()
    (tmp_path / "calls").unlink()
    assert start_script(tmp_path, source).communicate(timeout=120) == ("", "")
    result = pickle.loads((tmp_path / "result").read_bytes())
    assert result.status is Status.TARGET_REACHED
    calls = [json.loads(line) for line in (tmp_path / "calls").read_text().splitlines()]
    assert sorted(stored + calls) == sorted(result.history.x.tolist())
    assert len(np.unique(result.history.x, axis=0)) == result.nfev
    reasons = " ".join(failure.reason for failure in result.failures)
    for accident in ("ZeroDivisionError", "exit code -11", "SystemExit", "eval_timeout"):
        assert accident in reasons
    wait_until(lambda: all(has_ended(int(pid)) for pid in (tmp_path / "pids").read_text().split()))
