"""What may be read of a search from outside. Points are the archive's."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from ..archive.patience import Evidence
from ..arrays import Vector
from .localsearch.jacobian import Measured
from .plan import Search
from .tree.box import BoxLog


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
        return self._search.sweeps

    @property
    def static_sweeps(self) -> int:
        return self._search.static_sweeps

    @property
    def tree(self) -> TreeCounts:
        tree = self._search.tree
        return TreeCounts(len(tree.log), tree.nsplits, tree.ninit_splits, tree.lowest_level)

    @property
    def box_log(self) -> BoxLog:
        return self._search.tree.log

    @property
    def evidence(self) -> Evidence:
        return self._search.minima.evidence

    @property
    def is_descending(self) -> bool:
        """Whether a local search is under way."""
        return self._search.local.tally.running > 0

    @property
    def jacobian(self) -> Measured | None:
        """That of a fit, at the lowest point where one was measured."""
        return self._search.fit.experience.lowest if self._search.fit else None

    def wants_gradient(self, key: bytes) -> bool:
        """Tell whether it was a local search that asked for a point."""
        return key in self._search.local.tally.asked

    def local_calls(self) -> int:
        return self._search.local.tally.calls(self.archive)

    def other_minima(self) -> list[Vector]:
        return self._search.minima.others(self.archive.best_x)

    def confirmations(self) -> int:
        return self._search.minima.confirmations()

    def searches(self) -> NDArray[Any]:
        return self._search.minima.searches()
