"""Finds the minimum of a noisy basin by regression, on points spread to suit the noise.

Close points differ only by noise, and distant ones say little of the minimum. So the points lie on
an ellipsoid where the values have risen well above the noise, whose shape follows the model's.
"""

import math

import numpy as np

from ...arrays import Matrix, Vector
from ..evaluations import Evaluations
from ..jobs import Task
from ..localsearch.interface import Start
from ..localsearch.linearization import Linearizer
from ..numerics.box_qp import solve_box_qp
from ..numerics.gaussian_process import GaussianProcess

# The rise from the centre to the ellipsoid, in standard deviations. A large one lets the surface
# follow a valley. A smaller one, once the centre has settled, lessens the bias from an asymmetric
# basin.
RISE, LEAST_RISE = 16.0, 2.0
REAL_GAIN = 2.0  # standard deviations: after a larger gain, the centre has not settled
SETTLING = 5  # fits without such a gain that halve the rise, the steps and the changes of shape
WIDEST, NARROWEST = 0.25, 1e-13  # half-axes, as shares of the scale
MOST_SHRINKING, MOST_GROWTH, RETREAT = 0.4, 2.5, 0.7  # factors on an axis, from fit to fit
# In half-axes: the longest step; and how far out its own points are fitted, and those of others.
REACH, FRINGE, INSIDE = 2.0, 4.0, 1.2
FIRST_LENGTH = 3.0
POINTS_PER_TERM, FEWEST_POINTS, MOST_POINTS = 5, 100, 200
RECENT = 2000  # rows of the archive in which a new surface looks for points
MOST_CORRECTIONS = 8


