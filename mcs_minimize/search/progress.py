"""What may be read of a search from outside. Points are the archive's."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..archive.patience import Evidence
from ..arrays import Vector
from .minima.smoothness import Smoothness
from .stages import Search
from .tree.box import BoxLog

SEARCH = np.dtype([("fun", float), ("converged", bool)])


class TreeCounts(NamedTuple):
    nboxes: int
    nsplits: int
    ninit_splits: int
    lowest_level: int


class Progress:
    """Shows a search as it stands, and changes nothing."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self.archive, self.options = search.archive, search.options
        self.uses_gradients = search.uses_gradients

    @property
    def sweeps(self) -> int:
        return self._search.sweeps.done

    @property
    def static_sweeps(self) -> int:
        return self._search.sweeps.static

    @property
    def tree(self) -> TreeCounts:
        tree = self._search.parts.tree
        return TreeCounts(
            len(tree.log),
            self._search.earlier_splits + tree.nsplits,
            tree.ninit_splits,
            tree.lowest_level,
        )

    @property
    def box_log(self) -> BoxLog:
        return self._search.parts.tree.log

    @property
    def evidence(self) -> Evidence:
        return self._search.minima.evidence

    @property
    def smoothness(self) -> Smoothness:
        return self._search.minima.smoothness

    @property
    def is_descending(self) -> bool:
        """Whether a local search is under way."""
        return self._search.assembly.tally.running > 0

    def wants_gradient(self, key: bytes) -> bool:
        """Tell whether it was a local search that asked for a point."""
        return key in self._search.assembly.tally.asked

    def local_calls(self) -> int:
        return self._search.assembly.tally.calls(self.archive)

    def other_minima(self) -> list[Vector]:
        return list(map(self._search.transform.outward, self._search.minima.others()))

    def confirmations(self) -> int:
        return self._search.minima.confirmations()

    def searches(self) -> NDArray[Any]:
        """Return a row for each local search, best first, with the value of its basin."""
        outward, ends = self._search.transform.outward, self._search.minima.ends_of_searches()
        return np.array(
            [(self.archive.fun_at(outward(end.x)), end.converged) for end in ends], SEARCH
        )
