"""Every kind of workers gives the same run, and fails in the same way."""

import asyncio
import contextlib
import ctypes
import multiprocessing
import os
import queue
import sys
import threading
import time
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor

import dask
import numpy as np
import pytest
from distributed import Client, KilledWorker, LocalCluster, Scheduler, Worker
from scipy.optimize import NonlinearConstraint

from mcs_minimize import minimize_mcs, read_checkpoint
from mcs_minimize.execution import borrowed

BOUNDS = [(-3, 3), (-2, 2)]


def make_camel():
    """A closure, which the standard pickle cannot send."""
    return lambda x: (
        (4 - 2.1 * x[0] ** 2 + x[0] ** 4 / 3) * x[0] ** 2
        + x[0] * x[1]
        + (4 * x[1] ** 2 - 4) * x[1] ** 2
    )


camel = make_camel()


@contextlib.contextmanager
def loopback_cluster(**settings):
    with (
        # Or it gives up a worker that dies again 15 s after its first death.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False} | settings,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with loopback_cluster(allowed_failures=0) as client:
        yield client


DASK = pytest.param("dask", marks=pytest.mark.slow)


@pytest.fixture(params=["count", "threads", "processes", "pool.map", "executor.map", "map", DASK])
def workers(request):
    match request.param:
        case "count":
            yield 2
        case "threads":
            with ThreadPoolExecutor(2) as executor:
                yield executor
        case "processes" | "executor.map":
            with ProcessPoolExecutor(2) as executor:
                yield executor if request.param == "processes" else executor.map
                assert executor.submit(abs, -1).result() == 1
        case "pool.map":
            with multiprocessing.Pool(2) as pool:
                yield pool.map
                assert pool.map(abs, [-1]) == [1]
        case "map":
            yield map
        case "dask":
            client = request.getfixturevalue("client")
            yield client
            assert client.submit(abs, -1).result() == 1


def test_the_run_is_that_of_the_batch_size(workers):
    def uneven(x):
        time.sleep(0.004 * (hash(x[0] + x[1]) % 3))
        return camel(x)

    disc = NonlinearConstraint(lambda x: x @ x, 0, 2)
    settings = {"constraints": disc, "maxfev": 37, "batch_size": 5}
    result = minimize_mcs(uneven, BOUNDS, workers=workers, **settings)
    serial = minimize_mcs(camel, BOUNDS, **settings)
    assert result.nfev == 37
    assert np.array_equal(result.history.x, serial.history.x)
    assert np.array_equal(result.history.fun, serial.history.fun)
    assert np.array_equal(result.x, serial.x)


def test_the_objective_may_return_the_constraints_values(workers):
    settings = {"maxfev": 12, "batch_size": 3}
    told, own = NonlinearConstraint(None, 0, 2), NonlinearConstraint(lambda x: x**2, 0, 2)
    result = minimize_mcs(
        lambda x: (camel(x), x**2), BOUNDS, constraints=told, workers=workers, **settings
    )
    serial = minimize_mcs(camel, BOUNDS, constraints=own, **settings)
    np.testing.assert_equal(result.history.constraints, serial.history.constraints)
    assert result.fun == serial.fun


def test_the_batch_size_defaults_to_the_number_of_workers(workers):
    result = minimize_mcs(camel, BOUNDS, workers=workers, maxfev=30)
    serial = minimize_mcs(camel, BOUNDS, batch_size=1 if workers is map else 2, maxfev=30)
    assert np.array_equal(result.history.x, serial.history.x)


def test_an_exception_arrives_as_itself_with_the_result(workers, tmp_path):
    class Diverged(Exception):
        def __init__(self, step, reason):
            super().__init__(f"step {step}: {reason}")
            self.step = step

    fatal = minimize_mcs(camel, BOUNDS, batch_size=2, maxfev=12).history.x[-1]

    def fragile(x):
        if np.array_equal(x, fatal):
            raise Diverged(7, "too stiff")
        return camel(x)

    path = tmp_path / "run.mcs"
    with pytest.raises(Diverged) as caught:
        minimize_mcs(fragile, BOUNDS, workers=workers, batch_size=2, checkpoint=path)
    assert caught.value.args == ("step 7: too stiff",)
    assert caught.value.step == 7
    values = caught.value.mcs_result.history.fun
    assert np.isfinite(values).sum() >= 10
    assert sorted(read_checkpoint(path).fun) == sorted(values[np.isfinite(values)])


def test_stop_iteration_is_not_swallowed(workers):
    with pytest.raises(StopIteration):
        minimize_mcs(lambda x: next(iter(())), BOUNDS, workers=workers)


def test_what_cannot_be_pickled_runs_in_threads_and_is_refused_elsewhere(workers):
    lock = threading.Lock()

    def locked(x):
        with lock:
            return camel(x)

    if workers is map or isinstance(workers, ThreadPoolExecutor):
        assert minimize_mcs(locked, BOUNDS, workers=workers, maxfev=5).nfev == 5
    else:
        with pytest.raises(TypeError, match=r"could not be pickled.*lock"):
            minimize_mcs(locked, BOUNDS, workers=workers)


@pytest.mark.slow
def test_dask_uses_every_worker(client):
    result = minimize_mcs(
        lambda x: time.sleep(0.01) or os.getpid(), BOUNDS, workers=client.map, maxfev=12
    )
    assert set(result.history.fun) == set(client.run(os.getpid).values())


@pytest.mark.slow
def test_a_dead_dask_worker_ends_the_run(client):
    fatal = minimize_mcs(camel, BOUNDS, batch_size=1, maxfev=4).history.x[-1]
    with pytest.raises(KilledWorker) as caught:
        minimize_mcs(
            lambda x: os._exit(1) if np.array_equal(x, fatal) else camel(x),
            BOUNDS,
            workers=client,
            batch_size=1,
        )
    assert np.isfinite(caught.value.mcs_result.history.fun).sum() == 3
    client.wait_for_workers(2, timeout=60)


@pytest.mark.slow
def test_dasks_own_retries_are_counted(tmp_path):
    log = tmp_path / "calls"

    def deadly(x):
        with log.open("a") as file:
            print(x, file=file)
        return os._exit(1) if (x == 1).all() else camel(x)

    settings = {"x0": [1, 1], "batch_size": 1, "on_error": "skip"}
    with loopback_cluster(allowed_failures=1) as client:
        result = minimize_mcs(deadly, BOUNDS, workers=client, maxfev=5, **settings)
        assert result.nfev == len(log.read_text().splitlines()) == 5
        assert np.isnan(result.history.fun).tolist() == [True, True, False, False, False]
        assert ["KilledWorker" in failure.reason for failure in result.failures] == [True]


@pytest.mark.slow
def test_the_executor_of_a_client_has_its_safeguards_and_its_choice_of_workers(client):
    address, pid = client.run(os.getpid).popitem()
    chosen = client.get_executor(workers=[address])
    assert set(
        minimize_mcs(lambda x: os.getpid(), BOUNDS, workers=chosen, maxfev=6).history.fun
    ) == {pid}
    settings = {"x0": [1, 1], "batch_size": 1, "on_error": "skip", "maxfev": 3}
    result = minimize_mcs(
        lambda x: os._exit(1) if (x == 1).all() else camel(x),
        BOUNDS,
        workers=client.get_executor(),
        **settings,
    )
    assert np.isnan(result.history.fun).tolist() == [True, False, False]
    client.wait_for_workers(2, timeout=60)


@pytest.mark.slow
def test_dask_gives_up_on_a_call_that_holds_the_gil_and_restarts_its_worker(client, monkeypatch):
    def stuck(x):
        return ctypes.PyDLL(None).sleep(3600) if (x == 1).all() else camel(x)

    monkeypatch.setattr(borrowed, "SECONDS_TO_START", 1)
    settings = {"x0": [1, 1], "on_error": "skip", "eval_timeout": 0.5, "maxfev": 9}
    before = set(client.nthreads())
    result = minimize_mcs(stuck, BOUNDS, workers=client, **settings)
    assert [each.x.tolist() for each in result.failures] == [[1, 1]]
    assert "eval_timeout=0.5" in result.failures[0].reason
    assert "stopped with its worker" in result.failures[0].reason
    assert np.isfinite(result.history.fun).sum() == 8
    client.wait_for_workers(2, timeout=60)
    assert len(set(client.nthreads()) - before) == 1


@pytest.mark.slow
def test_a_lost_scheduler_is_no_fault_of_a_point_and_leaves_the_result(tmp_path):
    called, over, address = tmp_path / "called", tmp_path / "over", queue.Queue()
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}

    async def serve_until_called():
        async with Scheduler(port=0, **local) as scheduler, Worker(scheduler.address, **local):
            address.put(scheduler.address)
            while not (called.exists() or over.exists()):
                await asyncio.sleep(0.01)
            await scheduler.close()

    def objective(x):
        while x[0] != 1 and not over.exists():
            called.touch()
            time.sleep(0.01)
        return 7.0

    serving = threading.Thread(target=asyncio.run, args=(serve_until_called(),))
    serving.start()
    try:
        with (
            Client(address.get(timeout=60), set_as_default=False) as client,
            pytest.raises(CancelledError, match="scheduler is lost") as caught,
        ):
            minimize_mcs(
                objective, BOUNDS, x0=[1, 1], workers=client, batch_size=1, on_error="skip"
            )
    finally:
        over.touch()
        serving.join()
    result = caught.value.mcs_result
    assert (result.fun, result.nfev, result.failures) == (7, 2, [])


