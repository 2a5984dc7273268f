"""Executors and map-like callables that belong to the user, which we use and never close."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import Any

from ..problem.outcome import FAILED, Order, Outcome
from .transport import Task
from .workers import Failure, Reply, overrun

PULSE = 0.5  # seconds between looks at the running calls, so also the most that Ctrl-C may wait
# A task times itself, but cannot while the objective holds the GIL. So we give up on it too, and
# much later: a process pool calls a task running while it still waits its turn, or for a process.
TIMEOUTS_TO_WAIT, SECONDS_TO_START = 3, 10.0


class ExecutorWorkers:
    """Submits each point as a future."""

    def __init__(self, task: Task, executor: Executor, size: int) -> None:
        self.size = size
        self._task = task
        self._executor = executor
        self._orders: dict[Future[Any], Order] = {}
        self._deadlines: dict[Future[Any], float] = {}

    def submit(self, orders: list[Order]) -> None:
        for order in orders:
            self._orders[self._start(order)] = order

    def collect(self) -> Reply:
        while (future := next(filter(self._is_over, self._orders), None)) is None:
            wait(self._orders, PULSE, return_when=FIRST_COMPLETED)
        answer = self._answer(future) if future.done() else overrun(self._task.timeout, "abandoned")
        self._deadlines.pop(future, None)
        return self._orders.pop(future), answer

    def abandon(self) -> list[Reply]:
        return [
            (order, self._answer(future) if future.done() else FAILED)
            for future, order in self._orders.items()
            if not self._withdraw(future)
        ]

    def _start(self, order: Order) -> Future[Any]:
        return self._executor.submit(self._task, order)

    def _withdraw(self, future: Future[Any]) -> bool:
        """Keep a call from beginning, if it is not too late."""
        return future.cancel()

    def _is_over(self, future: Future[Any]) -> bool:
        if self._task.timeout == math.inf or not future.running():
            return future.done()
        now, allowed = time.monotonic(), TIMEOUTS_TO_WAIT * self._task.timeout + SECONDS_TO_START
        return now > self._deadlines.setdefault(future, now + allowed)

    def _answer(self, future: Future[Outcome | Failure]) -> Outcome | Failure:
        try:
            return future.result()
        except Exception as error:  # the executor's own: a worker has died, and broken it for good
            return Failure(error, was_called=not future.cancelled(), is_fatal=True)


class MapWorkers:
    """Passes a round to a callable that works like `map`."""

    def __init__(self, task: Task, mapper: Callable[..., Iterable[Any]], size: int) -> None:
        self.size = size
        self._task = task
        self._mapper = mapper
        self._replies: Iterator[Reply] = iter(())
        self._are_ready = False

    def submit(self, orders: list[Order]) -> None:
        copies = [Order(order.x.copy(), order.wants_slopes) for order in orders]
        answers = self._mapper(self._task, copies)
        if not isinstance(answers, Iterable):
            raise self._misfit()
        self._replies = self._paired(orders, iter(answers))
        # An iterator may evaluate on demand, so it is not read beyond a failure.
        self._are_ready = not isinstance(answers, Iterator)

    def collect(self) -> Reply:
        return next(self._replies)

    def abandon(self) -> list[Reply]:
        return list(self._replies) if self._are_ready else []

    def _paired(self, orders: list[Order], answers: Iterator[Any]) -> Iterator[Reply]:
        for order in orders:
            answer = next(answers, None)
            is_one_of_too_many = order is orders[-1] and next(answers, None) is not None
            if is_one_of_too_many or not isinstance(answer, Outcome | Failure):
                raise self._misfit()
            yield order, answer

    def _misfit(self) -> TypeError:
        return TypeError(
            f"workers is {self._mapper!r}; called as workers(func, points), it must return "
            "func(x) for each point, unchanged and in order, as the built-in map does"
        )
