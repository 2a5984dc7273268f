"""Variable projection (Golub and Pereyra, 1973): the best amplitudes for given shapes."""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm
from scipy.optimize import lsq_linear

from ...arrays import Mask, Matrix, Vector
from ...search.jobs import Task
from .linearity import Linearity
from .probe import Probe, lengths_of

DEPENDENT = 1e-12  # share of the largest singular value
# A curve is measured again if its effect is below this share of the rest, as the difference has
# then lost its digits.
FAINT, FAINT_IN_A_DRAW = 1e-3, 1e-7
VANISHED = 1e-40  # the relative size that is assumed of a curve which a step has made vanish
MEMORY = 15  # curves of one amplitude, from whose sizes the next stride is taken


class Projected(NamedTuple):
    """A point with its best amplitudes, and the residuals that they should give."""

    x: Vector
    cost: float
    residuals: Vector
    curves: Matrix  # for a unit of each amplitude, and last the rest


class Projection:
    """Solves for the amplitudes, measuring only the curves that depend on a changed shape."""

    def __init__(self, probe: Probe, linearity: Linearity) -> None:
        self.probe, self.space = probe, probe.space
        self.linear, self._axes = linearity.linear.copy(), np.flatnonzero(linearity.linear)
        self.groups = linearity.groups
        self._links = linearity.links[np.r_[self.linear, True]]
        self._strides = [deque([stride], MEMORY) for stride in linearity.strides[self._axes]]

    def __call__(
        self, points: Sequence[Vector] | Matrix, known: Projected | None, is_near: bool = False
    ) -> Task[list[Projected]]:
        """Solve at each point, reusing the curves of `known` whose shapes are unchanged."""
        known = known if known and known.cost < math.inf else None
        bare = self.space.snap(np.where(self.linear, self.probe.origin, points))
        stale: Mask = np.ones((len(bare), len(self._links)), dtype=bool)
        strides = np.array([median(each) for each in self._strides])
        if known:
            stale = (bare != known.x) @ self._links.T
        else:  # the amplitudes that come with a point tell how faint its curves may be
            strides = np.maximum(strides, np.abs(np.array(points) - bare).max(axis=0)[self._axes])
        if known and is_near:
            sizes = lengths_of(known.curves)
            strides = np.where(sizes[:-1] * sizes[-1] > 0, sizes[-1] / sizes[:-1], strides)
        curves: list[dict[int, Vector]] = [
            dict(enumerate(known.curves if known else [])) for _ in bare
        ]
        due, last = np.flatnonzero(stale[:, -1]).tolist(), len(self._axes)
        for row, rest in zip(due, (yield from self.probe(bare[due])), strict=True):
            curves[row][last] = rest
        wanted = [
            (row, j, strides[j])
            for row, j in np.argwhere(stale[:, :-1]).tolist()
            if math.isfinite(curves[row][last][0])
        ]
        for _ in range(2):
            raised = [self.probe.raised(bare[row], self._axes[j], s) for row, j, s in wanted]
            rows, asked, wanted = (yield from self.probe(raised)), wanted, []
            for (row, j, _), x, residuals in zip(asked, raised, rows, strict=True):
                rest, i = curves[row][last], self._axes[j]
                change, stride = residuals - rest, x[i] - self.probe.origin[i]
                curves[row][j] = change / stride
                if is_near and not change.any() and known and known.curves[j].any():
                    wanted.append((row, j, abs(stride) / VANISHED))
                if not 0 < (share := norm(change) / norm(rest)) < math.inf:
                    continue
                if not is_near:
                    self._strides[j].append(abs(stride) / share)
                if share < (FAINT if is_near else FAINT_IN_A_DRAW):
                    wanted.append((row, j, abs(stride) / share))
        return [
            self._solve(x, np.array([each[j] for j in sorted(each)]))
            for x, each in zip(bare, curves, strict=True)
        ]

    def unexplained_without(self, known: Projected, shapes: Mask) -> Vector:
        """Return the data less what the terms that these shapes do not touch can explain."""
        kept = ~(self._links[:-1] @ shapes)
        rows = _unit_rows(known.curves[:-1][kept])[0]
        rest = known.curves[-1]
        return np.asarray(np.linalg.lstsq(rows.T, rest, DEPENDENT)[0] @ rows - rest)

    def _solve(self, bare: Vector, curves: Matrix) -> Projected:
        rest, x, axes = curves[-1], bare.copy(), self._axes
        if not np.isfinite(curves).all():
            return Projected(x, math.inf, rest * np.nan, curves)
        rows, sizes = _unit_rows(curves[:-1])
        unit = norm(rest) or 1.0
        lower, upper = (
            np.array([self.space.lower - x, self.space.upper - x])[:, axes] * sizes / unit
        )
        factors = np.linalg.lstsq(rows.T, -rest / unit, DEPENDENT)[0]
        if ((factors < lower) | (factors > upper)).any() and (lower < upper).all():
            factors = lsq_linear(rows.T, -rest / unit, (lower, upper), "bvls").x
        factors = unit * factors.clip(lower, upper)
        x[axes] += factors / sizes
        residuals = rest + factors @ rows
        cost = float(np.fmin(residuals.dot(residuals) / 2, math.inf))
        return Projected(self.space.snap(x), cost, residuals, curves)


def _unit_rows(rows: Matrix) -> tuple[Matrix, Vector]:
    sizes = lengths_of(rows)
    sizes = np.where((sizes > 0) & (sizes < math.inf), sizes, 1.0)
    return rows / sizes[:, np.newaxis], sizes
