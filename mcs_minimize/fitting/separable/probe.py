"""Asks for residuals in the user's own variables, since it is in those that some act linearly."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from ...archive import Archive
from ...arrays import Matrix, Vector
from ...problem.space import moved
from ...search.evaluations import Evaluations
from ...search.jobs import Task
from ...search.transform.chooser import Chooser


class Probe:
    """Counts the points that it asks for, paid for or not, so that a resume decides as before."""

    def __init__(self, known: Evaluations) -> None:
        self._known, self.space = known, known.transform.inside
        self.origin = self.space.snap(self.space.origin)
        self._asked: set[bytes] = set()
        self._length = 1  # of the residuals, once any have been seen

    @classmethod
    def in_user_variables(cls, archive: Archive, has_margin: bool) -> Self:
        """Return the probe for a job that has no transform."""
        identity = Chooser(archive, False, has_margin).plain
        return cls(Evaluations(archive, identity, has_gradients=False))

    @property
    def count(self) -> int:
        return len(self._asked)

    @property
    def at_once(self) -> int:
        """How many points to ask for at once, so that their residuals take little room."""
        return self._known.residuals_at_once()

    def __call__(self, points: Sequence[Vector] | Matrix) -> Task[Matrix]:
        """Return a row of residuals for each point, or of NaN if it has none."""
        known, found, box = self._known, dict[int, Vector](), self._known.transform.box
        for first in range(0, len(points), step := self.at_once):
            some = self.space.snap(np.asarray(points[first : first + step]))
            self._asked.update(x.tobytes() for x in some)
            wanted = dict(enumerate(self.inward(some), first))
            for _ in range(2):
                values, asked, wanted = (yield list(wanted.values())), wanted, {}
                for (row, x), value in zip(asked.items(), values, strict=True):
                    if (residuals := known.plain_residuals_at(x)) is not None:
                        found[row], self._length = residuals, len(residuals)
                    elif value < math.inf:  # only its cost is left, so ask beside it
                        shift = (1 + known.count % 997) * np.spacing(np.abs(x)) * box.inwards_at(x)
                        wanted[row] = box.snap(x + shift)
        rows = np.empty((len(points), self._length))
        for row in range(len(points)):
            rows[row] = found.get(row, np.nan)
        return rows

    def inward(self, points: Vector | Matrix) -> Vector | Matrix:
        """Return the nearest points of the search's own space."""
        known = self._known
        return known.space.snap(known.transform.inward(known.space.periods.wrap(points)))

    def raised(self, x: Vector, axis: int, stride: float) -> Vector:
        """Return `x` with an amplitude this far from its origin, as far as the bounds allow."""
        space, origin = self.space, self.origin.item(axis)
        sign = 1 if space.upper[axis] - origin >= origin - space.lower[axis] else -1
        return space.snap(moved(x, axis, origin + sign * stride))


def lengths_of(rows: Matrix) -> Vector:
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", rows, rows)))
