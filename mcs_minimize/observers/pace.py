"""The steady pace at which callbacks and the log follow a run."""

from ..result import RunView
from .observer import Observer

# The evaluations between reports: about two steps of a local search, but enough to keep the log
# short when there are few variables.
PACE_PER_VARIABLE, SHORTEST_PACE = 2, 10


class Paced(Observer):
    """Reports whenever the run has gone on for some evaluations without a report.

    Splits and sweeps measure the default search's progress poorly: most of its evaluations belong
    to no box, and a short run may end inside its first local search.
    """

    needs_every_point = False
    reported_at = 0  # evaluations

    def report(self, run: RunView) -> None:
        """Show the run. Subclasses extend this, and may call it at other moments too."""
        self.reported_at = run.archive.nfev

    def on_round(self, run: RunView) -> None:
        pace = max(SHORTEST_PACE, PACE_PER_VARIABLE * run.problem.space.n)
        if run.archive.nfev - self.reported_at >= pace:
            self.report(run)
