"""The published local search: triple searches, and line searches within a trust region."""

import numpy as np

from ...arrays import Vector
from ...problem.space import Space
from ..evaluations import Evaluations
from ..jobs import Task
from ..numerics.box_qp import predicted_change, solve_box_qp
from ..numerics.line import Line, line_search
from ..numerics.triple_search import (
    COORDINATE_POINTS,
    SPACING,
    Quadratic,
    by_line_search,
    close_by,
    triple_search,
)
from .interface import End, Monitor, Quality, Start

STEP_POINTS = 15


def triple_descent(
    space: Space, start: Start, known: Evaluations, monitor: Monitor, unit_free: bool = True
) -> Task[End]:
    """Search from the start until the stopping test holds on a full model."""
    lengths = space.scale_at(start.x) / 4 if unit_free else np.ones(space.n)
    near = close_by(space, lengths)
    axes = space.movable.tolist()

    def radius_at(x: Vector) -> Vector:
        return np.asarray((lengths + (0 if unit_free else np.abs(x - space.origin))) / 4)

    # Open with a coordinate search, which looks for better points without being too local.
    model = Quadratic.flat(start.x, start.value)
    first_steps = np.minimum(4 * radius_at(model.x), space.scale_at(model.x) / 4)
    yield from triple_search(model, axes, by_line_search(space, first_steps), full=True)
    room = np.minimum(space.upper - model.x, model.x - space.lower)
    radius = np.where(room > 0, np.minimum(room, radius_at(model.x)), radius_at(model.x))
    x_old, value_old, was_full = start.x, start.value, False
    measured = model.gradient
    ratio = yield from _step(space, model, radius)

    for _ in range(monitor.most_steps):
        size = float(np.abs(measured) @ np.maximum(np.abs(model.x), np.abs(x_old)))
        gradient_is_small = size < monitor.tolerance * (start.reference - model.value)
        stalled = model.value >= value_old or gradient_is_small
        x_old, value_old = model.x, model.value
        on_bound = (model.x == space.lower) | (model.x == space.upper)
        if stalled:
            yield from _leave_bounds(space, model, [i for i in axes if on_bound[i]], radius)
            if was_full and model.value >= value_old:
                return End(model.x, model.value, Quality.EXACT)
            on_bound = (model.x == space.lower) | (model.x == space.upper)

        was_full = stalled or abs(ratio - 1) > 0.25
        yield from triple_search(model, [i for i in axes if not on_bound[i]], near, was_full)
        radius = radius * (0.5 if ratio < 0.25 else 2.0 if ratio > 0.75 else 1.0)
        radius = np.maximum(radius, SPACING * np.abs(model.x))  # x may have outgrown it
        measured = np.where(on_bound, 0.0, model.gradient)
        ratio = yield from _step(space, model, np.where(on_bound, 0.0, radius))
    return End(model.x, model.value, Quality.STALLED)


def _step(space: Space, model: Quadratic, radius: Vector) -> Task[float]:
    """Search towards the model's minimizer; return the gain obtained over the gain predicted."""
    lower = np.maximum(-radius, space.lower - model.x)
    upper = np.minimum(radius, space.upper - model.x)
    step = solve_box_qp(model.gradient, model.hessian, lower, upper)
    predicted = -predicted_change(model.gradient, model.hessian, step)
    if not predicted > np.spacing(abs(model.value)):
        return 0.0
    line = Line.towards(space, model.x, model.value, step)
    slope = float(model.gradient @ step)
    yield from line_search(line, 1.0, STEP_POINTS, slope if slope < 0 else None)
    gain = model.value - line.best_value
    model.move_to(*line.best())
    return gain / predicted


def _leave_bounds(space: Space, model: Quadratic, axes: list[int], radius: Vector) -> Task[None]:
    for axis in axes:
        line = Line.along(space, model.x, model.value, axis)
        first_step = min(radius.item(axis), (line.high - line.low) / 4)
        yield from line_search(line, first_step, COORDINATE_POINTS)
        model.move_to(*line.best())
