"""The triple search: a quadratic model from three values of each coordinate."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ...arrays import Matrix, Vector
from ...problem.space import Space, moved
from ..jobs import Task
from .line import Line, line_search
from .parabola import Parabola

COORDINATE_POINTS = 6
SPACING = (2.0**-53) ** (1 / 3)


@dataclass
class Quadratic:
    """A quadratic model around its centre, the best point that went into it."""

    x: Vector
    value: float
    gradient: Vector
    hessian: Matrix

    @classmethod
    def flat(cls, x: Vector, value: float) -> "Quadratic":
        return cls(x, value, np.zeros(len(x)), np.zeros((len(x), len(x))))

    def move_to(self, x: Vector, value: float) -> None:
        self.gradient = self.gradient + self.hessian @ (x - self.x)
        self.x, self.value = x, value


# Gives the two other positions of a coordinate's triple, or fewer where there is no room.
Picker = Callable[[Quadratic, int], Task[list[float]]]


def triple_search(model: Quadratic, axes: Iterable[int], choose: Picker, full: bool) -> Task[None]:
    """Refit the model along `axes`. A diagonal search keeps the old entries off the diagonal."""
    others: dict[int, list[float]] = {}
    for i in axes:
        pair = yield from choose(model, i)
        points = [moved(model.x, i, position) for position in pair]
        values = yield points
        _fit_along(model, i, pair, values)
        if full and pair:
            across = [(k, _more_promising(model, k, positions)) for k, positions in others.items()]
            along = points[values.index(min(values))]
            corners = [moved(along, k, position) for k, position in across]
            corner_values = yield corners
            for (k, _), corner, value in zip(across, corners, corner_values, strict=True):
                _fit_across(model, i, k, corner, value)
            points, values = points + corners, values + corner_values
            others[i] = pair

        # A better point becomes the centre only now that the coordinate is finished.
        if min(values, default=math.inf) < model.value:
            old = model.x
            model.move_to(points[values.index(min(values))], min(values))
            for k, positions in others.items():
                others[k] = [old.item(k) if p == model.x.item(k) else p for p in positions]


def by_line_search(space: Space, first_steps: Vector) -> Picker:
    """Choose the best point of a line search, and its neighbour away from the start."""

    def choose(model: Quadratic, axis: int) -> Task[list[float]]:
        line = Line.along(space, model.x, model.value, axis)
        yield from line_search(line, first_steps.item(axis), COORDINATE_POINTS)
        best, start = line.best_step, line.start
        known = [step for step, f in zip(line.steps, line.values, strict=True) if f < math.inf]
        rest = sorted(set(known) - {best, start}, key=lambda step: abs(step - best))
        first = [best] if best != start else rest[:1]
        anchor = start if best != start else next(iter(rest), start)
        beyond = [step for step in rest if (step - best) * (anchor - best) < 0]
        return first + (beyond or [step for step in rest if step not in first])[:1]

    return choose


def close_by(space: Space, lengths: Vector) -> Picker:
    """Choose two close positions, on either side where the bounds allow it."""

    def choose(model: Quadratic, axis: int) -> Task[list[float]]:
        yield from ()
        here, low, high = model.x.item(axis), space.lower.item(axis), space.upper.item(axis)
        spacing = min(SPACING * max(abs(here), lengths.item(axis)), (high - low) / 4)
        positions = [here + times * spacing for times in (-1, 1, -2, 2)]
        return [p for p in dict.fromkeys(positions) if low <= p <= high and p != here][:2]

    return choose


def _fit_along(model: Quadratic, axis: int, pair: list[float], values: list[float]) -> None:
    here = model.x.item(axis)
    known = [(p - here, f - model.value) for p, f in zip(pair, values, strict=True) if f < math.inf]
    if len(known) == 2:
        parabola = Parabola.through(*known[0], *known[1])
        model.gradient[axis], model.hessian[axis, axis] = parabola.slope, 2 * parabola.bend
    elif known:
        model.gradient[axis] = known[0][1] / known[0][0]


def _more_promising(model: Quadratic, axis: int, positions: list[float]) -> float:
    along = Parabola(model.gradient.item(axis), model.hessian.item(axis, axis) / 2)
    return min(positions, key=lambda position: along.rise(position - model.x.item(axis)))


def _fit_across(model: Quadratic, i: int, k: int, corner: Vector, value: float) -> None:
    a, b = corner[i] - model.x[i], corner[k] - model.x[k]
    gradient, hessian = model.gradient, model.hessian
    separable = a * (gradient[i] + hessian[i, i] * a / 2) + b * (
        gradient[k] + hessian[k, k] * b / 2
    )
    mixed = (value - model.value - separable) / (a * b)
    hessian[i, k] = hessian[k, i] = mixed if math.isfinite(mixed) else 0.0
