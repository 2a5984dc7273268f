"""Calls the user's callback in whichever of SciPy's three forms it is written."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ..archive.status import Status, Stop
from ..result import RunView
from .observer import Observer


def callback_observers(callback: Callable[..., Any] | None, frequency: int) -> list[Observer]:
    """Return what calls `callback` once per iteration, or every `frequency` steps."""
    if callback is None:
        return []
    return [EveryFewSteps(callback, frequency) if frequency else EveryIteration(callback)]


class Callback(Observer):
    def __init__(self, callback: Callable[..., Any]) -> None:
        self._call = _adapt(callback)

    def call(self, run: RunView) -> None:
        try:
            answer = self._call(run)
        except StopIteration:
            answer = True
        # Only a true boolean stops: a callback's last expression may return anything by accident.
        if isinstance(answer, bool | np.bool_) and answer:
            raise Stop(Status.USER_STOP)


class EveryIteration(Callback):
    def on_iteration(self, run: RunView) -> None:
        self.call(run)


class EveryFewSteps(Callback):
    def __init__(self, callback: Callable[..., Any], frequency: int) -> None:
        super().__init__(callback)
        self._frequency = frequency
        self._steps = 0

    def on_step(self, run: RunView) -> None:
        self._steps += 1
        if self._steps % self._frequency == 0:
            self.call(run)


def _adapt(callback: Callable[..., Any]) -> Callable[[RunView], Any]:
    if not callable(callback):
        raise TypeError(f"callback must be callable or None, but it is {callback!r}")
    try:
        signature = inspect.signature(callback)
    except (TypeError, ValueError):  # some built-in functions do not tell
        return lambda run: callback(run.x)

    def accepts(*args: Any, **keywords: Any) -> bool:
        try:
            signature.bind(*args, **keywords)
        except TypeError:
            return False
        return True

    names = list(signature.parameters)
    if "intermediate_result" in names and accepts(intermediate_result=None):
        return lambda run: callback(intermediate_result=run.intermediate_result())
    if names[:1] == ["intermediate_result"] and accepts(None):
        return lambda run: callback(run.intermediate_result())
    # An optional second parameter is the user's own, unless its name asks for the convergence.
    if "convergence" in names and accepts(None, convergence=None):
        return lambda run: callback(run.x, convergence=run.convergence)
    if accepts(None):
        return lambda run: callback(run.x)
    if accepts(None, None):
        return lambda run: callback(run.x, run.convergence)
    raise TypeError(
        f"callback takes {signature}, but must take (intermediate_result), (xk) or "
        "(xk, convergence)"
    )
