"""The coordinates in which profiles are followed."""

import copy

import numpy as np

from ..arrays import Mask, Matrix, Vector
from ..problem.periods import TURNS, Periods
from .curvature import Curvature, Model

HORIZON = 1e6  # a variable with no bound is followed to this many times its size or its width
WIDE = 100  # the ratio of its bounds from which a variable spans decades
LOOSE = 0.03  # the relative error above which logarithms make a difference
DEEPEST = 1e-9  # share of a variable down to which it is followed in logarithms, towards zero


class Coordinates:
    """``asinh(x / threshold)`` for a variable that may range over decades, and else `x` itself.

    That is linear below the variable's linear threshold, and logarithmic above it. Points stay in
    the user's variables, so that they keep every digit. Only moves are measured in these
    coordinates, and `lengths` holds the size of a long move in each.
    """

    def __init__(
        self, x: Vector, bounds: Matrix, integers: Mask, periods: Periods, curvature: Curvature
    ) -> None:
        self.periods, self.lower, self.upper = periods, *bounds.T
        self.integers, widths, std = integers, curvature.widths, curvature.spread
        nearer, further = np.sort(np.abs(bounds), axis=1).T
        has_one_sign = (self.lower >= 0) | (self.upper <= 0)
        spans_decades = np.where(has_one_sign, further >= WIDE * nearer, std == np.inf)
        self.is_logarithmic = spans_decades & (std > LOOSE * np.abs(x)) & ~(integers | periods.axes)

        # Below its width a variable has no effect, and in logarithms that would be a vast plateau.
        # One that lies higher, and cannot reach zero, is logarithmic all the way to its bound.
        floor = np.fmax(np.where(has_one_sign, nearer, 0.0), DEEPEST * np.abs(x))
        may_vanish = (np.abs(x) < widths) | (floor > nearer) | ~has_one_sign
        linear_thresholds = np.where(may_vanish & (widths < np.inf), widths, floor)
        self.linear_thresholds = np.where(linear_thresholds > 0, linear_thresholds, further / 10)
        ranges = self.upper - self.lower
        lengths = np.minimum(np.where(std > 0, 30 * std, np.inf), ranges)
        self.lengths = np.where(self.is_logarithmic | (ranges == 0), 1.0, lengths)
        self.lower, self.upper = bounds.T + np.outer([-TURNS, TURNS], periods.lengths)

    def extended(self, limit: float, linear_threshold: float, length: float) -> "Coordinates":
        """Return these coordinates with one more variable, within ±`limit`.

        It is logarithmic if `linear_threshold` is positive.
        """
        other = copy.copy(self)
        added = {
            "lower": -limit,
            "upper": limit,
            "integers": False,
            "is_logarithmic": linear_threshold > 0,
            "linear_thresholds": linear_threshold or length,
            "lengths": 1.0 if linear_threshold > 0 else length,
        }
        for name, entry in added.items():
            setattr(other, name, np.append(getattr(self, name), entry))
        other.periods = self.periods.extended()
        return other

    def stretch(self, x: Vector) -> Vector:
        """Return the derivative of each variable with respect to its coordinate."""
        return np.where(self.is_logarithmic, np.hypot(x, self.linear_thresholds), 1.0)

    def between(self, x: Vector, y: Vector | Matrix) -> Vector:
        """Return the move from `x` to `y`."""
        logarithmic = np.arcsinh(y / self.linear_thresholds) - np.arcsinh(
            x / self.linear_thresholds
        )
        return np.where(self.is_logarithmic, logarithmic, y - x)

    def moved(self, x: Vector, move: Vector) -> Vector:
        """Return `x` after a move, clipped to the bounds and rounded where it is an integer."""
        logarithmic = self.linear_thresholds * np.sinh(
            np.arcsinh(x / self.linear_thresholds) + move
        )
        y = np.where(self.is_logarithmic, logarithmic, x + move)
        y = np.where(move <= (1 - 1e-9) * self.between(x, self.lower), self.lower, y)
        y = np.where(move >= (1 - 1e-9) * self.between(x, self.upper), self.upper, y)
        y = np.clip(np.where(np.abs(move) > 0, y, x), self.lower, self.upper)
        return np.where(self.integers, np.rint(y), y) + 0.0

    def convert(self, model: Model, x: Vector) -> Model:
        """Return a model of the user's variables in these coordinates, made convex."""
        stretch = self.stretch(x)
        hessian = model.hessian * np.outer(stretch, stretch)
        scales = np.sqrt(np.abs(hessian.diagonal())) + 1e-3 / self.lengths
        values, vectors = np.linalg.eigh(hessian / np.outer(scales, scales))
        hessian = (
            (vectors * np.maximum(np.abs(values), 1e-10)) @ vectors.T * np.outer(scales, scales)
        )
        return Model(model.gradient * stretch, hessian, model.normals * stretch)
