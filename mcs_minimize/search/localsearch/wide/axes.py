"""Points along the axes: they look further than a gradient, and give a diagonal model."""

import math

import numpy as np

from ....arrays import Matrix
from ....problem.space import Space
from ...jobs import Task
from ...numerics.differences import Differences
from ...numerics.line import Line, line_search
from ...numerics.parabola import Parabola
from ..interface import Start
from ..quasi_newton import GOOD_SHARE, first_differences

LINE_POINTS = 4  # on each line
# in radii: the distance of the probes along the axes, and the longest step after them
ARM, REACH = 0.5, 2
LOPSIDED = 1e3  # the ratio of two bends beyond which the values are far from a parabola


def coordinate_search(space: Space, start: Start) -> Task[Start]:
    """Search along each coordinate in turn, and keep the curvatures as a first model."""
    x, value, scale = start.x, start.value, space.scale_at(start.x)
    curvatures = [0.0] * space.n
    for axis in space.movable.tolist():
        line, unit = Line.along(space, x, value, axis), scale.item(axis)
        yield from line_search(line, start.radius * unit, LINE_POINTS)
        curvatures[axis] = 2 * _bend(line) * unit * unit
        x, value = line.best()
    return start._replace(
        x=x, value=value, hessian=_diagonal_model(curvatures), is_unexplored=False
    )


def _bend(line: Line) -> float:
    """Return the bend at the best point, or that of its gentler side if the other is a wall.

    Beside an exponential, the parabola's bend would make every step of the search vanish.
    """
    bend, best = line.bend_at_best(), line.steps.index(line.best_step)
    if not 0 < best < len(line.values) - 1:
        return bend
    sides = [(line.steps[k] - line.best_step, line.values[k]) for k in (best - 1, best + 1)]
    gentler = min((value - line.best_value) / offset / offset for offset, value in sides)
    return gentler if bend > LOPSIDED * gentler else bend


def star_search(space: Space, start: Start) -> Task[Start]:
    """Do the same in two rounds, for several workers: all the axes at once, and then one step.

    The second round also takes the differences that will be wanted if the step is good.
    """
    x, value, radius, scale = start.x, start.value, start.radius, space.scale_at(start.x)
    arms = Differences(space, scale)
    arms.spacing = np.full(space.n, ARM * radius)
    ahead, a = arms.probes(x)
    behind, b = arms.mirrored(x, a)
    values = yield (star := space.snap(np.vstack([ahead, behind])))
    rise_a, rise_b = np.reshape(values, (2, -1)) - value
    models = [Parabola.through(*row) for row in np.c_[a, rise_a, b, rise_b].tolist()]

    move, curvatures = np.zeros(space.n), np.zeros(space.n)
    move[space.movable] = [each.lowest(-REACH * radius, REACH * radius) for each in models]
    curvatures[space.movable] = [2 * each.bend for each in models]
    start = start._replace(hessian=_diagonal_model(curvatures.tolist()), is_unexplored=False)
    differences = first_differences(space, start)
    goal, half_way = (space.snap(x + share * move * scale) for share in (1, 0.5))
    at_goal, at_half, *_ = yield [goal, half_way, *differences.probes(goal)[0]]
    values = [value, at_half, *values]
    if value - at_goal > GOOD_SHARE * (value - min(values)) >= 0:
        return start._replace(x=goal, value=at_goal, spacing=differences.spacing)
    return start._replace(x=[x, half_way, *star][np.argmin(values)], value=min(values))


def _diagonal_model(curvatures: list[float]) -> Matrix | None:
    """Return a model with these curvatures, and a typical one where there is none."""
    usable = sorted(curvature for curvature in curvatures if 0 < curvature < math.inf)
    if not usable:
        return None
    typical = usable[len(usable) // 2]
    return np.diag([c if 0 < c < math.inf else typical for c in curvatures])
