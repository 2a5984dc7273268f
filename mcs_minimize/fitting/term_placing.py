"""Works out from the residuals where a term of a model would do the most good.

One evaluation with a term drawn afresh gives that term's whole curve. Linear algebra then tells how
much of the residuals it would explain, at its best size and with all the rest adjusted to it.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Mask, Matrix, Vector
from ..search.evaluations import Evaluations
from ..search.jobs import Task
from ..search.numerics.box_qp import solve_box_qp
from .separable.linearity import Term
from .separable.probe import Probe, lengths_of

SPACING = 1e-4  # of the differences, as a share of each variable's length
# Regularizations, as shares of a squared norm.
DAMPING = 1e-4  # keeps the slopes from being trusted over long steps
NEARLY_KNOWN = 1e-3  # keeps a curve that is nearly in the model already from counting as new
RIDGE = 1e-10  # keeps equal curves from making the system singular
APART = 0.25  # when a term is split, each shape moves enough to change its curve by this share
FADED = 0.3  # a term below this share of its predicted size would vanish again in the descent


class Place(NamedTuple):
    """A point with a term drawn afresh, the term's curve there, and the factor that suits it."""

    gain: float
    x: Vector
    curve: Vector
    factor: float


class Tangent:
    """The residuals at a point and their slopes in the user's variables, weighted for the loss."""

    residuals: Vector
    slopes: Matrix  # a row for each variable

    def __init__(self, known: Evaluations, x: Vector) -> None:
        self._known, self.probe = known, Probe(known)
        self._space = self.probe.space
        self.x = self._space.snap(known.transform.outward(x))
        self._lengths = known.transform.stretch_at(x) * known.space.scale_at(x)

    def measure(self) -> Task[bool]:
        """Tell whether the point has residuals."""
        x, loss = self.x, self._known.problem.loss
        (plain,) = yield from self.probe([x])
        if loss is None or np.isnan(plain).any():
            return False
        self.residuals = loss.softened(plain)
        self._weights = np.where(plain == 0, 1.0, self.residuals / plain)
        steps = SPACING * self._lengths * self._space.inwards_at(x)
        self.slopes = yield from self._slopes_at(x, 0.0, x + steps, np.ones(len(x), dtype=bool))
        return True

    def left_without(self, term: Term) -> float:
        """Return how much would be unexplained without a term, once the others have adjusted."""
        left = _Projection(self.slopes[~term.whole])(self.residuals - self._curve_of(term))
        return float(left.dot(left))

    def is_mostly_explained_by(self, terms: list[Term]) -> bool:
        curve = np.sum([self._curve_of(term) for term in terms], axis=0)
        return bool(curve.var() > self.residuals.var())

    def with_split(self, spare: Term, host: Term, rng: np.random.Generator) -> Vector:
        """Return the point at which the `host` term is split in two, using the `spare` term."""
        x = self.x
        reach = np.linalg.norm(self._curve_of(host)) / lengths_of(self.slopes)
        apart = APART * np.fmin(reach, self._lengths) * rng.choice([-1, 1], len(x))
        halves, apart = np.where(host.amplitudes, x / 2, x), apart * host.shape
        split = halves + apart
        split[spare.axes] = (halves - apart)[host.axes]
        return np.asarray(split)

    def best_of(self, points: Matrix, term: Term, linear: Mask) -> Task[Vector | None]:
        """Return the point whose term explains the most, with the best amplitudes for it."""
        # The term's present curve is among the slopes, so it is not drawn back to where it is.
        orthogonal_part = _Projection(self.slopes)
        unexplained, best = orthogonal_part(self.residuals), None
        batch = self.probe.at_once
        for inner in np.split(points, range(batch, len(points), batch)):
            some = np.array(list(map(self._known.transform.outward, inner)))
            curves = yield from self._changes_at(some)
            curves += self._curve_of(term)
            novel = orthogonal_part(curves)
            overlaps = novel @ unexplained
            squares = lengths_of(novel) ** 2 + NEARLY_KNOWN * lengths_of(curves) ** 2
            factors = np.clip(-overlaps / squares, *self._allowed_factors(some, term))
            gains = np.nan_to_num(-factors * (2 * overlaps + factors * squares))
            if gains[i := gains.argmax()] > (best.gain if best else 0.0):
                best = Place(gains[i], some[i], curves[i].copy(), factors[i])
        if best is None or not term.amplitudes.any():
            return None if best is None else best.x
        return (yield from self._with_best_amplitudes(best, term, linear))

    def _with_best_amplitudes(self, place: Place, term: Term, linear: Mask) -> Task[Vector]:
        x, space, own = place.x, self._space, term.amplitudes
        change, rows = place.curve - self._curve_of(term), self.slopes[linear]
        if own.sum() == 1:
            rows[own[linear]] = place.curve / x[own]
        else:
            lower, upper = space.window_at(x)
            ends = np.where(x - lower > upper - x, lower, upper)
            rows[own[linear]] = yield from self._slopes_at(x, change, ends, own)
        gram = rows @ rows.T
        gram += np.diag(RIDGE * gram.diagonal())
        room = np.minimum(space.lower - x, 0)[linear], np.maximum(space.upper - x, 0)[linear]
        solved = x.copy()
        solved[linear] += solve_box_qp(rows @ (self.residuals + change), gram, *room)
        size, predicted = solved[own] @ rows[own[linear]], place.factor * place.curve
        if np.linalg.norm(size) < FADED * np.linalg.norm(predicted):
            solved[own] = place.factor * x[own]  # it gains only once the shapes adjust too
        return solved

    def _allowed_factors(self, points: Matrix, term: Term) -> tuple[Vector, Vector]:
        """Return by how little and how much each point's term may be multiplied, zero included."""
        limits = np.array([self._space.lower, self._space.upper])[:, np.newaxis, term.amplitudes]
        low, high = np.sort(limits / points[:, term.amplitudes], axis=0)
        least = low.max(axis=1, initial=-math.inf if term.amplitudes.any() else 0.0)
        return np.minimum(least, 0.0), high.min(axis=1, initial=math.inf)

    def _curve_of(self, term: Term) -> Vector:
        return self.x[term.amplitudes] @ self.slopes[term.amplitudes]

    def _changes_at(self, points: Matrix) -> Task[Matrix]:
        changes = yield from self.probe(points)
        changes *= self._weights
        changes -= self.residuals
        return changes

    def _slopes_at(self, x: Vector, change: Vector | float, to: Vector, axes: Mask) -> Task[Matrix]:
        """Return differences from `x`, whose residuals differ from the tangent's by `change`."""
        to = self._space.snap(to)
        slopes = yield from self._changes_at(np.where(np.eye(len(x), dtype=bool)[axes], to, x))
        slopes -= change
        slopes /= (to - x)[axes, np.newaxis]
        slopes[~(lengths_of(slopes) < math.inf)] = 0.0
        return slopes


class _Projection:
    """Removes from curves what some rows can account for."""

    def __init__(self, rows: Matrix) -> None:
        lengths = lengths_of(rows)
        self._rows = rows = rows / np.where(lengths > 0, lengths, math.inf)[:, np.newaxis]
        self._inverse = np.linalg.inv(rows @ rows.T + DAMPING * np.eye(len(rows)))

    def __call__(self, curves: Matrix) -> Matrix:
        return curves - curves @ self._rows.T @ self._inverse @ self._rows
