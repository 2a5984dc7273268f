"""What `uncertainty` returns."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Mask, Matrix, Vector


class Profile(NamedTuple):
    """The least rise of χ² that was found at each of some values of one parameter."""

    values: Vector  # in increasing order
    rise: Vector
    x: Matrix  # a row for each value, with the other parameters fitted anew
    branch: NDArray[np.intp]  # points with the same number were reached from one another


@dataclass(frozen=True, eq=False)
class Estimate:
    """A number or an array with its errors. The last axis of an interval holds its two ends."""

    value: Any
    std: Any
    interval: Matrix
    closed: Mask
    doubts: list[str]
    reached: Mask = field(repr=False)  # as in `Uncertainty`


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Standard errors and confidence intervals. `uncertainty` explains the fields."""

    std: Vector
    intervals: Matrix
    closed: Mask
    level: float
    better: Vector | None
    nfev: int
    names: list[str]
    doubts: list[list[str]]
    message: str
    x: Vector = field(repr=False)
    bounds: Matrix = field(repr=False)
    cov: Matrix = field(repr=False)
    profiles: list[Profile] = field(repr=False)
    threshold: float = field(repr=False)
    unit: float = field(repr=False)  # the change of the value, or the cost, that raises χ² by one
    method: str = field(repr=False)
    minima: tuple[Matrix, Vector] = field(repr=False)  # rivals that it met, and how much worse
    # Whether the profile reaches the threshold at each end, even if a limit has moved that end.
    reached: Mask = field(repr=False)
    equivalent: Matrix = field(repr=False)  # minima that it met and found to be the same fit
    derived: dict[str, Estimate]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Fill in the fields that the pickles of earlier releases lack."""
        none = np.empty((0, len(state["x"])))
        vars(self).update({"reached": state["closed"], "equivalent": none, "derived": {}} | state)
