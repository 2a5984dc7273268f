"""Sorts a result's other minima into rivals (nearly as good), worse ones and equivalent fits."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from ..arrays import Mask, Matrix, Vector
from ..problem.periods import Periods
from .equivalence import exchange
from .outline import Outline
from .uncertainty import Uncertainty

NEARLY = 0.01  # share of the best value, used when there is no statistical scale for a difference
TIE = 1e-6  # share of a typical gap between the best value and those of the search
SAME_RIVAL = 0.05  # share of each interval


class Rivals:
    """The minima that are worse by no more than `limit`, with their `gaps` and their `moves`.

    Those that are the same fit as the best one are no rivals: they have like terms exchanged, or
    are listed as `equivalent`. `next_gap` is that of the best minimum beyond the limit, and
    `every` has all the other minima with their gaps. A gap up to `tie` counts as zero.
    """

    @np.errstate(all="ignore")
    def __init__(self, result: Any, outline: Outline, errors: Uncertainty | None) -> None:
        self._lists_all = outline.statement.all_minima
        self.every = points, gaps = outline.minima(result)
        if errors is not None:
            points, gaps = _joined(points, gaps, errors, outline.periods)
        tie = _tie(outline)
        self.limit = _limit(result, outline, errors, tie)
        self.tie = max(tie, TIE * self.limit)
        moves, is_near = outline.moves(points), gaps <= self.limit
        is_tied = gaps <= max(NEARLY * self.limit, tie)
        is_exchange = is_tied.copy()
        orders = (exchange(outline.x, x, outline.periods.lengths) for x in points[is_tied])
        is_exchange[is_tied] = [order is not None for order in orders]

        marked = outline.history.equivalent
        has_same_curve = _are_among(points, points[:0] if marked is None else marked)
        met = points[:0]
        if errors is not None and len(met := errors.equivalent):
            low, high = errors.intervals.T
            around = outline.periods.near(points, (low + high) / 2)
            has_same_curve |= is_near & ((around < low) | (around > high)).any(axis=1)
        # All the points along a flat direction give one curve, which is worth a flag.
        is_flat = outline.history.undetermined
        moves[has_same_curve] &= False if is_flat is None else is_flat
        is_same = is_exchange | (has_same_curve & ~moves.any(axis=1))

        is_rival = is_near & ~is_same
        if errors is not None and errors.method == "profile":  # a plateau is flagged as such
            is_rival &= (moves & errors.reached.all(axis=1)).any(axis=1) | ~moves.any(axis=1)
        self.points, self.gaps, self.moves = points[is_rival], gaps[is_rival], moves[is_rival]
        self.next_gap = float(gaps[~is_near & ~is_same].min(initial=np.inf))
        self.has_exchanges = bool(is_exchange.any())
        tied = points[is_same & is_tied & ~is_exchange]
        self.equivalent: Matrix = np.vstack([tied, met])
        # One that a bound has cut off repeats some point inside the intervals, but not the best.
        self.repeats_the_best = bool(len(tied) or not (is_same & ~is_tied).any())

    def count_ties(self) -> int:
        """Return how many other minima are as good, or 0 if they only repeat the best fit."""
        are_distinct = self._lists_all or (self.gaps <= self.tie).any()
        return int(np.sum(self.every[1] <= self.tie)) if are_distinct else 0


def _tie(outline: Outline) -> float:
    """Return the difference between two values that imprecise convergence can explain."""
    gaps = np.abs(outline.history.fun[np.isfinite(outline.history.fun)] - outline.best)
    if not len(gaps):
        return 0.0
    # Wide bounds make the first values huge, and a short run has few others.
    return TIE * float(min(np.median(gaps[: 2 * len(outline.x) + 1]), np.median(gaps)))


def _limit(result: Any, outline: Outline, errors: Uncertainty | None, tie: float) -> float:
    if errors is not None:
        return errors.threshold * errors.unit
    if outline.is_fit and (freedom := np.size(result.fun) - int(outline.free.sum())) > 0:
        return max(float(stdtrit(freedom, 0.975)) ** 2 * outline.best / freedom, tie)
    return max(NEARLY * abs(outline.best), tie)


def _joined(
    points: Matrix, gaps: Vector, errors: Uncertainty, periods: Periods
) -> tuple[Matrix, Vector]:
    """Add to the search's minima those that only the profiles have met, best first."""
    for point, gap in zip(*errors.minima, strict=True):
        distances = np.abs(periods.offsets(points, point)) / np.ptp(errors.intervals, axis=1)
        if (np.nan_to_num(distances).max(axis=1) > SAME_RIVAL).all():
            points, gaps = np.vstack([points, point]), np.append(gaps, gap)
    order = gaps.argsort(kind="stable")
    return points[order], gaps[order]


def _are_among(points: Matrix, others: Matrix) -> Mask:
    keys = {x.tobytes() for x in others}
    return np.array([x.tobytes() in keys for x in points], dtype=bool)
