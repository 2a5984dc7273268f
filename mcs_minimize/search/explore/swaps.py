"""Starts with the values of two variables exchanged.

Parts of a model that look alike, such as two rates in a row or two arcs of a spectrum, fit nearly
as well in each other's place. Every path between the two fits badly, so no search takes one.
"""

import math

import numpy as np

from ...arrays import Vector, all_of
from ..evaluations import Evaluations
from ..jobs import Task
from .components.record import GAIN
from .source import SourceContext

PER_VARIABLE, FOLLOWED = 10, 6  # the most pairs that are evaluated, and the best that are searched
APART = 0.05  # share of the scale: swapping values that are closer changes too little


def swapped(known: Evaluations, x: Vector, one: list[int], other: list[int]) -> tuple[Vector, bool]:
    """Exchange the values of two groups of variables, and tell whether the bounds allow that."""
    transform, point = known.transform, known.transform.outward(x).copy()
    point[one + other] = point[other + one]
    is_allowed = all_of((transform.outer.lower <= point) & (point <= transform.outer.upper))
    return known.space.snap(transform.inward(point)), is_allowed


class Swaps:
    """The pairs that spoil the value least are the likeliest to be alike."""

    def __init__(self, context: SourceContext) -> None:
        self._known, self._minima, self._rng = context.known, context.minima, context.rng
        self._tried_at = math.inf
        self._starts: list[tuple[Vector, float]] = []

    def next_start(self, x: Vector, value: float) -> Task[tuple[Vector, float] | None]:
        """Return the next start from a minimum with its value, while any is left."""
        if value < self._tried_at - GAIN * abs(value):
            self._tried_at, self._starts, points = value, [], self._swapped(x)
            pairs = zip(points, (yield points), strict=True)
            # A swap that hardly raises the value stays in the same basin.
            rim = value + self._minima.tolerances.misfit()
            starts = [start for start in pairs if not value <= start[1] <= rim]
            self._starts = sorted(starts, key=lambda start: start[1])[:FOLLOWED]
        return self._starts.pop(0) if self._starts else None

    def _swapped(self, x: Vector) -> list[Vector]:
        """Return the swaps that the bounds allow."""
        known, points = self._known, []
        n, least = known.space.n, APART * known.space.scale_at(x)
        for i, j in self._rng.permutation(np.transpose(np.triu_indices(n, 1))):
            point, is_allowed = swapped(known, x, [i], [j])
            if is_allowed and (np.abs(point - x) > least).any():
                points.append(point)
            if len(points) == PER_VARIABLE * n:
                break
        return points
