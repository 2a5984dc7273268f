"""Callbacks, the progress bar and printed output. They watch a run and never steer it."""

from collections.abc import Callable
from typing import Any

from ..options import Options
from .callback import callback_observers
from .destinations import IoManager
from .observer import Observer, Observers
from .printer import NO_OBJECTIVE, report_observers
from .progress import ProgressBar

__all__ = [
    "NO_OBJECTIVE",
    "IoManager",
    "Observer",
    "Observers",
    "ProgressBar",
    "report_observers",
    "usual_observers",
]


def usual_observers(options: Options, callback: Callable[..., Any] | None) -> list[Observer]:
    """Return the observers that the options and the argument ``callback`` ask for."""
    return [
        *report_observers(options),
        *([ProgressBar(options)] if options.progress else []),
        *callback_observers(callback, options),
    ]
