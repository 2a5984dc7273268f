"""Calls a callback in the way of one of SciPy's solvers."""

from collections.abc import Callable
from typing import Any

from ..archive.status import Status, Stop
from ..observers.callback import AtIntervals
from ..observers.observer import Observer
from ..result import RunView
from ._arguments import check_callback, wants_result


def call_and_stop_if_asked(callback: Callable[..., Any], *args: Any, **keywords: Any) -> None:
    """Call back, and end the run on a true answer or a ``StopIteration``."""
    try:
        stop = callback(*args, **keywords)
    except StopIteration:
        stop = True
    if stop:
        raise Stop(Status.USER_STOP)


def ignoring_the_answer(callback: Callable[..., Any] | None) -> list[Observer]:
    """Return the observer that calls back for ``shgo`` and ``direct``, which ignore the answer.

    Their users rely on that: ``lambda x: bar.update()`` returns True whenever tqdm redraws.
    """
    check_callback(callback)
    if callback is None:
        return []
    takes_result = wants_result(callback)

    def call(run: RunView) -> None:
        try:
            if takes_result:
                callback(intermediate_result=run.intermediate_result())
            else:
                callback(run.x)
        except StopIteration:
            raise Stop(Status.USER_STOP) from None

    return [AtIntervals(call)]
