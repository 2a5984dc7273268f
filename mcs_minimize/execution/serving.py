"""The main loop of a worker process that we start. To start quickly, it imports no SciPy."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import time
from multiprocessing.connection import Connection

from threadpoolctl import ThreadpoolController

from .process_group import GRACE, lead_a_group
from .transport import Evaluator, PicklableFailure

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def serve(pipe: Connection, threads: int) -> None:
    """Load the evaluator, then answer points until stopped."""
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
    lead_a_group()
    threading.Thread(target=_follow_parent, args=(os.getppid(),), daemon=True).start()
    with contextlib.suppress(EOFError, ConnectionError):
        evaluator = Evaluator(None, packed=pipe.recv_bytes())
        try:
            evaluator.unpack()
        except TypeError as error:
            pipe.send(PicklableFailure(error))
            return
        _cap_threads(threads)  # after unpacking, which loads the objective's libraries
        reply = None
        # An objective that catches everything answers even when stopped, with a false value.
        while not stopped:
            pipe.send(reply)
            reply = evaluator(pipe.recv())
        sys.exit(128 + signal.SIGTERM)


def _follow_parent(parent: int) -> None:
    """End this worker if its parent is killed, on a system where no `ProcessReaper` does."""
    if sys.platform == "win32" and (owner := multiprocessing.parent_process()):
        owner.join()
    else:
        while os.getppid() == parent:
            time.sleep(GRACE)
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
