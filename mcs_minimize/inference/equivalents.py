"""Recognises minima that repeat a known fit with another sign, period or order of terms."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..arrays import Mask, Matrix, Vector
from ..problem.space import moved
from ..result.equivalence import SAME_CURVE, exchange, same_curve
from .evaluation import Sample, Task, answered_by, one
from .refit import Point, Refit

EQUAL = 0.01  # a minimum is as good as the result if its rise is below this
# A point belongs to a minimum if the quadratic model there predicts a rise of less than this many
# thresholds.
BASIN = 4


class EquivalentMinima:
    """The `minima` found to repeat another, and the `exchanges` of terms that repeat the result.

    `determined` marks the variables that the curvature at the `origin` determines. A function with
    no residuals has no curve, so only its exchanges (permutations) are recognised.
    """

    def __init__(self, refit: Refit, origin: Point, determined: Mask) -> None:
        self._refit, self._origin, self._determined = refit, origin, determined
        self._periods = refit.coordinates.periods
        self._count = int((refit.coordinates.lower < refit.coordinates.upper).sum())
        self._has_curve = len(origin.sample.residuals) > self._count
        self.minima: list[Point] = []
        self.exchanges: list[NDArray[np.intp]] = []

    def learn_exchange(self, minimum: Point) -> bool:
        """Tell whether a minimum is the result with its terms in an order not seen before."""
        if not abs(minimum.rise) < EQUAL:
            return False
        if self._has_curve and not self._agree(self._origin.sample, minimum.sample):
            return False
        order = exchange(self._origin.x, minimum.x, self._periods.lengths)
        if order is None or any((order == old).all() for old in self.exchanges):
            return False
        self.exchanges.append(order)
        return True

    def original(
        self, minimum: Point, counted: list[Point], is_inside: Callable[[Vector], bool]
    ) -> Task[Point | None]:
        """Return the point to which a minimum outside the intervals is equivalent, if any.

        It may be the result, one of the minima `counted`, or any point inside the intervals, since
        a bound may have cut off the equivalent minimum. Or it may be a new rival minimum, with the
        same signs as the result.
        """
        if not self._has_curve:
            return None
        known = (p for p in [self._origin, *counted] if self._agree(p.sample, minimum.sample))
        found = next(known, None) or (yield from self._fitted_to(minimum.sample, is_inside))
        if found is not None:
            # All the points along a flat direction give one curve, but they must widen the
            # intervals. A true symmetry needs no move along that direction.
            unmoved = np.where(self._periods.axes, found.x, np.copysign(found.x, minimum.x))
            x = np.where(self._determined, minimum.x, unmoved)
            found = found if (yield from self._repeats(x, minimum)) else None
        else:
            found = yield from self._with_signs_of_the_result(minimum)
        self.minima += [] if found is None else [minimum]
        return found

    def cover(self, points: Matrix) -> Mask:
        """Tell which points lie in the basins of the minima."""
        between, is_covered = self._refit.coordinates.between, np.zeros(len(points), dtype=bool)
        whole = self._refit.coordinates.integers
        for each in self.minima:
            moves = [between(x, self._periods.near(points, x)) for x in (each.x, self._origin.x)]
            own, far = ((move @ each.model.hessian * move).sum(axis=1) / 2 for move in moves)
            is_near = own < np.minimum(BASIN * self._refit.threshold, far)
            is_covered |= is_near & (moves[0] == 0)[:, whole].all(axis=1)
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

    def _with_signs_of_the_result(self, minimum: Point) -> Task[Point | None]:
        x = minimum.x
        for i in np.flatnonzero(np.sign(x) * np.sign(self._origin.x) < 0).tolist():
            if (yield from self._repeats(flipped := moved(x, i, -x[i]), minimum)):
                x = flipped
        if x is minimum.x:
            return None
        return (yield from self._refit.settle((yield from one(x)), self._origin.model, None))

    def _repeats(self, x: Vector, minimum: Point) -> Task[bool]:
        coordinates = self._refit.coordinates
        sample = yield from one(np.clip(x, coordinates.lower, coordinates.upper))
        return self._refit.calls.is_feasible(sample) and self._agree(minimum.sample, sample)

    def _agree(self, sample: Sample, other: Sample) -> bool:
        # Residuals are in standard deviations here, even if the data have no noise.
        floor = SAME_CURVE + 5 * self._refit.noise
        return same_curve(sample.residuals, other.residuals, self._count, floor)
