"""Carries the user's functions to another process, and their exceptions back."""

from __future__ import annotations

import contextlib
import contextvars
import math
import pickle
import queue
import threading
import traceback
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from ..interrupts import interruptibly
from ..problem.outcome import Order
from .calls import Functions
from .workers import Failure, overrun


class WorkerTraceback(Exception):
    """Shows where an exception arose in a worker, as its ``__cause__``."""


class Evaluator:
    """Evaluates a point wherever it is called, and returns an exception rather than raising it.

    It is pickled only if a worker needs that, and then by cloudpickle, so lambdas can reach the
    processes of any pool while threads can run what does not pickle at all.

    The `timeout` is for workers that we cannot kill. The call is then made in a thread of its own,
    so that the worker can leave it behind, and time spent in a queue does not count.
    """

    def __init__(
        self, functions: Functions | None, timeout: float = math.inf, packed: bytes | None = None
    ) -> None:
        self.timeout = timeout
        self._functions = functions
        self._packed = packed

    def __call__(self, order: Order) -> Any:
        """Return an `Outcome` or a `Failure`; or, for the objective alone, what it has returned."""
        try:
            functions = self.unpack()
        except TypeError as error:
            return PicklableFailure(error, was_called=False, is_fatal=True)
        if self.timeout == math.inf:
            return _attempt(functions, order)
        answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(
            target=contextvars.copy_context().run,
            args=(lambda: answers.put(_attempt(functions, order)),),
            daemon=True,
        ).start()
        try:
            return answers.get(timeout=min(self.timeout, threading.TIMEOUT_MAX))
        except queue.Empty:
            return overrun(self.timeout, "abandoned")

    def __reduce__(self) -> tuple[Any, ...]:
        return Evaluator, (None, self.timeout, self.pack())

    def pack(self) -> bytes:
        """Pickle the functions, once."""
        if self._packed is None:
            try:
                self._packed = cloudpickle.dumps(self._functions)
            except Exception as error:
                # cloudpickle copies the globals of a script, a C library's handle included.
                # Sent by name instead, a function uses those of the worker.
                self._packed = _packed(self._functions) or None
                if self._packed is None:
                    raise _unsendable("pickled", error) from error
        return self._packed

    def unpack(self) -> Functions:
        """Load the functions at the first call, as a pool can hang if unpickling a task fails."""
        if self._functions is None:
            try:
                self._functions = pickle.loads(self.pack())
            except Exception as error:
                raise _unsendable("unpickled by a worker", error) from error
        return self._functions


class RemoteCall:
    """The task of evaluating some orders, as a function of the bare point.

    That is what the user's executor or map is handed, so that it may log, stack or ship the points.
    """

    __name__ = "mcs_evaluation"  # some pools label their tasks

    def __init__(self, evaluator: Evaluator, orders: list[Order]) -> None:
        self._evaluator = evaluator
        self._wanting_slopes = {order.x.tobytes() for order in orders if order.wants_slopes}
        self._only = orders[0].only

    def __call__(self, point: Any) -> Any:
        x = np.array(point, dtype=float)
        return self._evaluator(Order(x, x.tobytes() in self._wanting_slopes, self._only))


def _attempt(functions: Functions, order: Order) -> Any:
    try:  # an executor may call this in the thread of the run
        return interruptibly(functions.objective if order.only == "objective" else functions, order)
    except BaseException as error:
        return PicklableFailure(error, order.has_reached_the_objective)


class PicklableFailure(Failure):
    """A failure that survives pickling, whatever its exception holds."""

    def __reduce__(self) -> tuple[Any, ...]:
        error = self.error
        trace = "".join(traceback.format_exception(error))
        attributes = {name: _portable(value) for name, value in vars(error).items()}
        parts = type(error), tuple(_portable(arg) for arg in error.args), attributes
        return _rebuild_failure, (_packed(parts), _packed(OwnPickling(error)), trace, *self[1:])


class OwnPickling(NamedTuple):
    """Pickles an exception by its own `__reduce__`, bypassing the handlers that Dask installs."""

    error: BaseException

    def __reduce__(self) -> str | tuple[Any, ...]:
        return self.error.__reduce__()


def _rebuild_failure(parts: bytes, recipe: bytes, trace: str, *verdict: Any) -> Failure:
    error: BaseException = RuntimeError("a worker raised an exception that could not be sent back")
    with contextlib.suppress(Exception):
        # Without the constructor, as that of many exceptions does not take their own ``args``.
        kind, args, attributes = pickle.loads(parts)
        error = kind.__new__(kind)
        error.args = args
        vars(error).update(attributes)
    with contextlib.suppress(Exception):
        # Where the constructor does fit, it is better: OSError keeps fields outside ``args``.
        rebuilt = pickle.loads(recipe)
        if repr(rebuilt.args) == repr(error.args):
            error = rebuilt
    error.__cause__ = WorkerTraceback(f"\n\n{trace}")
    return Failure(error, *verdict)


def _packed(thing: object) -> bytes:
    """Pickle by name if possible, so that a class arrives as itself; empty if nothing works."""
    for dumps in (pickle.dumps, cloudpickle.dumps):
        with contextlib.suppress(Exception):
            return dumps(thing)
    return b""


def _portable(thing: object) -> object:
    return thing if _packed(thing) else repr(thing)


def _unsendable(step: str, error: Exception) -> TypeError:
    return TypeError(
        f"workers in other processes need fun, args and constraints to be picklable, but they "
        f"could not be {step} ({type(error).__name__}: {error}). Create open files, locks and "
        "connections inside the function, or pass workers=concurrent.futures.ThreadPoolExecutor()"
    )