class ResponseSurface:
    """Points around a `centre`, in the real variables. The integers stay as they are there.

    The model works in *offsets*, the coordinates in which the ellipsoid is the unit sphere.
    """

    def __init__(self, known: Evaluations, centre: Vector, hessian: Matrix | None) -> None:
        self.centre = centre
        self.known, space = known, known.space
        self._space = space.opened_at(centre).holding(space.integers, centre)
        self._reals = np.flatnonzero(~space.integers)
        self._scale = space.scale_at(centre)
        self._model = GaussianProcess(len(self._reals), FIRST_LENGTH)
        self._most = min(max(POINTS_PER_TERM * self._model.terms, FEWEST_POINTS), MOST_POINTS)
        self._rows = np.empty(0, dtype=int)  # of the archive, that were last fitted
        self._seen = max(known.row_count - RECENT, 0)
        self._samples = np.empty((0, space.n))  # the latest
        self._multipliers = np.zeros(0)
        self._rise = RISE  # less whenever the model has been wrong
        self.rest = 0.0  # fits since the last real gain
        self._set_axes(self._first_axes(hessian))

    def holds(self, x: Vector) -> bool:
        """Tell whether a point lies within the region that the model covers."""
        return bool(self._distances(x[np.newaxis])[0] < REACH)

    def sample(self, rng: np.random.Generator, least: int) -> Matrix:
        """Return pairs of opposite points on the ellipsoid, along random orthogonal axes."""
        n = len(self._reals)
        frames = [np.linalg.qr(rng.standard_normal((n, n)))[0] for _ in range(1 + least // (2 * n))]
        moves = np.vstack(frames) @ self._axes
        self._samples = self._moved(np.vstack([moves, -moves]))
        return self._samples

    def move(self, rival: Vector) -> Task[float]:
        """Fit the model and go downhill on it. Return by how much it then beats a `rival`."""
        model, known = self._model, self.known
        points, values = self._gather()
        offsets = self._offsets(points)
        if not all(model.fit(offsets, values, known.noise) for _ in range(2)):
            self.retreat(self.centre)
            return 0.0
        start, gradient, hessian = model.at(np.zeros(len(self._reals)))
        if not np.isfinite(start + gradient.sum() + hessian.sum()):
            return 0.0
        if known.problem.constraints:
            goal = yield from self._constrained_goal(gradient, hessian)
        else:
            goal = self._goal(gradient, hessian)
        value, rivals = (model.value_at(self._offsets(x)) for x in (goal, rival))
        if not value < start and not self._multipliers.any():
            goal, value = self.centre, start
        self.rest = self.rest + 1 if start - value < REAL_GAIN * known.noise else self.rest / 2
        self._reshape(start, hessian, gain=start - value)
        self.centre = goal
        return rivals - value

    def retreat(self, centre: Vector) -> None:
        """Go back to `centre` and shrink the ellipsoid, after the model was wrong."""
        self.centre = centre
        self._rise *= RETREAT
        self._set_axes(RETREAT * self._axes)

    @property
    def _damping(self) -> float:
        """Once the gains end, ever shorter steps make the centre an average over many fits."""
        return 1 / (1 + self.rest / SETTLING)

    def _first_axes(self, hessian: Matrix | None) -> Matrix:
        """Go by a local search's curvature, or else by how fast the nearest points rise."""
        known, reals = self.known, self._reals
        rise = RISE * known.noise
        if hessian is not None and np.isfinite(hessian).all():
            curvatures, axes = np.linalg.eigh(hessian[reals][:, reals])
            return np.asarray((axes * np.sqrt(2 * rise / np.fmax(curvatures, rise))).T)
        points, funs = known.rows(slice(self._seen, None))
        rises = funs - known.best_value
        moves = self._space.periods.offsets(points, self.centre) / self._scale
        distances = np.linalg.norm(moves, axis=1)
        higher = np.flatnonzero((rise < rises) & (rises < math.inf) & (distances > 0))
        near = higher[distances[higher].argsort(kind="stable")[: 2 * len(reals) + 1]]
        radius = np.median(distances[near] * np.sqrt(rise / rises[near])) if len(near) else WIDEST
        return np.asarray(radius * np.eye(len(reals)))

    def _gather(self) -> tuple[Matrix, Vector]:
        """Return the latest points that are near enough, whoever asked for them, and the values."""
        known, count = self.known, self.known.row_count
        rows = np.concatenate([self._rows, np.arange(self._seen, count)])
        near, funs = known.rows(rows)
        own = {known.transform.inward(known.transform.outward(x)).tobytes() for x in self._samples}
        # The first fit uses any near point. Later, other sources' points must lie closer in, or
        # they would displace the surface's own.
        is_kept = [
            row < self._seen or not len(self._rows) or x.tobytes() in own
            for row, x in zip(rows, near, strict=True)
        ]
        is_near = self._distances(near) < np.where(is_kept, FRINGE, INSIDE)
        usable = np.flatnonzero(is_near & np.isfinite(funs))[-self._most :]
        self._rows, self._seen = rows[usable], count
        near, values = near[usable], funs[usable]
        if self._multipliers.any():
            # The Lagrangian has the curvature that a step along curved constraints meets.
            values += known.levels_of_rows(self._rows) @ self._multipliers
        return near[np.isfinite(values)], values[np.isfinite(values)]

    def _goal(self, gradient: Vector, hessian: Matrix) -> Vector:
        """Return a point towards the model's lowest, within reach and within the bounds."""
        space, reach = self._space, np.full(len(self._reals), REACH)
        room = (np.array([space.lower, space.upper]) - self.centre) / self._scale
        lower, upper = room[:, self._reals]
        move = self._model.descend(-reach, reach)[0] @ self._axes
        if ((move < lower) | (move > upper)).any():
            # The bounds are not aligned with the offsets' axes, so take one Newton step instead.
            move = solve_box_qp(*self._in_scale(gradient, hessian), lower, upper)
        return self._moved(self._damping * move)

    def _constrained_goal(self, gradient: Vector, hessian: Matrix) -> Task[Vector]:
        """Take a step of sequential quadratic programming, and correct it until it is feasible."""
        n, reals = self._space.n, self._reals
        start, known = Start(self.centre, self.known.best_value), self.known
        linearizer = Linearizer(self._space, start, known, self._scale, second_probes=False)
        here = yield from linearizer.at(known.trial_at(self.centre))
        here.gradient, model = np.zeros(n), np.eye(n)
        here.gradient[reals], model[np.ix_(reals, reals)] = self._in_scale(gradient, hessian)
        if self._multipliers.any():
            here.gradient -= self._multipliers @ here.jacobian
        step, self._multipliers = here.best_step(model, WIDEST)
        trial = yield from here.try_step(self._damping * step)
        for _ in range(MOST_CORRECTIONS):
            if known.needs_no_correction(trial.x):
                return trial.x
            if (corrected := here.corrected(trial, model)) is None:
                break
            trial = yield from here.try_step(corrected)
        self.rest += 1
        return self.centre

    def _in_scale(self, gradient: Vector, hessian: Matrix) -> tuple[Vector, Matrix]:
        """Return a convex model in units of the scale, whose Newton step stays within reach."""
        curvatures, axes = np.linalg.eigh(hessian)
        least = np.abs(gradient @ axes) / REACH + 1e-3 * np.abs(curvatures).max()
        axes = self._inverse @ axes
        return self._inverse @ gradient, (axes * np.maximum(curvatures, least)) @ axes.T

    def _reshape(self, middle: float, hessian: Matrix, gain: float) -> None:
        """Resize each axis towards where the model rises by the wanted amount."""
        wanted = max(max(self._rise * self._damping, LEAST_RISE) * self.known.noise, gain)
        axes = np.linalg.eigh(hessian)[1]
        # At a cone or a flat bottom, the curvature in the middle would not tell this.
        rises = self._model.across(axes.T) - middle
        factors = np.sqrt(wanted / np.abs(rises)) ** max(self._damping, 1 / 3)
        factors = np.fmin(np.fmax(factors, MOST_SHRINKING), MOST_GROWTH)
        self._set_axes((axes * factors) @ axes.T @ self._axes)

    def _set_axes(self, axes: Matrix) -> None:
        """Take the rows as half-axes in units of the scale, within limits."""
        turn, lengths, directions = np.linalg.svd(np.nan_to_num(axes, posinf=1.0, neginf=-1.0))
        lengths = lengths.clip(NARROWEST, WIDEST)
        self._axes: Matrix = (turn * lengths) @ directions
        self._inverse: Matrix = (directions.T / lengths) @ turn.T

    def _moved(self, moves: Matrix) -> Matrix:
        points = np.tile(self.centre, (*moves.shape[:-1], 1))
        points[..., self._reals] += moves * self._scale[self._reals]
        return self._space.snap(points)

    def _offsets(self, points: Matrix) -> Matrix:
        moves = self._space.periods.offsets(points, self.centre)
        return np.asarray((moves / self._scale)[..., self._reals] @ self._inverse)

    def _distances(self, points: Matrix) -> Vector:
        is_elsewhere = (points != self.centre)[:, self.known.space.integers].any(axis=1)
        return np.where(is_elsewhere, np.inf, np.linalg.norm(self._offsets(points), axis=1))
