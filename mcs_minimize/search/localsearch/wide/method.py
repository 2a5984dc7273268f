"""Starts wide, and turns to differences only where the function has shown itself smooth."""

from ....problem.space import Space
from ...evaluations import Evaluations
from ...jobs import Task
from ...minima.record import Minima
from ..interface import End, Method, Monitor, Quality, Start
from ..quasi_newton import WIDE
from .axes import coordinate_search, star_search
from .model_steps import ModelSteps
from .texture import blur_at, texture_at

# On a smooth function a model's step costs the solver far more time than a quasi-Newton step. It
# is worth that within so many evaluations, per variable and in all.
EARLY, LATEST = 20, 100
MOST_VARIABLES = 8  # with more, a model takes too many points, and differences lead the way
# If one variable moves the values this many times as much as another, the model's errors in the one
# hide the other. A search along each coordinate in turn then does better.
LOPSIDED = 30


class WideStart:
    """Leads each search as far as wide steps gain. The method on `differences` carries on."""

    def __init__(self, differences: Method, minima: Minima, n: int, width: int) -> None:
        self._differences, self._minima, self._width = differences, minima, width
        self._until = min(EARLY * n, LATEST) * max(width / 2, 1) if n <= MOST_VARIABLES else 0

    def weigh(self, spans: list[float]) -> None:
        """Take in by how much the values of the initialization varied along each coordinate."""
        if not max(spans, default=0.0) <= LOPSIDED * min(spans, default=0.0):
            self._until = 0

    def __call__(
        self, space: Space, start: Start, known: Evaluations, monitor: Monitor
    ) -> Task[End]:
        minima, width = self._minima, self._width
        is_whole = len(space.movable) == space.n  # or else a few steps in some of the variables
        has_a_model = is_whole and (start.is_resumed or space.n <= MOST_VARIABLES)
        if not (minima.texture.is_rough and has_a_model):
            if has_a_model and known.count <= self._until and not start.is_resumed:
                start = yield from ModelSteps(space, start, known, monitor, width).lead()
            if start.is_blind and not space.has_integers:
                start = yield from (star_search if width >= WIDE else coordinate_search)(
                    space, start
                )
        if is_whole and not known.noise and self._needs_a_test(start):
            minima.note_texture((yield from texture_at(space, start, known, minima.texture)))

        texture = minima.texture
        start = start._replace(noise=max(start.noise, texture.jitter), steps=texture.steps)
        # The last digits of any smooth variables are found with the others at rest.
        has_digits = start.lacks_only_digits and 0 < len(start.steps) < (~space.integers).sum()
        if texture.is_rough and has_a_model:
            end = yield from ModelSteps(space, start, known, monitor, width).settle()
            if end.converged and not minima.is_beaten(end.x, end.value):
                minima.note_texture(texture._replace(blur=blur_at(known, end)))
            if not (has_digits or end.quality is Quality.PAUSED):  # which says that it is too slow
                return end
            start = start.resumed_at(end)
        start = start._replace(steps=()) if has_digits else start
        end = yield from self._differences(space, start, known, monitor)
        has_arrived = end.converged or end.quality is Quality.STALLED
        if has_arrived and not (texture.is_smooth or start.lacks_only_digits):
            return end._replace(quality=Quality.CLOSE)  # so that the texture is tested there
        return end

    def _needs_a_test(self, start: Start) -> bool:
        """What counts is the texture at the best point. It is free where it was smooth so far."""
        texture = self._minima.texture
        is_due = start.is_resumed or not (texture.steps or texture.jitter)
        return not texture.is_known or (is_due and not self._minima.is_beaten(start.x, start.value))
