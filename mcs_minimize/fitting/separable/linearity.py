"""Detects which variables enter linearly, and which of the others each one's term depends on.

A term that has vanished at a point tells nothing there, so the findings of several points add up.
"""

import copy
import math
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm

from ...arrays import Mask, Matrix, Vector
from ...problem.space import Space, moved
from ...search.jobs import Task
from .probe import Probe, lengths_of

# relative deviation from linearity that is allowed, as a model that integrates is not exact
LINEARITY_TOLERANCE = 1e-4
# Shares of the residuals: an effect large enough to reveal nonlinearity, and one lost in rounding.
LARGE_EFFECT, ROUNDING_ERROR = 0.1, 1e-13
MOST_TRIES, MOST_GROWTH = 4, 1e12  # of a stride that has too little effect
STRIDE, LEAST_SIZE = 0.3, 1e-3  # shares of a finite range: a first stride, and a variable's size
NUDGE = 0.03  # relative change of a shape, to test which curves depend on it
LINKED = 1e-9  # relative change of a curve that shows such a dependence


class Term(NamedTuple):
    """The variables of one term. If the term has vanished, they all count as its shape."""

    amplitudes: Mask
    shape: Mask

    @property
    def whole(self) -> Mask:
        return np.asarray(self.amplitudes | self.shape)

    @property
    def axes(self) -> list[int]:
        """The amplitudes first, so that the variables of like terms correspond."""
        return [*np.flatnonzero(self.amplitudes).tolist(), *np.flatnonzero(self.shape).tolist()]

    def resembles(self, other: "Term") -> bool:
        """Tell whether two terms have as many variables of each kind."""
        return all(mine.sum() == theirs.sum() for mine, theirs in zip(self, other, strict=True))


