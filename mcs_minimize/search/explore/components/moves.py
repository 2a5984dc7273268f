"""The loop that moves a component to where the model lacks one.

A wrong fit of a sum mostly has one component switched off, or two on one feature. No move along an
axis then gains, and a fresh start would throw away all that is right.
"""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ....arrays import Vector
from ...jobs import Task
from ...separable.linearity import Linearity
from ..explorer import Explorer, Scene
from .switches import Part

GAIN = 0.01  # share of the value
SURE_STEPS = 3  # after a move, before the search may be left for being behind
RADIUS = 0.03  # of the search that follows: the other components are nearly right
# How well it suits a model with one component, one that has or may well have several, one
# whose residuals have shown several terms, and one whose terms are alike.
LONE, SEVERAL, TERMS, MIXTURE = 0.1, 1.0, 2.5, 7.5
TIRING, VETTED = 4.0, 3  # failures in a row that halve that, and after which the best is no luck


@dataclass
class Components:
    """What is known of a model's components. It holds in any coordinates."""

    linearity: Linearity  # by the residuals
    parts: list[Part] = field(default_factory=list)  # by the values
    tested: set[int] = field(default_factory=set)  # the variables that were tried as switches
    is_mostly_misfit: bool = False  # the terms explain less than they leave
    count: int | None = None  # of those that can be moved


class Finder(Protocol):
    """Knows the components of a model, and where one of them would do more good."""

    def examine(self, x: Vector, value: float) -> Task[int]:
        """Return how many components there are to move."""

    def moves(self, x: Vector, value: float, failures: int) -> Task[list[Vector]]:
        """Return starts with a component moved. Each failure calls for another, or more draws."""


class ComponentMoves(Explorer):
    """Uses the first of the `finders` that sees any component."""

    price = 5.0
    if_rough = 0.01  # a variable that seems to have no effect may only lie on a tread

    def __init__(
        self, scene: Scene, promise: float, finders: list[Finder], found: Components
    ) -> None:
        super().__init__(scene, promise)
        self._finders = finders
        self._found = found
        self._failures = 0  # moves since the last one that gained

    def suitability(self) -> float:
        if self.space.n < 2 or self.known.best_value == np.inf:
            return 0.0
        if self._found.count is None:
            transform, is_a_fit = self.known.transform, self.known.problem.loss is not None
            if is_a_fit and not transform.is_mostly_bent:  # plain ranges are mostly those of peaks
                return MIXTURE
            space = transform.box
            has_switches = space.n > 3 and ((space.lower == 0) | (space.upper == 0)).any()
            return SEVERAL if has_switches or is_a_fit else LONE
        linearity = self._found.linearity
        several = TERMS if len(linearity.terms) > 1 else SEVERAL
        several = MIXTURE if linearity.is_a_mixture else several
        if self._found.is_mostly_misfit:
            return several
        promise = several if self._found.count > 1 else LONE if self._found.count else LONE / 10
        return promise / (1 + self._failures / TIRING)

    def turn(self) -> Task[float]:
        known = self.known
        for finder in self._finders:
            self._found.count = yield from finder.examine(known.best_x, known.best_value)
            if self._found.count:
                break
        else:
            return 0.0
        gains = 0
        while (yield from self._move(finder)):
            gains, self._failures = gains + 1, 0
            yield from finder.examine(known.best_x, known.best_value)
        self._failures += 1
        is_a_mixture = self._found.linearity.is_a_mixture and not self._found.is_mostly_misfit
        self.minima.note_vetting(self._failures >= VETTED and is_a_mixture)
        if gains:
            yield from self.local.descend(known.best_x, known.best_value, RADIUS)
        return gains

    def _move(self, finder: Finder) -> Task[bool]:
        """Tell whether a move has gained. It is left unpolished, since another may be due."""
        known, before = self.known, self.known.best_value
        goal, every = before - GAIN * abs(before), np.ones(self.space.n, dtype=bool)
        for x in (yield from finder.moves(known.best_x, before, self._failures)):
            (value,) = yield [x]
            x, value = yield from self.local.refine(x, value, every, SURE_STEPS)
            if not known.best_value < goal:
                yield from self.local.descend(x, value, RADIUS)
            if known.best_value < goal:
                return True
        return False
