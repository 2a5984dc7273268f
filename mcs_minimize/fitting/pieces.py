"""The model of a maximum for SQP: each piece is linearized, and the worst of them is minimized."""

from functools import partial

import numpy as np

from ..archive.constrained import Trial
from ..arrays import Mask, Matrix, Vector
from ..search.jobs import Task
from ..search.localsearch.linearization import Linearization, Linearizer, Solution
from ..search.numerics.qp import solve_qp

# Shares of the scale by which to move a point whose pieces were not kept. An earlier run may have
# made the first moves already.
BESIDE = 3e-12 * np.arange(1, 6)
# The bound on the pieces gets a curvature, so that the program is strictly convex. Over the largest
# possible gain, that lessens its slope by this share.
SOFTNESS = 0.01
ROWS_PER_VARIABLE = 20  # that enter the program at once


class PieceLinearizer(Linearizer):
    """Takes the differences of all pieces and constraints from the same probes."""

    may_pause = True
    weights: Vector | None = None  # the multipliers of the pieces at the latest step

    def model(self, trial: Trial, slopes: Matrix) -> "PieceLinearization":
        return PieceLinearization(self, trial, slopes)

    def at(
        self, trial: Trial, step: Vector | None = None, hessian: Matrix | None = None
    ) -> Task[Linearization]:
        space, x = self.space, trial.x
        for share in BESIDE:
            if (pieces := self.known.pieces_at(trial.x)) is not None:
                self.pieces = len(pieces)
                break
            if trial.objective < np.inf:
                move = share * np.maximum(self.scale, np.abs(x)) * space.inwards_at(x)
                yield [beside := space.snap(x + move)]
                trial = self.known.trial_at(beside)
        return (yield from super().at(trial, step, hessian))

    def values(self, trial: Trial) -> Vector:
        """Return the pieces. Until any are known, the objective stands for them."""
        pieces = self.known.pieces_at(trial.x) if self.pieces > 1 else np.array([trial.objective])
        return np.full(self.pieces, np.nan) if pieces is None else pieces

    def _terms(self, trial: Trial) -> Vector:
        return np.concatenate([self.values(trial), trial.levels])

    def _given_gradient(self, x: Vector) -> Matrix | None:
        slopes = self.known.slopes_of_pieces_at(x)
        return slopes if slopes is not None and len(slopes) == self.pieces else None


