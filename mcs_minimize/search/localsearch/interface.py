"""The arguments and the result of every local method."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ...arrays import Matrix, Vector
from ...problem.space import Space
from ..evaluations import Evaluations
from ..jobs import Task
from ..minima.end import End, Quality

__all__ = ["End", "Method", "Monitor", "Quality", "Start"]


class Start(NamedTuple):
    """Where a local search starts, and what is known there."""

    x: Vector
    value: float
    radius: float = 0.1  # of the first moves, as a share of each variable's scale
    reference: float = math.inf  # a typical value, from which descents are measured
    noise: float = 0.0  # the standard deviation of a value
    hessian: Matrix | None = None
    spacing: Vector | None = None  # of differences that were taken ahead of time
    steps: tuple[int, ...] = ()  # the variables along which the values are a staircase
    is_regularized: bool = False  # its first steps are held near it
    is_unexplored: bool = True  # nothing is known of its surroundings
    is_independent: bool = False  # it was drawn with no regard to any other search
    is_resumed: bool = False  # it carries on from where an earlier search has ended
    needs_only_polishing: bool = False  # the earlier search has converged, short of full precision

    def resumed_at(self, end: End) -> "Start":
        return self._replace(x=end.x, value=end.value, hessian=end.hessian, is_unexplored=False)


class Monitor:
    """Decides whether one search continues. This base class lets it run to convergence."""

    defers_polishing = False  # full precision can wait until a minimum has proved to be the best
    goal: End | None = None  # the known minimum for which the search was last found to be heading

    def __init__(self, most_steps: int, tolerance: float = 0.0, bar: float = math.inf) -> None:
        self.most_steps = most_steps
        self.tolerance = tolerance  # of the gradient test, relative to the whole descent
        self._bar = bar

    def is_beaten(self, x: Vector, value: float) -> bool:
        """Tell whether a search at `x` is needless if it can get no lower than `value`."""
        return self._bar < value

    def heads_for_known(self, x: Vector, value: float, goal: Vector) -> bool:
        """Tell whether a step from `x` to `goal` heads for a better point of the basket."""
        return False

    def pauses(self, x: Vector, value: float) -> bool:
        """Record the progress, as a method does every few steps. Tell whether it must pause."""
        return False

    def racing(self, value: float) -> "Monitor":
        """Return a monitor that also ends a search which is unlikely to get below a value."""
        return Monitor(self.most_steps, self.tolerance, value)


Method = Callable[[Space, Start, Evaluations, Monitor], Task[End]]
