"""Finds out which variables enter linearly, and which others shape what they do.

A term that has vanished at a point tells nothing there, so the findings of several points add up.
"""

import math

import numpy as np
from numpy.linalg import norm

from ...arrays import Mask, Matrix, Vector
from ...problem.space import moved
from ..explore.components.terms import lengths_of
from ..jobs import Task
from .probe import Probe

STRAIGHT = 1e-4  # share of an effect by which it may bend: a model that integrates is not exact
# Shares of the residuals: an effect so large that a bend would show, and one lost in rounding.
TELLING, ROUNDING = 0.1, 1e-13
MOST_TRIES, MOST_GROWTH = 4, 1e12  # of a stride that has too little effect
NUDGE, LINKED = 0.03, 1e-9  # a share of a variable, and of a curve that changes with it


class Linearity:
    """The residuals are a *rest* plus a curve for each *amplitude*. The others are *shapes*."""

    def __init__(self, probe: Probe, size: float) -> None:
        self._probe, self._space, self._size = probe, probe.space, size
        n = probe.space.n
        self.linear, self._bent = np.zeros(n, dtype=bool), probe.space.integers.copy()
        self.strides = np.ones(n)  # of the amplitudes, with an effect as large as the data
        self._links = np.zeros((n + 1, n), dtype=bool)  # the last row is that of the rest
        self._tested = np.zeros(n + 1, dtype=bool)

    @property
    def is_complete(self) -> bool:
        return bool((self.linear | self._bent).all()) and self._has_links

    @property
    def links(self) -> Mask:
        """For each variable's curve, and last for the rest, the shapes that may change it."""
        unseen = ~self._links.any(axis=0)
        return np.asarray((self._links | unseen | ~self._tested[:, np.newaxis]) & ~self.linear)

    @property
    def terms(self) -> list[Mask]:
        """The shapes, grouped by the curves that they change."""
        links = self.links[np.r_[self.linear, True]].T
        groups = np.unique(links[~self.linear], axis=0)[::-1]
        return [(group == links).all(axis=1) & ~self.linear for group in groups]

    @property
    def _has_links(self) -> bool:
        has_effect = self.linear | self._links.any(axis=0)
        return bool(has_effect.all() and self._tested[:-1][self.linear].all())

    def examine(self, x: Vector, again: bool = False) -> Task[None]:
        """Add what a point shows. With `again`, doubt what earlier points have shown."""
        (base,) = yield from self._probe([x])
        if not np.isfinite(base).all():
            return
        before, strides = self.linear.copy(), {}
        for i in np.flatnonzero(~self._bent & (again | ~self.linear)).tolist():
            if stride := (yield from self._test(x, base, i)):
                self.linear[i], strides[i] = True, stride
                self.strides[i] = stride
        self.linear &= ~self._bent
        if strides:
            yield from self._drop_factors(x)
        if (self.linear != before).any():
            self._links[:], self._tested[:] = False, False
        if again or not self._has_links:
            yield from self._find_links(x)

    def adopt(self, linear: Mask, x: Vector) -> Task[None]:
        """Take the amplitudes as given, and their sizes from a point at which they are alive."""
        self.linear, self._bent = linear.copy(), ~linear
        sizes = np.abs(x - self._space.origin)
        self.strides = np.where(sizes > 0, sizes, self._space.scale)
        yield from self._find_links(x)

    def without_amplitudes(self, x: Vector) -> Vector:
        return np.where(self.linear, self._space.origin, x)

    def raised(self, x: Vector, axis: int, stride: float) -> Vector:
        """Return `x` with an amplitude this far from its origin, as far as the bounds allow."""
        space, origin = self._space, self._space.origin.item(axis)
        sign = 1 if space.upper[axis] - origin >= origin - space.lower[axis] else -1
        return space.snap(moved(x, axis, origin + sign * stride))

    def _test(self, x: Vector, base: Vector, i: int) -> Task[float | None]:
        """Return a stride if a variable acts linearly, and note it if it does not."""
        origin, size = self._space.origin.item(i), max(self._size, float(norm(base)))
        stride = abs(x.item(i) - origin) or 1.0
        for _ in range(MOST_TRIES):
            # On both sides of the origin if possible, or |a| would pass for linear.
            ahead, behind = self.raised(x, i, 1.7 * stride), self.raised(x, i, -0.6 * stride)
            if behind[i] == x[i] or ahead[i] == x[i]:
                ahead, behind = (self.raised(x, i, share * stride) for share in (0.7, 0.3))
            changes = (yield from self._probe([ahead, behind])) - base
            moves = np.array([ahead[i], behind[i]]) - x[i]
            far = int(np.abs(moves).argmax())
            effect, slope = norm(changes[far]), changes[far] / moves[far]
            bend = norm(changes[1 - far] - slope * moves[1 - far])
            if not bend <= STRAIGHT * effect + ROUNDING * size:
                self._bent[i] = True
                return None
            is_whole_range = abs(moves[far]) < stride / 4 and effect > STRAIGHT * size
            if effect >= TELLING * size or is_whole_range:
                return float((self._size or size) / norm(slope))
            stride *= min(size / effect, MOST_GROWTH)
        return None

    def _drop_factors(self, x: Vector) -> Task[None]:
        """Of a product such as scale * (a + b), only a and b can be solved for together."""
        axes = np.flatnonzero(self.linear).tolist()
        # Not from the origin, where a factor would have no effect at all.
        for i in axes:
            x = self.raised(x, i, 0.5 * self.strides[i])
        singles = [self.raised(x, i, self.strides[i]) for i in axes]
        ends = np.array([each[i] for each, i in zip(singles, axes, strict=True)])
        rows = yield from self._probe([x, *singles])
        effects = rows[1:] - rows[0]

        def clash(sets: list[list[int]]) -> Task[Mask]:
            points = np.tile(x, (len(sets), 1))
            for point, some in zip(points, sets, strict=True):
                point[np.take(axes, some)] = ends[some]
            joint = (yield from self._probe(points)) - rows[0]
            mixed = lengths_of(joint - np.array([effects[some].sum(axis=0) for some in sets]))
            return mixed > STRAIGHT * np.array([norm(effects[some]) for some in sets])

        if len(axes) < 2 or not (yield from clash([list(range(len(axes)))]))[0]:
            return
        clashes, pairs = np.zeros((len(axes),) * 2, dtype=bool), np.triu_indices(len(axes), 1)
        clashes[pairs] = yield from clash(np.transpose(pairs).tolist())
        clashes |= clashes.T
        # Under a huge factor a shape can do all that is needed before it shows its bend.
        suspects = np.flatnonzero(clashes.any(axis=0)).tolist()
        far = [self.raised(x, axes[k], MOST_GROWTH * self.strides[axes[k]]) for k in suspects]
        for k, point, there in zip(suspects, far, (yield from self._probe(far)), strict=True):
            i = axes[k]
            expected = effects[k] * (point[i] - x[i]) / (ends[k] - x[i])
            if not norm(there - rows[0] - expected) <= TELLING * norm(expected):
                clashes[k] = clashes[:, k] = False
                self.linear[i], self._bent[i] = False, True
        while clashes.any():
            worst = len(axes) - 1 - int(clashes.sum(axis=1)[::-1].argmax())
            clashes[worst] = clashes[:, worst] = False
            self.linear[axes[worst]], self._bent[axes[worst]] = False, True

    def _find_links(self, x: Vector) -> Task[None]:
        rows, x = np.r_[self.linear, True], self.without_amplitudes(x)
        here = yield from self._curves(x)
        sizes = lengths_of(here)
        if not sizes.sum() < math.inf:
            return
        self._tested[rows] |= sizes > STRAIGHT * sizes[-1] * ROUNDING**0.5
        for i in np.flatnonzero(~self.linear).tolist():
            step = NUDGE * (abs(x[i]) or 1.0) * self._space.inwards_at(x)[i]
            changes = lengths_of((yield from self._curves(moved(x, i, x[i] + step))) - here)
            self._links[rows, i] |= ~(changes <= LINKED * sizes + ROUNDING * sizes[-1])

    def _curves(self, x: Vector) -> Task[Matrix]:
        raised = [self.raised(x, i, self.strides[i]) for i in np.flatnonzero(self.linear).tolist()]
        rows = yield from self._probe([*raised, x])
        rows[:-1] -= rows[-1]
        return rows
