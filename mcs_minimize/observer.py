"""The hooks through which printing, callbacks and progress bars watch a run."""

from __future__ import annotations

from typing import TYPE_CHECKING

from scipy.optimize import OptimizeResult

if TYPE_CHECKING:
    from .run import Run


class Observer:
    """Watches a run, and may end it by raising `Stop`. Only overridden hooks are called."""

    def on_start(self, run: Run) -> None:
        """The input has been checked, and nothing is evaluated yet."""

    def on_round(self, run: Run) -> None:
        """Some points have been evaluated."""

    def on_step(self, run: Run) -> None:
        """A box has been considered for splitting."""

    def on_split(self, run: Run) -> None:
        """A box has been split."""

    def on_iteration(self, run: Run) -> None:
        """A sweep has ended."""

    def on_finish(self, run: Run, result: OptimizeResult) -> None:
        """The run has ended without an exception."""

    def close(self) -> None:
        """Release what the observer holds; called however the run ends."""
