"""A tqdm bar that shows the evaluations and the best value."""

import math
from typing import Any

from scipy.optimize import OptimizeResult

from ..options import Options
from ..result import RunView
from .observer import Observer


class ProgressBar(Observer):
    """Draws on standard error in a terminal, and as a widget in a notebook."""

    def __init__(self, options: Options) -> None:
        try:
            from tqdm.auto import tqdm
        except ImportError as error:
            raise ImportError(
                "progress=True needs tqdm. Install it with: pip install tqdm "
                '(or, as the extra: pip install "mcs-minimize[progress]")'
            ) from error

        # tqdm's monitor thread would outlive the run, and make later forks unsafe.
        self._new_bar = type("Bar", (tqdm,), {"monitor_interval": 0})
        # Most runs stop long before the default budget, so a time left based on it would mislead.
        has_end = "maxfev" in options.given and options.maxfev < math.inf
        self._total = options.maxfev if has_end else None
        self._bar: Any = None
        self._best = math.nan

    def open(self, title: str, initial: int = 0) -> Any:
        """Draw the bar, and return it."""
        # miniters=1: after some fast evaluations, tqdm would otherwise skip many slow ones.
        self._bar = self._new_bar(
            total=self._total, initial=initial, desc=title, unit=" evaluations", miniters=1
        )
        return self._bar

    def on_start(self, run: RunView) -> None:
        self.open("MCS", run.stored_calls)  # those take no time, and so must not count in the rate

    def on_round(self, run: RunView) -> None:
        self._show(run.archive.nfev, run.archive.best_fun)

    def on_finish(self, run: RunView, result: OptimizeResult) -> None:
        self._show(result.nfev, run.archive.best_fun)
        if self._total is not None:
            self._bar.total = self._bar.n  # a notebook shows a bar that falls short as an error

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _show(self, nfev: int, best: float) -> None:
        if self._bar.disable:  # by TQDM_DISABLE; such a bar lacks most of its attributes
            return
        if best != self._best and math.isfinite(best):
            self._best = best
            self._bar.set_postfix_str(f"best={best:.8g}", refresh=False)
        if nfev > self._bar.n:
            self._bar.update(nfev - self._bar.n)
        elif nfev == self._bar.initial:  # the replay is over
            self._bar.unpause()
            self._bar.refresh()
