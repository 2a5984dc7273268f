"""What is known of the components of a model, and the interface of what finds them."""

from dataclasses import dataclass, field
from typing import Protocol

from ....arrays import Vector
from ...jobs import Task
from .switches import Part

GAIN = 0.01  # share of the value that a move must gain


@dataclass
class Components:
    """What is known of a model's components. It holds in any coordinates."""

    terms: int = 0  # that the residuals have shown
    is_a_mixture: bool = False  # of several such terms, and nothing else
    parts: list[Part] = field(default_factory=list)  # found from the values alone
    tested: set[int] = field(default_factory=set)  # the variables that were tried as switches
    is_mostly_misfit: bool = False  # the terms explain less than they leave
    count: int | None = None  # of those that can be moved


class Finder(Protocol):
    """Knows the components of a model, and where one of them would do more good."""

    def examine(self, x: Vector, value: float) -> Task[int]:
        """Return how many components there are to move."""

    def moves(self, x: Vector, value: float, failures: int) -> Task[list[Vector]]:
        """Return starts with a component moved. Each failure calls for another, or more draws."""
