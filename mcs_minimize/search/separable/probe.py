"""Asks for residuals, in the user's own variables."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from ...archive import Archive
from ...arrays import Matrix, Vector
from ..evaluations import Evaluations
from ..explore.components.terms import residuals_at
from ..jobs import Task
from ..transform.chooser import Chooser


class Probe:
    """Counts the points that it asks for, paid for or not, so that a resume decides as before."""

    def __init__(self, known: Evaluations) -> None:
        self._known, self.space = known, known.problem.space
        self._asked: set[bytes] = set()
        self._length = 1  # of the residuals, once any have been seen

    @classmethod
    def outside_the_search(cls, archive: Archive) -> Self:
        """Return one for a job that has no transform."""
        return cls(Evaluations(archive, Chooser(archive, False, False).plain, False))

    @property
    def count(self) -> int:
        return len(self._asked)

    @property
    def at_once(self) -> int:
        """How many points to ask for at once, so that their residuals take little room."""
        return self._known.residuals_at_once()

    def __call__(self, points: Sequence[Vector] | Matrix) -> Task[Matrix]:
        """Return a row of residuals for each point, or of NaN if it has none."""
        transform, found = self._known.transform, list[Vector | None]()
        while some := list(map(self.space.snap, points[len(found) :][: self.at_once])):
            self._asked.update(x.tobytes() for x in some)
            inner = transform.box.snap(transform.inward(np.array(some)))
            found += yield from residuals_at(self._known, inner)
        self._length = next((len(each) for each in found if each is not None), self._length)
        missing = np.full(self._length, np.nan)
        rows = [missing if each is None else each for each in found]
        return np.array(rows).reshape(-1, self._length)
