"""Asks for residuals, in the user's own variables."""

import math
from collections.abc import Sequence

import numpy as np

from ...archive import Archive
from ...arrays import Matrix, Vector
from ..jobs import Task


class Probe:
    """Counts the points that it asks for, paid for or not, so that a resume decides as before."""

    def __init__(self, archive: Archive) -> None:
        self._archive, self.space = archive, archive.space
        self._asked: set[bytes] = set()

    @property
    def count(self) -> int:
        return len(self._asked)

    @property
    def at_once(self) -> int:
        """How many points to ask for at once, so that their residuals take little room."""
        return self._archive.residuals.batch()

    def __call__(self, points: Sequence[Vector] | Matrix) -> Task[Matrix]:
        """Return a row of residuals for each point, or of NaN if it has none."""
        store, snap = self._archive.residuals, self.space.snap
        wanted, found = dict(enumerate(map(snap, points))), {}
        self._asked.update(x.tobytes() for x in wanted.values())
        for _ in range(2):
            pending, wanted = list(wanted.items()), {}
            while some := pending[: self.at_once]:
                del pending[: len(some)]
                for (i, x), value in zip(some, (yield [x for _, x in some]), strict=True):
                    if (residuals := store.at(x)) is not None:
                        found[i] = residuals
                    elif value < math.inf:  # only its cost is left: ask for one all but the same
                        shift = (1 + self._archive.count % 997) * np.spacing(np.abs(x))
                        wanted[i] = snap(x + shift * self.space.inwards_at(x))
        rows = np.full((len(points), store.length or 1), np.nan)
        for i, residuals in found.items():
            rows[i] = residuals
        return rows


def lengths_of(rows: Matrix) -> Vector:
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", rows, rows)))
