"""Executors that belong to the user, which we use and never close."""

from __future__ import annotations

import math
import time
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import Any

from ..interrupts import raise_if_interrupted
from ..problem.outcome import FAILED, Order, Outcome
from .transport import Evaluator, RemoteCall
from .workers import Failure, Reply, overrun

POLL_INTERVAL = 0.5  # seconds between checks of the running calls
# seconds of one wait, which holds the futures' locks and so must not be interrupted
WAIT_SLICE = 0.05
# A call enforces its own timeout, but cannot while the objective holds the GIL. So we also give up
# on it here, but much later: a process pool reports a task as running while it is still queued, or
# waiting for a process to start.
TIMEOUTS_TO_WAIT, SECONDS_TO_START = 3, 10.0


class ExecutorWorkers:
    """Submits each point as a future."""

    _timeouts = TIMEOUTS_TO_WAIT

    def __init__(self, evaluator: Evaluator, executor: Executor, size: int) -> None:
        self.size = size
        self._evaluator = evaluator
        self._executor = executor
        self._orders: dict[Future[Any], Order] = {}
        self._deadlines: dict[Future[Any], float] = {}
        self._next_look = 0.0

    def submit(self, orders: list[Order]) -> None:
        for order in orders:
            raise_if_interrupted()
            self._orders[self._start(order)] = order

    def collect(self) -> Reply:
        while (future := next(filter(Future.done, self._orders), None) or self._stuck()) is None:
            raise_if_interrupted()
            wait(self._orders, WAIT_SLICE, return_when=FIRST_COMPLETED)
        raise_if_interrupted()  # Ctrl-C may have reached the call too; its point has not failed
        answer = self._answer(future) if future.done() else self._give_up(future)
        self._deadlines.pop(future, None)
        return self._orders.pop(future), answer

    def abandon(self) -> list[Reply]:
        return [
            (order, self._answer(future) if future.done() else FAILED)
            for future, order in self._orders.items()
            if not self._withdraw(future)
        ]

    def _start(self, order: Order) -> Future[Any]:
        return self._executor.submit(RemoteCall(self._evaluator, [order]), order.x.copy())

    def _withdraw(self, future: Future[Any]) -> bool:
        """Keep a call from beginning, if it is not too late."""
        return future.cancel()

    def _stuck(self) -> Future[Any] | None:
        """Return a call that should long have timed itself out."""
        now, deadlines = time.monotonic(), self._deadlines
        if self._evaluator.timeout < math.inf and now >= self._next_look:
            self._next_look = now + POLL_INTERVAL
            for future in self._orders:
                if future not in deadlines and self._is_running(future):
                    deadlines[future] = (
                        now + self._timeouts * self._evaluator.timeout + SECONDS_TO_START
                    )
        return next((future for future in deadlines if now > deadlines[future]), None)

    def _is_running(self, future: Future[Any]) -> bool:
        return future.running()

    def _give_up(self, future: Future[Any]) -> Failure:
        return overrun(self._evaluator.timeout, "abandoned")

    def _answer(self, future: Future[Outcome | Failure]) -> Outcome | Failure:
        try:
            return future.result()
        except Exception as error:  # the executor's own: a worker has died, and broken it for good
            return Failure(error, was_called=not future.cancelled(), is_fatal=True)
