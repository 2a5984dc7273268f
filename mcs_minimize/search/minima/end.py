"""Where and how a local search has ended."""

from enum import Enum, auto
from typing import NamedTuple

from ...arrays import Matrix, Vector
from .visits import Visits


class Quality(Enum):
    """How far a local search got."""

    EXACT = auto()  # to a local minimum, as closely as the method can
    CLOSE = auto()  # to a local minimum, short of full precision
    ROUGH = auto()  # left unfinished, mostly because it was not going to be the best
    STALLED = auto()  # to where the method can do no more, such as a kink or a plateau
    KINK = auto()  # the same, but the points all around are higher
    KNOWN = auto()  # given up on its way to a point that the basket holds
    PAUSED = auto()  # left for now, to see whether another way gains more


class End(NamedTuple):
    """Where a local search ended."""

    x: Vector
    value: float
    quality: Quality
    hessian: Matrix | None = None  # in units of the scale; lets a later search carry on
    resumed: bool = False  # a later search is carrying on now
    pauses: int = 0  # that the search has made
    visits: Visits | None = None  # of its basin, once it is in the basket

    @property
    def converged(self) -> bool:
        return self.quality in (Quality.EXACT, Quality.CLOSE)

    @property
    def has_stalled(self) -> bool:
        return self.quality in (Quality.STALLED, Quality.KINK)

    @property
    def is_a_minimum(self) -> bool:
        return self.converged or self.quality is Quality.KINK

    @property
    def unfinished(self) -> bool:
        return self.quality in (Quality.ROUGH, Quality.CLOSE, Quality.PAUSED) and not self.resumed
