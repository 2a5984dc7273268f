"""A Dask cluster as workers.

When a worker dies, Dask silently runs its tasks again elsewhere, which would spend calls that
nobody counts. So each task has a permit on the scheduler, which is good for one call. The permits
also tell which calls have begun, as Dask's futures do not.
"""

from __future__ import annotations

import contextlib
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from types import SimpleNamespace
from typing import Any

from distributed import Client, Event, KilledWorker

from ..arrays import Vector
from ..problem.outcome import Order, Outcome
from .borrowed import ExecutorWorkers
from .transport import Evaluator, RemoteCall
from .workers import Failure, overrun


def _once(remote_call: RemoteCall, x: Vector, name: str) -> Any:
    """Evaluate a point, unless that was begun before."""
    permit = Event(name)
    if not permit.is_set():
        return None
    permit.clear()
    return remote_call(x)


class DaskWorkers(ExecutorWorkers):
    """Runs on the client's view of its cluster as an executor."""

    _timeouts = 1  # a permit is used only when the call really begins

    def __init__(self, evaluator: Evaluator, client: Any, placing: dict[str, Any]) -> None:
        size = max(1, sum(client.nthreads().values()))
        super().__init__(evaluator, client.get_executor(**placing | {"pure": False}), size)
        self._client = client
        self._permits: dict[Future[Any], Any] = {}
        # Workers come and go on a cluster, so a point keeps the further tries that Dask would give.
        self._allowed_deaths = client.run_on_scheduler(
            lambda dask_scheduler: dask_scheduler.allowed_failures
        )

    def close(self) -> None:
        """Cancel our tasks, and leave the client open."""
        self._ask(lambda: self._executor.shutdown(wait=False))

    def _start(self, order: Order) -> Future[Any]:
        name = f"mcs_evaluation-{uuid.uuid4().hex}"  # the first part is the dashboard's label
        permit = Event(name, self._client)
        permit.set()
        executor: Any = self._executor  # which takes keywords of its own
        future: Future[Any] = executor.submit(
            _once, RemoteCall(self._evaluator, [order]), order.x.copy(), name, key=name
        )
        self._permits[future] = permit
        return future

    def _withdraw(self, future: Future[Any]) -> bool:
        return not future.done() and not self._has_begun(future)

    def _is_running(self, future: Future[Any]) -> bool:
        return self._ask(self._permits[future].is_set) is False

    def _give_up(self, future: Future[Any]) -> Failure:
        """Restart the task's worker, which is unresponsive and would block any further task."""
        key = self._permits.pop(future).name

        async def restart(dask_scheduler: Any) -> bool:
            if not (worker := dask_scheduler.tasks[key].processing_on):
                return False
            fates = await dask_scheduler.restart_workers(
                [worker.address], wait_for_workers=False, on_error="return", stimulus_id=key
            )
            return "timed out" not in fates.values()

        has_stopped = self._ask(lambda: self._client.run_on_scheduler(restart))
        fate = "stopped with its worker" if has_stopped else "abandoned, and may still be running"
        return overrun(self._evaluator.timeout, fate)

    def _answer(self, future: Future[Any]) -> Outcome | Failure:
        try:
            answer: Outcome | Failure | None = future.result()
            if answer is None:
                lost = SimpleNamespace(address="one that has since left")
                raise KilledWorker(self._permits[future].name, lost, self._allowed_deaths)
        except KilledWorker as error:
            # Dask also fails the tasks that were only queued on that worker.
            was_called = self._has_begun(future)
            retries = max(self._allowed_deaths, 0 if was_called else 1)
            answer = Failure(error, was_called, least_retries=retries)
        except CancelledError as error:
            error.add_note("Dask cancelled an evaluation, as it does when its scheduler is lost.")
            answer = Failure(error, self._has_begun(future), is_fatal=True)
        except Exception as error:
            answer = Failure(error, self._has_begun(future), is_fatal=True)
        del self._permits[future]
        return answer

    def _has_begun(self, future: Future[Any]) -> bool:
        """Take back a permit, and tell whether it was used. Without a scheduler, assume so."""
        permit = self._permits[future]
        if is_unused := self._ask(permit.is_set):
            self._ask(permit.clear)
        return not is_unused

    def _ask(self, question: Callable[[], Any]) -> Any:
        """Return the scheduler's answer, or None if it is gone. The futures then report that."""
        with contextlib.suppress(Exception):
            return question() if self._client.status == "running" else None


@contextlib.contextmanager
def open_dask(evaluator: Evaluator, source: Any) -> Iterator[DaskWorkers]:
    """Use a client, or the client behind an executor with that one's choice of workers."""
    client, placing = (
        (source, {}) if isinstance(source, Client) else (source._client, source._kwargs)
    )
    if client.status != "running" or client.asynchronous:
        raise ValueError(f"workers is {client!r}; a Dask Client must be open, and not asynchronous")
    evaluator.pack()
    with contextlib.closing(DaskWorkers(evaluator, client, placing)) as workers:
        yield workers
