"""The one change of coordinates: some variables are measured by their order of magnitude."""

import numpy as np

from ..arrays import Matrix, Vector
from .space import Space

LONGEST_SCALE = 6.0  # in powers of e: a tenth of it, the first move of a search, about doubles x


class Chart:
    """The coordinates ``asinh(x / knee)``: logarithms above the knee, and straight through zero.

    A variable whose knee is infinite stays as it is. `space` is the box in the new coordinates.
    """

    def __init__(
        self,
        space: Space,
        knees: Vector,
        anchor: Vector | None = None,
        lengths: Vector | None = None,
    ) -> None:
        self.knees = knees
        self._axes = np.flatnonzero(knees < np.inf)
        self._knees = knees[self._axes]
        self._outer = space.outer_lower, space.outer_upper
        # These must map back to the very same numbers.
        pins = [space.lower, space.upper, *self._outer, *([] if anchor is None else [anchor])]
        self._pins = np.array(pins)[:, self._axes]
        self._charted_pins = np.arcsinh(self._pins / self._knees)
        self.space = space.mapped(self.inward, knees < np.inf, LONGEST_SCALE, lengths)

    def inward(self, points: Vector | Matrix) -> Vector | Matrix:
        """Return the chart's coordinates of points."""
        charted = points.copy()
        charted[..., self._axes] = np.arcsinh(points[..., self._axes] / self._knees)
        return charted

    def outward(self, charted: Vector | Matrix) -> Vector | Matrix:
        """Return the points that have these coordinates."""
        warped = charted[..., self._axes]
        values = self._knees * np.sinh(warped)
        if (pinned := warped[..., None, :] == self._charted_pins).any():
            places = np.nonzero(pinned)
            values[(*places[:-2], places[-1])] = self._pins[places[-2:]]
        points = charted.copy()
        points[..., self._axes] = values
        return np.fmin(np.fmax(points, self._outer[0]), self._outer[1]) + 0.0

    def stretch_at(self, x: Vector) -> Vector:
        """Return how fast each variable changes with its coordinate, at a point."""
        stretch = np.ones(len(x))
        stretch[self._axes] = np.hypot(x[self._axes], self._knees)
        return stretch
