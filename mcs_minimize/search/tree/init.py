"""The initialization: evaluate the list, rank the coordinates, and make the first boxes."""

import math
from collections.abc import Callable

import numpy as np

from ...problem.space import Space, moved
from ..jobs import Task
from ..numerics.line import Line, scan
from ..numerics.parabola import parabola_at
from .box import Box, Side
from .init_list import InitList, usable
from .split import Cut, Splitter
from .sweep import Tree

SCAN_GRID, SCAN_POINTS, SCAN_MINIMA = 13, 25, 5


def complete_list(
    space: Space, init: InitList, calibrate: Callable[[], None] | None
) -> Task[InitList]:
    """Do the evaluations that come before the list's own."""
    if calibrate:
        # Constraints cannot be weighed against the objective until their scales are known.
        arms = [(axis, position) for axis, along in enumerate(init.positions) for position in along]
        yield [init.start, *(moved(init.start, *arm) for arm in arms)]
        calibrate()
    if init.is_a_draft:
        return (yield from _list_by_line_searches(space, init))
    return init


def _list_by_line_searches(space: Space, init: InitList) -> Task[InitList]:
    """Return a list of the local minimizers along each coordinate, padded with their neighbours."""
    x = init.start
    (value,) = yield [x]
    positions = []
    for axis in range(space.n):
        line = Line.along(space, x, value, axis)
        grid = np.linspace(space.core_lower[axis], space.core_upper[axis], SCAN_GRID)
        yield from scan(line, grid.tolist(), SCAN_POINTS, SCAN_MINIMA)
        chosen = line.local_minima()[:SCAN_MINIMA]
        nearest = sorted(line.steps, key=lambda step: abs(step - line.best_step))
        chosen += [step for step in nearest if step not in chosen][: max(0, 3 - len(chosen))]
        x, value = line.best()
        positions.append(usable(space, axis, [*chosen, x.item(axis)]))
    return InitList(positions, x)


def initialize(tree: Tree, init: InitList, unit_free: bool) -> Task[float]:
    """Evaluate the list one coordinate at a time, from the best point so far; fill the tree.

    Return the best value that the list gave.
    """
    space, x = tree.space, init.start
    first_arm = [moved(x, 0, position) for along in init.positions[:1] for position in along]
    start_value, *_ = yield [x, *first_arm]
    values_along, best_indices = [], []
    for axis, positions in enumerate(init.positions):
        values = yield [moved(x, axis, position) for position in positions]
        best = positions.index(x.item(axis))
        if min(values) < values[best]:
            best = values.index(min(values))
        x = moved(x, axis, positions[best])
        values_along.append(values)
        best_indices.append(best)

    tree.splitter = splitter = Splitter(
        space.unrolled(0), init.positions, tree.log, unit_free, tree.known.transform.position
    )
    tree.spans = list(map(variability, init.positions, values_along))
    box = Box(
        init.start, start_value, _root_sides(init, values_along, tree.spans), level=1, index=0
    )
    for axis, (positions, values) in enumerate(zip(init.positions, values_along, strict=True)):
        cut = Cut(box.sides[axis], positions)
        children = splitter.children(box, cut, splitter.points(box, cut), values)
        box = _most_promising(children, axis, positions, values, best_indices[axis])
        splitter.appraise(box)  # before its children share its sides
        for child in children:
            if child is not box or axis == space.n - 1:
                tree.add(child)
        tree.count_split(cut)
    return box.value


def variability(positions: list[float], values: list[float]) -> float:
    """Return the range of the parabolas through each three neighbouring points that have values."""
    known = [pair for pair in zip(positions, values, strict=True) if pair[1] < math.inf]
    positions, values = [position for position, _ in known], [value for _, value in known]
    extremes = list(values)
    for j in range(1, len(known) - 1):
        model = parabola_at(positions, values, j)
        ends = positions[j - 1] - positions[j], positions[j + 1] - positions[j]
        extremes += [values[j] + model.rise(t) for t in (model.lowest(*ends), model.highest(*ends))]
    return max(extremes, default=0.0) - min(extremes, default=0.0)


def _root_sides(init: InitList, values_along: list[list[float]], spans: list[float]) -> list[Side]:
    by_variability = sorted(range(len(spans)), key=lambda axis: -spans[axis])
    ranks = {axis: rank for rank, axis in enumerate(by_variability)}
    sides = []
    for axis, values in enumerate(values_along):
        at_start = values[init.positions[axis].index(init.start.item(axis))]
        gain = min(values) - at_start if at_start < math.inf else 0.0
        sides.append(Side(axis, math.nan, 0, ranks[axis], (), gain))
    return sides


def _most_promising(
    children: list[Box], axis: int, positions: list[float], values: list[float], best: int
) -> Box:
    """Of the children based at the best point, return the one on the side where the model dips."""
    based_there = [child for child in children if child.x.item(axis) == positions[best]]
    dips_to_the_left = parabola_at(positions, values, best).slope > 0
    return based_there[0] if dips_to_the_left else based_there[-1]
