"""The record of every call of the objective."""

from dataclasses import dataclass

import numpy as np

from .arrays import Mask, Matrix, Vector


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """Every evaluation, in order: the points `x`, their values `fun`, and which were `feasible`."""

    x: Matrix
    fun: Vector
    feasible: Mask

    def __len__(self) -> int:
        return len(self.fun)

    def __repr__(self) -> str:
        return f"<x and fun of {len(self)} evaluations>"


class Recorder:
    """Grows a history in place, so that a snapshot for a callback copies nothing."""

    def __init__(self, size: int) -> None:
        self.count = 0
        self._rows = np.empty((64, size + 1))

    def append(self, x: Vector, fun: float) -> None:
        if self.count == len(self._rows):
            self._rows = np.concatenate([self._rows, np.empty_like(self._rows)])
        self._rows[self.count, :-1] = x
        self._rows[self.count, -1] = fun
        self.count += 1

    def view(self) -> tuple[Matrix, Vector]:
        """Return the points and the values so far, read-only."""
        rows = self._rows[: self.count]
        rows.flags.writeable = False
        return rows[:, :-1], rows[:, -1]
