"""What every local method is asked, and what it answers."""

from collections.abc import Callable, Generator, Sequence
from enum import Enum, auto
from typing import NamedTuple, Protocol, TypeAlias

from ...arrays import Mask, Matrix, Vector
from ...problem.space import Space
from ..jobs import Tally
from ..visits import Visits
from .fit import Fit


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


class Rivals(Protocol):
    """What the rest of the run has found, by which a search can tell that it is not needed."""

    def are_ahead(self, x: Vector, value: float) -> bool:
        """Tell whether a point away from `x` is better than `value`."""

    def hold_the_goal(self, x: Vector, value: float, goal: Vector) -> bool:
        """Tell whether a step from `x` to `goal` heads for a better point of the basket."""


class Request(NamedTuple):
    """Where a local search starts, and when it may stop."""

    x: Vector
    value: float
    most_steps: int
    tolerance: float  # of the gradient test, relative to the descent from `reference`
    reference: float  # the best value of the initialization
    unit_free: bool = True
    radius: float = 0.1  # of the first moves, as a share of each variable's scale
    opening: bool = True  # begin with a coordinate search, which looks further than a gradient
    hessian: Matrix | None = None
    rivals: Rivals | None = None  # None: go all the way
    width: int = 1  # how many points can be evaluated side by side
    thrifty: bool = False  # save evaluations and rounds where the published preset must not
    leaps: bool = False  # jump ahead along a curved valley
    lacks_only_digits: bool = False  # an earlier search has done all the rest
    second_probes: bool = False  # follow up a probe that gave no value with another for its axis
    gradient_at: Callable[[Vector], Vector | None] | None = None  # where the user has given one
    logarithms: Mask | None = None  # the variables to search by their order of magnitude
    fit: Fit | None = None  # where the values are the costs of residuals
    noise: float = 0.0  # the standard deviation of a value

    def resumed_at(self, end: End) -> "Request":
        return self._replace(
            x=end.x, value=end.value, hessian=end.hessian, opening=False, logarithms=end.logarithms
        )


# A method may also yield an `End` every few steps, to report how far it has come.
Searching: TypeAlias = Generator[Sequence[Vector] | Matrix | Tally | End, list[float], End]
Method = Callable[[Space, Request], Searching]
