"""A fit as its searches see it: residuals whose squares add up to twice the cost."""

from __future__ import annotations

import math
from collections.abc import Callable, Sized
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...archive import Archive
from ...arrays import Matrix, Vector

FINEST_SPACING = 1e-8  # of one-sided differences: about the square root of the rounding error


class Measured(NamedTuple):
    """The derivatives of the softened residuals at a point, with a row for each variable."""

    x: Vector
    value: float
    slopes: Matrix


@dataclass
class Experience:
    """What one search passes on to the next, and to the result."""

    spacing: float | None = None  # that suits the noise in the residuals, once that is measured
    lowest: Measured | None = None  # the Jacobian at the lowest point that has one


@dataclass(frozen=True)
class Fit:
    """Reads the archive's residuals in the coordinates of one search."""

    archive: Archive
    experience: Experience
    point: Callable[[Vector], Vector] | None = None  # leads from a chart to the archive's points
    stretch_at: Callable[[Vector], Vector] | None = None

    @property
    def knows_the_noise(self) -> bool:
        return self.experience.spacing is not None

    def in_chart(
        self, point: Callable[[Vector], Vector], stretch_at: Callable[[Vector], Vector]
    ) -> Fit:
        return replace(self, point=point, stretch_at=stretch_at)

    def residuals_at(self, x: Vector) -> Vector | None:
        """Return None if the point has no value, or its residuals were not kept."""
        residuals = self.archive.residuals.at(self.point(x) if self.point else x)
        loss = self.archive.problem.loss
        return None if residuals is None or loss is None else loss.softened(residuals)

    def was_called_at(self, x: Vector) -> bool:
        return (self.point(x) if self.point else x).tobytes() not in self.archive.uncalled

    def given_slopes_at(self, x: Vector) -> Matrix | None:
        """Return the user's own derivatives, with a row for each variable, if they are sound."""
        x, problem = self.point(x) if self.point else x, self.archive.problem
        residuals, jacobian = self.archive.residuals.at(x), self.archive.residuals.jacobian_at(x)
        if residuals is None or jacobian is None or problem.loss is None:
            return None
        slopes = jacobian.T[problem.free] * problem.loss.softening_rates(residuals)
        slopes *= self._stretch(x)
        return slopes if math.isfinite(slopes.sum()) else None

    def note(self, x: Vector, value: float, slopes: Matrix, scale: Vector, axes: Sized) -> None:
        """Offer the result a Jacobian in units of `scale`, which was measured along some `axes`."""
        lowest, integers = self.experience.lowest, self.archive.space.integers
        if (lowest is None or value <= lowest.value) and len(axes) + integers.sum() == len(x):
            x = self.point(x) if self.point else x
            units = self._stretch(x) * scale[:, np.newaxis]
            self.experience.lowest = Measured(x, value, slopes / units)

    def _stretch(self, x: Vector) -> Matrix | float:
        return self.stretch_at(x)[:, np.newaxis] if self.stretch_at else 1.0
