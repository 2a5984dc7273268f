"""Chooses between a linear and a logarithmic scale, from the bounds and from a good point.

A variable's linear *threshold* is the size above which it is measured by its logarithm. It is
infinite for a variable on a linear scale.
"""

import numpy as np

from ...arrays import Mask, Vector
from ...problem import Problem, Space

WIDE = 8  # ratio of its ends from which a range may call for a logarithmic scale
# Shares of a range's far end. The threshold of a range from zero lies between the first two, unless
# its variable needs a lower one. None lies below the third, where a quotient would overflow.
SHALLOW, DEEP, DEEPEST = 1e-3, 1e-8, 1e-305
UNKNOWN_DEPTH = 1e-5  # the threshold of log-uniform draws, while no value has suggested one
# a threshold is this share of a variable's size, and is lowered if the size falls below this share
# of it
BELOW = 0.1
# A variable below this share of a linear range gets a threshold whatever the others do. In a range
# across zero it must be smaller, since the search begins in the middle and may end there.
TINY, TINY_ACROSS = 1e-3, 1e-4
SMALL, MOSTLY_SMALL = 0.05, 0.12  # shares of a range from zero: of one variable, and the median
# Log-odds in favour of logarithmic scales.
PER_DECADE, MOST_PRIOR = 0.15, 1.5  # the prior: for each decade that a range spans, and at most
MOST_AGAINST = 3.0  # the most that one large variable counts against them
ODDS = 2.0  # needed to change the current choice


class Ranges:
    """Sorts the variables by whether logarithms may suit them."""

    def __init__(self, problem: Problem, space: Space, is_automatic: bool) -> None:
        self.space, constraints = space, problem.constraints
        self.far = np.maximum(np.abs(space.core_lower), np.abs(space.core_upper))
        self.near = np.abs(space.origin)
        self.told = np.array([each is True for each in problem.log_scale], dtype=bool)
        is_open = np.array(
            [each is None and is_automatic for each in problem.log_scale], dtype=bool
        )
        is_open &= ~space.periods.axes
        # Integers need whole steps, and some linear constraints must be kept exactly.
        exact = constraints.matrix[constraints.linear_equal | constraints.linear_keep]
        self.may_use_log: Mask = ~space.integers & ~exact[:, problem.free].any(axis=0)
        self.in_doubt: Mask = is_open & self.may_use_log & (WIDE * self.near < self.far)
        self.both_signs: Mask = (space.lower < 0) & (space.upper > 0)
        self.of_one_sign: Mask = self.in_doubt & ~self.both_signs & ~space.open
        self.tiny: Vector = np.where(self.both_signs, TINY_ACROSS, TINY) * self.in_doubt
        self.all_linear = np.full(space.n, np.inf)

    def thresholds(self, axes: Mask, depth: float | Vector = SHALLOW) -> Vector:
        """Return thresholds for some variables, and for those that have `log_scale` set."""
        thresholds = np.where(self.near > 0, BELOW * self.near, depth * self.far)
        largest = np.maximum(np.maximum(self.space.upper, -self.space.lower), 1.0)
        return np.where(axes | self.told, np.maximum(thresholds, DEEPEST * largest), np.inf)

    def seem_generous(self, point: Vector) -> Mask:
        """Tell which ranges seem logarithmic. A bound of zero is no sign of that."""
        shares = np.abs(point) / self.far
        is_small = (shares < SMALL) | (np.median(shares) < MOSTLY_SMALL)
        return np.asarray(self.told | (self.near > 0) | is_small)

    def thresholds_for(self, sizes: Vector, now: Vector) -> Vector | None:
        """Return the thresholds that suit a good point, or None if those of `now` will do.

        `sizes` is NaN where a variable tells nothing. A user who sets one generous bound usually
        sets all so. The ranges therefore become logarithmic together, if that makes the point
        likelier.
        """
        shares = sizes / self.far
        has_threshold, depths = now < np.inf, np.fmin(BELOW * shares, SHALLOW)
        wanted = shares < self.tiny
        must_change = bool(np.where(has_threshold, sizes < BELOW * now, wanted).any())
        if (group := self.of_one_sign).any():
            common = max(depths[group].min(), DEEP)
            was_logarithmic = bool(has_threshold[group].all())
            odds = self._odds(sizes, group, self.thresholds(group, common))
            is_likelier = odds > (-ODDS if was_logarithmic else ODDS)
            must_stay = was_logarithmic and wanted[group].all()
            must_change |= is_likelier != was_logarithmic and not must_stay
            if is_likelier:
                # With such generous bounds, put the least size so far midway on the log scale.
                if (least := np.fmin.reduce(shares[group], initial=1.0)) < TINY:
                    common = max(least**2, DEEP)
                wanted |= group
                depths = np.where(group, np.minimum(depths, common), depths)
                must_change |= bool((self.thresholds(group, depths) < BELOW**2 * now)[group].any())
        if (group := self.in_doubt & self.both_signs)[wanted | has_threshold].any():
            wanted |= group
            depths = np.where(group, depths[group].min(), depths)
        thresholds = np.where(
            wanted | self.told, np.minimum(self.thresholds(wanted, depths), now), np.inf
        )
        return thresholds if must_change and (thresholds != now).any() else None

    def _odds(self, sizes: Vector, group: Mask, thresholds: Vector) -> float:
        """Return the log-odds that the sizes were drawn log-uniformly rather than uniformly."""
        near, far, thresholds = self.near[group], self.far[group], thresholds[group]
        length = np.arcsinh(far / thresholds) - np.arcsinh(near / thresholds)
        densities = np.log((far - near) / (length * np.hypot(sizes[group], thresholds)))
        decades = np.log10(far / np.where(near > 0, near, far))
        prior = np.minimum(PER_DECADE * decades, MOST_PRIOR)
        return float(prior.sum() + np.nansum(np.maximum(densities, -MOST_AGAINST)))