def test_failures_are_skipped_and_retried_alike(workers):
    def fragile(x):
        return 1 / 0 if x[0] > 1 else sys.exit() if x[0] < -1.5 else camel(x)

    settings = {"on_error": "skip", "retries": 1, "batch_size": 3, "maxfev": 25}
    result = minimize_mcs(fragile, BOUNDS, workers=workers, eval_timeout=600, **settings)
    serial = minimize_mcs(fragile, BOUNDS, **settings)
    np.testing.assert_array_equal(result.history.x, serial.history.x)
    np.testing.assert_array_equal(result.history.fun, serial.history.fun)
    assert [each.reason for each in result.failures] == [each.reason for each in serial.failures]
    assert len({each.reason for each in result.failures}) == 2


@pytest.mark.parametrize("workers", ["count", "threads", "processes", DASK], indirect=True)
def test_an_asynchronous_run_reaches_the_target(workers):
    result = minimize_mcs(camel, BOUNDS, workers=workers, asynchronous=True, f_min=-1.0316285)
    assert result.success
    assert len(np.unique(result.history.x, axis=0)) == result.nfev


@pytest.mark.slow
def test_a_closed_dask_client_is_refused(client):
    with Client(client.scheduler.address, set_as_default=False) as closed:
        pass
    with pytest.raises(ValueError, match="must be open"):
        minimize_mcs(camel, BOUNDS, workers=closed)


