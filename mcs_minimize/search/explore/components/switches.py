"""Finds from the values alone which variables are idle (have no effect), and which are related.

A model that is a sum of parts has a *switch* for each, such as an amplitude. While that is zero,
the other variables of the part have no effect at all.
"""

import math
from typing import NamedTuple

import numpy as np

from ....arrays import Mask, Vector
from ....problem.space import Space, moved
from ...jobs import Task
from ...numerics.differences import NUDGE, effects_at

NO_EFFECT = 1e-5  # share of the effect that it had, or that a typical variable has
SWITCHED_ON = 0.3  # share of its range


class Part(NamedTuple):
    """Variables that have no effect while another, their switch, is zero."""

    switch: int
    members: Mask

    @property
    def whole(self) -> Mask:
        return np.asarray(self.members | (np.arange(len(self.members)) == self.switch))


class ComponentStructure:
    """The effect of each variable at the best point, and the parts found so far."""

    def __init__(self, space: Space, parts: list[Part], tested: set[int]) -> None:
        self._space = space
        self._zeros = space.snap(np.zeros(space.n))
        holds_zero = (space.outer_lower <= 0) & (space.outer_upper >= 0)
        self._candidates: list[int] = np.flatnonzero(holds_zero).tolist()
        self.parts, self._tested = parts, tested
        self.effects = np.ones(space.n)
        self.idle: Mask = np.zeros(space.n, dtype=bool)

    @property
    def unassigned(self) -> Mask:
        """The idle variables that belong to no part."""
        return np.asarray(self.idle & ~np.any([part.whole for part in self.parts], axis=0))

    @property
    def is_incomplete(self) -> bool:
        return len(self.parts) < 2 or bool(self.unassigned.any())

    def switched_off(self, x: Vector, switch: int) -> Vector:
        return moved(x, switch, self._zeros.item(switch))

    def measure_effects(self, x: Vector, value: float) -> Task[None]:
        if self.unassigned.any():  # they may have hidden a part, or some of its members
            self.parts.clear()
            self._tested.clear()
        self.effects = yield from effects_at(self._space, x, value)
        self.idle = self.effects <= NO_EFFECT * np.sort(self.effects)[-1 - len(x) // 3]

    def find_parts(self, x: Vector) -> Task[None]:
        """Test the variables as switches. While none has turned up, test only one at a time."""
        for switch in self._candidates:
            if switch in self._tested:
                continue
            self._tested.add(switch)
            members = yield from self._members(x, switch)
            if members.any():
                self.parts.append(Part(switch, members))
                self._tested.update(np.flatnonzero(members).tolist())
            if not self.parts:
                return

    def _members(self, x: Vector, switch: int) -> Task[Mask]:
        space, idle = self._space, self.idle
        others = np.arange(space.n) != switch
        for part in self.parts:
            others &= ~part.whole
        (value,) = yield [off := self.switched_off(x, switch)]
        if value == math.inf:
            return np.zeros(space.n, dtype=bool)
        effects = yield from effects_at(space, off, value, others)
        members = others & (effects <= NO_EFFECT * self.effects)
        if abs(x[switch]) >= NUDGE * space.scale[switch]:
            members &= ~idle
        elif (idle & others).any():
            # The switch is off already, so its members are those that gain an effect when it is on.
            position = x[switch] + SWITCHED_ON * space.scale[switch] * space.inwards_at(x)[switch]
            (value,) = yield [on := space.snap(moved(x, switch, position))]
            effects_when_on = yield from effects_at(space, on, value, idle & others)
            members |= idle & others & (effects < NO_EFFECT * effects_when_on)
        has_room_for_another = 2 * (1 + members.sum()) <= space.n
        return np.asarray(members & has_room_for_another)
