"""Recognises the minima that are a fit already counted, with another sign, period or order."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..arrays import Mask, Matrix, Vector
from ..problem.space import moved
from ..result.equivalence import SAME_CURVE, exchange, same_curve
from .evaluation import Sample, Task, answered_by, one
from .refit import Point, Refit

EQUAL = 0.01  # the rise within which a minimum is as deep as the result
BASIN = 4  # thresholds: up to this rise, the model of a minimum says which points belong to it


class Equivalents:
    """The `minima` found to repeat another, and the `exchanges` of terms that repeat the result.

    The curvature at the `origin` has `determined` some of the variables. A function with no
    residuals has no curve, so only its exchanges are recognised.
    """

    def __init__(self, refit: Refit, origin: Point, determined: Mask) -> None:
        self._refit, self._origin, self._determined = refit, origin, determined
        self._count = int((refit.coordinates.lower < refit.coordinates.upper).sum())
        self._has_curve = len(origin.sample.residuals) > self._count
        self.minima: list[Point] = []
        self.exchanges: list[NDArray[np.intp]] = []

    def learn_exchange(self, bottom: Point) -> bool:
        """Tell whether a minimum is the result with its terms in an order not seen before."""
        if not abs(bottom.rise) < EQUAL:
            return False
        if self._has_curve and not self._agree(self._origin.sample, bottom.sample):
            return False
        order = exchange(self._origin.x, bottom.x)
        if order is None or any((order == old).all() for old in self.exchanges):
            return False
        self.exchanges.append(order)
        return True

    def original(
        self, bottom: Point, counted: list[Point], is_inside: Callable[[Vector], bool]
    ) -> Task[Point | None]:
        """Return the point that a minimum beyond the intervals only repeats, if there is one.

        It may be the result, one of the minima `counted`, or any point inside the intervals, since
        a bound may have cut off the bottom of the repeat. Or it may be a new rival, which has the
        signs of the result.
        """
        if not self._has_curve:
            return None
        known = (p for p in [self._origin, *counted] if self._agree(p.sample, bottom.sample))
        found = next(known, None) or (yield from self._fitted_to(bottom.sample, is_inside))
        if found is not None:
            # All the points of a flat valley give one curve, but they do widen the intervals. A
            # symmetry needs no move along that valley.
            x = np.where(self._determined, bottom.x, np.copysign(found.x, bottom.x))
            found = found if (yield from self._repeats(x, bottom)) else None
        else:
            found = yield from self._with_signs_of_the_result(bottom)
        self.minima += [] if found is None else [bottom]
        return found

    def cover(self, points: Matrix) -> Mask:
        """Tell which points lie in the basins of the minima."""
        between, is_covered = self._refit.coordinates.between, np.zeros(len(points), dtype=bool)
        whole = self._refit.coordinates.integers
        for each in self.minima:
            own, far = (
                (between(x, points) @ each.model.hessian * between(x, points)).sum(axis=1) / 2
                for x in (each.x, self._origin.x)
            )
            is_near = own < np.minimum(BASIN * self._refit.threshold, far)
            is_covered |= is_near & (points == each.x)[:, whole].all(axis=1)
        return is_covered

    def _fitted_to(self, target: Sample, is_inside: Callable[[Vector], bool]) -> Task[Point | None]:
        """Return a point inside the intervals with the curve of a sample, if a fit finds one."""

        def relative(sample: Sample) -> Sample:
            if not sample.has_value:
                return sample
            misfit = sample.residuals - target.residuals
            return sample._replace(rise=float(misfit @ misfit) / 2, residuals=misfit)

        def answer(points: list[Vector]) -> Task[list[Sample]]:
            return list(map(relative, (yield points)))

        start = relative(self._origin.sample)
        if not start.rise < BASIN * self._refit.threshold:
            return None
        end = yield from answered_by(answer, self._refit.settle(start, self._origin.model, None))
        sample = self._origin.sample if end.sample is start else (yield from one(end.x))
        is_found = is_inside(end.x) and self._agree(sample, target)
        return Point(sample, sample.rise, end.model) if is_found else None

    def _with_signs_of_the_result(self, bottom: Point) -> Task[Point | None]:
        x = bottom.x
        for i in np.flatnonzero(np.sign(x) * np.sign(self._origin.x) < 0).tolist():
            if (yield from self._repeats(flipped := moved(x, i, -x[i]), bottom)):
                x = flipped
        if x is bottom.x:
            return None
        return (yield from self._refit.settle((yield from one(x)), self._origin.model, None))

    def _repeats(self, x: Vector, bottom: Point) -> Task[bool]:
        coordinates = self._refit.coordinates
        sample = yield from one(np.clip(x, coordinates.lower, coordinates.upper))
        return self._refit.calls.is_feasible(sample) and self._agree(bottom.sample, sample)

    def _agree(self, sample: Sample, other: Sample) -> bool:
        # Residuals are in standard deviations here, even if the data have no noise.
        floor = SAME_CURVE + 5 * self._refit.noise
        return same_curve(sample.residuals, other.residuals, self._count, floor)
