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
        self._points, self._values = np.empty((64, size)), np.empty(64)

    def append(self, x: Vector, fun: float) -> None:
        if (count := self.count) == len(self._values):
            self._points = np.concatenate([self._points, np.empty_like(self._points)])
            self._values = np.concatenate([self._values, np.empty_like(self._values)])
        self._points[count], self._values[count] = x, fun
        self.count = count + 1

    def view(self) -> tuple[Matrix, Vector]:
        """Return the points and the values so far, read-only."""
        points, values = self._points[: self.count], self._values[: self.count]
        points.flags.writeable = values.flags.writeable = False
        return points, values
