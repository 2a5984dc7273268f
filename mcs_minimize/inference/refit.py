"""Refits the other variables while one is fixed, by damped sequential quadratic programming.

It needs few calls because it starts from the Hessian of a neighbouring point, and because the
objective is a log-likelihood, which shows how little precision an interval needs.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Mask, Vector
from ..search.numerics.bfgs import updated
from ..search.numerics.qp import solve_qp
from .coordinates import Coordinates
from .curvature import Model
from .evaluation import Sample, Samples, Task, one, together
from .stencil import probe

# Shares of the threshold: the error allowed at it, and per unit of distance from it.
TOLERANCE, TOLERANCE_AFAR = 1e-3, 0.02
# BFGS adapts slowly to a falling curvature, and may underestimate the remaining decrease by this
# factor.
BFGS_SAFETY = 30
NEAR_ENOUGH = 20  # a refit within this many tolerances of its minimum still gives an end to 1%
MINIMUM_TOLERANCE = 2e-5  # the error allowed in the rise of a rival minimum
LEAST_DAMPING = 1e-3  # the curvature over a variable's length that keeps steps finite
RIDGE = 1e-13  # share of the diagonal that keeps a Hessian positive through rounding
LONGEST = 2.0  # the longest step in a logarithmic coordinate
ROUGH = 1e-6  # the noise above which central differences are needed
# a multiplier whose effect is below this share of the tolerance is ignored
NEGLIGIBLE_EFFECT = 1e-3
MOST_TRIALS, MOST_CORRECTIONS = 7, 3


class Point(NamedTuple):
    """The end of a refit."""

    sample: Sample
    rise: float  # the sample's, less the decrease that the model predicts; infinite if it has none
    model: Model
    is_settled: bool = True
    obstacle: str = ""  # why there is no rise

    @property
    def x(self) -> Vector:
        return self.sample.x

    @property
    def root(self) -> float:
        """The number of standard errors that this point lies out, if the profile is a parabola."""
        return math.sqrt(2 * max(self.rise, 0.0))


class QPStep(NamedTuple):
    move: Vector
    change: float  # of the rise, as the model predicts it
    size: float  # the greater of that change and the curvature's part in it
    multipliers: Vector  # of the constraints
    on_bounds: Vector  # and those of the lower bounds of the free variables, then of the upper


@dataclass
class Refit:
    """Local searches over the `real` variables, to the precision that a `threshold` calls for."""

    calls: Samples
    coordinates: Coordinates
    noise: float
    real: Mask
    threshold: float

    def tolerance(self, rise: float) -> float:
        distance = abs(rise - self.threshold)
        return max(TOLERANCE * self.threshold + TOLERANCE_AFAR * distance, 2 * self.noise)

    def settle(
        self, here: Sample, model: Model, held: int | None, is_rough: bool = False
    ) -> Task[Point]:
        """Minimize from a sample, with the variable `held` fixed.

        `model` is that of a nearby point. With `is_rough`, the tolerance is looser.
        """
        free = self._free(held)
        if not here.has_value or not free.any():
            return self._as_it_is(here, model)
        is_central, needs_bfgs, damping = self.noise > ROUGH, False, LEAST_DAMPING
        weights = np.zeros(len(here.constraints))  # of their violations, in the merit
        last: tuple[Sample, Vector] | None = None
        for _ in range(20 + 5 * int(free.sum())):
            # Under constraints, the next prediction needs the held variable's effect on them.
            axes = self.real if len(weights) else free
            older, model = model, (yield from self.linearize(here, model, axes, is_central))
            if last is not None and (needs_bfgs or not len(here.residuals)):
                model.hessian = self._updated(older, model, here, *last, free)
            full = self._step(here.x, here.constraints, model, free, LEAST_DAMPING)
            if full is None:
                return self._as_it_is(here, model)
            tolerance = self.tolerance(here.rise)
            if not (is_rough or len(here.residuals)):
                tolerance = max(tolerance / BFGS_SAFETY, 2 * self.noise)
            if held is None:  # find the minimum precisely, so that it can be recognised
                tolerance = max(MINIMUM_TOLERANCE, self.noise)
            if full.size <= tolerance:
                return Point(here, here.rise + full.change, model)
            needed = 2 * np.abs(full.multipliers) + self._least_weights(model)
            weights = np.maximum(weights / 2, needed)
            descent = self._descend(here, model, free, weights, damping, tolerance)
            trial, damping = yield from descent
            if trial is None:
                if is_central:
                    break
                is_central, last, damping = True, None, LEAST_DAMPING
                continue
            model_error = abs(trial.rise - here.rise - full.change)
            # A short step that went as predicted needs no further gradient to confirm it.
            is_as_predicted = full.size < 1 and model_error <= min(tolerance, full.size / 10)
            if is_as_predicted and self._is_close(trial, full):
                slopes = model.hessian @ self.coordinates.between(here.x, trial.x)
                return Point(trial, trial.rise, replace(model, gradient=model.gradient + slopes))
            # The Gauss-Newton Hessian omits a term that matters for large residuals, even near the
            # minimum. If its predictions fail, switch to BFGS updates.
            needs_bfgs = full.size < 1 and (needs_bfgs or model_error > full.size / 4)
            here, last = trial, (here, full.multipliers)
        is_near = full.size <= NEAR_ENOUGH * self.tolerance(here.rise) if full else False
        is_settled = is_near and self.calls.is_feasible(here)
        return self._as_it_is(here, model)._replace(is_settled=is_settled)

    def linearize(self, here: Sample, near: Model, axes: Mask, is_central: bool) -> Task[Model]:
        """Measure the derivatives along some axes. Without residuals, keep `near`'s Hessian."""
        coordinates, indices = self.coordinates, np.flatnonzero(axes).tolist()
        stretch, n = coordinates.stretch(here.x), len(axes)
        widths = 1 / np.sqrt(near.hessian.diagonal() + 1 / coordinates.lengths**2)
        if is_central:
            share = float(np.clip(3 * self.noise ** (1 / 3), 0.01, 1.0))
        else:
            share = max(3 * math.sqrt(self.noise), 1e-5)
        steps = share * widths
        steps = np.where(coordinates.is_logarithmic, np.minimum(steps, 0.3), steps) * stretch
        steps = np.maximum(steps, 8 * np.spacing(np.abs(here.x)))
        columns = yield from together(self._slopes(here, i, steps[i], is_central) for i in indices)
        table = np.zeros((1 + len(here.constraints) + len(here.residuals), n))
        table[:, indices] = np.transpose(columns) * stretch[indices]
        table[~np.isfinite(table)] = 0.0
        (gradient,), normals, jacobian = np.split(table, [1, 1 + len(here.constraints)])
        if not len(jacobian):
            return Model(gradient, near.hessian, normals)
        hessian = jacobian.T @ jacobian + np.diag(np.where(axes, 0.0, near.hessian.diagonal()))
        return Model(np.nan_to_num(here.residuals) @ jacobian, hessian, normals)

    def predicted(self, near: Point, move: Vector, held: int) -> Vector:
        """Project a move onto the bounds and linearized constraints, in the model's metric."""
        model, coordinates = near.model, self.coordinates
        free = self._free(held)
        aimed = coordinates.moved(near.x, move)
        clipped = coordinates.between(near.x, aimed)
        if len(model.normals) or not np.allclose(clipped[free], move[free], 1e-6, 0):
            pull = replace(model, gradient=model.hessian @ np.where(free, clipped - move, 0.0))
            constraints = near.sample.constraints + model.normals @ clipped
            if step := self._step(aimed, constraints, pull, free, LEAST_DAMPING):
                return coordinates.moved(aimed, step.move)
        return aimed

    def tangent(self, near: Point, held: int, distance: float) -> Vector:
        """Return the move along the profile's tangent when `held` moves by `distance`."""
        model, move = near.model, np.where(np.arange(len(near.x)) == held, distance, 0.0)
        free = self._free(held)
        pushed = replace(model, gradient=model.gradient + model.hessian @ move)
        constraints = near.sample.constraints + model.normals @ move
        step = self._step(near.x, constraints, pushed, free, LEAST_DAMPING)
        # The step that remains to be taken at `near` itself is not part of the tangent.
        anyway = self._step(near.x, near.sample.constraints, model, free, LEAST_DAMPING)
        return move + step.move - anyway.move if step and anyway else move

    def admitted(self, x: Vector, model: Model, held: int | None) -> Task[Sample]:
        """Evaluate a point, and move it inside if a ``keep_feasible`` constraint forbids it."""
        free = self._free(held)
        sample = yield from self._trial(x, model, free)
        for _ in range(MOST_CORRECTIONS):
            if sample.has_value or (mended := self._corrected(sample, model, free)) is None:
                break
            sample = yield from self._trial(mended, model, free)
        return sample

    def forces(self, point: Point, held: int) -> tuple[Vector, Vector]:
        """Return the multipliers of the limits at a point, and the compliance of each.

        The limits are the constraints, and then the bounds of each variable: positive for a lower
        bound. The compliance is ``aᵀ H⁻¹ a`` for a limit with normal ``a``. Without that limit, the
        rise would be lower by ``multiplier² * compliance / 2``.
        """
        model, free, count = point.model, self._free(held), len(point.sample.constraints)
        forces, compliances = np.zeros((2, count + len(free)))
        if step := self._step(point.x, point.sample.constraints, model, free, LEAST_DAMPING):
            forces[:count] = step.multipliers
            forces[count:][free] = np.subtract(*step.on_bounds.reshape(2, -1))
            normals = np.vstack([model.normals, np.eye(len(free))])[:, free]
            hessian = self._damped(model, free, LEAST_DAMPING)
            compliances = (normals.T * np.linalg.solve(hessian, normals.T)).sum(axis=0)
            if not len(point.sample.residuals):
                # BFGS knows a flat direction only roughly, so part of the gradient that the refit
                # left across it appears as a false multiplier along it.
                alone = forces**2 * (normals**2 / hessian.diagonal()).sum(axis=1) / 2
                forces[alone < NEGLIGIBLE_EFFECT * self.tolerance(self.threshold)] = 0.0
        return forces, compliances

    def _trial(self, x: Vector, model: Model, free: Mask) -> Task[Sample]:
        """Evaluate a point that a step or a guess has led to."""
        return one(x)

    def _damped(self, model: Model, free: Mask, damping: float) -> Vector:
        hessian, lengths = model.hessian[np.ix_(free, free)], self.coordinates.lengths[free]
        return np.asarray(hessian + np.diag(RIDGE * hessian.diagonal() + damping / lengths**2))

    def _free(self, held: int | None) -> Mask:
        return np.asarray(self.real & (np.arange(len(self.real)) != held))

    def _descend(
        self,
        here: Sample,
        model: Model,
        free: Mask,
        weights: Vector,
        damping: float,
        tolerance: float,
    ) -> Task[tuple[Sample | None, float]]:
        """Return a sample of lower merit, if more and more damping finds one, and that damping."""

        def merit(sample: Sample) -> float:
            if not sample.has_value:
                return math.inf
            return sample.rise + float(weights @ self.calls.violations(sample.constraints))

        coordinates, share = self.coordinates, 1.0
        for _ in range(MOST_TRIALS):
            if (step := self._step(here.x, here.constraints, model, free, damping)) is None:
                break
            trial = yield from self._trial(
                coordinates.moved(here.x, share * step.move), model, free
            )
            for _ in range(MOST_CORRECTIONS):
                if merit(trial) < merit(here) or (x := self._corrected(trial, model, free)) is None:
                    break
                trial = yield from self._trial(x, model, free)
            if (gain := merit(here) - merit(trial)) > 0:
                eased = damping / 10 if gain > -step.change / 2 else damping
                return trial, max(eased, LEAST_DAMPING)
            length = float(np.square(step.move / coordinates.lengths).sum())
            if not length or step.size < tolerance / 10:
                break
            damping = max(5 * damping, 2 * float(step.move @ model.hessian @ step.move) / length)
            # Damping does not shorten a step that restores feasibility.
            share /= 1 if self.calls.is_feasible(here) else 2
        return None, damping

    def _step(
        self, x: Vector, constraints: Vector, model: Model, free: Mask, damping: float
    ) -> QPStep | None:
        """Minimize the damped model within the bounds and the linearized constraints."""
        coordinates, count = self.coordinates, int(free.sum())
        if not count:
            return None
        normals = np.vstack([model.normals[:, free], -np.eye(count), np.eye(count)])
        below = coordinates.between(x, coordinates.lower)[free]
        above = coordinates.between(x, coordinates.upper)[free]
        residuals = np.concatenate([constraints, below, -above])
        # A constraint that is met, and that no free variable affects, can be ignored.
        is_irrelevant = ~model.normals[:, free].any(axis=1) & self.calls.are_met(constraints)
        residuals[: len(constraints)][is_irrelevant] = 0.0
        equal = np.concatenate([self.calls.equal, np.zeros(2 * count, dtype=bool)])
        move, is_a_repair = np.zeros(len(x)), not self.calls.are_met(constraints).all()
        for _ in range(12):
            damped = self._damped(model, free, damping)
            solved = solve_qp(model.gradient[free], damped, normals, residuals, equal)
            if solved is None:
                return None
            move[free], multipliers = solved
            if is_a_repair or (np.abs(move[coordinates.is_logarithmic]) <= LONGEST).all():
                break
            damping *= 5
        bend = float(move @ model.hessian @ move) / 2
        change = float(model.gradient @ move) + bend
        return QPStep(
            move, change, max(abs(change), bend), *np.split(multipliers, [len(constraints)])
        )

    def _corrected(self, sample: Sample, model: Model, free: Mask) -> Vector | None:
        """Return the nearest point that meets the constraints which a sample breaks, if any."""
        broken = sample.constraints
        if not np.isfinite(broken).all() or (sample.has_value and self.calls.is_feasible(sample)):
            return None
        broken = np.pad(broken, (0, len(model.normals) - len(broken)))  # the others were not called
        if not (forbids := self.calls.keep & (broken > 0)).any() and not sample.has_value:
            return None
        sizes = np.abs(sample.x) / self.coordinates.stretch(sample.x)
        overstated = np.where(forbids, 1.1 * broken + 1e-12 * np.abs(model.normals) @ sizes, broken)
        level = replace(model, gradient=np.zeros(len(free)))
        step = self._step(sample.x, overstated, level, free, LEAST_DAMPING)
        return step and self.coordinates.moved(sample.x, step.move)

    def _slopes(self, here: Sample, axis: int, step: float, is_central: bool) -> Task[Vector]:
        """Return the derivatives of the rise, the constraints and the residuals along an axis."""
        lower, upper = self.coordinates.lower, self.coordinates.upper
        unit = np.eye(len(here.x))[axis]
        step = min(step, (upper[axis] - lower[axis]) / 4)
        if is_central and (line := (yield from probe(here, unit, step, lower, upper))):
            return np.hstack([line.slope(field) for field in ("rise", "constraints", "residuals")])
        for offset in (step, -step):
            if lower[axis] <= here.x[axis] + offset <= upper[axis]:
                there = yield from one(here.x + offset * unit)
                if there.has_value:
                    return (_numbers(there) - _numbers(here)) / float((there.x - here.x)[axis])
        return np.zeros(len(_numbers(here)))

    def _updated(
        self, old: Model, new: Model, here: Sample, last: Sample, multipliers: Vector, free: Mask
    ) -> Vector:
        """Return the BFGS update of the Lagrangian's Hessian for the last step."""
        change = new.gradient - old.gradient + multipliers @ (new.normals - old.normals)
        move, block = self.coordinates.between(last.x, here.x), np.ix_(free, free)
        hessian = np.diag(old.hessian.diagonal())
        hessian[block] = updated(old.hessian[block], move[free], change[free], False)
        return hessian

    def _least_weights(self, model: Model) -> Vector:
        """Return weights by which a violation counts even where the rise is flat."""
        spans: Vector = np.abs(model.normals) @ self.coordinates.lengths
        return 1 / (spans + 1e-300)

    def _is_close(self, sample: Sample, step: QPStep) -> bool:
        """Tell whether the constraints are met, as nearly as matters to the rise."""
        if self.calls.is_feasible(sample):
            return True
        violations = self.calls.violations(sample.constraints)
        has_multiplier = (step.multipliers != 0) | self.calls.are_met(sample.constraints)
        return bool(
            has_multiplier.all()
            and np.abs(step.multipliers) @ violations < self.tolerance(sample.rise)
        )

    def _as_it_is(self, sample: Sample, model: Model) -> Point:
        if self.calls.is_feasible(sample):
            return Point(sample, sample.rise, model)
        is_forbidden = sample.has_value or bool((sample.constraints > 0).any())
        return Point(sample, math.inf, model, obstacle="constraint" if is_forbidden else "no value")


def _numbers(sample: Sample) -> Vector:
    return np.concatenate([[sample.rise], sample.constraints, sample.residuals])
