"""What is known of the function, in the coordinates of the search."""

import math
from typing import Protocol

import numpy as np

from ..archive import Archive, ConstrainedArchive
from ..archive.constrained import Trial
from ..arrays import Mask, Matrix, Vector
from .transform.mapping import Transform


class KnownConstraints(Protocol):
    """What is known of the constraints, apart from any point."""

    equal: Mask
    keep: Mask
    tolerances: Vector
    objective_spread: float
    knows_sizes: bool
    insists_on_inequalities: bool

    def violations(self, levels: Vector) -> Vector: ...
    def excess(self, trial: Trial) -> float: ...
    def learn_from_jacobian(self, jacobian: Matrix, rounding: Vector) -> None: ...


class Evaluations:
    """The archive as seen through a transform. Derivatives have a row for each variable."""

    def __init__(self, archive: Archive, transform: Transform, has_gradients: bool) -> None:
        self._archive, self._key = archive, transform.key
        self.transform, self.space, self.problem = transform, transform.space, archive.problem
        self.has_gradients = has_gradients
        self._best = archive.best_x, transform.inward(archive.best_x)
        if archive.values:
            self._best = archive.best_x, transform.recall(archive.best_x)

    @property
    def count(self) -> int:
        """The number of distinct points that have been tried."""
        return len(self._archive.values)

    @property
    def row_count(self) -> int:
        return self._archive.count

    @property
    def best_x(self) -> Vector:
        """The best point. It is the same array object for as long as that point is the best."""
        if self._best[0] is not (point := self._archive.best_x):
            self._best = point, self.transform.recall(point)
        return self._best[1]

    @property
    def best_value(self) -> float:
        return self._archive.best_value

    @property
    def best_is_feasible(self) -> bool:
        return self._archive.best_is_feasible

    @property
    def counts_rules(self) -> bool:
        """Whether a constraint only counts the rules that are broken, and so has no slope."""
        return self._archive.counts_rules

    @property
    def noise(self) -> float:
        return self._archive.noise

    @property
    def may_be_noisy(self) -> bool:
        """Whether the user has declared noise, and repeats have not shown otherwise."""
        return not self._archive.is_exact

    @property
    def lead(self) -> float:
        """By how much a value must be lower than another to count as lower, under noise."""
        return self._archive.lead

    def value_at(self, x: Vector) -> float:
        return self._archive.values[self._key(x)]

    def look_up(self, points: list[Vector]) -> list[float] | None:
        """Return the values of points that need no snapping, if every one of them is known."""
        values, known = [], self._archive.values
        for x in points:
            if (value := known.get(self._key(x))) is None:
                return None
            values.append(value)
        return values

    def finite_values(self) -> Vector:
        values = np.fromiter(self._archive.values.values(), float)
        return values[values < math.inf]

    def nearest(self, x: Vector, count: int, metric: Matrix | None = None) -> tuple[Matrix, Vector]:
        """Return the nearest points with finite values, and those values, signed to minimize."""
        points, funs = self.rows()
        has_a_value = np.isfinite(funs)
        points, funs = self.space.periods.near(points[has_a_value], x), funs[has_a_value]
        offsets = (points - x) / self.space.scale_at(x)
        offsets = offsets if metric is None else offsets @ metric
        order = np.einsum("ij,ij->i", offsets, offsets).argsort(kind="stable")[:count]
        return points[order], funs[order]

    def rows(self, which: slice | np.ndarray = slice(None)) -> tuple[Matrix, Vector]:
        """Return the points of some evaluations, and their values, signed to minimize."""
        points, funs = (table[which] for table in self._archive.rows())
        return self.transform.inward(points[:, self.problem.free]), self._archive.sign * funs

    def levels_of_rows(self, rows: np.ndarray) -> Matrix:
        """Return the constraints at the points of some evaluations."""
        points = self._archive.rows()[0][rows][:, self.problem.free]
        return np.array([self._constrained.trial_at(x).levels for x in points]).reshape(
            len(rows), len(self.constraints.equal)
        )

    def was_called_at(self, x: Vector) -> bool:
        return self._key(x) not in self._archive.uncalled

    def gradient_at(self, x: Vector) -> Vector | None:
        """Return the user's own gradient, if one came with the value."""
        gradient = self._archive.gradients.get(self._key(x))
        return None if gradient is None else gradient * self.transform.stretch_at(x)

    def plain_residuals_at(self, x: Vector) -> Vector | None:
        """Return None if the point has no value, or its residuals were not kept."""
        return self._archive.residuals.at(self.transform.outward(x))

    def residuals_at(self, x: Vector) -> Vector | None:
        """Return the residuals, transformed so that their squares add up to twice the cost."""
        residuals, loss = self.plain_residuals_at(x), self.problem.loss
        return None if residuals is None or loss is None else loss.softened(residuals)

    def residuals_at_once(self) -> int:
        """Return how many points to ask for at once, so that their residuals take little room."""
        return self._archive.residuals.batch()

    def pieces_at(self, x: Vector) -> Vector | None:
        """Return the pieces of a minimax problem, signed so that the largest is the worst."""
        pieces = self.plain_residuals_at(x)
        return None if pieces is None else self._archive.sign * pieces

    def slopes_of_pieces_at(self, x: Vector) -> Matrix | None:
        """Return the user's Jacobian of those, with a row for each piece."""
        if (jacobian := self._archive.residuals.jacobian_at(self.transform.outward(x))) is None:
            return None
        return self._archive.sign * jacobian[:, self.problem.free] * self.transform.stretch_at(x)

    def jacobian_at(self, x: Vector) -> Matrix | None:
        """Return the user's Jacobian of the transformed residuals, if it is finite."""
        point, store, loss = self.transform.outward(x), self._archive.residuals, self.problem.loss
        residuals, jacobian = store.at(point), store.jacobian_at(point)
        if residuals is None or jacobian is None or loss is None:
            return None
        jacobian = jacobian.T[self.problem.free] * loss.softening_rates(residuals)
        jacobian *= self.transform.stretch_at(x)[:, np.newaxis]
        return jacobian if math.isfinite(jacobian.sum()) else None

    def is_feasible(self, x: Vector) -> bool:
        return self._archive.is_feasible(self.transform.outward(x))

    @property
    def constraints(self) -> KnownConstraints:
        return self._constrained

    def trial_at(self, x: Vector) -> Trial:
        """Return the objective and the constraints at a point."""
        trial = self._constrained.trials[self._key(x)]
        return trial if self.transform.is_identity else trial._replace(x=x)

    def needs_no_correction(self, x: Vector) -> bool:
        return self._constrained.needs_no_correction(self.transform.outward(x))

    @property
    def _constrained(self) -> ConstrainedArchive:
        assert isinstance(self._archive, ConstrainedArchive)
        return self._archive
