"""Finds out which variables are better searched by their order of magnitude."""

import numpy as np

from ...arrays import Mask, Vector, any_of
from ...problem import Space
from ...problem.chart import Chart

# A variable is small below these shares of its range's far end: if it keeps one sign, and if not.
FAR_BELOW, TINY = 0.05, 1e-3
UNRESOLVED = 1e-7  # share of the far end
OWN_SIZES = 10  # a small variable is taken to change the function entirely over this many
DEPTH = 1e-3  # share of its far end down to which a range from zero is always searched by decades
# Two points are far apart if this share of the variables differ by this share of their lengths.
MOST_VARIABLES, FAR = 0.5, 0.1


class Scales:
    """What is known of the variables' sizes, and the charts that suit them.

    `log_scale` holds what the user said of each variable. Where that is None, the values decide.
    """

    def __init__(self, space: Space, log_scale: list[bool | None], finds_out: bool) -> None:
        self.space = space
        self.told = np.array([each is True for each in log_scale], dtype=bool)
        left_open = np.array([each is None and finds_out for each in log_scale], dtype=bool)
        # An integer may be drawn by its decades, but a local search takes it in whole steps.
        self.allowed = (self.told | left_open) & ~space.integers
        lower, upper = space.outer_lower, space.outer_upper
        self.far = np.maximum(np.abs(space.core_lower), np.abs(space.core_upper))
        self.near = np.abs(np.clip(0.0, lower, upper))
        self.one_sign = self.allowed & ((lower >= 0) | (upper <= 0)) & (self.far > 3 * self.near)
        self._both_signs = self.allowed & (lower < 0) & (upper > 0)
        self.believed = self.told.copy()  # the values have shown that logarithms suit these
        self._small = np.where(self.one_sign, FAR_BELOW, TINY) * self.far * self.allowed
        self._any_one_sign = bool(self.one_sign.any())

    def small_at(self, x: Vector) -> Mask:
        return np.asarray((np.abs(x) < self._small) & (x != 0))

    def lost_at(self, x: Vector) -> Mask:
        """Return the variables of both signs that differences sized by their ranges take for 0."""
        return np.asarray(self._both_signs & (np.abs(x) < UNRESOLVED * self.far))

    def overlooked_at(self, x: Vector, logarithms: Mask | None) -> Mask:
        """Return the small variables that a search with these `logarithms` took by their ranges."""
        by_size = self.one_sign if logarithms is None else self.one_sign | logarithms
        return np.asarray(self.small_at(x) & ~by_size)

    def knees_at(self, x: Vector, wanted: Mask, share: float) -> Vector:
        """Return the knees of a chart for the neighbourhood of `x`, at a share of its sizes."""
        knees = np.maximum(share * np.where(self.near > 0, self.near, np.abs(x)), 1e-30 * self.far)
        return np.where(wanted & ((x != 0) | (self.near > 0)), knees, np.inf)

    def at_zero(self, x: Vector) -> Mask:
        """At zero, or on its margin, a variable tells nothing of its size."""
        return np.asarray((self.near == 0) & ((x == 0) | (x == self.space.inner_origin)))

    def suited_to(self, x: Vector) -> Mask:
        """Return the variables that a search from `x` first takes by their logarithms."""
        return np.asarray((self.believed | (self.one_sign & self.small_at(x))) & ~self.at_zero(x))

    def in_question(self, x: Vector) -> Mask:
        """Return the variables of one sign, or all if one of the others is far below its range."""
        doubted = any_of(self.small_at(x) & ~self.one_sign)
        return np.asarray((self.allowed if doubted else self.one_sign) | self.told)

    def whole(self, wanted: Mask, best: Vector) -> Chart:
        """Return a chart of the whole box, reaching well below the sizes at the `best` point."""
        shares = np.where(self.at_zero(best), 1.0, np.abs(best) / self.far)
        # Where one bound is far too generous, the others may well be.
        shares = np.where(self.one_sign, shares, shares.min(initial=1.0) ** 2)
        depths = np.clip(shares / 10, 1e-30, DEPTH)
        knees = np.where(self.near > 0, self.near / 10, depths * self.far)
        return Chart(self.space, np.where(wanted, knees, np.inf))

    def lengths_at(self, x: Vector, by_size: Mask | None = None) -> Vector:
        """Return the distance along each axis over which the function may well change entirely."""
        scale = self.space.scale_at(x)
        if by_size is None and not self._any_one_sign:
            return scale
        by_size = self.one_sign if by_size is None else by_size | self.one_sign
        own = np.maximum(OWN_SIZES * np.abs(x), 1e-30 * scale)
        return np.where(by_size & (own < scale) & ~self.at_zero(x), own, scale)

    def is_far(self, x: Vector, others: list[Vector]) -> bool:
        """Tell whether a search from `x` is independent of those from all the other points."""
        lengths = self.space.scale_at(x)
        if any_of(self.believed):
            sizes = np.where(self.believed, 2 * (np.abs(others) + np.abs(x)), np.inf)
            lengths = np.minimum(sizes, lengths)
        differ: list[list[bool]] = (np.abs(others - x) > FAR * lengths).tolist()
        return min(map(sum, differ)) >= MOST_VARIABLES * len(x)
