"""What the bounds and the user say of the variables' sizes, and the knees that suit a good point.

A *knee* is the size above which a variable is measured by its logarithm; infinite if it never is.
"""

import numpy as np

from ...arrays import Mask, Vector
from ...problem import Problem, Space

WIDE = 8  # ratio of its ends from which a range may be meant by its decades
# Shares of a range's far end. The knee of a range from zero lies between the first two unless its
# own variable needs it deeper. None lies below the third, where a quotient would overflow.
SHALLOW, DEEP, DEEPEST = 1e-3, 1e-8, 1e-305
UNKNOWN_DEPTH = 1e-5  # for draws by decades, while no value has told
BELOW = 0.1  # a knee lies at this share of the size that it serves, and serves down to as far below
# A variable below this share of a plain range gets a knee whatever the others do. Across zero it
# takes more, since the search begins in the middle and may end there.
TINY, TINY_ACROSS = 1e-3, 1e-4
SMALL, MOSTLY_SMALL = 0.05, 0.12  # shares of a range from zero: of one variable, and the median
# Logarithms of odds: what each decade that the user wrote is worth and up to how much, what one
# large variable counts at most against, and what changes the verdict.
PER_DECADE, MOST_PRIOR, MOST_AGAINST, ODDS = 0.15, 1.5, 3.0, 2.0


class Ranges:
    """Sorts the variables by whether logarithms may suit them."""

    def __init__(self, problem: Problem, space: Space, finds_out: bool) -> None:
        self.space, constraints = space, problem.constraints
        self.far = np.maximum(np.abs(space.core_lower), np.abs(space.core_upper))
        self.near = np.abs(space.origin)
        self.told = np.array([each is True for each in problem.log_scale], dtype=bool)
        is_open = np.array([each is None and finds_out for each in problem.log_scale], dtype=bool)
        # Steps are whole in an integer, and must keep to some linear constraints exactly.
        exact = constraints.matrix[constraints.linear_equal | constraints.linear_keep]
        self.may_bend: Mask = ~space.integers & ~exact[:, problem.free].any(axis=0)
        self.in_doubt: Mask = is_open & self.may_bend & (WIDE * self.near < self.far)
        self.both_signs: Mask = (space.lower < 0) & (space.upper > 0)
        self.of_one_sign: Mask = self.in_doubt & ~self.both_signs & ~space.open
        self.tiny: Vector = np.where(self.both_signs, TINY_ACROSS, TINY) * self.in_doubt
        self.unbent = np.full(space.n, np.inf)

    def knees(self, axes: Mask, depth: float | Vector = SHALLOW) -> Vector:
        """Return knees for some variables, and for those that the user has asked to have them."""
        knees = np.where(self.near > 0, BELOW * self.near, depth * self.far)
        largest = np.maximum(np.maximum(self.space.upper, -self.space.lower), 1.0)
        return np.where(axes | self.told, np.maximum(knees, DEEPEST * largest), np.inf)

    def seem_generous(self, point: Vector) -> Mask:
        """Tell which ranges are meant by their decades. A bound of zero is no sign of that."""
        shares = np.abs(point) / self.far
        is_small = (shares < SMALL) | (np.median(shares) < MOSTLY_SMALL)
        return np.asarray(self.told | (self.near > 0) | is_small)

    def knees_for(self, sizes: Vector, now: Vector) -> Vector | None:
        """Return the knees that suit a good point, or None if those of `now` will do.

        `sizes` is NaN where a variable tells nothing. Whoever is generous with one bound mostly is
        with all, so the ranges are taken by their decades if that makes the point the likelier.
        """
        shares = sizes / self.far
        has_knee, depths = now < np.inf, np.fmin(BELOW * shares, SHALLOW)
        wanted = shares < self.tiny
        must_change = bool(((wanted & ~has_knee) | (has_knee & (sizes < BELOW * now))).any())
        if (group := self.of_one_sign).any():
            common, was_bent = max(depths[group].min(), DEEP), bool(has_knee[group].all())
            is_likelier = self._odds(sizes, group, self.knees(group, common)) > (
                -ODDS if was_bent else ODDS
            )
            must_change |= is_likelier != was_bent and not (was_bent and wanted[group].all())
            if is_likelier:
                # Where bounds are that generous, the least size so far lies amid the decades.
                if (least := np.fmin.reduce(shares[group], initial=1.0)) < TINY:
                    common = max(least**2, DEEP)
                wanted |= group
                depths = np.where(group, np.minimum(depths, common), depths)
                must_change |= bool((self.knees(group, depths) < BELOW**2 * now)[group].any())
        if (group := self.in_doubt & self.both_signs)[wanted | has_knee].any():
            wanted |= group
            depths = np.where(group, depths[group].min(), depths)
        knees = np.where(wanted | self.told, np.minimum(self.knees(wanted, depths), now), np.inf)
        return knees if must_change and (knees != now).any() else None

    def _odds(self, sizes: Vector, group: Mask, knees: Vector) -> float:
        """Return the log-odds that the sizes were drawn by decades, and not evenly."""
        near, far, knees = self.near[group], self.far[group], knees[group]
        length = np.arcsinh(far / knees) - np.arcsinh(near / knees)
        densities = np.log((far - near) / (length * np.hypot(sizes[group], knees)))
        decades = np.log10(far / np.where(near > 0, near, far))
        prior = np.minimum(PER_DECADE * decades, MOST_PRIOR)
        return float(prior.sum() + np.nansum(np.maximum(densities, -MOST_AGAINST)))
