"""Linear models of the objective and the constraints, and the steps that they suggest."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ...archive.constrained import Trial
from ...arrays import Mask, Matrix, Vector, largest
from ...problem.space import Space
from ..evaluations import Evaluations
from ..jobs import Task
from ..numerics.differences import EPSILON, Differences, VectorDifferences
from ..numerics.qp import solve_qp
from .interface import Start

# Where no step meets the linearized constraints, one may still remove a share of each violation.
SHARES_OF_VIOLATION = (1.0, 0.5, 0.1, 0.01)
EVERY = slice(None)
Solution = tuple[Vector, Vector] | None  # a step and its multipliers, if there is any step


class Linearizer:
    """Takes the differences of the objective and of all constraints from the same probes."""

    pieces = 1  # the rows of slopes that belong to the objective; those of the constraints follow
    may_pause = False  # a search that makes slow progress

    def __init__(
        self, space: Space, start: Start, known: Evaluations, scale: Vector, second_probes: bool
    ) -> None:
        self.space, self.known, self.scale = space, known, scale
        self._second_probes = second_probes
        self._differences = Differences(space, scale)
        self._wide: Differences | None = None  # for an objective with noise
        if start.noise:
            self._wide = Differences(space, scale)
            self._wide.central = True
            self._wide.allow_for(start.noise, start.radius, abs(start.reference - start.value))
        self._linear_rows = known.problem.constraints.matrix[:, known.problem.free]

    def sharpen(self) -> bool:
        """Change to central differences, and tell whether that is a change."""
        was_central, self._differences.central = self._differences.central, True
        self._differences.spacing = np.maximum(self._differences.spacing, 1e-7)
        return not was_central

    def model(self, trial: Trial, slopes: Matrix) -> Linearization:
        return Linearization(self, trial, slopes)

    def at(
        self, trial: Trial, step: Vector | None = None, hessian: Matrix | None = None
    ) -> Task[Linearization]:
        """Linearize at a point, which may have been reached by a `step` of a model."""
        if step is not None and hessian is not None and not self._differences.central:
            # The Hessian may be flat along active constraints, so it cannot set the least spacing.
            length = largest(step)
            self._differences.spacing = np.full(self.space.n, min(max(1e-4 * length, 1e-9), 1e-8))
        self._differences.space = self.space.opened_at(trial.x)
        if self.known.has_gradients and not self._differences.central:
            if (slopes := self._given_slopes(trial)) is None:
                yield [beside := self._differences.beside(trial.x)]
                slopes = self._given_slopes(self.known.trial_at(beside))
            if slopes is not None:
                return self.model(trial, slopes)
        slopes = yield from self._slopes(self._differences, trial)
        here = self.model(trial, slopes)
        # Where keep_feasible withheld some probes, take them from a point just inside instead. The
        # first try may only show how the nonlinear constraints slope, and so which way is inside.
        for _ in range(1 + self._second_probes if np.isfinite(trial.levels).all() else 0):
            wanted = slopes[self.pieces :] if trial.fun is None else slopes
            missing = np.asarray(np.isnan(wanted[:, self.space.movable]).any(axis=0))
            depth = 4 * float(self._differences.spacing.max())
            if not missing.any() or (inward := here.step_inside(depth)) is None:
                break
            inner = yield from here.try_step(inward)
            missing |= not self._second_probes
            found = yield from self._slopes(self._differences, inner, missing)
            here = self.model(trial, slopes := np.where(np.isnan(slopes), found, slopes))
        if self._wide and trial.fun is not None:
            # A noisy objective is measured further out than suits the constraints, which are exact.
            if hessian is not None:
                self._wide.adapt(0.0, trial.objective, hessian)
            wide = np.nan_to_num((yield from self._slopes(self._wide, trial))[: self.pieces])
            here = self.model(trial, np.vstack([wide, slopes[self.pieces :]]))
        return here

    def _terms(self, trial: Trial) -> Vector:
        """Return the numbers whose slopes are measured."""
        return trial.terms

    def _given_gradient(self, x: Vector) -> Vector | Matrix | None:
        return self.known.gradient_at(x)

    def _given_slopes(self, trial: Trial) -> Matrix | None:
        gradient, problem = self._given_gradient(trial.x), self.known.problem
        if gradient is None or (trial.nonlinear and not trial.nonlinear.slopes):
            return None
        rows = [self._linear_rows]
        if trial.nonlinear:
            rows.append(problem.constraints.jacobian(trial.nonlinear)[:, problem.free])
        stretched = np.vstack(rows) * self.known.transform.stretch_at(trial.x)
        slopes = np.vstack([gradient, stretched]) * self.scale
        return slopes if np.isfinite(slopes).all() else None

    def _slopes(
        self, differences: Differences, trial: Trial, which: Mask | slice = EVERY
    ) -> Task[Matrix]:
        """Return a row of slopes for the objective and for each constraint; NaN where unknown.

        Of the movable variables, it probes those that `which` picks.
        """
        x, rises_at = trial.x, partial(self._rises, trial)
        axes, ahead = self.space.movable[which].tolist(), differences.ahead(x)
        routine = VectorDifferences(differences.space, x, self.scale, rises_at)
        found = yield from routine.slopes(axes, ahead, differences.central)
        slopes = np.zeros((len(self._terms(self.known.trial_at(x))), self.space.n))
        for axis, column in found.items():
            slopes[:, axis] = column
        units = self.known.transform.stretch_at(trial.x) * self.scale
        slopes[self.pieces : self.pieces + len(self._linear_rows)] = self._linear_rows * units
        return slopes

    def _rises(self, trial: Trial, points: Matrix) -> Matrix:
        trials = map(self.known.trial_at, [trial.x, *self.known.transform.box.snap(points)])
        table = np.array(list(map(self._terms, trials)))
        rises = table[1:] - table[0]
        return np.where(np.isfinite(rises), rises, np.nan)


class Linearization:
    """The first-order model at one point, in units of the scale. What is unknown counts as flat."""

    def __init__(self, owner: Linearizer, trial: Trial, slopes: Matrix) -> None:
        self.known, self.space, self.scale = owner.known, owner.space, owner.scale
        # Whether a bound is worth reaching depends on the constraints too, so the step decides.
        self.space = self.space.opened_at(trial.x, also_if_reached=True)
        self.trial = trial = self.known.trial_at(trial.x)
        self.slopes = slopes = np.where(np.isfinite(slopes), slopes, 0.0)
        self.gradient, self.jacobian = slopes[0], slopes[owner.pieces :]
        self.levels = np.where(np.isfinite(trial.levels), trial.levels, 0.0)
        self.equal, self.keep = self.known.constraints.equal, self.known.constraints.keep
        self.rounding: Vector = 4 * EPSILON * (np.abs(self.jacobian) @ np.abs(trial.x / self.scale))

    def try_step(self, step: Vector) -> Task[Trial]:
        x = self.space.snap(self.trial.x + step * self.scale)
        yield [x]
        return self.known.trial_at(x)

    def step_to(self, new: Trial) -> Vector:
        return (new.x - self.trial.x) / self.scale

    def rise(self, step: Vector) -> float:
        """Return the change of the objective that the model expects from a step."""
        return float(self.gradient @ step)

    def terms_at(self, trial: Trial) -> Vector:
        """Return the function that `gradient` is the slope of, and the constraints, at a trial."""
        return trial.terms

    def excess_at(self, trial: Trial) -> float:
        """Return the size of what `corrected` would remove from a trial."""
        return self.known.constraints.excess(trial)

    def best_step(self, hessian: Matrix, reach: float) -> tuple[Vector, Vector]:
        """Return the step of the quadratic program, and its multipliers."""
        violated = self.equal | (self.levels > 0)
        # So small a violation may be rounding error in the constraint: aim as far inside.
        known = self.known
        is_near = known.constraints.insists_on_inequalities and known.is_feasible(self.trial.x)
        aims = np.where(violated & ~self.equal & is_near, 2 * self.levels, self.levels)
        for share in SHARES_OF_VIOLATION:
            levels = np.where(violated, share * aims, aims)
            # Meeting the constraints comes before staying within the reach of the model.
            for limit in (reach, 8 * reach) if reach < 0.1 else (reach,):
                if answer := self._minimize(hessian, levels, limit):
                    return answer
        return np.zeros(self.space.n), np.zeros(len(self.levels))

    def corrected(self, new: Trial, hessian: Matrix, tilt: float = 0.0) -> Vector | None:
        """Return the step to `new`, plus the least move that meets the constraints seen there.

        It aims inside every inequality by a `tilt`, a share of how far `new` lies outside.
        """
        step = self.step_to(new)
        levels = np.where(np.isfinite(new.levels), new.levels, 0.0)[: len(self.levels)]
        # Overshooting a little gets inside a curved keep_feasible constraint in few moves.
        levels = np.where(self.keep & (levels > 0), 1.05 * levels, levels)
        if tilt:
            levels = levels + tilt * self._margins(levels, np.linalg.norm(self.jacobian, axis=1))
        answer = self._correct(new, hessian, levels - self.jacobian @ step)
        return answer[0] if answer else None

    def step_inside(self, depth: float) -> Vector | None:
        """Return the least step to where probes of size `depth` respect keep_feasible."""
        margins = depth * np.abs(self.jacobian).max(axis=1)
        return self._least_step(margins, self.keep & (self.levels <= 0))

    def step_onto(self) -> Vector | None:
        """Return the least step that meets the constraints, by as much as they are now missed."""
        margins = self._margins(self.levels, np.abs(self.jacobian).max(axis=1))
        step = self._least_step(margins)
        return self._least_step(0 * margins) if step is None else step

    def natural_scale(self) -> Vector:
        """Return the scale, with a length for each variable that has no bound and is near zero.

        That is the size at which it would weigh as much as the other terms of a constraint. It
        is never more than the scale of another such variable.
        """
        slopes, is_open = np.abs(self.jacobian), self.space.open
        terms = slopes @ np.abs(self.trial.x / self.scale) + np.abs(self.levels)
        factors = np.where(slopes > 0, terms[:, None] / slopes, 0.0).max(axis=0, initial=1.0)
        longest = self.scale[is_open].max()
        return np.where(is_open, np.minimum(factors * self.scale, longest), self.scale)

    def error_at(self, new: Trial) -> float:
        """Return by how much a step's violation exceeds the prediction, relative to its length."""
        constraints, step = self.known.constraints, self.step_to(new)
        foreseen = constraints.violations(self.levels + self.jacobian @ step)
        surprises = constraints.violations(new.levels) - foreseen - constraints.tolerances
        errors = surprises / (np.linalg.norm(self.jacobian, axis=1) * np.linalg.norm(step))
        return float(errors.max(initial=0.0, where=np.isfinite(errors)))

    def _minimize(self, hessian: Matrix, levels: Vector, reach: float) -> Solution:
        return self._solve(self.gradient, hessian, levels, reach)

    def _correct(self, new: Trial, hessian: Matrix, levels: Vector) -> Solution:
        return self._solve(-hessian @ self.step_to(new), hessian, levels, np.inf)

    def _margins(self, levels: Vector, sizes: Vector) -> Vector:
        """Return how each inequality changes over the distance of the constraint missed most."""
        distances = self.known.constraints.violations(levels)[sizes > 0] / sizes[sizes > 0]
        return np.where(self.equal, 0.0, distances.max(initial=0.0) * sizes)

    def _least_step(self, margins: Vector, rows: Mask | slice = EVERY) -> Vector | None:
        n = self.space.n
        answer = self._solve(np.zeros(n), np.eye(n), self.levels + margins, np.inf, rows)
        return answer[0] if answer else None

    def _solve(
        self,
        gradient: Vector,
        hessian: Matrix,
        levels: Vector,
        reach: float,
        rows: Mask | slice = EVERY,
        program: Callable[[Vector, Matrix, Matrix, Vector, Mask], Solution] = solve_qp,
    ) -> Solution:
        axes, equal = self.space.movable, self.equal
        jacobian = self.jacobian[:, axes]
        # Aim inside by the rounding error, and leave out what no step can change.
        levels = (levels + np.where(equal, 0.0, self.rounding)) * jacobian.any(axis=1)
        unit = np.eye(len(axes))
        normals = np.vstack([jacobian[rows], unit, -unit])
        kinds = np.concatenate([equal[rows], np.zeros(2 * len(axes), dtype=bool)])
        space, x = self.space, self.trial.x
        # The constraints may leave no point within the margins, as when they hold a variable at 0.
        for lower, upper in (space.lower, space.upper), (space.outer_lower, space.outer_upper):
            room = np.minimum(np.array([upper - x, x - lower]) / self.scale, reach)[:, axes]
            offsets = np.concatenate([levels[rows], -room.ravel()])
            answer = program(gradient[axes], hessian[axes][:, axes], normals, offsets, kinds)
            if answer is not None or space.lower is space.outer_lower:
                break
        if answer is None:
            return None
        step = np.zeros(space.n)
        step[axes] = answer[0]
        return step, answer[1][: -2 * len(axes)]
