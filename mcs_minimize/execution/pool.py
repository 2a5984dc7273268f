"""The worker processes that we start ourselves.

Each has a pipe of its own. Unlike the standard pools, that tells which point a dead worker held,
lets busy workers be stopped at once, and puts no thread between the search and its workers.
"""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection, wait
from typing import Any

from threadpoolctl import ThreadpoolController

from ..arrays import Vector
from ..problem.outcome import FAILED, Order, Outcome
from .runner import Done, Failure, deliver
from .transport import Task, TravellingFailure

GRACE = 1.0  # seconds that a stopped worker has to clean up before it is killed
PULSE = 0.5  # seconds between looks at a process whose end of the pipe others may hold open
MOST_WORKERS = 61 if sys.platform == "win32" else sys.maxsize  # Windows waits on no more pipes
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
DIED_AT_START = (
    "before it was ready. If processes are spawned, as on Windows and macOS, the script must be a "
    "file that calls the solver under `if __name__ == '__main__':`"
)


def usable_cores() -> int:
    """Count the cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Worker:
    """One process, and our end of its pipe."""

    def __init__(self, context: Any, threads: int) -> None:
        self.pipe, self._far_end = context.Pipe()
        # Not a daemon, so that the objective may start processes of its own.
        self.process = context.Process(target=_serve, args=(self._far_end, threads))

    def start(self) -> None:
        with self._far_end:
            self.process.start()

    def send(self, message: bytes) -> None:
        with contextlib.suppress(ConnectionError):  # a death is reported by `receive`
            self.pipe.send_bytes(message)

    def receive(self, x: Vector | None) -> Any:
        """Return the reply about the point `x`, or about starting up; a death is a `Failure`."""
        with contextlib.suppress(EOFError, OSError):
            if self.process.is_alive() or self.pipe.poll():
                return self.pipe.recv()
        self.process.join(GRACE)
        when = DIED_AT_START
        if x is not None:
            when = f"at x={x.tolist()}. The objective may have crashed, or run out of memory"
        return Failure(
            BrokenProcessPool(
                f"a worker process died with exit code {self.process.exitcode} {when}"
            )
        )


class PoolRunner:
    """Hands each point to the next idle worker."""

    def __init__(self, workers: list[Worker]) -> None:
        self.size = len(workers)
        self._workers = workers

    def run(self, orders: list[Order], done: Done) -> None:
        waiting = deque(range(len(orders)))
        idle = deque(self._workers)
        busy: dict[Worker, int] = {}
        try:
            while waiting or busy:
                while waiting and idle:
                    worker, index = idle.popleft(), waiting.popleft()
                    worker.send(pickle.dumps(orders[index]))
                    busy[worker] = index
                replies: list[tuple[int, Outcome | Failure]] = []
                for worker in _answering(list(busy)):
                    index = busy.pop(worker)
                    replies.append((index, worker.receive(orders[index].x)))
                    idle.append(worker)
                deliver(replies, done)
        finally:
            for index in busy.values():  # calls that were made, and are now abandoned
                done(index, FAILED)


@contextlib.contextmanager
def open_pool(task: Task, size: int) -> Iterator[PoolRunner]:
    """Start `size` workers and wait until each has loaded `task`; stop them all on the way out."""
    packed = task.pack()  # even under fork, so that a script behaves alike on every system
    # Asking for the default context would fix the start method for the whole program.
    method = multiprocessing.get_start_method(allow_none=True)
    context = multiprocessing.get_context(method or multiprocessing.get_all_start_methods()[0])
    workers: list[Worker] = []
    try:
        for _ in range(size):
            workers.append(Worker(context, threads=max(1, usable_cores() // size)))
            workers[-1].start()
        # Sent only now, so that the workers start side by side however large the task is.
        for worker in workers:
            worker.send(packed)
        for worker in workers:
            while not _answering([worker]):
                pass
            if failure := worker.receive(None):
                raise failure.error
        yield PoolRunner(workers)
    finally:
        _stop(workers)


def _answering(workers: list[Worker]) -> list[Worker]:
    """Wait a while for workers that have replied or died."""
    ready = wait([worker.pipe for worker in workers], PULSE)
    return [w for w in workers if w.pipe in ready or not w.process.is_alive()]


def _stop(workers: list[Worker]) -> None:
    processes = [worker.process for worker in workers if worker.process.pid is not None]
    try:
        for process in processes:
            process.terminate()
        deadline = time.monotonic() + GRACE
        for process in processes:
            process.join(max(0.0, deadline - time.monotonic()))
    finally:  # reached at once by a second Ctrl-C
        for process in processes:
            process.kill()
        for process in processes:
            process.join()
        for worker in workers:
            worker.pipe.close()


def _serve(pipe: Connection, threads: int) -> None:
    """The life of a worker: load the task, then answer points until stopped."""
    stopped = False

    def unwind(*_: object) -> None:
        # An exception lets the objective remove its files and end its own children.
        nonlocal stopped
        if not stopped:
            stopped = True
            sys.exit(128 + signal.SIGTERM)

    signal.signal(signal.SIGTERM, unwind)
    # Ctrl-C is the parent's to handle. SIG_IGN would be inherited by the objective's children.
    signal.signal(signal.SIGINT, lambda *_: None)
    threading.Thread(target=_follow_parent, args=(os.getppid(),), daemon=True).start()
    with contextlib.suppress(EOFError, ConnectionError):
        task = Task(None, pipe.recv_bytes())
        try:
            task.unpack()
        except TypeError as error:
            pipe.send(TravellingFailure(error))
            return
        _cap_threads(threads)  # after unpacking, which loads the objective's libraries
        reply = None
        # An objective that catches everything answers even when stopped, with a false value.
        while not stopped:
            pipe.send(reply)
            reply = task(pipe.recv())
        sys.exit(128 + signal.SIGTERM)


def _follow_parent(parent: int) -> None:
    """End this worker if its parent is killed, even in the middle of a long evaluation."""
    owner = multiprocessing.parent_process()
    while owner is not None and owner.is_alive() and os.getppid() == parent:
        owner.join(PULSE)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(GRACE)
    os._exit(1)


def _cap_threads(threads: int) -> None:
    """Lower, and never raise, the threads of BLAS and OpenMP."""
    for library in ThreadpoolController().lib_controllers:
        if (library.num_threads or 0) > threads:
            library.set_num_threads(threads)
    # For libraries that the objective loads later, and for programs that it starts.
    for name in THREAD_VARIABLES:
        given = os.environ.get(name, "")
        if not (given.isdecimal() and 0 < int(given) <= threads):
            os.environ[name] = str(threads)
