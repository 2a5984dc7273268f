"""Scans along each coordinate through the best point, for separable multimodal functions."""

import numpy as np

from ..jobs import Task
from ..numerics.line import Line, scan
from .source import Source

FIRST_GRID, FINEST_GRID, GROWTH = 8, 40, 1.5
REFINED_MINIMA = 3  # how many of the local minima along a line are refined
RESOLUTION = 0.003  # of the grid's spacing; what is finer is the work of a local search
ZOOM = 0.3  # every other pass covers only this share of the range, around the best point


class CoordinateScan(Source):
    """Each pass lays a finer grid, at a new offset, along one coordinate after another."""

    prior_cost = 20.0
    _passes = 0

    def suitability(self) -> float:
        return 0.2 + self.minima.evidence.ruggedness

    def turn(self) -> Task[float]:
        x, value = self.known.best_x, self.known.best_value
        count = int(min(FIRST_GRID * GROWTH ** min(self._passes, 10), FINEST_GRID))
        share = ZOOM if self._passes % 2 else 1.0
        self._passes += 1
        lower, upper = self.space.window_at(x)
        if share < 1:
            reach = share * (upper - lower) / 2
            lower, upper = np.maximum(lower, x - reach), np.minimum(upper, x + reach)

        start = x
        for axis in range(self.space.n):
            line = Line.along(self.space, x, value, axis)
            shares = (np.arange(count) + self.rng.random()) / count
            grid = (lower[axis] + shares * (upper[axis] - lower[axis])).tolist()
            if share == 1:
                grid += [lower.item(axis), upper.item(axis)]  # minima often lie on a face
            resolution = RESOLUTION * (upper[axis] - lower[axis]) / count
            yield from scan(line, grid, len(grid) + count + 1, REFINED_MINIMA, resolution)
            x, value = line.best()
        if self.minima.basket.coincide(start, x):
            return 0.0
        return (yield from self.local.descend(x, value, share / count / 2, is_unexplored=False))
