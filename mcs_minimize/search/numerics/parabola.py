"""The parabola through three points: the one-dimensional model behind most steps."""

import math
from dataclasses import dataclass


@dataclass(slots=True)
class Parabola:
    """The change in value, ``slope * t + bend * t**2``, at a distance t from a point."""

    slope: float
    bend: float

    @classmethod
    def through(cls, a: float, rise_a: float, b: float, rise_b: float) -> "Parabola":
        """Fit the rises at two distances. Data that fix no finite parabola give a flat one."""
        if a == 0 or b == 0 or a == b:
            return FLAT
        bend = (rise_b / b - rise_a / a) / (b - a)
        slope = rise_a / a - bend * a
        return cls(slope, bend) if math.isfinite(slope) else FLAT

    def rise(self, t: float) -> float:
        return t * (self.slope + self.bend * t)

    def lowest(self, a: float, b: float) -> float:
        """Return the minimizer between the distances a and b."""
        if self.bend > 0:
            low, high = (a, b) if a < b else (b, a)
            vertex = -0.5 * self.slope / self.bend
            return low if vertex < low else high if vertex > high else vertex
        return a if self.rise(a) <= self.rise(b) else b

    def highest(self, a: float, b: float) -> float:
        """Return the maximizer between the distances a and b."""
        return Parabola(-self.slope, -self.bend).lowest(a, b)


FLAT = Parabola(0.0, 0.0)


def parabola_at(positions: list[float], values: list[float], index: int) -> Parabola:
    """Return the parabola at one of several sorted points, through its two nearest neighbours."""
    if len(positions) < 3:
        return FLAT
    a, b = neighbours_of(index, len(positions))
    here, value = positions[index], values[index]
    return Parabola.through(
        positions[a] - here, values[a] - value, positions[b] - here, values[b] - value
    )


def neighbours_of(index: int, length: int) -> list[int]:
    """Return the other members of the run of three indices that is best centred on `index`."""
    if 0 < index < length - 1:
        return [index - 1, index + 1]
    return list(range(1, min(3, length)) if index == 0 else range(max(0, length - 3), index))
