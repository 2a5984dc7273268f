"""What every local method is handed, and what it answers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple, Protocol

from ...arrays import Mask, Matrix, Vector
from ...problem.space import Space
from ..evaluations import Evaluations
from ..jobs import Task
from ..minima.visits import Visits


class Quality(Enum):
    """How far a local search got."""

    EXACT = auto()  # to a local minimum, as closely as the method can
    CLOSE = auto()  # to a local minimum, short of the last digits
    ROUGH = auto()  # left unfinished, mostly because it was not going to be the best
    STALLED = auto()  # to where the method can do no more, such as a kink or a plateau
    KNOWN = auto()  # given up on its way to a point that the basket holds
    PAUSED = auto()  # left for now, while it was creeping


class End(NamedTuple):
    """Where a local search ended."""

    x: Vector
    value: float
    quality: Quality
    hessian: Matrix | None = None  # in units of the scale; lets a later search carry on
    resumed: bool = False  # a later search is carrying on now
    logarithms: Mask | None = None  # the variables that it searched by their order of magnitude
    visits: Visits | None = None  # of its valley, once it is in the basket

    @property
    def converged(self) -> bool:
        return self.quality in (Quality.EXACT, Quality.CLOSE)

    @property
    def unfinished(self) -> bool:
        return self.quality in (Quality.ROUGH, Quality.CLOSE, Quality.PAUSED) and not self.resumed


class Start(NamedTuple):
    """Where a local search starts, and what is known there."""

    x: Vector
    value: float
    radius: float = 0.1  # of the first moves, as a share of each variable's scale
    reference: float = math.inf  # a typical value, from which descents are measured
    noise: float = 0.0  # the standard deviation of a value
    hessian: Matrix | None = None
    is_blind: bool = True  # nothing is known of its surroundings
    lacks_only_digits: bool = False  # an earlier search has done all the rest
    logarithms: Mask | None = None  # the variables to search by their order of magnitude

    def resumed_at(self, end: End) -> "Start":
        return self._replace(
            x=end.x, value=end.value, hessian=end.hessian, is_blind=False, logarithms=end.logarithms
        )


class Competition(Protocol):
    """What the rest of the run has found, by which a search can tell that it is not needed."""

    def is_beaten(self, x: Vector, value: float) -> bool:
        """Tell whether a point away from `x` is better than `value`."""

    def heads_for_known(self, x: Vector, value: float, goal: Vector) -> bool:
        """Tell whether a step from `x` to `goal` heads for a better point of the basket."""


class _Bar(NamedTuple):
    """A value that a search must have the hope of getting below."""

    value: float

    def is_beaten(self, x: Vector, value: float) -> bool:
        return self.value < value

    def heads_for_known(self, x: Vector, value: float, goal: Vector) -> bool:
        return False


class Interrupted(Exception):
    """A monitor has ended a search at one of its reports."""


@dataclass(frozen=True)
class Monitor:
    """Decides for one search whether it goes on. With no `competition` it goes all the way."""

    most_steps: int
    tolerance: float = 0.0  # of the gradient test, relative to the descent from the reference
    competition: Competition | None = None
    listener: Callable[[End], Task[None]] | None = None  # may raise `Interrupted`

    def is_beaten(self, x: Vector, value: float) -> bool:
        return self.competition is not None and self.competition.is_beaten(x, value)

    def heads_for_known(self, x: Vector, value: float, goal: Vector) -> bool:
        return self.competition is not None and self.competition.heads_for_known(x, value, goal)

    def racing(self, value: float) -> "Monitor":
        """Return a monitor that ends a search with no hope of getting below a value."""
        return self if self.competition else replace(self, competition=_Bar(value))

    def report(self, so_far: End) -> Task[None]:
        if self.listener:
            yield from self.listener(so_far)


Method = Callable[[Space, Start, Evaluations, Monitor], Task[End]]
