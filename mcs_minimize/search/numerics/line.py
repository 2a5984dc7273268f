"""Searches along a line: a local one that brackets a minimum, and a global scan."""

from __future__ import annotations

import math
from bisect import bisect_left

import numpy as np

from ...arrays import Vector
from ...problem.space import Space, moved
from ..jobs import Task
from .parabola import Parabola, parabola_at

GOLDEN_SMALL = (3 - math.sqrt(5)) / 2
# A bracket is not refined once its parabola predicts less than this share of the gain so far.
SATURATION = 0.03


class Line:
    """The points tried along ``origin + step * direction``, sorted by step."""

    def __init__(self, space: Space, origin: Vector, value: float, direction: Vector) -> None:
        self.space = space
        self.origin = origin
        self.direction = direction
        self.start, self.start_value = 0.0, value
        self.steps, self.values = [0.0], [value]
        self.best_step, self.best_value = 0.0, value
        self.axis: int | None = None
        self.whole = False
        self._points: dict[float, Vector] = {}
        self.low, self.high = -math.inf, math.inf

    @classmethod
    def towards(cls, space: Space, x: Vector, value: float, direction: Vector) -> Line:
        """Return the line through `x` that ends where it first meets a bound."""
        line = cls(space, x, value, direction)
        moves = direction != 0
        to_lower = (space.lower - x)[moves] / direction[moves]
        to_upper = (space.upper - x)[moves] / direction[moves]
        line.low = float(np.minimum(to_lower, to_upper).max())
        line.high = float(np.maximum(to_lower, to_upper).min())
        return line

    @classmethod
    def along(cls, space: Space, x: Vector, value: float, axis: int) -> Line:
        """Return a coordinate line. Its steps are the coordinate itself, so they stay exact."""
        line = cls(space, x, value, x)
        line.axis, line.whole = axis, space.integers.item(axis)
        line.start = line.best_step = line.steps[0] = x.item(axis)
        line.low, line.high = space.lower.item(axis), space.upper.item(axis)
        return line

    def point(self, step: float) -> Vector:
        if self.axis is not None:
            return moved(self.origin, self.axis, step + 0.0)
        if (x := self._points.get(step)) is None:
            x = self._points[step] = self.space.snap(self.origin + step * self.direction)
        return x

    def best(self) -> tuple[Vector, float]:
        return self.point(self.best_step), self.best_value

    def try_steps(self, steps: list[float]) -> Task[bool]:
        """Evaluate those of the steps that are new, and tell whether any was."""
        new, points = [], []
        for step in map(self._allowed, steps):
            if step not in self.steps and step not in new:
                new.append(step)
                points.append(self.point(step))
        if not new:
            return False
        values = yield points
        for index, step in enumerate(new):
            value = values[index]
            place = bisect_left(self.steps, step)
            self.steps.insert(place, step)
            self.values.insert(place, value)
            if value < self.best_value:
                self.best_step, self.best_value = step, value
        return True

    def local_minima(self) -> list[float]:
        """Return the steps that are lower than their neighbours, best first."""
        padded = [math.inf, *self.values, math.inf]
        minima = [
            (value, step)
            for j, (step, value) in enumerate(zip(self.steps, self.values, strict=True))
            if padded[j] > value <= padded[j + 2]
        ]
        return [step for _, step in sorted(minima)]

    def model_at(self, step: float) -> Parabola:
        return parabola_at(self.steps, self.values, self.steps.index(step))

    def bend_at_best(self) -> float:
        """Return half the curvature at the best step, from the nearest points that have values."""
        known = [j for j, value in enumerate(self.values) if value < math.inf]
        steps, values = [self.steps[j] for j in known], [self.values[j] for j in known]
        return parabola_at(steps, values, steps.index(self.best_step)).bend if known else 0.0

    def _allowed(self, step: float) -> float:
        if not self.low <= step <= self.high:
            return self.high if step > self.high else self.low
        if self.whole:
            return float(round(step))
        return step


def line_search(
    line: Line, first_step: float, most_points: int, slope: float | None = None
) -> Task[None]:
    """Go downhill along a line, by parabolas where they fit, until a minimum is bracketed well.

    A `slope` at the start stands in for a third point.
    """
    if len(line.steps) == 1:
        has_room = line.start < line.high if first_step > 0 else line.start > line.low
        yield from line.try_steps([line.start + (first_step if has_room else -first_step)])
    growth = 2.0
    while 1 < len(line.steps) < most_points:
        if slope is not None and len(line.steps) == 2:
            step = _step_from_slope(line, slope)
        elif line.steps[0] < line.best_step < line.steps[-1]:
            gain = line.start_value - line.best_value
            step = _step_in_bracket(line, line.best_step, SATURATION * gain)
        else:
            step = _step_from_end(line, growth)
            growth *= 2  # ever faster, so that an unbounded descent is soon detected
        if step is None or not (yield from line.try_steps([step])):
            return


def scan(
    line: Line, grid: list[float], most_points: int, most_minima: int, resolution: float = 0.0
) -> Task[None]:
    """Evaluate a grid along the line, then refine its lowest few local minima in parallel.

    Each is refined until its position is known to within the `resolution`.
    """
    yield from line.try_steps(grid)
    while len(line.steps) > 1 and (room := most_points - len(line.steps)) > 0:
        steps = []
        for low in line.local_minima()[:most_minima]:
            is_inside = line.steps[0] < low < line.steps[-1]
            step = _step_in_bracket(line, low, 0.0) if is_inside else _step_from_end(line, 2.0, low)
            if step is not None and not abs(step - low) < resolution:
                steps.append(step)
        if not (yield from line.try_steps(steps[:room])):
            return


def _step_from_slope(line: Line, slope: float) -> float | None:
    far = line.steps[line.steps[0] == line.start]
    length = far - line.start
    rise = line.values[line.steps.index(far)] - line.start_value
    model = Parabola(slope, (rise / length - slope) / length)
    if not math.isfinite(model.bend):
        return line.start + length / 4
    step = model.lowest(length / 10, 10 * length if rise < 0 else length / 2)
    if rise < 0 and rise - model.rise(step) <= -0.1 * rise:
        return None
    return line.start + step


def _step_in_bracket(line: Line, step: float, negligible: float) -> float | None:
    j = line.steps.index(step)
    left, right = line.steps[j - 1] - step, line.steps[j + 1] - step
    longer = left if -left > right else right
    if math.inf in (line.values[j - 1], line.values[j + 1]):
        return step + longer / 2
    model = line.model_at(step)
    move = model.lowest(left, right)
    if model.bend <= 0 or -model.rise(move) <= negligible:
        return None
    # In a very uneven bracket the far point distorts the parabola, whose steps would be tiny.
    if abs(longer) > 10 * min(-left, right) and abs(move) < abs(longer) / 100:
        return step + GOLDEN_SMALL**2 * longer
    return step + move


def _step_from_end(line: Line, growth: float, step: float | None = None) -> float | None:
    """Return the next step when the lowest point, or the given one, is the outermost."""
    step = line.best_step if step is None else step
    outward = step - (line.steps[1] if step == line.steps[0] else line.steps[-2])
    at_bound = step == (line.high if outward > 0 else line.low)
    if len(line.steps) == 2:
        return step - outward / 2 if at_bound else step + outward * (1 + (step != line.start) / 2)
    model = line.model_at(step)
    if model.bend <= 0:
        return None if at_bound else step + growth * outward
    move = model.lowest(-outward, 0.0 if at_bound else 2 * growth * outward)
    gain = line.start_value - line.best_value
    return None if -model.rise(move) <= SATURATION**2 * gain else step + move
