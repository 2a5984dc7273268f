"""The worker processes that we start ourselves.

Each has a pipe of its own. Unlike the standard pools, that tells which point a dead worker held,
lets one worker be killed and replaced, and puts no thread between the search and its workers.
"""

from __future__ import annotations

import contextlib
import math
import multiprocessing
import os
import pickle
import signal
import sys
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import wait
from typing import Any

from ..interrupts import interruptibly, raise_if_interrupted
from ..problem.outcome import FAILED, Order
from .process_group import GRACE, ProcessReaper, end_groups
from .serving import serve
from .transport import Evaluator
from .workers import Failure, Reply, overrun

# seconds between checks for a dead process, whose pipe its children may keep open
POLL_INTERVAL = 0.5
MOST_WORKERS = 61 if sys.platform == "win32" else 4096  # Windows waits on no more pipes
DIED_AT_START = (
    "before it was ready. Unless processes are forked, as on Linux before Python 3.14, the script "
    "must be a file that calls the solver under `if __name__ == '__main__':`"
)


def usable_cores() -> int:
    """Count the cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Worker:
    """One process, our end of its pipe, and what it is doing."""

    def __init__(self, context: Any, threads: int) -> None:
        self.pipe, far_end = context.Pipe()
        # Not a daemon, so that the objective may start processes of its own.
        self.process = context.Process(target=serve, args=(far_end, threads), daemon=False)
        self.is_ready = False
        self.order: Order | None = None
        self.deadline = math.inf
        try:
            with far_end, _even_as_a_daemon():
                self.process.start()
        except (ConnectionError, EOFError) as error:  # a fork server runs the script's top level
            self.pipe.close()
            raise BrokenProcessPool(f"a worker process died {DIED_AT_START}") from error

    def send(self, message: bytes) -> None:
        with contextlib.suppress(ConnectionError):  # a death is reported by `receive`
            self.pipe.send_bytes(message)

    def has_replied_or_died(self) -> bool:
        """Tell whether it has answered, or died."""
        try:
            return not self.process.is_alive() or bool(self.pipe.poll())
        except OSError:  # Windows does not poll a pipe whose far end is closed
            return True

    def receive(self) -> Any:
        """Return the answer to its order, or about starting up. Raise EOFError if it has died."""
        with contextlib.suppress(OSError):
            if self.pipe.poll():
                return self.pipe.recv()
        raise EOFError

    def death_error(self) -> BrokenProcessPool:
        code, when = self.process.exitcode, DIED_AT_START
        if self.order is not None:
            cause = signal.strsignal(-code) if code < 0 else None
            when = f"at x={self.order.x.tolist()}" + (f" ({cause})" if cause else "")
            when += ". The objective may have crashed, or run out of memory"
        return BrokenProcessPool(f"a worker process died with exit code {code} {when}")


class Pool:
    """Hands each point to the next idle worker, and replaces those that die or overrun."""

    def __init__(self, evaluator: Evaluator, size: int, timeout: float) -> None:
        self.size = size
        self._packed = evaluator.pack()  # even under fork, so that scripts behave alike everywhere
        self._timeout = timeout
        # Asking for the default context would fix the start method for the whole program.
        method = multiprocessing.get_start_method(allow_none=True)
        self._context = multiprocessing.get_context(
            method or multiprocessing.get_all_start_methods()[0]
        )
        self._workers: list[Worker] = []
        self._queue: deque[Order] = deque()
        self._replies: deque[Reply] = deque()
        self._reaper = ProcessReaper()

    def start(self) -> None:
        """Start the workers, and wait until each has loaded the evaluator."""
        self._start_workers()
        while not all(worker.is_ready for worker in self._workers):
            self._wait_for_workers()

    def submit(self, orders: list[Order]) -> None:
        self._queue += orders
        self._dispatch()

    def collect(self) -> Reply:
        while not self._replies:
            self._dispatch()
            self._wait_for_workers()
        return self._replies.popleft()

    def abandon(self) -> list[Reply]:
        for worker in self._workers:
            if worker.order is not None:
                answer = FAILED
                with contextlib.suppress(Exception):  # Ctrl-C may have cut a message in two
                    answer = worker.receive()
                self._replies.append((worker.order, answer))
        return list(self._replies)

    def close(self) -> None:
        try:
            self._stop_workers(self._workers)
        finally:
            self._reaper.close()

    def _start_workers(self) -> None:
        """Start workers until the pool is full."""
        first, threads = len(self._workers), max(1, usable_cores() // self.size)
        while len(self._workers) < self.size:
            self._workers.append(Worker(self._context, threads))
            self._reaper.watch(worker.process.pid for worker in self._workers)
        # Sent only now, so that the workers start side by side however large the evaluator is.
        for worker in self._workers[first:]:
            worker.send(self._packed)

    def _stop_workers(self, leaving: list[Worker]) -> None:
        self._workers = [worker for worker in self._workers if worker not in leaving]
        busy = [worker.process for worker in leaving if worker.order is not None]
        end_groups([worker.process for worker in leaving], busy)
        self._reaper.watch(worker.process.pid for worker in self._workers)
        for worker in leaving:
            worker.pipe.close()

    def _dispatch(self) -> None:
        raise_if_interrupted()
        for worker in self._workers:
            is_idle = worker.is_ready and worker.order is None
            if self._queue and is_idle and worker.process.is_alive():
                worker.order = self._queue.popleft()
                worker.deadline = time.monotonic() + self._timeout
                worker.send(pickle.dumps(worker.order))
        if self._queue:
            self._start_workers()

    def _wait_for_workers(self) -> None:
        """Wait a while for workers to answer, die or overrun, and deal with those that do."""
        time_left = min(worker.deadline for worker in self._workers) - time.monotonic()
        pipes = [worker.pipe for worker in self._workers]
        interruptibly(wait, pipes, min(max(time_left, 0.0), POLL_INTERVAL))
        for worker in self._workers:
            if worker.has_replied_or_died():
                self._read_reply(worker)
            elif worker.order is not None and time.monotonic() >= worker.deadline:
                self._replies.append((worker.order, overrun(self._timeout, "killed")))
                self._stop_workers([worker])

    def _read_reply(self, worker: Worker) -> None:
        try:
            answer = worker.receive()
        except EOFError:
            worker.process.join(GRACE)  # for its own exit code
            self._stop_workers([worker])
            if worker.is_ready and worker.order is None:
                return  # it died while idle, so no point has failed
            answer = Failure(worker.death_error())
        if worker.order is not None:
            self._replies.append((worker.order, answer))
        elif answer is not None:
            raise answer.error
        worker.is_ready, worker.order, worker.deadline = True, None, math.inf


@contextlib.contextmanager
def open_pool(evaluator: Evaluator, size: int, timeout: float) -> Iterator[Pool]:
    """Start `size` workers, and end them on the way out with all that they started."""
    with contextlib.closing(Pool(evaluator, size, timeout)) as pool:
        pool.start()
        yield pool


@contextlib.contextmanager
def _even_as_a_daemon() -> Iterator[None]:
    """Let a daemon process start workers. That is forbidden to avoid orphans; ours never are."""
    caller = multiprocessing.current_process()
    if was_daemon := caller.daemon:
        caller.daemon = False
    try:
        yield
    finally:
        if was_daemon:
            caller.daemon = True
