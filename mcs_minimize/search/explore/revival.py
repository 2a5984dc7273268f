"""Tries afresh, and together, variables that have stopped mattering.

A model that is a sum of parts often ends with one part switched off, or with two on one feature.
The other variables of such a part then have no effect, so no move along one axis gains.
"""

import math

import numpy as np

from ...arrays import Mask, Matrix, Vector, any_of
from ..jobs import Task
from ..numerics.low_discrepancy import Kronecker
from ..numerics.parabola import Parabola
from .explorer import Explorer, Scene
from .parts import NUDGE, Anatomy, Part

DRAWS_PER_VARIABLE, MORE_PER_FAILURE, MOST_FAILURES = 15, 0.3, 6
FAINT, LOUDER = 0.03, 8  # a part comes back at this share of a typical size, then at this multiple
SIZED = 5  # the best draws, for which the best size is worked out
RADIUS = 0.02  # of the search that follows a move: the other parts are nearly right
# Changes of the value, as shares of its size: one that counts, and one that shows a new feature.
CHANGE, BREAKTHROUGH = 0.01, 0.1
NEW_POINT = 1e-4  # share of the whole descent by which the best must gain to be examined again


class Revival(Explorer):
    """Looks for dead variables and for switches, and then moves one part at a time."""

    delay = 10
    stamina = 30
    has_looked = False  # for parts

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._local, self._scales = scene.local, scene.scales
        self._anatomy = Anatomy(self._scales)
        self._spreads: dict[bytes, Kronecker] = {}
        self._examined = math.inf  # the best value when the effects were last measured
        self._visits = 0  # moves of a part since the last one that gained
        if self.space.n > 3 and (self._scales.one_sign & (self._scales.near == 0)).any():
            # Two parts on one feature make a long, flat valley, in which a search only creeps.
            self._remedy = self.turn

    def rate(self) -> float:
        if self._has_parts():
            return 20
        return 5 if any_of(self._anatomy.dead) else 1

    def turn(self) -> Task[bool]:
        anatomy, x, value = self._anatomy, self.archive.best_x, self.archive.best_value
        if value == math.inf or self.space.n < 2:
            return False
        if self._examined - value > NEW_POINT * abs(self.scene.minima.reference - value):
            self._examined, self._visits = value, 0
            yield from anatomy.measure_effects(x, value)
        yield from anatomy.find_parts(x)
        self.has_looked = True
        self._remedy = self.turn if self._has_parts() else None
        if self._has_parts():
            self.stamina = 1000
            yield from self._move_parts()
        elif any_of(anatomy.dead):
            yield from self._redraw(x, anatomy.dead)
        return True

    def _has_parts(self) -> bool:
        return len(self._anatomy.parts) > 1

    def _move_parts(self) -> Task[None]:
        """Move one part after another, until two moves in a row have failed."""
        archive, failures, is_polished = self.archive, 0, True
        while failures < 2:
            self._visits += 1
            before = archive.best_value
            is_polished &= yield from self._move_a_part(archive.best_x, before)
            if before - archive.best_value > CHANGE * abs(before):
                failures = self._visits = 0
                continue
            failures += 1
            if not is_polished:
                is_polished = True
                yield from self._local.descend(archive.best_x, archive.best_value, RADIUS)

    def _move_a_part(self, x: Vector, before: float) -> Task[bool]:
        """Switch off a part that is little missed, and put it where it gains the most.

        Return False if that leaves a new best point unpolished, since the next move may be due.
        """
        local, parts = self._local, self._anatomy.parts
        offs = [self._anatomy.switched_off(x, part.switch) for part in parts]
        values = yield offs
        # The least missed has every other turn.
        order, visit = np.argsort(values, kind="stable"), self._visits - 1
        chosen = order[(visit + 1) // 2 % len(order) if visit % 2 else 0]
        part, off, without = parts[chosen], offs[chosen], values[chosen]
        if without - before > 5 * CHANGE * abs(before):
            # If it shared a feature with another part, that one must first take it over.
            off, without = yield from local.refine(off, without, ~part.whole, steps=4)

        size = max(abs(x.item(each.switch)) for each in parts)
        start, value = yield from self._place(part, off, without, size)
        start, value = yield from local.refine(start, value, part.whole, steps=8)
        if before - value > BREAKTHROUGH * abs(before):
            yield from local.refine(start, value, np.ones(len(x), dtype=bool), steps=2)
            return False
        is_back_in_its_place = abs(value - before) < CHANGE * abs(before)
        if value <= without and not is_back_in_its_place:
            yield from local.descend(start, value, RADIUS)
        return True

    def _place(
        self, part: Part, off: Vector, without: float, size: float
    ) -> Task[tuple[Vector, float]]:
        """Return the best of many places for a part, at the size that suits it there.

        A faint part gains wherever it overlaps what is missing, where a loud one must fit exactly.
        """
        space, switch = self.space, part.switch
        faint = FAINT * max(size, NUDGE * space.scale[switch])
        signs = [s for s in (1, -1) if space.lower[switch] <= s * faint <= space.upper[switch]]
        points = self._draw(off, part.members)
        points[:, switch] = faint * np.resize(signs or [1], len(points))
        points = space.snap(points)
        rises = np.array((yield points)) - without
        best = rises.argsort(kind="stable")[:SIZED]
        points, louder = points[best], points[best]
        louder[:, switch] *= LOUDER
        louder_rises = np.array((yield (louder := space.snap(louder)))) - without
        pairs = np.c_[points[:, switch], rises[best], louder[:, switch], louder_rises].tolist()
        points[:, switch] = [Parabola.through(*p).lowest(p[0], 2 / FAINT * p[0]) for p in pairs]
        values = yield (points := space.snap(points))
        return points[np.argmin(values)], min(values)

    def _redraw(self, x: Vector, dead: Mask) -> Task[None]:
        points = self._draw(x, dead)
        values = yield points
        # A draw that leaves them dead is as good as before, and of no use.
        changes = np.array(values) - self.archive.best_value
        changes[np.abs(changes) <= 10 * self._anatomy.effects[dead].max()] = math.inf
        if changes.min() < math.inf:
            yield from self._local.descend(points[changes.argmin()], values[changes.argmin()])

    def _draw(self, x: Vector, axes: Mask) -> Matrix:
        """Return copies of `x` with some variables spread over their ranges, or their decades."""
        space, scales, count = self.space, self._scales, int(axes.sum())
        spread = self._spreads.get(axes.tobytes()) or Kronecker(count, self.scene.rng)
        self._spreads[axes.tobytes()] = spread
        growth = 1 + MORE_PER_FAILURE * min(self._visits, MOST_FAILURES)
        shares = np.zeros((int(DRAWS_PER_VARIABLE * min(count, 4) * growth), space.n))
        shares[:, axes] = spread.next(len(shares))
        lower, upper = space.window_at(x)
        plain = lower + shares * (upper - lower)
        chart = scales.whole(axes & (scales.one_sign | scales.told), x)
        lower, upper = chart.inward(lower), chart.inward(upper)
        decades = chart.outward(lower + shares * (upper - lower))
        chance = np.where(scales.suited_to(x), 0.8, np.where(scales.near > 0, 0.5, 0.15))
        by_decade = self.scene.rng.random(shares.shape) < chance
        return space.snap(np.where(axes, np.where(by_decade, decades, plain), x))
