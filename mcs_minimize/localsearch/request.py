"""What every local method is asked, and what it answers."""

from collections.abc import Callable
from typing import NamedTuple

from ..arrays import Matrix, Vector


class Request(NamedTuple):
    """Where a local search starts, and when it may stop."""

    x: Vector
    value: float
    most_steps: int
    tolerance: float  # of the gradient test, relative to the descent from `reference`
    reference: float  # the best value of the initialization
    unit_free: bool
    to_beat: Callable[[], float]  # a search that will end above this may stop early
    radius: float = 0.1  # of the first moves, as a share of each variable's scale
    hessian: Matrix | None = None  # from an earlier search that ended here
    width: int = 1  # how many points can be evaluated side by side


class End(NamedTuple):
    """Where a local search ended."""

    x: Vector
    value: float
    converged: bool  # to a local minimum, as closely as the method can
    rough: bool = False  # stopped early, because it was not going to be the best
    hessian: Matrix | None = None  # in units of the scale
