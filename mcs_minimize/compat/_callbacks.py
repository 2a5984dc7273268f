"""Calls a callback in the way of one of SciPy's solvers."""

from collections.abc import Callable
from typing import Any

from ..archive.status import Status, Stop
from ..observers.observer import Observer
from ..result import RunView
from ._arguments import check_callback, wants_result


def obey(callback: Callable[..., Any], *args: Any, **keywords: Any) -> None:
    """Call back, and end the run on a true answer or a ``StopIteration``."""
    try:
        stop = callback(*args, **keywords)
    except StopIteration:
        stop = True
    if stop:
        raise Stop(Status.USER_STOP)


class EverySweep(Observer):
    """The callback of ``shgo`` and ``direct``, which pay no heed to what it returns.

    Their users rely on that: ``lambda x: bar.update()`` returns True whenever tqdm redraws.
    """

    def __init__(self, callback: Callable[..., Any] | None) -> None:
        check_callback(callback)
        self._callback = callback
        self._wants_result = callback is not None and wants_result(callback)

    def on_iteration(self, run: RunView) -> None:
        if self._callback is None:
            return
        try:
            if self._wants_result:
                self._callback(intermediate_result=run.intermediate_result())
            else:
                self._callback(run.x)
        except StopIteration:
            raise Stop(Status.USER_STOP) from None
