"""Jacobians by finite differences, spaced to suit each variable and the noise in the residuals."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Matrix, Vector, all_of
from ..problem.space import Space, moved
from ..search.evaluations import Evaluations
from ..search.jobs import Task
from ..search.numerics.differences import EPSILON, VectorDifferences

FINEST_SPACING = 1e-8  # of one-sided differences: about the square root of the rounding error
WIDEST_SPACING = 1e-2
TOO_CLOSE = 300  # a probe is made again if it should have been this many times further out
MOST_TRIES = 3
NOISE_SPACING = 1e-5  # curvature does not show in fourth differences this fine


class Measured(NamedTuple):
    """The Jacobian of the residuals as the loss transforms them, with a row for each variable."""

    x: Vector
    value: float
    jacobian: Matrix


@dataclass
class JacobianMemory:
    """What one search passes on to the next, and to the result."""

    spacing: float | None = None  # that suits the noise in the residuals, once that is measured
    lowest: Measured | None = None  # the Jacobian at the lowest point that has one


class Jacobians:
    """Measures the slopes of the residuals, with a row for each variable.

    A probe moves its variable by a share of its `reach`: the distance over which that variable
    would change the residuals by the size of the model's own values.
    """

    def __init__(
        self, space: Space, known: Evaluations, memory: JacobianMemory, x: Vector, scale: Vector
    ) -> None:
        self._space, self._known, self._scale = space, known, scale
        self._memory = memory
        self._given = known.has_gradients
        self._central = False
        self._spacing = memory.spacing or FINEST_SPACING
        self._size = 0.0  # of the model
        self.reach = _first_reach(x, scale)

    def beside(self, x: Vector) -> Vector:
        """Return a point that differs from `x` by a negligible amount."""
        axis = self._space.movable.item(0)
        return moved(x, axis, self._positions(x, 1e-3 * FINEST_SPACING).item(axis))

    def at(self, x: Vector, residuals: Vector, scale: Vector) -> Task[Matrix]:
        """Return the Jacobian in units of `scale`. Rows that cannot be measured are zero."""
        self._scale = scale
        jacobian = np.zeros((len(x), len(residuals)))
        axes = self._space.movable
        if self._given and (given := self._known.jacobian_at(x)) is not None:
            jacobian[axes] = (given * scale[:, np.newaxis])[axes]
            self._learn_reach(x, residuals, jacobian)
            return jacobian
        for _ in range(MOST_TRIES):
            used = self.reach
            yield from self._differences(x, residuals, axes.tolist(), jacobian)
            self._learn_reach(x, residuals, jacobian)
            if not len(axes := axes[(self.reach > TOO_CLOSE * used)[axes]]):
                break
        return jacobian

    def widen(self, x: Vector) -> None:
        """Switch to the widest spacing, and discard the reach estimated with finer ones."""
        if self._spacing < WIDEST_SPACING:
            self._spacing = self._memory.spacing = WIDEST_SPACING
            self.reach = _first_reach(x, self._scale)

    def sharpen(self, x: Vector, residuals: Vector) -> Task[bool]:
        """Switch to more accurate differences. Return False if there are none left to try."""
        if self._central:
            return False
        if not (yield from self._allow_for_noise(x, residuals)):
            self._central, self._given = True, False
        return True

    def _allow_for_noise(self, x: Vector, residuals: Vector) -> Task[bool]:
        """Set the spacing by the noise along a short line, and tell whether it has to be wider."""
        space = self._space
        stride = max(NOISE_SPACING, self._spacing) * self.reach * space.inwards_at(x)
        yield (points := space.snap(x + np.outer([1, 2, 3, 4], stride)))
        rows = [row for row in map(self._known.residuals_at, points) if row is not None]
        if len(rows) < len(points) or not self._size:
            return False
        fourth_difference = residuals - 4 * rows[0] + 6 * rows[1] - 4 * rows[2] + rows[3]
        # 70 = 1 + 4² + 6² + 4² + 1
        noise = math.sqrt(fourth_difference.dot(fourth_difference) / 70) / self._size
        spacing = min(max(math.sqrt(noise), FINEST_SPACING), WIDEST_SPACING)
        was_too_fine = spacing > 3 * self._spacing
        self._spacing = self._memory.spacing = spacing
        return was_too_fine

    def _differences(
        self, x: Vector, residuals: Vector, axes: list[int], jacobian: Matrix
    ) -> Task[None]:
        def rises_at(probes: Matrix) -> Iterator[Vector | None]:
            for there in map(self._known.residuals_at, probes):
                yield None if there is None else there - residuals

        def is_forgotten(probe: Vector, value: float) -> bool:  # only its cost is left
            return value < math.inf and self._known.was_called_at(probe)

        share = min(self._spacing ** (2 / 3), WIDEST_SPACING) if self._central else self._spacing
        differences = VectorDifferences(self._space, x, self._scale, rises_at, is_forgotten)
        found = yield from differences.slopes(axes, self._positions(x, share), self._central)
        for axis, row in found.items():
            jacobian[axis] = row

    def _positions(self, x: Vector, share: float) -> Vector:
        lengths = np.maximum(share * self.reach, 64 * EPSILON * np.abs(x))
        space = self._space
        return space.snap(np.where(x + lengths <= space.upper, x + lengths, x - lengths))

    def _learn_reach(self, x: Vector, residuals: Vector, jacobian: Matrix) -> None:
        norms = np.sqrt(np.einsum("ij,ij->i", jacobian, jacobian))
        if not all_of(usable := norms < math.inf):
            jacobian[~usable] = norms[~usable] = 0.0
        # The largest term sets the rounding error, but may be large only because a position is far
        # from zero. So take its geometric mean with the median term.
        misfit = math.sqrt(residuals.dot(residuals))
        terms = sorted((norms * np.abs(x / self._scale)).tolist())
        largest, typical = (max(misfit, terms[i]) for i in (-1, (len(terms) - 1) // 2))
        self._size = math.sqrt(largest) * math.sqrt(typical or largest)
        self.reach = np.fmin(self._size / norms, 1.0) * self._scale


def _first_reach(x: Vector, scale: Vector) -> Vector:
    return np.where(x == 0, scale, np.minimum(np.abs(x), scale))
