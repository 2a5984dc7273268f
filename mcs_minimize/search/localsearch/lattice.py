"""The local search with integer variables: integer steps, around a method for the real ones."""

import math
from collections.abc import Callable

import numpy as np

from ...arrays import Mask, Matrix, Vector
from ...problem.space import Space, moved
from ..evaluations import Evaluations
from ..jobs import Task
from ..numerics.box_qp import solve_box_qp
from ..numerics.line import Line, line_search
from ..numerics.triple_search import Quadratic, triple_search
from .interface import End, Method, Monitor, Quality, Start

LINE_POINTS = 8
MODEL_GUESSES = 4
NEIGHBOURS_FOLLOWED = 4  # the best ones, whose real variables are then searched again
REAL_SPACING = 1e-3  # of a real variable in the model, as a share of its scale
LARGEST_MODEL = 30  # variables; a model costs half the square of this in evaluations

# Evaluates promising points around one, and returns them by value.
Guesser = Callable[[Space, Vector, Evaluations], Task[list[tuple[float, Vector]]]]


def lattice_descent(
    space: Space,
    start: Start,
    known: Evaluations,
    monitor: Monitor,
    *,
    method: Method,
    guess: Guesser | None,
    races: bool,
) -> Task[End]:
    """Try ever costlier kinds of move, and go back to the cheapest whenever one gains.

    If it `races`, it searches a neighbour's real variables only while they may beat the best.
    """

    def settle(end: End, to_beat: End | None = None) -> Task[End]:
        """Find the best real variables for these integers."""
        if space.integers[space.movable].all():
            return end._replace(quality=Quality.EXACT)
        inner = monitor.racing(to_beat.value) if to_beat and races else monitor
        reals = space.holding(space.integers, end.x)
        return (yield from method(reals, start.resumed_at(end), known, inner))

    def follow_the_constraints(guess: Guesser, end: End) -> Task[End]:
        for _ in range(monitor.most_steps):
            guesses = yield from guess(space, end.x, known)
            if not guesses:
                break
            value, x = guesses[0]
            if not (other := (yield from settle(end._replace(x=x, value=value)))).value < end.value:
                break
            end = other
        return end

    unordered = known.problem.unordered
    end = End(start.x, start.value, Quality.ROUGH, start.hessian)
    if start.needs_only_polishing:
        return (yield from settle(end))
    first_steps = np.maximum(np.rint(start.radius * space.scale_at(end.x)), 1)
    for _ in range(monitor.most_steps):
        origin, end = end.x, (yield from _coordinate_moves(space, end, first_steps, unordered))
        first_steps = np.maximum(np.abs(end.x - origin) // 2, 1)
        before, end = end, (yield from settle(end))
        if end.quality in (Quality.KNOWN, Quality.PAUSED):
            return end
        if end.value < before.value:
            stepped = yield from _coordinate_moves(space, end, first_steps, unordered)
            if stepped.value < end.value:
                end = stepped
                continue
        if monitor.is_beaten(end.x, end.value):
            return end._replace(quality=Quality.ROUGH)

        if not space.has_integers:
            return end  # they are all held
        if guess and (better := (yield from follow_the_constraints(guess, end))) is not end:
            end = better
            continue

        # In a valley at an angle to the axes, several variables must move together. But a quadratic
        # cannot model a count of broken rules, or an objective that keep_feasible withholds.
        guesses = (
            (yield from _model_moves(space.holding(unordered, end.x), end))
            if 1 < space.n <= LARGEST_MODEL
            and known.was_called_at(end.x)
            and not known.counts_rules
            else []
        )
        if guesses and guesses[0].value < end.value:
            end = guesses[0]
            continue
        if space.integers.all():
            return end
        for each in [
            *guesses[:1],
            *(yield from neighbours(space, end, unordered))[:NEIGHBOURS_FOLLOWED],
        ]:
            if (other := (yield from settle(each, end))).value < end.value:
                end = other
                break
        else:
            return end
    return end._replace(quality=Quality.ROUGH)


def _coordinate_moves(space: Space, end: End, first_steps: Vector, unordered: Mask) -> Task[End]:
    """Search along each integer coordinate, until no step of one unit gains.

    Each value of an unordered choice is a neighbour of every other.
    """
    x, value, before = end.x, end.value, math.inf
    while value < before:
        start, before = x, value
        for axis in np.flatnonzero(space.integers).tolist():
            line = Line.along(space, x, value, axis)
            if unordered[axis]:
                yield from line.try_steps(_alternatives(space, axis))
            else:
                yield from line_search(line, first_steps.item(axis), LINE_POINTS)
            yield from line.try_steps([line.best_step - 1, line.best_step + 1])
            x, value = line.best()
        if not space.integers.all():
            break  # the real variables should follow before the integers go further
        first_steps = np.maximum(np.abs(x - start), 1)
    return end._replace(x=x, value=value)


def _alternatives(space: Space, axis: int) -> list[float]:
    return np.arange(space.lower[axis], space.upper[axis] + 1).tolist()


def neighbours(space: Space, end: End, unordered: Mask) -> Task[list[End]]:
    points = [
        moved(end.x, axis, position)
        for axis in np.flatnonzero(space.integers).tolist()
        for position in (_alternatives(space, axis) if unordered[axis] else end.x[axis] + [-1, 1])
    ]
    return (yield from _ranked(space, end, points))


def _ranked(space: Space, end: End, points: list[Vector]) -> Task[list[End]]:
    """Evaluate the points that differ from `end` in an integer, and return them best first."""
    points = [x for x in map(space.snap, points) if (x != end.x)[space.integers].any()]
    values = yield points
    ends = [end._replace(x=x, value=value) for x, value in zip(points, values, strict=True)]
    return sorted((e for e in ends if e.value < math.inf), key=lambda e: e.value)


def _model_moves(space: Space, end: End) -> Task[list[End]]:
    """Fit a quadratic to the neighbours, and evaluate lattice points on which it is low."""
    spacing = np.where(space.integers, 1.0, REAL_SPACING * space.scale_at(end.x))

    def either_side(model: Quadratic, axis: int) -> Task[list[float]]:
        yield from ()
        positions = model.x[axis] + spacing[axis] * np.array([-1, 1, -2, 2])
        inside = (space.lower[axis] <= positions) & (positions <= space.upper[axis])
        return [float(position) for position in positions[inside][:2]]

    model = Quadratic.flat(end.x, end.value)
    yield from triple_search(model, space.movable.tolist(), either_side, full=True)
    reach = np.where(space.integers, np.maximum(2, space.scale / 4), space.scale_at(end.x) / 4)
    lower = np.maximum(space.lower - model.x, -np.floor(reach / spacing) * spacing) / spacing
    upper = np.minimum(space.upper - model.x, np.floor(reach / spacing) * spacing) / spacing
    gradient, hessian = model.gradient * spacing, model.hessian * np.outer(spacing, spacing)
    steps = _low_lattice_steps(gradient, hessian, lower, upper, space.integers)
    guesses = yield from _ranked(space, end, [model.x + step * spacing for step in steps])
    if model.value < min([end.value, *(each.value for each in guesses[:1])]):
        guesses.insert(0, end._replace(x=model.x, value=model.value))
    return guesses


def _low_lattice_steps(
    gradient: Vector, hessian: Matrix, lower: Vector, upper: Vector, whole: Mask
) -> list[Vector]:
    """Round one variable at a time, stiffest first, while the others make up for it.

    A beam of the best partial roundings is kept, since the nearest whole number is not always best.
    """
    if not np.isfinite(gradient.sum() + hessian.sum()):
        return []

    def relaxed(low: Vector, high: Vector) -> tuple[float, Vector, Vector, Vector]:
        centre = np.clip(0.0, low, high)
        step = centre + solve_box_qp(
            gradient + hessian @ centre, hessian, low - centre, high - centre
        )
        return float(step @ (gradient + hessian @ step / 2)), step, low, high

    beam = [relaxed(lower, upper)]
    for axis in sorted(np.flatnonzero(whole).tolist(), key=lambda axis: -hessian[axis, axis]):
        options = []
        for _, step, low, high in beam:
            nearest = np.rint(step[axis])  # NaN, from a model that overflows, fits no range
            upwards = step[axis] > nearest or nearest <= low[axis]
            for choice in (nearest, nearest + 1 if upwards else nearest - 1):
                if low[axis] <= choice <= high[axis]:
                    options.append(relaxed(moved(low, axis, choice), moved(high, axis, choice)))
        beam = sorted(options, key=lambda option: option[0])[:MODEL_GUESSES]
    return [step for _, step, _, _ in beam]