class Linearity:
    """Splits the variables into *amplitudes*, which act linearly, and *shapes*, which do not.

    The residuals are the sum of each amplitude times its *curve* (basis function), plus a *rest*
    that depends on no amplitude.
    """

    _probe: Probe

    def __init__(self, space: Space, size: float = 0.0) -> None:
        self._size, n = size, space.n  # that of the data, if it is known
        self._ranges = np.where(space.open, 0.0, space.scale)
        self.linear, self._nonlinear = np.zeros(n, dtype=bool), space.integers.copy()
        self.terms: list[Term] = []  # if any amplitude has a shape of its own
        self.is_a_mixture = False  # of several such terms, and nothing else
        self.strides = np.ones(n)  # of the amplitudes, with an effect as large as the data
        self._links = np.zeros((n + 1, n), dtype=bool)  # the last row is that of the rest
        self._tested = np.zeros(n + 1, dtype=bool)

    @property
    def is_complete(self) -> bool:
        return bool((self.linear | self._nonlinear).all()) and self._has_links

    @property
    def links(self) -> Mask:
        """For each variable's curve, and last for the rest, the shapes that may change it."""
        unseen = ~self._links.any(axis=0)
        return np.asarray((self._links | unseen | ~self._tested[:, np.newaxis]) & ~self.linear)

    @property
    def groups(self) -> list[Mask]:
        """The shapes, grouped by the curves that they change."""
        links = self.links[np.r_[self.linear, True]].T
        groups = np.unique(links[~self.linear], axis=0)[::-1]
        return [(group == links).all(axis=1) & ~self.linear for group in groups]

    @property
    def _has_links(self) -> bool:
        has_effect = self.linear | self._links.any(axis=0) | (not self.linear.any())
        return bool(has_effect.all() and self._tested[:-1][self.linear].all())

    def examine(self, probe: Probe, x: Vector, again: bool = False) -> Task[None]:
        """Add what a point shows. With `again`, retest what earlier points have shown."""
        if self.is_complete and not again:
            return
        # Other jobs read the findings meanwhile, and this one may be cut short. So use a copy.
        trial = copy.copy(self)
        for name in ("linear", "_nonlinear", "strides", "_links", "_tested"):
            setattr(trial, name, getattr(self, name).copy())
        trial._probe = probe
        yield from trial._examine(probe.space.snap(x), again)
        vars(self).update(vars(trial))

    def _examine(self, x: Vector, again: bool) -> Task[None]:
        (base,) = yield from self._probe([x])
        if not np.isfinite(base).all():
            return
        before, strides = self.linear.copy(), {}
        for i in np.flatnonzero(~self._nonlinear & (again | ~self.linear)).tolist():
            if stride := (yield from self._test(x, base, i)):
                self.linear[i], strides[i] = True, stride
                self.strides[i] = stride
        self.linear &= ~self._nonlinear
        if strides:
            yield from self._drop_factors(x)
        if (self.linear != before).any():
            self._links[:], self._tested[:] = False, False
        if again or not self._has_links:
            yield from self._find_links(x)
        self._find_terms()

    def _test(self, x: Vector, base: Vector, i: int) -> Task[float | None]:
        """Return a stride if a variable acts linearly, and note it if it does not."""
        origin, size = self._probe.origin.item(i), max(self._size, float(norm(base))) or 1.0
        raised = self._probe.raised
        stride = max(abs(x[i] - origin), STRIDE * self._ranges[i]) or 1.0
        for _ in range(MOST_TRIES):
            # On both sides of the origin if possible, or |a| would pass for linear.
            ahead, behind = raised(x, i, 1.7 * stride), raised(x, i, -0.6 * stride)
            shorter, longer = sorted(abs(each[i] - x[i]) for each in (ahead, behind))
            if shorter <= longer / 10:  # a bound leaves too little room for a bend to show
                ahead, behind = (raised(x, i, share * stride) for share in (0.7, 0.3))
            changes = (yield from self._probe([ahead, behind])) - base
            moves = np.array([ahead[i], behind[i]]) - x[i]
            far = int(np.abs(moves).argmax())
            effect, slope = norm(changes[far]), changes[far] / moves[far]
            bend = norm(changes[1 - far] - slope * moves[1 - far])
            if not bend <= LINEARITY_TOLERANCE * effect + ROUNDING_ERROR * size:
                self._nonlinear[i] = True
                return None
            is_whole_range = abs(moves[far]) < stride / 4 and effect > LINEARITY_TOLERANCE * size
            if effect >= LARGE_EFFECT * size or is_whole_range:
                return float((self._size or size) / norm(slope))
            stride *= min(size / effect, MOST_GROWTH)
        return None

    def _drop_factors(self, x: Vector) -> Task[None]:
        """Of a product such as scale * (a + b), only a and b can be solved for together."""
        axes, raised = np.flatnonzero(self.linear).tolist(), self._probe.raised
        # Not from the origin, where a factor would have no effect at all.
        for i in axes:
            x = raised(x, i, 0.5 * self.strides[i])
        singles = [raised(x, i, self.strides[i]) for i in axes]
        ends = np.array([each[i] for each, i in zip(singles, axes, strict=True)])
        rows = yield from self._probe([x, *singles])
        effects = rows[1:] - rows[0]

        def clash(sets: list[list[int]]) -> Task[Mask]:
            points = np.tile(x, (len(sets), 1))
            for point, some in zip(points, sets, strict=True):
                point[np.take(axes, some)] = ends[some]
            joint = (yield from self._probe(points)) - rows[0]
            mixed = lengths_of(joint - np.array([effects[some].sum(axis=0) for some in sets]))
            return mixed > LINEARITY_TOLERANCE * np.array([norm(effects[some]) for some in sets])

        if len(axes) < 2 or not (yield from clash([list(range(len(axes)))]))[0]:
            return
        clashes, pairs = np.zeros((len(axes),) * 2, dtype=bool), np.triu_indices(len(axes), 1)
        clashes[pairs] = yield from clash(np.transpose(pairs).tolist())
        clashes |= clashes.T
        # A shape that is multiplied by a huge factor can look linear over a short stride, so test a
        # far longer one.
        suspects = np.flatnonzero(clashes.any(axis=0)).tolist()
        far = [raised(x, axes[k], MOST_GROWTH * self.strides[axes[k]]) for k in suspects]
        for k, point, there in zip(suspects, far, (yield from self._probe(far)), strict=True):
            i = axes[k]
            expected = effects[k] * (point[i] - x[i]) / (ends[k] - x[i])
            if not norm(there - rows[0] - expected) <= LARGE_EFFECT * norm(expected):
                clashes[k] = clashes[:, k] = False
                self.linear[i], self._nonlinear[i] = False, True
        while clashes.any():
            worst = len(axes) - 1 - int(clashes.sum(axis=1)[::-1].argmax())
            clashes[worst] = clashes[:, worst] = False
            self.linear[axes[worst]], self._nonlinear[axes[worst]] = False, True

    def _find_links(self, x: Vector) -> Task[None]:
        rows, space = np.r_[self.linear, True], self._probe.space
        x = np.where(self.linear, self._probe.origin, x)
        here = yield from self._curves(x)
        sizes = lengths_of(here)
        if not sizes.sum() < math.inf:
            return
        self._tested[rows] |= sizes > LINEARITY_TOLERANCE * sizes[-1] * ROUNDING_ERROR**0.5
        for i in np.flatnonzero(~self.linear).tolist():
            size = max(abs(x[i]), LEAST_SIZE * self._ranges[i]) or 1.0
            step = max(NUDGE * size, space.integers[i]) * space.inwards_at(x)[i]
            changes = lengths_of((yield from self._curves(moved(x, i, x[i] + step))) - here)
            self._links[rows, i] |= ~(changes <= LINKED * sizes + ROUNDING_ERROR * sizes[-1])

    def _curves(self, x: Vector) -> Task[Matrix]:
        probe, axes = self._probe, np.flatnonzero(self.linear).tolist()
        rows = yield from probe([*(probe.raised(x, i, self.strides[i]) for i in axes), x])
        rows[:-1] -= rows[-1]
        return rows

    def _find_terms(self) -> None:
        """Group the shapes by their amplitudes. A width that several terms share makes no term."""
        links = self._links[:-1].T
        groups = [group for group in np.unique(links, axis=0)[::-1] if group.any()]
        smallest = [a for a in groups if not any(b is not a and (b <= a).all() for b in groups)]
        self.terms = [Term(group, (group == links).all(axis=1)) for group in smallest]
        covered = np.any([self.linear, *(term.shape for term in self.terms)], axis=0)
        self.is_a_mixture = len(self.terms) > 1 and bool(covered.all())
        # A variable of a vanished term may still have an effect, such as the zero width that made
        # it vanish.
        loose = ~self.linear & ~links.any(axis=1)
        if self.terms and (loose & ~(self._nonlinear & self._links[-1])).any():
            self.terms.append(Term(np.zeros_like(loose), loose))
