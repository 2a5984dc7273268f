"""Periodic variables, whose two bounds are one point."""

import numpy as np

from ..arrays import Mask, Matrix, Vector

# Local searches and refits treat a periodic variable as if its bounds were this many periods away.
TURNS = 100


class Periods:
    """Which variables are periodic (`axes`), and the `lengths` of their periods; 0 for the others.

    With none it is false, and its methods return the points that they are given.
    """

    def __init__(self, lower: Vector, upper: Vector, axes: Mask) -> None:
        self.axes: Mask = axes & (lower < upper)
        self._lower, self._upper = np.where(self.axes, lower, 0.0), np.where(self.axes, upper, 1.0)
        self._spans = self._upper - self._lower
        self.lengths: Vector = self._spans * self.axes
        self._has_any = bool(self.axes.any())

    def __bool__(self) -> bool:
        return self._has_any

    def among(self, variables: Mask) -> "Periods":
        """Return the periods for points that hold only these variables."""
        return Periods(self._lower[variables], self._upper[variables], self.axes[variables])

    def extended(self) -> "Periods":
        """Return the periods for points with one more variable, which has none."""
        return Periods(np.r_[self._lower, 0.0], np.r_[self._upper, 1.0], np.r_[self.axes, False])

    def wrap(self, points: Vector | Matrix, only: Mask | bool = True) -> Vector | Matrix:
        """Return the same points from the lower bound up to, but short of, the upper one."""
        if not self:
            return points
        is_outside = self.axes & only & ((points < self._lower) | (points >= self._upper))
        wrapped = self._lower + np.where(is_outside, points - self._lower, 0.0) % self._spans
        return np.where(is_outside, np.where(wrapped < self._upper, wrapped, self._lower), points)

    def near(self, points: Vector | Matrix, x: Vector | Matrix) -> Vector | Matrix:
        """Return the same points, moved by whole periods to within half a period of `x`."""
        if not self:
            return points
        turns = np.rint(np.where(self.axes, points - x, 0.0) / self._spans)
        return np.asarray(points - np.nan_to_num(turns) * self.lengths)

    def offsets(self, points: Vector | Matrix, x: Vector) -> Vector | Matrix:
        """Return the shortest moves from `x` to the points."""
        return self.near(points, x) - x

    def embedded(self, points: Matrix, scale: Vector) -> Matrix:
        """Return points in units of `scale`, with each periodic variable on a circle in a plane."""
        if not self:
            return points / scale
        radii = self.lengths[self.axes] / (2 * np.pi)
        angles, radii = points[:, self.axes] / radii, radii / scale[self.axes]
        others = (points / scale)[:, ~self.axes]
        return np.hstack([others, radii * np.cos(angles), radii * np.sin(angles)])
