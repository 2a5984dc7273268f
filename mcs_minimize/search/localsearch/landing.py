"""Takes the best point from a margin onto the bound, once the values fall towards it."""

import numpy as np

from ...archive import Archive
from ...arrays import Mask, Vector
from ...problem.space import Space, moved
from ..jobs import Task

CLOSER = 1e-3  # share of its gap to the bound at which a point is probed, and a margin is narrowed
NARROWEST = 1e-30  # margin, as a share of the scale
INSIDE = 1e-3  # share of the scale at which a fall shows that is lost in rounding at the margin


class Landing:
    """The searches keep a margin from the bounds, on which many functions fail. This crosses it."""

    def __init__(self, archive: Archive, space: Space) -> None:
        self._archive = archive
        self._space = space
        self._tried: Vector | None = None

    def is_due(self) -> bool:
        x = self._archive.best_x
        return x is not self._tried and self._space.is_on_a_margin(x)

    def land(self, material: float) -> Task[bool]:
        """Land, unless the function has features within a margin from zero: then narrow that.

        Tell whether any was narrowed, so that there is room for a further search. A gain of more
        than `material` is no mere slope across so short a way.
        """
        archive, has_narrowed = self._archive, False
        while self.is_due() and archive.best_value < np.inf:
            x = self._tried = archive.best_x
            *_, has_features = yield from self.cross(x, archive.best_value, material)
            if has_features.any():
                self._space.narrow_margins(has_features, self._space.gaps_at(x) > 0, CLOSER)
                has_narrowed = True
            else:
                self._tried = archive.best_x
        return has_narrowed

    def cross(self, x: Vector, value: float, material: float) -> Task[tuple[Vector, float, Mask]]:
        """Return a point and its value after a move onto the bounds towards which the values fall.

        Also return the margins that hold features. If there are any, the point stays.
        """
        space, gaps = self._space, self._space.gaps_at(x)
        bounds = np.where(gaps > 0, space.outer_lower, space.outer_upper)
        least_gaps = np.maximum(CLOSER * np.abs(gaps), np.spacing(np.abs(bounds)))
        gains = yield from _gains(x, value, bounds + np.sign(gaps) * least_gaps, gaps != 0)
        rounding = 8 * np.spacing(abs(value))
        has_features = (bounds == 0) & ((gains > material) | (gains < -rounding))
        has_features &= (gains > -np.inf) & (np.abs(gaps) > NARROWEST * space.scale)
        # Under constraints, a probe may rank lower only for being infeasible.
        has_features &= not self._archive.problem.constraints
        if has_features.any():
            return x, value, has_features
        is_level = (gaps != 0) & (-rounding <= gains) & (gains <= 0)
        inside = x + np.sign(gaps) * INSIDE * space.scale
        falls = (gains > 0) | ((yield from _gains(x, value, inside, is_level)) < -rounding)
        (there,) = yield [landed := np.where(falls, bounds, x)]
        return (landed, there, has_features) if there <= value else (x, value, has_features)


def _gains(x: Vector, value: float, positions: Vector, axes: Mask) -> Task[Vector]:
    """Return what is gained by moving along each of some axes in turn; zero for the others."""
    values = np.full(len(x), value)
    values[axes] = yield [moved(x, axis, positions[axis]) for axis in np.flatnonzero(axes).tolist()]
    return np.asarray(value - values)
