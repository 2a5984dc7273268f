"""A Dask cluster as workers.

When a worker dies, Dask silently runs its tasks again elsewhere, which would spend calls that
nobody counts. So each task has a permit on the scheduler, which is good for one call. The permits
also tell which of the abandoned calls had begun.
"""

from __future__ import annotations

import contextlib
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from types import SimpleNamespace
from typing import Any

from distributed import Event, KilledWorker

from ..problem.outcome import Order, Outcome
from .borrowed import ExecutorWorkers
from .transport import Task
from .workers import Failure


def mcs_evaluation(task: Task, order: Order, name: str) -> Outcome | Failure | None:
    """Evaluate a point, unless that was begun before. The name is the dashboard's label."""
    permit = Event(name)
    if not permit.is_set():
        return None
    permit.clear()
    return task(order)


class DaskWorkers(ExecutorWorkers):
    """Runs on the client's view of its cluster as an executor."""

    def __init__(self, task: Task, client: Any) -> None:
        size = max(1, sum(client.nthreads().values()))
        super().__init__(task, client.get_executor(pure=False), size)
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
        permit = Event(f"mcs-{uuid.uuid4().hex}", self._client)
        permit.set()
        future = self._executor.submit(mcs_evaluation, self._task, order, permit.name)
        self._permits[future] = permit
        return future

    def _withdraw(self, future: Future[Any]) -> bool:
        return not future.done() and not self._has_begun(future)

    def _answer(self, future: Future[Any]) -> Outcome | Failure:
        try:
            answer: Outcome | Failure | None = future.result()
            if answer is None:
                lost = SimpleNamespace(address="one that has since left")
                raise KilledWorker(self._permits[future].name, lost, self._allowed_deaths)
        except KilledWorker as error:
            # Dask also blames the tasks that only waited on that worker.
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
        """Return the scheduler's answer, or None if it is gone. The futures then tell of that."""
        with contextlib.suppress(Exception):
            return question() if self._client.status == "running" else None


@contextlib.contextmanager
def open_dask(task: Task, client: Any) -> Iterator[DaskWorkers]:
    if client.status != "running" or client.asynchronous:
        raise ValueError(f"workers is {client!r}; a Dask Client must be open, and not asynchronous")
    task.pack()
    with contextlib.closing(DaskWorkers(task, client)) as workers:
        yield workers