class PieceLinearization(Linearization):
    """Its `gradient` is that of the pieces, weighted by their multipliers.

    Pieces that are nowhere negative may be absolute values. So a step must also keep each one's
    linear model from falling below minus the bound, where the piece would have risen again.
    """

    def __init__(self, owner: PieceLinearizer, trial: Trial, slopes: Matrix) -> None:
        super().__init__(owner, trial, slopes)
        self._owner, self._rows = owner, self.slopes[: owner.pieces]
        values = owner.values(trial)
        self._values = np.where(np.isfinite(values), values, -np.inf)
        self._are_sizes = bool((self._values >= 0).all())
        weights = owner.weights
        if weights is None or len(weights) != len(values):
            weights = 1.0 * (np.arange(len(values)) == self._values.argmax())
        self._weights, self._has_stepped = weights, False
        self.gradient = weights @ self._rows

    def rise(self, step: Vector) -> float:
        after = self._values + self._rows @ step
        rise = (np.abs(after) if self._are_sizes else after).max() - self._values.max()
        return float(np.nan_to_num(rise))

    def terms_at(self, trial: Trial) -> Vector:
        active = self._weights != 0
        return np.append(self._weights[active] @ self._signed(trial)[active], trial.levels)

    def excess_at(self, trial: Trial) -> float:
        # By how much the active pieces differ, in units that suit the constraints' excess.
        gap = (trial.objective - self.terms_at(trial)[0]) / self.known.constraints.objective_spread
        return super().excess_at(trial) + float(np.fmax(gap, 0.0))

    def _signed(self, trial: Trial) -> Vector:
        """Return a trial's pieces, and undo the absolute value where the model has passed zero."""
        values = self._owner.values(trial)
        if not self._are_sizes:
            return values
        return np.where(self._values + self._rows @ self.step_to(trial) < 0, -values, values)

    def _minimize(self, hessian: Matrix, levels: Vector, reach: float) -> Solution:
        if not np.isfinite(self._values).any():
            return super()._minimize(hessian, levels, reach)
        program = partial(self._program, self._values)
        return self._solve(np.zeros(self.space.n), hessian, levels, reach, program=program)

    def _correct(self, new: Trial, hessian: Matrix, levels: Vector) -> Solution:
        step = self.step_to(new)
        if not np.isfinite(values := self._signed(new) - self._rows @ step).any():
            return super()._correct(new, hessian, levels)
        program, reach = partial(self._program, values), 2 * np.abs(step).max()
        return self._solve(np.zeros(self.space.n), hessian, levels, reach, program=program)

    def _program(
        self,
        values: Vector,
        gradient: Vector,
        hessian: Matrix,
        normals: Matrix,
        offsets: Vector,
        equal: Mask,
    ) -> Solution:
        """Solve the quadratic program for these pieces, which take the place of its `gradient`."""
        places = np.flatnonzero(np.isfinite(values))
        signs = np.ones(len(places))
        if self._are_sizes:
            places, signs = np.tile(places, 2), np.append(signs, -signs)
        values = signs * values[places]
        rows = signs[:, np.newaxis] * self._rows[places][:, self.space.movable]
        answer = _least_bound(values - values.max(), rows, hessian, normals, offsets, equal)
        if answer is None:
            return None
        (step, multipliers), count = answer, len(values)
        if not self._has_stepped:  # the later programs at this point only adjust the first step
            weights = np.zeros((2, len(self._values)))
            weights[1 * (signs < 0), places] = multipliers[:count]
            # Where the model has passed zero, the next point's slope has the other sign.
            self._weights, self._owner.weights = weights[0] - weights[1], weights[0] + weights[1]
            self.gradient, self._has_stepped = self._weights @ self._rows, True
        return step, multipliers[count:]


def _least_bound(
    values: Vector, rows: Matrix, hessian: Matrix, normals: Matrix, offsets: Vector, equal: Mask
) -> Solution:
    """Minimize the Hessian's term plus a bound on ``values + rows @ step``, under constraints.

    Of very many rows it takes a sample, and adds those that exceed the bound until none does.
    """
    (count, n), worst = rows.shape, values.argmax()
    # The last offsets are the room that the bounds leave for the step.
    most_gain = np.abs(rows[worst]).sum() * np.abs(offsets[-2 * n :]).max() or 1.0
    larger = np.zeros((n + 1, n + 1))
    larger[:n, :n], larger[n, n] = hessian, SOFTNESS / most_gain
    is_used, missing = np.arange(count) == worst, np.arange(count)
    while len(missing):
        is_used[missing[:: len(missing) // (ROWS_PER_VARIABLE * (n + 1)) + 1]] = True
        used = int(is_used.sum())
        bound = np.repeat([-1.0, 0.0], [used, len(normals)])
        table = np.column_stack([np.vstack([rows[is_used], normals]), bound])
        limits = np.append(values[is_used], offsets), np.append(np.zeros(used, dtype=bool), equal)
        answer = solve_qp(np.eye(n + 1)[n], larger, table, *limits, has_many_active=True)
        if answer is None or not (total := answer[1][:used].sum()) > 0:
            return None
        after = values + rows @ answer[0][:n]
        missing = np.flatnonzero(after > after[is_used].max())
        missing = missing[np.argsort(-after[missing], kind="stable")]
    assert answer
    multipliers = np.zeros(count + len(normals))
    multipliers[np.append(is_used, np.ones(len(normals), dtype=bool))] = answer[1] / total
    return answer[0][:n], multipliers
