"""Finds the size at which a variable matters, if it has no effect at the size that was tried."""

import math

from ...arrays import Vector
from ...problem.space import Space, moved
from ..jobs import Task

FACTOR, MOST_FACTORS, HALVINGS = 1e3, 15, 3  # the search covers 45 decades each way
MATTERS = 1e-3  # a relative change in value above this shows that the variable matters
ROUNDING_ERROR = 1e-12  # a relative change below this is no change


def where_it_matters(x: Vector, value: float, axis: int, space: Space) -> Task[float | None]:
    """Return the position nearest in size to `x` at which one variable changes the `value`.

    Sizes are distances from the origin, and a variable that lies there begins at its unit.
    """
    origin, lower, upper = (each.item(axis) for each in (space.origin, space.lower, space.upper))
    start = x.item(axis) - origin or math.copysign(space.units[axis], upper + lower - 2 * origin)

    def position(power: float) -> float:
        return float(min(max(origin + start * FACTOR**power, lower), upper))

    def change(power: float) -> Task[float]:
        (other,) = yield [space.snap(moved(x, axis, position(power)))]
        return abs(other - value)

    for way in (-1, 1):
        # A model may fail or take for ever at a huge size, but a tiny one is safe to try at once.
        if way < 0 and not (yield from change(-MOST_FACTORS)) > MATTERS * abs(value):
            continue
        for power in range(way, way * (MOST_FACTORS + 1), way):
            found = yield from change(power)
            if MATTERS * abs(value) < found:
                idle, active = float(power - way), float(power)
                for _ in range(HALVINGS):
                    middle = (idle + active) / 2
                    if (less := (yield from change(middle))) > MATTERS * abs(value):
                        active, found = middle, less
                    else:
                        idle = middle
                if found < math.inf:
                    return position(active)
                break
            if position(power) in (lower, upper) and way > 0:
                return position(power) if found > ROUNDING_ERROR * abs(value) else None
    return None