def test_an_executor_is_not_waited_for_and_its_running_calls_count():
    calls, release = [], threading.Event()
    together = threading.Barrier(2)

    def objective(x):
        calls.append(x)
        if together.wait(60) == 0:
            raise KeyError
        return release.wait()

    with ThreadPoolExecutor(2) as executor:
        try:
            with pytest.raises(KeyError) as caught:
                minimize_mcs(objective, BOUNDS, x0=[1, 1], workers=executor)
        finally:
            release.set()
    assert caught.value.mcs_result.nfev == len(calls)


@pytest.mark.parametrize("on_error", ["raise", "skip"])
def test_a_broken_executor_ends_the_run(on_error):
    with ProcessPoolExecutor(2) as executor, pytest.raises(RuntimeError) as caught:
        minimize_mcs(lambda x: os._exit(1), BOUNDS, workers=executor, on_error=on_error)
    assert caught.value.mcs_result.nfev >= 1


def test_workers_override_vectorized_with_a_warning():
    with pytest.warns(UserWarning, match="overrides vectorized") as record:
        result = minimize_mcs(lambda x: x.ndim, BOUNDS, workers=map, vectorized=True, maxfev=3)
    assert result.fun == 1
    assert record[0].filename == __file__


@pytest.mark.parametrize(("count", "batch_size"), [(None, 1), (2.0, 2), (np.int64(2), 2)])
def test_other_spellings_of_a_count(count, batch_size):
    result = minimize_mcs(camel, BOUNDS, workers=count, maxfev=30)
    serial = minimize_mcs(camel, BOUNDS, batch_size=batch_size, maxfev=30)
    assert np.array_equal(result.history.x, serial.history.x)


@pytest.mark.parametrize("bad", [0, -2, 2.5, "2", True, [2]], ids=repr)
def test_bad_workers_are_refused_and_leave_no_file(bad, tmp_path):
    with pytest.raises((TypeError, ValueError), match=r"workers is .*positive integer"):
        minimize_mcs(pytest.fail, BOUNDS, workers=bad, checkpoint=tmp_path / "run.mcs")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "mapper",
    [
        lambda func, points: None,
        lambda func, points: [],
        lambda func, points: [0.0 for _ in points],
        lambda func, points: map(func, 2 * points),
    ],
)
def test_a_callable_that_is_not_like_map_is_refused(mapper):
    with pytest.raises(TypeError, match="as the built-in map does"):
        minimize_mcs(camel, BOUNDS, workers=mapper)
