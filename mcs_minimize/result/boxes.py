"""The leaves of the tree, as a result carries them."""

from functools import cached_property

import numpy as np

from ..arrays import Matrix
from ..problem import Problem
from ..search import BoxLog


class Boxes:
    """The boxes that were not split: their corners `lower` and `upper`, within `bounds`."""

    def __init__(self, log: BoxLog, problem: Problem) -> None:
        # The log only grows, so its length is a snapshot. The corners are computed on demand.
        self._log, self._count = log, len(log)
        self._free = np.flatnonzero(problem.free)
        self._limits = problem.space.lower, problem.space.upper
        self.bounds = np.column_stack([problem.lower, problem.upper])

    @property
    def lower(self) -> Matrix:
        return self._corners[0]

    @property
    def upper(self) -> Matrix:
        return self._corners[1]

    def __repr__(self) -> str:
        return "<lower and upper corners of the unsplit boxes>"

    @cached_property
    def _corners(self) -> tuple[Matrix, Matrix]:
        count = self._count
        parents = np.array(self._log.parents[:count])
        axes = np.array(self._log.axes[:count])
        ends = np.sort(np.reshape(self._log.ends[: 2 * count], (count, 2)))
        boxes = np.setdiff1d(np.arange(count), parents)

        # Walk up from all the leaves at once. A box's intervals lie within those of its ancestors.
        lower, upper = (np.tile(limit, (len(boxes), 1)) for limit in self._limits)
        rows = np.arange(len(boxes))
        while (below_root := boxes > 0).any():
            rows, boxes = rows[below_root], boxes[below_root]
            place = rows, axes[boxes]
            lower[place] = np.maximum(lower[place], ends[boxes, 0])
            upper[place] = np.minimum(upper[place], ends[boxes, 1])
            boxes = parents[boxes]
        return self._in_user_bounds(lower, 0), self._in_user_bounds(upper, 1)

    def _in_user_bounds(self, corners: Matrix, side: int) -> Matrix:
        full = np.tile(self.bounds[:, side], (len(corners), 1))
        at_limit = corners == self._limits[side]
        full[:, self._free] = np.where(at_limit, self.bounds[self._free, side], corners)
        return full
