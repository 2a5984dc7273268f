"""What is known of the function, in the coordinates of the search."""

import math
from typing import Protocol

import numpy as np

from ..archive import Archive, ConstrainedArchive
from ..archive.constrained import Trial
from ..arrays import Mask, Matrix, Vector


class Coordinates(Protocol):
    def point(self, charted: Vector) -> Vector:
        """Return the archive's point that has these coordinates."""

    def stretch_at(self, x: Vector) -> Vector:
        """Return how fast each variable changes with its coordinate, at the archive's point."""


class Constraints(Protocol):
    """What is known of the constraints, apart from any point."""

    equal: Mask
    keep: Mask
    tolerances: Vector
    knows_sizes: bool
    insists_on_inequalities: bool

    def violations(self, levels: Vector) -> Vector: ...
    def excess(self, trial: Trial) -> float: ...
    def learn_from_jacobian(self, jacobian: Matrix, rounding: Vector) -> None: ...


class Evaluations:
    """Reads the archive for a local method. Derivatives have a row for each variable."""

    def __init__(
        self, archive: Archive, has_gradients: bool, coordinates: Coordinates | None = None
    ) -> None:
        self._archive = archive
        self._coordinates = coordinates
        self.problem = archive.problem
        self.has_gradients = has_gradients

    def through(self, coordinates: Coordinates) -> "Evaluations":
        return Evaluations(self._archive, self.has_gradients, coordinates)

    @property
    def best_value(self) -> float:
        return self._archive.best_value

    @property
    def best_is_feasible(self) -> bool:
        return self._archive.best_is_feasible

    @property
    def lead(self) -> float:
        """By how much a value must be lower than another to count as lower, under noise."""
        return self._archive.lead

    def outward(self, x: Vector) -> Vector:
        return self._coordinates.point(x) if self._coordinates else x

    def stretch_at(self, x: Vector) -> Vector:
        if self._coordinates is None:
            return np.ones(len(x))
        return self._coordinates.stretch_at(self.outward(x))

    def value_at(self, x: Vector) -> float:
        return self._archive.values[self.outward(x).tobytes()]

    def was_called_at(self, x: Vector) -> bool:
        return self.outward(x).tobytes() not in self._archive.uncalled

    def gradient_at(self, x: Vector) -> Vector | None:
        """Return the user's own gradient, if one came with the value."""
        gradient = self._archive.gradient_at(self.outward(x))
        return None if gradient is None else gradient * self.stretch_at(x)

    def residuals_at(self, x: Vector) -> Vector | None:
        """Return residuals whose squares add up to twice the cost, if they were kept."""
        residuals, loss = self._archive.residuals.at(self.outward(x)), self.problem.loss
        return None if residuals is None or loss is None else loss.softened(residuals)

    def jacobian_at(self, x: Vector) -> Matrix | None:
        """Return the user's own derivatives of those residuals, if they are sound."""
        point, store, loss = self.outward(x), self._archive.residuals, self.problem.loss
        residuals, jacobian = store.at(point), store.jacobian_at(point)
        if residuals is None or jacobian is None or loss is None:
            return None
        jacobian = jacobian.T[self.problem.free] * loss.softening_rates(residuals)
        jacobian *= self.stretch_at(x)[:, np.newaxis]
        return jacobian if math.isfinite(jacobian.sum()) else None

    def is_feasible(self, x: Vector) -> bool:
        return self._archive.is_feasible(self.outward(x))

    @property
    def constraints(self) -> Constraints:
        return self._constrained

    def trial_at(self, x: Vector) -> Trial:
        """Return the objective and the constraints at a point."""
        trial = self._constrained.trial_at(self.outward(x))
        return trial._replace(x=x) if self._coordinates else trial

    def needs_no_correction(self, x: Vector) -> bool:
        return self._constrained.needs_no_correction(self.outward(x))

    @property
    def _constrained(self) -> ConstrainedArchive:
        assert isinstance(self._archive, ConstrainedArchive)
        return self._archive
