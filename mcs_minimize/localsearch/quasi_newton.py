"""The default local search: BFGS steps on finite differences, within the bounds."""

import math

import numpy as np

from ..arrays import Matrix, Vector, all_of, largest
from ..rounds import Task
from ..space import Space
from .bfgs import first_hessian, updated
from .differences import EPSILON, Differences
from .line import Line, line_search
from .quadratic import minimize_model, predicted_change
from .request import End, Quality, Request

OPENING_POINTS, STEP_POINTS, MOST_RETREATS = 4, 6, 6
# A search is hopeless if this many times its latest gain would not take it to the best value.
HOPE = 10
# Lengths of a step, as shares of the scale, that count as small and as nothing.
SMALL_STEP, NO_STEP = 1e-6, 1e-11
CLOSE_SHARE = 1e-11  # of the descent so far: a gain that only concerns the last digits
# With several workers: the width from which the opening, one point a round, is too slow to pay;
# the multiples of a step that idle workers try; and the share of their best gain that keeps it.
WIDE = 4
OTHER_LENGTHS = (0.4, 2.5, 0.12, 7.0)
GOOD_SHARE = 0.7


def quasi_newton(space: Space, request: Request) -> Task[End]:
    """Descend from the request's point, with lengths and slopes in units of the scale."""
    x, value, hessian, radius = request.x, request.value, request.hessian, request.radius
    scale = space.scale_at(x)
    if request.opening and request.width < WIDE:
        x, value, hessian = yield from _coordinate_search(space, x, value, radius, scale)
    differences = Differences(space, scale)
    if hessian is not None:
        differences.adapt(radius, value, hessian)
    gradient = yield from differences.gradient(x, value, hessian)
    gain = math.inf

    for count in range(request.most_steps):
        model = first_hessian(gradient, radius) if hessian is None else hessian
        if model is None:
            step, predicted = np.zeros_like(x), 0.0
        else:
            step = _step(space, x, scale, gradient, model, 2 * radius)
            predicted = -predicted_change(gradient, model, step)
        length = largest(step)
        rounding = EPSILON * abs(value)
        nothing_left = (
            not predicted > 2 * rounding
            or max(predicted, gain) < 300 * rounding
            or is_no_step(step, length, x, scale)
        )

        if not nothing_left:
            if gradient_is_small(request, gradient, x, scale, value):
                return End(x, value, Quality.EXACT, hessian)
            move = step * scale
            trusted = None if hessian is None else move
            if quality := early_end(request, x, value, trusted, length, predicted, gain):
                return End(x, value, quality, hessian)
            line = Line(space, x, value, move)
            yield from _search(line, float(gradient.dot(step)), differences, request.width)

        if nothing_left or line.best_value >= value:
            saw_nothing = not gradient.any()
            in_a_corner = length == 0 and not saw_nothing
            down_to_rounding = predicted < 1e3 * rounding and gain < 1e6 * rounding
            if in_a_corner or (down_to_rounding and not saw_nothing):
                return End(x, value, Quality.EXACT, hessian)
            if request.rivals and request.rivals.are_ahead(x, value):
                return End(x, value, Quality.ROUGH, hessian)
            was_sharp = (
                differences.central and nothing_left and (gain < math.inf or not saw_nothing)
            )
            if was_sharp or not differences.sharpen(value, hessian, saw_nothing):
                at_minimum = was_sharp or 0 < predicted < 1e3 * rounding or 0 < length < 1e-8
                return End(x, value, Quality.EXACT if at_minimum else Quality.STALLED, hessian)
            gradient = yield from differences.gradient(x, value, hessian)
            continue

        assert model is not None
        x_old, gradient_old, gain = x, gradient, value - line.best_value
        x, value = line.best()
        step = (x - x_old) / scale
        length = largest(step)
        radius = max(2 * length, radius / 2)
        foreseen = (
            request.width >= WIDE and line.best_step == 1
        )  # its probes may be evaluated already
        if hessian is not None and not foreseen:
            differences.adapt(length, value, hessian)
        gradient = yield from differences.gradient(x, value, hessian)
        is_a_guess = hessian is None or (count == 0 and request.hessian is None)
        hessian = updated(model, step, gradient - gradient_old, is_a_guess)
    return End(x, value, Quality.ROUGH, hessian)


