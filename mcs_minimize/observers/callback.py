"""Calls the user's callback in whichever of SciPy's three forms it is written."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..archive.status import Status, Stop
from ..options import Options
from ..result import RunView
from .observer import Observer
from .pace import Paced

Call = Callable[[RunView], None]  # shows the run to the user, and may raise `Stop`


def callback_observers(callback: Callable[..., Any] | None, options: Options) -> list[Observer]:
    """Return what calls `callback` as often as the options say."""
    if callback is None:
        return []
    call = partial(_call_and_stop_if_asked, _adapt(callback))
    if options.monitor_frequency:
        return [EveryFewSteps(call, options.monitor_frequency)]
    return [EveryIteration(call) if options.is_published else AtIntervals(call)]


class EveryIteration(Observer):
    def __init__(self, call: Call) -> None:
        self._call = call

    def on_iteration(self, run: RunView) -> None:
        self._call(run)


class AtIntervals(Paced):
    """Calls after each sweep, at a steady pace in between, and for the last evaluations."""

    def __init__(self, call: Call) -> None:
        self._call = call

    def report(self, run: RunView) -> None:
        super().report(run)
        self._call(run)

    def on_iteration(self, run: RunView) -> None:
        self.report(run)

    def on_finish(self, run: RunView, result: OptimizeResult) -> None:
        if result["status"] is not Status.USER_STOP and run.archive.nfev > self.reported_at:
            with suppress(Stop):  # it is too late to stop
                self.report(run)


class EveryFewSteps(Observer):
    def __init__(self, call: Call, frequency: int) -> None:
        self._call = call
        self._frequency = frequency
        self._steps = 0

    def on_step(self, run: RunView) -> None:
        self._steps += 1
        if self._steps % self._frequency == 0:
            self._call(run)


def _call_and_stop_if_asked(ask: Callable[[RunView], Any], run: RunView) -> None:
    try:
        answer = ask(run)
    except StopIteration:
        answer = True
    # Only a true boolean stops: a callback's last expression may return anything by accident.
    if isinstance(answer, bool | np.bool_) and answer:
        raise Stop(Status.USER_STOP)


def _point(run: RunView) -> Any:
    return run.problem.variables.argument(run.x)


def _adapt(callback: Callable[..., Any]) -> Callable[[RunView], Any]:
    if not callable(callback):
        raise TypeError(f"callback must be callable or None, but it is {callback!r}")
    try:
        signature = inspect.signature(callback)
    except (TypeError, ValueError):  # some built-in functions have no signature
        return lambda run: callback(_point(run))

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
        return lambda run: callback(_point(run), convergence=run.convergence)
    if accepts(None):
        return lambda run: callback(_point(run))
    if accepts(None, None):
        return lambda run: callback(_point(run), run.convergence)
    raise TypeError(
        f"callback takes {signature}, but must take (intermediate_result), (xk) or "
        "(xk, convergence)"
    )
