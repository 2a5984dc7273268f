"""Chooses the transform from the values: at the start, and at each new best minimum."""

import math

import numpy as np

from ...archive import Archive
from ...arrays import Mask, Vector
from ...problem.space import UNIT_SHARE, means_no_bound, moved
from ..jobs import Task
from .mapping import Transform
from .ranges import DEEP, Ranges
from .sizes import where_it_matters

SHRUNK = 1e-3  # a variable's size counts only if the value is higher at this share of it
# share of a threshold or a range below which differences take a variable for zero
UNRESOLVED = 1e-7
# Distances from zero to try, as shares of a threshold or a range.
DISTANCES = 10.0 ** -np.r_[8:40:2, 40:100:4, 100:160:8]
LEAST_BESIDE_ZERO = 1e-22  # the least of them to try if the value is zero too
IDLE = 1e-5  # share of the value by which a variable with no bound must change it, over its scale
MOST_TESTS = 4  # of that, for each variable
OTHER_UNIT = 1e5  # such a variable gets a new unit if its size differs from the old by this factor
ROOM = 3  # the new unit, as a multiple of the variable's size
FAR_BETTER = 30  # ratio of two values
LEVEL = 1e-12  # a relative change in value below which smaller distances are not tried


class Chooser:
    """Its tasks ask for points in the user's variables, and return a better transform or None."""

    def __init__(self, archive: Archive, is_automatic: bool, has_margin: bool) -> None:
        self._archive, self._is_automatic, self._has_margin = archive, is_automatic, has_margin
        self._ranges = ranges = Ranges(archive.problem, archive.space, is_automatic)
        # How often each variable may still be tested for having no effect at its assumed size.
        self._tests_left = MOST_TESTS * (archive.space.open & is_automatic)
        self.may_change = bool((ranges.in_doubt | ranges.told | (self._tests_left > 0)).any())
        self.plain = self._transform(ranges.all_linear, archive.space.origin)

    def before_any_value(self) -> Transform:
        """Go by what the user has said, with `log_scale` or by the sizes in `x0`."""
        problem, ranges = self._archive.problem, self._ranges
        thresholds = ranges.thresholds(ranges.told)
        if problem.x0 is None:
            return self._transform(thresholds, problem.space.origin)
        x0 = problem.x0[problem.free]
        # A guess that is almost zero may only be meant to avoid zero, and tells no size.
        better = ranges.thresholds_for(
            np.where(np.abs(x0) > DEEP * ranges.far, np.abs(x0), np.nan), thresholds
        )
        return self._transform(thresholds if better is None else better, x0)

    def by_the_middles(self, middle: Vector, may_use_log: bool) -> Task[Transform | None]:
        """Use logarithms for ranges of one sign, if the logarithmic midpoint is the better one."""
        if self._is_automatic and (opened := (yield from self._by_huge_bounds(middle))):
            return opened
        ranges = self._ranges
        if not (may_use_log and (wide := ranges.of_one_sign).any()):
            return None
        other = self._transform(ranges.thresholds(wide), middle)
        own = other.outward(np.where(wide, other.middle, other.inward(middle)))
        plain, at_log_middle = yield [middle, own]
        if not at_log_middle < plain:
            return None
        # Near zero a model vanishes, which beats most wrong fits. So a range that starts at zero
        # needs a far better value to be taken as logarithmic.
        if 0 < plain < FAR_BETTER * at_log_middle and not (wide := wide & (ranges.near > 0)).any():
            return None
        return self._transform(ranges.thresholds(wide), middle)

    def by_the_best_point(self, now: Transform, tolerance: float) -> Task[Transform | None]:
        """Choose by the sizes of the variables. A rise by more than the `tolerance` is real."""
        archive, ranges = self._archive, self._ranges
        if self._tests_left.any() and (other := (yield from self._by_idle_variables(now))):
            return other
        lengths = np.minimum(now.thresholds, ranges.far)
        is_unresolved = np.abs(archive.best_x) < UNRESOLVED * lengths
        is_not_from_zero = ranges.both_signs | ranges.space.open | (ranges.near > 0)
        lost = ranges.in_doubt & is_not_from_zero & is_unresolved
        at_zero = archive.best_value
        if lost.any() and not archive.problem.constraints:
            yield from self._look_beside_zero(lost, lengths)
        x, value = archive.best_x, archive.best_value
        may_rescale = ranges.space.open & self._is_automatic
        may_change = ranges.in_doubt | ranges.told | may_rescale
        sizes = np.where(may_change & (x != 0), np.abs(x), np.nan)
        thresholds_suit = ranges.thresholds_for(sizes, now.thresholds) is None
        if thresholds_suit and not self._misses_unit(sizes).any():
            return None
        # A variable that has no effect, or that would do as well at its bound, tells nothing.
        axes, origin = ~np.isnan(sizes), archive.space.origin
        probes = np.where(np.eye(len(x), dtype=bool)[axes], origin + SHRUNK * (x - origin), x)
        is_higher = np.array((yield probes)) > value + tolerance
        matters = is_higher | (lost[axes] & (at_zero > value + tolerance))
        sizes[axes] = np.where(matters, sizes[axes], np.nan)
        # A variable that has only grown may be on an endless slope, so 1e20 still means no bound.
        far = np.maximum(ranges.space.upper, -ranges.space.lower)
        would_close = means_no_bound(far) & (ROOM * sizes >= UNIT_SHARE * far)
        if (is_due := self._misses_unit(sizes) & ~would_close).any():
            return self._with_units(np.where(is_due, ROOM * sizes, np.nan), now)
        thresholds = ranges.thresholds_for(sizes, now.thresholds)
        return None if thresholds is None else self._transform(thresholds, x)

    def _by_huge_bounds(self, middle: Vector) -> Task[Transform | None]:
        """Ignore huge bounds, if their variables matter at size 1 and do better there."""
        space = self._ranges.space
        opened = space.with_units(np.where(self._ranges.told | space.open, space.units, 1.0))
        if not (is_huge := opened.open & ~space.open).any():
            return None
        axes = np.flatnonzero(is_huge)
        x = np.where(is_huge, opened.core_lower + 0.8 * opened.scale, middle)
        others = [moved(x, i, x[i] - 0.1 * opened.scale[i]) for i in axes.tolist()]
        plain, value, *values = yield [middle, x, *others]
        is_huge[axes] = np.abs(np.subtract(values, value)) > IDLE * abs(value)
        if not (is_huge.any() and value <= plain):
            return None
        return self._with_units(np.where(is_huge, 1.0, np.nan), self.before_any_value())

    def _by_idle_variables(self, now: Transform) -> Task[Transform | None]:
        """Look for the size of each variable that has no bound, and no effect over its scale."""
        space, x, value = self._ranges.space, self._archive.best_x, self._archive.best_value
        axes = np.flatnonzero(self._tests_left * space.open).tolist()
        sizes = np.full(space.n, np.nan)
        ends = space.snap(x + space.inwards_at(x) * space.scale_at(x) * 0.6)
        values = yield [moved(x, axis, ends[axis]) for axis in axes]
        for axis, other in zip(axes, values, strict=True):
            found: float | None = ends.item(axis)
            if abs(other - value) <= IDLE * abs(value):
                found = yield from where_it_matters(moved(x, axis, ends[axis]), value, axis, space)
                sizes[axis] = np.nan if found is None else abs(found - space.origin[axis])
            # At another point it may matter, as a rate does once its amplitude is not zero.
            self._tests_left[axis] = self._tests_left[axis] - 1 if found is None else 0
        sizes = np.where(self._misses_unit(sizes), ROOM * sizes, np.nan)
        return None if np.isnan(sizes).all() else self._with_units(sizes, now)

    def _misses_unit(self, sizes: Vector) -> Mask:
        """Tell which variables with no bound are of quite another size than was assumed."""
        ranges = self._ranges
        is_far_off = (sizes > OTHER_UNIT * ranges.far) | (OTHER_UNIT * sizes < ranges.far)
        return np.asarray(is_far_off & ranges.space.open & self._is_automatic)

    def _with_units(self, units: Vector, now: Transform) -> Transform:
        """Return the transform with other units, for the variables where those are not NaN."""
        changed, space = ~np.isnan(units), self._ranges.space
        space = space.with_units(np.where(changed, units, space.units))
        self._ranges = ranges = Ranges(self._archive.problem, space, self._is_automatic)
        thresholds = np.where(changed, ranges.thresholds(ranges.told), now.thresholds)
        return self._transform(thresholds, self._archive.best_x)

    def _look_beside_zero(self, lost: Mask, lengths: Vector) -> Task[None]:
        """Move some variables away from zero by ever shorter distances, until that gains."""
        least, ranges = self._archive.best_value, self._ranges
        (value,) = yield [zeroed := np.where(lost & ranges.both_signs, 0.0, self._archive.best_x)]
        if value > least + 8 * math.ulp(least):
            return
        last = max((ranges.near / lengths)[lost].min(), 0.0 if value else LEAST_BESIDE_ZERO)
        for distance in DISTANCES[last <= DISTANCES].tolist():
            values = yield [np.where(lost, sign * distance * lengths, zeroed) for sign in (1, -1)]
            if min(values) < value or max(values) - value <= LEVEL * abs(value):
                return

    def _transform(self, thresholds: Vector, around: Vector) -> Transform:
        return Transform(self._archive.problem, self._ranges, thresholds, self._has_margin, around)
