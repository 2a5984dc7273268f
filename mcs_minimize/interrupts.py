"""Defers Ctrl-C until a run can handle it safely.

Python raises `KeyboardInterrupt` between any two bytecodes. Within an executor that may leave a
lock held for ever, within the search it leaves a record half written, and within a finalizer the
exception is dropped. So a run defers it, except while it calls the user's code or waits.

Only Python's default handler is replaced, as `asyncio.run` does, and only in the main thread.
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

PATIENCE = 1.0  # seconds that a Ctrl-C may be pending before a second one is raised immediately
SIGNALS = tuple(signal.Signals)


class _State(threading.local):
    is_held = False
    pressed_at: float | None = None  # the time of the pending Ctrl-C


_state = _State()
if sys.platform != "win32":  # a forked child is no part of the run
    os.register_at_fork(after_in_child=lambda: vars(_state).clear())


@contextmanager
def holding_interrupts() -> Iterator[None]:
    """Defer Ctrl-C within the block. One that is still pending at its end is raised there."""
    was_held, is_interrupted = _state.is_held, False
    try:
        _state.is_held = True
        with ExitStack() as stack:
            if threading.current_thread() is threading.main_thread():
                _install_handlers(stack)
            yield
    except KeyboardInterrupt:
        is_interrupted = True
        raise
    finally:
        _state.is_held, pressed_at, _state.pressed_at = was_held, _state.pressed_at, None
        if pressed_at is not None and not is_interrupted:
            raise KeyboardInterrupt


def interruptibly(function: Callable[..., T], *args: Any) -> T:
    """Call a function that Ctrl-C may interrupt. A pending Ctrl-C is raised first."""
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


def _install_handlers(stack: ExitStack) -> None:
    """Install handlers for Ctrl-C, and for interrupts that Python could not raise."""
    report, owner = sys.unraisablehook, threading.get_ident()

    def catch_lost_interrupt(lost: Any) -> None:
        if lost.exc_type is KeyboardInterrupt and threading.get_ident() == owner:
            _state.pressed_at = time.monotonic()
        else:
            report(lost)

    def restore_handlers() -> None:
        nonlocal owner
        owner = -1
        # Keep any handler that the user's code has installed in the meantime.
        if sys.unraisablehook is catch_lost_interrupt:
            sys.unraisablehook = report
        for number in numbers:
            if signal.getsignal(number) is _on_signal:
                signal.signal(number, signal.default_int_handler)

    numbers = [each for each in SIGNALS if signal.getsignal(each) is signal.default_int_handler]
    stack.callback(restore_handlers)
    sys.unraisablehook = catch_lost_interrupt
    with suppress(ValueError):  # only the main interpreter handles signals
        for number in numbers:
            signal.signal(number, _on_signal)
