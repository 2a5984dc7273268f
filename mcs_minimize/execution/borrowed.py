"""Workers that belong to the user, which we use and never close."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import Any

from ..problem.outcome import FAILED, Order, Outcome
from .runner import Done, Failure, deliver
from .transport import Task


class ExecutorRunner:
    """Submits each point as a future."""

    def __init__(self, task: Task, executor: Executor, size: int) -> None:
        self.size = size
        self._task = task
        self._executor = executor

    def run(self, orders: list[Order], done: Done) -> None:
        pending: dict[Future[Outcome | Failure], int] = {}
        try:
            for index, order in enumerate(orders):
                pending[self._executor.submit(self._task, order)] = index
            while pending:
                wait(pending, return_when=FIRST_COMPLETED)
                finished = [future for future in pending if future.done()]
                deliver([(pending.pop(future), _reply(future)) for future in finished], done)
        finally:
            for future, index in pending.items():
                if not future.cancel():  # the call was made, and is now abandoned
                    done(index, FAILED)


def _reply(future: Future[Outcome | Failure]) -> Outcome | Failure:
    try:
        return future.result()
    except Exception as error:  # the executor's own, such as the death of a worker
        return Failure(error)


@contextlib.contextmanager
def open_dask(task: Task, client: Any) -> Iterator[ExecutorRunner]:
    """Run on a Dask cluster, through the client's view of it as an executor."""
    if client.status != "running" or client.asynchronous:
        raise ValueError(f"workers is {client!r}; a Dask Client must be open, and not asynchronous")
    task.pack()
    executor = client.get_executor(pure=False)
    try:
        yield ExecutorRunner(task, executor, size=max(1, sum(client.nthreads().values())))
    finally:
        executor.shutdown(wait=False)  # cancels our tasks, and leaves the client open


class MapRunner:
    """Passes a round to a callable that works like `map`."""

    def __init__(self, task: Task, mapper: Callable[..., Iterable[Any]], size: int) -> None:
        self.size = size
        self._task = task
        self._mapper = mapper

    def run(self, orders: list[Order], done: Done) -> None:
        replies = self._mapper(self._task, [order._replace(x=order.x.copy()) for order in orders])
        if not isinstance(replies, Iterable):
            raise self._misfit()
        # An iterator may evaluate on demand, so it is not read beyond a failure.
        groups = ([reply] for reply in replies) if isinstance(replies, Iterator) else [[*replies]]
        count = 0
        for group in groups:
            ours = all(isinstance(reply, Outcome | Failure) for reply in group)
            if not ours or count + len(group) > len(orders):
                raise self._misfit()
            deliver(enumerate(group, count), done)
            count += len(group)
        if count < len(orders):
            raise self._misfit()

    def _misfit(self) -> TypeError:
        return TypeError(
            f"workers is {self._mapper!r}; called as workers(func, points), it must return "
            "func(x) for each point, unchanged and in order, as the built-in map does"
        )
