"""Holds Ctrl-C back until a run can take it.

Python raises `KeyboardInterrupt` between any two steps. Within an executor that may leave a lock
taken for good, within the search it leaves a record half written, and within a finalizer the
exception is dropped. So a run holds it back, except while it calls the user's code or waits.

Only Python's own handler is stood in for, as `asyncio.run` does, and only in the main thread.
"""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

T = TypeVar("T")

PATIENCE = 1.0  # seconds that a press must have waited, for another to be raised wherever it falls
SIGNALS = tuple(signal.Signals)


class _State(threading.local):
    is_held = False
    pressed_at: float | None = None  # of the press that waits


_state = _State()
if sys.platform != "win32":  # a forked child is no part of the run
    os.register_at_fork(after_in_child=lambda: vars(_state).clear())


@contextmanager
def holding_interrupts() -> Iterator[None]:
    """Hold Ctrl-C back within the block. One that still waits at its end is raised there."""
    was_held, is_interrupted = _state.is_held, False
    try:
        _state.is_held = True
        with ExitStack() as stack:
            if threading.current_thread() is threading.main_thread():
                _stand_in(stack)
            yield
    except KeyboardInterrupt:
        is_interrupted = True
        raise
    finally:
        _state.is_held, pressed_at, _state.pressed_at = was_held, _state.pressed_at, None
        if pressed_at is not None and not is_interrupted:
            raise KeyboardInterrupt


def interruptibly(function: Callable[..., T], *args: Any) -> T:
    """Call a function that Ctrl-C may cut short, unless a press is waiting already."""
    was_held = _state.is_held
    try:
        _state.is_held = False
        if _state.pressed_at is not None:
            raise_if_interrupted()
        return function(*args)
    finally:
        _state.is_held = was_held


def raise_if_interrupted() -> None:
    """Raise the `KeyboardInterrupt` that was held back, if any was."""
    if _state.pressed_at is not None:
        _state.pressed_at = None
        raise KeyboardInterrupt


def _on_signal(*_: object) -> None:
    if _state.pressed_at is None:
        _state.pressed_at = time.monotonic()
    if not _state.is_held or time.monotonic() - _state.pressed_at > PATIENCE:
        raise_if_interrupted()


def _stand_in(stack: ExitStack) -> None:
    """Take the signals that mean Ctrl-C, and the interrupts that Python could not raise."""
    report, owner = sys.unraisablehook, threading.get_ident()

    def rescue(lost: Any) -> None:
        if lost.exc_type is KeyboardInterrupt and threading.get_ident() == owner:
            _state.pressed_at = time.monotonic()
        else:
            report(lost)

    def stand_down() -> None:
        nonlocal owner
        owner = -1
        # What the user's code has put in our place meanwhile stays.
        if sys.unraisablehook is rescue:
            sys.unraisablehook = report
        for number in numbers:
            if signal.getsignal(number) is _on_signal:
                signal.signal(number, signal.default_int_handler)

    numbers = [each for each in SIGNALS if signal.getsignal(each) is signal.default_int_handler]
    stack.callback(stand_down)
    sys.unraisablehook = rescue
    with suppress(ValueError):  # only the main interpreter handles signals
        for number in numbers:
            signal.signal(number, _on_signal)
