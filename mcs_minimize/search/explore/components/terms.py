"""Finds out from the residuals which terms a model is the sum of.

The residuals are linear in the *amplitudes* of a term. Its *shape* is made of the other variables,
which change what those amplitudes do.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....arrays import Mask, Matrix, Vector
from ....problem.space import moved
from ...evaluations import Evaluations
from ...jobs import Task
from ...numerics.differences import NUDGE

STRIDE = 0.25  # share of its range, twice over, along which an amplitude must act linearly
# Shares of an effect: what counts as none, and how far off a model that integrates may be.
NEGLIGIBLE, MODELS_ERROR = 1e-4, 1e-5


class Term(NamedTuple):
    """The variables of one term. Those of a dead one all count as its shape."""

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


class Structure(NamedTuple):
    linear: Mask  # the amplitudes, also those that have no shape, such as an offset
    terms: list[Term]

    @property
    def is_a_sum(self) -> bool:
        return any(term.amplitudes.any() for term in self.terms)

    @property
    def is_complete(self) -> bool:
        return all(term.amplitudes.any() for term in self.terms)

    @property
    def is_a_mixture(self) -> bool:
        """Whether it is nothing but several terms, each with a shape of its own."""
        covered = np.any([self.linear, *(term.shape for term in self.terms)], axis=0)
        return len(self.terms) > 1 and self.is_complete and bool(covered.all())


def residuals_at(
    known: Evaluations, points: Sequence[Vector] | Matrix
) -> Task[list[Vector | None]]:
    """Return for each point its residuals, if it has any."""
    found: list[Vector | None] = [None] * len(points)
    wanted, space = dict(enumerate(points)), known.transform.box
    for _ in range(2):
        values, forgotten = (yield list(wanted.values())), {}
        for (i, x), value in zip(wanted.items(), values, strict=True):
            found[i] = known.plain_residuals_at(x)
            if found[i] is None and value < math.inf:  # only its cost is left, so ask beside it
                shift = (1 + known.count % 997) * np.spacing(np.abs(x)) * space.inwards_at(x)
                forgotten[i] = space.snap(x + shift)
        wanted = forgotten
    return found


def changes_at(known: Evaluations, points: Sequence[Vector] | Matrix, base: Vector) -> Task[Matrix]:
    """Return for each point its residuals less `base`, or NaN if it has none."""
    changes = np.full((len(points), len(base)), np.nan)
    for row, residuals in zip(changes, (yield from residuals_at(known, points)), strict=True):
        if residuals is not None:
            np.subtract(residuals, base, out=row)
    return changes


def lengths_of(rows: Matrix) -> Vector:
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", rows, rows)))


def find_structure(known: Evaluations, x: Vector, base: Vector) -> Task[Structure]:
    """Examine the model around a point `x` whose residuals are `base`."""
    space, transform = known.space, known.transform
    axes = np.eye(space.n, dtype=bool)
    # It is in the user's own variables that an amplitude acts linearly.
    point, box = transform.outward(x), known.problem.space
    strides = STRIDE * box.scale_at(point) * box.inwards_at(point)
    ends = box.snap(point + np.outer([1, 2], strides))
    far, further = space.snap(transform.inward(ends))
    effects = yield from changes_at(known, np.where(axes, far, x), base)
    doubled = yield from changes_at(known, np.where(axes, further, x), base)
    ratios = (ends[1] - point) / (ends[0] - point)
    curvatures = lengths_of(doubled - effects * ratios[:, np.newaxis])
    sizes, least = lengths_of(effects), NEGLIGIBLE * math.sqrt(base.dot(base))
    linear = (curvatures < NEGLIGIBLE * sizes) & (sizes > least) & ~space.integers

    def find_links(nudged: Vector, suspects: Mask) -> Task[None]:
        """Halve the sets that show a link, which takes a few points however large n is."""
        pending = [(i, np.flatnonzero(suspects)) for i in np.flatnonzero(linear).tolist()]
        while pending and suspects.any():
            tests, pending = pending[: space.n], pending[space.n :]
            without = [np.where(axes[some].any(axis=0) & ~axes[i], nudged, x) for i, some in tests]
            with_it = [moved(y, i, far.item(i)) for y, (i, _) in zip(without, tests, strict=True)]
            before, after = np.split((yield from changes_at(known, without + with_it, base)), 2)
            mixed = lengths_of(after - before - effects[[i for i, _ in tests]])
            for (i, some), size, rise in zip(tests, mixed, lengths_of(before), strict=True):
                if size <= NEGLIGIBLE * sizes[i] + MODELS_ERROR * rise:
                    continue
                if len(some) > 1:
                    pending += [(i, half) for half in np.array_split(some, 2)]
                else:
                    links[i, some] = size < math.inf

    links = np.zeros((space.n, space.n), dtype=bool)  # an amplitude, and what changes its effect
    own = np.where(space.integers, 1.0, NUDGE * space.scale_at(x)) * space.inwards_at(x)
    yield from find_links(space.snap(x + own), np.ones(space.n, dtype=bool))
    # One side may have no value.
    yield from find_links(space.snap(x - own), ~linear & ~links.any(axis=0))

    # Of a product such as scale * (a + b), only a and b can be solved for together.
    while (clashes := (links & linear).sum(axis=1) * linear).any():
        linear[clashes.argmax()] = False
    links[~linear] = False
    terms = _terms(links)
    if (loose := ~linear & ~links.any(axis=0)).any():
        probes = np.where(axes[loose], space.snap(x + own), x)
        changes = yield from changes_at(known, probes, base)
        # One of them may still matter, such as the width of zero that has killed a peak.
        if (lengths_of(changes) <= least).any():
            terms.append(Term(np.zeros_like(loose), loose))
    return Structure(linear, terms)


def _terms(links: Mask) -> list[Term]:
    """Group the variables by their amplitudes. A width that several terms share makes no term."""
    groups = [group for group in np.unique(links.T, axis=0)[::-1] if group.any()]
    smallest = [a for a in groups if not any(b is not a and (b <= a).all() for b in groups)]
    return [Term(group, (group == links.T).all(axis=1)) for group in smallest]
