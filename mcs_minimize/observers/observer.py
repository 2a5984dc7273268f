"""The hooks through which printing, callbacks and progress bars watch a run."""

from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..interrupts import interruptibly
from ..result import RunView
from ..search import Signal


class Observer:
    """Watches a run, and may end it by raising `Stop`. Only overridden hooks are called."""

    # If it observes rounds: even where that makes vectorized calls smaller.
    needs_every_point = True

    def on_start(self, run: RunView) -> None:
        """The input has been checked, and nothing is evaluated yet."""

    def on_round(self, run: RunView) -> None:
        """Some points have been evaluated."""

    def on_step(self, run: RunView) -> None:
        """A box has been considered for splitting."""

    def on_split(self, run: RunView) -> None:
        """A box has been split."""

    def on_iteration(self, run: RunView) -> None:
        """A sweep has ended."""

    def on_finish(self, run: RunView, result: OptimizeResult) -> None:
        """The run has ended without an exception."""

    def close(self) -> None:
        """Release what the observer holds; called however the run ends."""


class Observers:
    """The observers of one run."""

    view: RunView  # set once the search exists, which itself needs the signals

    def __init__(self, observers: list[Observer]) -> None:
        self.observers = observers

    @property
    def needs_every_point(self) -> bool:
        """Whether some observer must be able to report, or end the run, after any point."""
        return any(
            observer.needs_every_point
            and (_overrides(observer, Observer.on_round) or _overrides(observer, Observer.on_step))
            for observer in self.observers
        )

    def signal(self, *hooks: Any) -> Signal:
        """Return a function that calls these hooks of the observers that override them, if any."""
        calls = [
            getattr(observer, hook.__name__)
            for hook in hooks
            for observer in self.observers
            if _overrides(observer, hook)
        ]
        callers_state: Any = np.geterr()

        def signal() -> None:
            with np.errstate(**callers_state):
                for call in calls:
                    interruptibly(call, self.view)

        return signal if calls else None


def _overrides(observer: Observer, hook: Any) -> bool:
    return getattr(type(observer), hook.__name__) is not hook
