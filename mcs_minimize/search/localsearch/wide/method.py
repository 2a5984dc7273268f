"""Starts with wide steps on a model, and turns to differences only on a smooth function."""

from ....problem.space import Space
from ...evaluations import Evaluations
from ...jobs import Task
from ...minima.record import Minima
from ..interface import End, Method, Monitor, Quality, Start
from ..quasi_newton import WIDE
from .axes import coordinate_search, star_search
from .model_steps import ModelSteps
from .smoothness import is_coarse_at, smoothness_at

# On a smooth function a model's step costs the solver far more time than a quasi-Newton step. It
# is worth that within so many evaluations, per variable and in all.
EARLY, LATEST = 20, 100
MOST_VARIABLES = 8  # with more, a model takes too many points, and differences lead the way
# If one variable moves the values this many times as much as another, the model's errors in the one
# hide the other. A search along each coordinate in turn then does better.
BADLY_SCALED = 30


class WideStart:
    """Begins each search with wide steps, while they gain. Then `differences` takes over."""

    def __init__(self, differences: Method, minima: Minima, n: int, width: int) -> None:
        self._differences, self._minima, self._width = differences, minima, width
        self._until = min(EARLY * n, LATEST) * max(width / 2, 1) if n <= MOST_VARIABLES else 0

    def weigh(self, spans: list[float]) -> None:
        """Record how much the values of the initialization varied along each coordinate."""
        if not max(spans, default=0.0) <= BADLY_SCALED * min(spans, default=0.0):
            self._until = 0

    def __call__(
        self, space: Space, start: Start, known: Evaluations, monitor: Monitor
    ) -> Task[End]:
        minima = self._minima
        is_whole = len(space.movable) == space.n  # or else a few steps in some of the variables
        has_a_model = is_whole and (start.is_resumed or space.n <= MOST_VARIABLES)
        if not (minima.smoothness.is_rough and has_a_model):
            if has_a_model and known.count <= self._until and not start.is_resumed:
                start = yield from ModelSteps(space, start, known, monitor, self._width).lead()
            if start.is_unexplored and not space.has_integers:
                along_the_axes = star_search if self._width >= WIDE else coordinate_search
                start = yield from along_the_axes(space, start)

        # What counts is the smoothness at the best point. While it is smooth, the test is free.
        is_best, smoothness = not minima.is_beaten(start.x, start.value), minima.smoothness
        is_due = is_best and (start.is_resumed or not (smoothness.steps or smoothness.jitter))
        if is_whole and not known.may_be_noisy and (is_due or not smoothness.is_known):
            smoothness = yield from smoothness_at(space, start, known, smoothness, self._width == 1)
            minima.note_smoothness(smoothness)
        if smoothness.is_smooth:
            return (yield from self._differences(space, start, known, monitor))

        end = yield from self._on_rough_values(space, start, known, monitor, has_a_model)
        is_beaten = minima.is_beaten(end.x, end.value)
        if not (end.converged or end.quality is Quality.STALLED):
            return end
        if smoothness.is_rough and not is_beaten:
            minima.note_smoothness(smoothness._replace(is_coarse=is_coarse_at(known, end)))
        # The best search is not over until the smoothness has been tested where it ends.
        is_over = start.needs_only_polishing and (is_best or is_beaten)
        return end._replace(quality=Quality.EXACT if is_over else Quality.CLOSE)

    def _on_rough_values(
        self, space: Space, start: Start, known: Evaluations, monitor: Monitor, has_a_model: bool
    ) -> Task[End]:
        """Stay on the model where there is one, and else space the differences widely."""
        smoothness = self._minima.smoothness
        start = start._replace(noise=max(start.noise, smoothness.jitter), steps=smoothness.steps)
        # Any smooth variables are polished by fine differences, which leave the stepped ones alone.
        has_digits = start.needs_only_polishing and 0 < len(start.steps) < (~space.integers).sum()
        if smoothness.is_rough and has_a_model:
            end = yield from ModelSteps(space, start, known, monitor, self._width).settle()
            is_too_slow = end.quality is Quality.PAUSED
            if not (has_digits or is_too_slow):
                return end
            start = start.resumed_at(end)
        start = start._replace(steps=()) if has_digits else start
        return (yield from self._differences(space, start, known, monitor))