def _step(
    space: Space, x: Vector, scale: Vector, gradient: Vector, hessian: Matrix, reach: float
) -> Vector:
    """Return the model's minimizer within the bounds, drawn back to within `reach` of `x`."""
    lower, upper = (space.lower - x) / scale, (space.upper - x) / scale
    step = minimize_model(gradient, hessian, lower, upper)
    length = largest(step)
    return step * (reach / length) if length > reach else step


def is_no_step(step: Vector, length: float, x: Vector, scale: Vector) -> bool:
    """Tell whether a step is lost beside x. In a huge box, the scale would be no measure."""
    if length > NO_STEP:
        return False
    return all_of(np.abs(step) <= NO_STEP * np.maximum(np.abs(x) / scale, NO_STEP))


def gradient_is_small(
    request: Request, gradient: Vector, x: Vector, scale: Vector, value: float
) -> bool:
    """Apply the published gradient test, unless its tolerance leaves the end to rounding."""
    if request.tolerance <= EPSILON:
        return False
    return bool(
        np.abs(gradient) @ np.abs(x / scale) < request.tolerance * (request.reference - value)
    )


def early_end(
    request: Request,
    x: Vector,
    value: float,
    step: Vector | None,
    length: float,
    predicted: float,
    gain: float,
) -> Quality | None:
    """Tell whether the evaluations are better spent elsewhere. A mere guess of a step is None."""
    if request.rivals is None:
        return None
    if step is not None and request.rivals.hold_the_goal(x, value, step):
        return Quality.KNOWN
    if request.rivals.are_ahead(x, value - HOPE * max(predicted, gain)):
        return Quality.ROUGH
    last_digits = CLOSE_SHARE * (request.reference - value)
    if length < SMALL_STEP and max(predicted, gain / 1000) < last_digits < math.inf:
        return Quality.CLOSE
    return None


def _coordinate_search(
    space: Space, x: Vector, value: float, radius: float, scale: Vector
) -> Task[tuple[Vector, float, Matrix | None]]:
    """Search along each coordinate in turn, and keep the curvatures as a first model."""
    curvatures = [0.0] * space.n
    for axis in space.movable.tolist():
        line, unit = Line.along(space, x, value, axis), scale.item(axis)
        yield from line_search(line, radius * unit, OPENING_POINTS)
        curvatures[axis] = 2 * line.model_at(line.best_step).bend * unit * unit
        x, value = line.best()
    usable = sorted(curvature for curvature in curvatures if 0 < curvature < math.inf)
    if not usable:
        return x, value, None
    typical = usable[len(usable) // 2]
    return x, value, np.diag([c if 0 < c < math.inf else typical for c in curvatures])


def _search(line: Line, slope: float, differences: Differences, width: int) -> Task[None]:
    """Take the model's step; retreat until it gains, or go on if the parabola promises more."""
    line.low = 0.0
    lengths = [1.0]
    if width >= WIDE and (spare := width - 1 - len(line.space.movable)) >= 0:
        # Idle workers take the differences that follow if the step is good, and try other lengths.
        lengths += OTHER_LENGTHS[:spare]
        probes, _ = differences.probes(line.point(1.0))
        values = yield [*map(line.point, lengths), *probes]
        if line.start_value - values[0] > GOOD_SHARE * (line.start_value - min(values)) > 0:
            yield from line.try_steps([1.0])
            return
    yield from line.try_steps(lengths)
    for _ in range(MOST_RETREATS):
        if line.best_value < line.start_value:
            break
        shortest = line.steps[1]
        if -slope * shortest < 100 * EPSILON * abs(line.start_value):
            return  # a shorter step could gain no more than rounding errors
        bend = (line.values[1] - line.start_value - slope * shortest) / shortest**2
        vertex = -slope / (2 * bend) if 0 < bend < math.inf else shortest / 4
        yield from line.try_steps([min(max(vertex, shortest / 10), shortest / 2)])
    if len(line.steps) == 2:
        yield from line_search(line, 1.0, STEP_POINTS, slope)
