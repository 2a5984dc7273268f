"""The curvature of the likelihood at the result, and the covariance that follows from it."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import lsq_linear

from ..arrays import Mask, Matrix, Vector
from .evaluation import Sample, Samples, Task, together
from .hints import Hints
from .stencil import Stencil, fit_stencil, noise_near, probe

# The rise that a finite-difference step should cause. Residuals need only first differences, but a
# scalar value needs second differences, and so longer steps.
AIM_OF_A_FIT, AIM_OF_A_VALUE, HIGHEST_AIM = 1e-4, 2e-3, 0.5
SIGNAL = 1000  # a difference should be this many times the noise
FIRST_STEP = 1e-3  # share of a variable's size
# A bound or constraint is binding if its multiplier, per standard error, exceeds this.
BINDING_MULTIPLIER = 1.0
# The least relative errors of the entries of a Jacobian and a Hessian.
JACOBIAN_ERROR, HESSIAN_ERROR = 1e-9, 1e-4
DOMINANT = 100  # a variance is undetermined if flat directions add this many times as much


@dataclass
class Model:
    """Derivatives of the rise and of the constraints, with zeros for a variable that is held."""

    gradient: Vector
    hessian: Matrix
    normals: Matrix


@dataclass
class Covariance:
    """The covariance of the variables, ``root @ root.T``, apart from the `flat` directions."""

    root: Matrix
    flat: Matrix  # in its columns
    scales: Vector  # the lengths in which the Hessian's entries are about 1
    error: float  # of those entries

    def std(self, gradients: Matrix, gradient_error: float = 0.0) -> Vector:
        """Return the standard errors of linear functions; infinite if one has a flat direction."""
        error = max(self.error, gradient_error)
        variances = np.square(gradients @ self.root).sum(axis=1)
        looseness = np.square(gradients @ self.flat).sum(axis=1) / min(error, 0.01) ** 2
        rounding = error**2 * np.square(gradients * self.scales).sum(axis=1)
        return np.sqrt(np.where(looseness > DOMINANT * variances + rounding, np.inf, variances))


@dataclass
class Curvature:
    """The derivatives and covariances at the result, in the user's variables."""

    model: Model
    cov: Covariance  # with a variable fixed only if its bound is binding
    cov_on_bounds: Covariance  # with every variable that lies on a bound fixed
    is_binding: Mask
    is_on_bound: Mask
    is_undetermined: Mask  # the real variables that have no effect, or whose bound is binding
    steps: Vector  # of the differences
    widths: Vector  # the moves of each variable alone that cause a rise of a half; or infinite
    noise: float  # of the rise

    def std(self, on_bounds: bool) -> Vector:
        """Return the standard errors; infinite where the curvature determines none."""
        std = (self.cov_on_bounds if on_bounds else self.cov).std(np.eye(len(self.steps)))
        return np.where(self.is_undetermined | (self.is_on_bound & on_bounds), np.inf, std)

    @property
    def spread(self) -> Vector:
        """The standard errors, but the width for a variable whose bound is binding."""
        return np.where(self.is_binding, self.widths, self.std(on_bounds=False))


class Spectrum(NamedTuple):
    """The eigenvalues of a Hessian whose entries are about 1, its eigenvectors, and its error."""

    values: Vector
    directions: Matrix
    error: float

    def holding(self, held: Mask) -> "Spectrum":
        if not self.directions[held].any():
            return self
        within = null_space(self.directions[held])
        values, turn = np.linalg.eigh((within.T * self.values) @ within)
        return Spectrum(values, self.directions @ within @ turn, self.error)

    def inverse(self, scales: Vector) -> Covariance:
        values, directions, error = self
        firm, directions = values > error**2, scales[:, None] * directions
        root = directions[:, firm] / np.sqrt(values[firm])
        return Covariance(root, directions[:, ~firm], scales, error)


def measure_curvature(
    calls: Samples, centre: Sample, real: Mask, bounds: Matrix, hints: Hints, weights: Vector
) -> Task[Curvature]:
    """Measure the curvature by finite differences along the `real` variables.

    `weights` are those of a fit's residuals under its loss.
    """
    n = len(centre.x)
    stencils, aim, noises = yield from _along_the_axes(centre, real, bounds, hints)
    axes, lines = list(stencils), list(stencils.values())
    model = Model(np.zeros(n), np.zeros((n, n)), np.zeros((len(centre.constraints), n)))
    steps, widths, is_seen = np.zeros(n), np.full(n, np.inf), np.zeros(n, dtype=bool)
    jacobian = np.zeros((len(centre.residuals), n))
    for i, line in stencils.items():
        steps[i], is_seen[i] = abs(line.a), not line.is_too_weak
        model.gradient[i], model.normals[:, i] = line.slope("rise"), line.slope("constraints")
        jacobian[:, i] = line.slope("residuals")
        if is_seen[i]:
            slope, bend = abs(model.gradient[i]), 2 * line.effect() / line.a / line.a
            widths[i] = 1 / (slope + math.sqrt(slope**2 + bend))

    # From here on lengths are counted in steps, so that all entries have like sizes and errors.
    limits = _active_set(calls, centre, model, steps, bounds, aim)
    moving, scales = is_seen & ~limits.is_binding, steps / math.sqrt(2 * aim)
    basis = np.eye(n)[:, moving]
    if len(limits.normals) and moving.any():
        basis = basis @ null_space(limits.normals[:, moving])
    if len(jacobian):
        model.hessian = jacobian.T @ jacobian
        bends = [np.linalg.norm(each.curvature("residuals")) * each.a**2 for each in lines]
        truncation = min(max(bends, default=0.0) ** 2 / (2 * aim), HESSIAN_ERROR)
        error = JACOBIAN_ERROR + truncation + 2 * noises[1] / math.sqrt(2 * aim)
        scaled = (weights[:, None] * jacobian * scales) @ basis
        padded = np.vstack([scaled, np.zeros((len(scaled.T),) * 2)])  # in case m < n
        _, roots, vectors = np.linalg.svd(padded, full_matrices=False)
        spectrum = Spectrum(roots**2, basis @ vectors.T, error)
    else:
        model.hessian[np.ix_(axes, axes)] = yield from _hessian(lines, limits.multipliers, bounds)
        values, vectors = np.linalg.eigh(
            basis.T @ (model.hessian * np.outer(scales, scales)) @ basis
        )
        directions, error = basis @ vectors, HESSIAN_ERROR + 2 * noises[0] / aim
        # Along a nearly flat direction the entries cancel but their errors do not, so take
        # differences along those directions too.
        weak = values < min(DOMINANT * error, 0.1)
        weak_directions = directions[:, weak] * steps[:, None]
        block = yield from _along_weak_directions(
            centre, weak_directions, values[weak], limits.multipliers, bounds, aim
        )
        change = directions[:, weak] @ (block - np.diag(values[weak])) @ directions[:, weak].T
        model.hessian += np.nan_to_num(change / np.outer(scales, scales), posinf=0.0)
        values[weak], turn = np.linalg.eigh(block)
        directions[:, weak] = directions[:, weak] @ turn
        spectrum = Spectrum(values, directions, error)

    is_on_bound = real & limits.is_on_bound
    covariances = spectrum.inverse(scales), spectrum.holding(is_on_bound).inverse(scales)
    flags = limits.is_binding, is_on_bound, real & ~moving
    return Curvature(model, *covariances, *flags, steps, widths, float(noises[0]))


def _along_the_axes(
    centre: Sample, real: Mask, bounds: Matrix, hints: Hints
) -> Task[tuple[dict[int, Stencil], float, Vector]]:
    """Return a stencil for each variable that allows one, their target rise, and the noise."""
    x, (lower, upper), is_fit = centre.x, bounds.T, len(centre.residuals) > 0
    axes, units = np.flatnonzero(real).tolist(), np.eye(len(x))
    # Only a first guess: the search for a stencil covers fifty decades either way.
    steps = FIRST_STEP * np.minimum(np.where(x == 0, 1.0, np.abs(x)), upper - lower)
    noises = hints.noise / np.array([1.0, max(float(np.linalg.norm(centre.residuals)), 1.0)])

    def aim_for(noises: Vector) -> float:
        if is_fit:
            return float(np.clip((SIGNAL * noises[1]) ** 2 / 2, AIM_OF_A_FIT, HIGHEST_AIM))
        return float(np.clip(SIGNAL * noises[0], AIM_OF_A_VALUE, HIGHEST_AIM))

    aim, guesses = 0.0, hints.widths * math.sqrt(2 * aim_for(noises))
    steps = np.where((guesses > 0) & (guesses < np.inf), guesses, steps)
    while aim_for(noises) > 4 * aim:
        aim = aim_for(noises)
        found = yield from together(
            fit_stencil(centre, units[i], steps[i], aim, noises[0], bounds) for i in axes
        )
        stencils = {i: line for i, line in zip(axes, found, strict=True) if line is not None}
        offset = np.zeros(len(x))
        for i, line in stencils.items():
            offset[i] = line.a
        if offset.any() and not hints.shows_noise:
            noises = np.maximum(noises, (yield from noise_near(centre, offset, lower, upper)))
        steps = np.where(offset, np.abs(offset) * math.sqrt(aim_for(noises) / aim), steps)
    return stencils, aim, noises


class ActiveSet(NamedTuple):
    """The constraints and bounds at the result."""

    multipliers: Vector  # of the constraints
    normals: Matrix  # of those that bind
    is_on_bound: Mask  # the variables on a bound
    is_binding: Mask  # those whose bound is binding


def _active_set(
    calls: Samples, centre: Sample, model: Model, steps: Vector, bounds: Matrix, aim: float
) -> ActiveSet:
    """Find the active constraints and bounds, and their multipliers.

    One with a small multiplier does not count as binding: beyond it, the data may determine
    nothing.
    """
    x, count = centre.x, len(centre.constraints)
    rows = np.vstack([model.normals * steps, -np.eye(len(x)), np.eye(len(x))])
    lengths = np.linalg.norm(rows, axis=1)
    gaps = np.concatenate(
        [-centre.constraints, (x - bounds[:, 0]) / steps, (bounds[:, 1] - x) / steps]
    )
    equal = np.concatenate([calls.equal, np.zeros(2 * len(x), dtype=bool)])
    touched = (lengths > 0) & (equal | (gaps <= 0.1 * lengths))
    forces, rows = np.zeros(len(rows)), rows / np.where(lengths > 0, lengths, 1.0)[:, None]
    if touched.any():
        least = np.where(equal[touched], -np.inf, 0.0)
        slopes = model.gradient * steps
        forces[touched] = lsq_linear(rows[touched].T, -slopes, (least, np.inf), method="bvls").x
    binds = touched & (equal | (forces > BINDING_MULTIPLIER * math.sqrt(2 * aim)))
    multipliers = np.where(touched, forces / lengths, 0.0)[:count]
    on_bounds = (each[count:].reshape(2, -1).any(axis=0) for each in (touched, binds))
    return ActiveSet(multipliers, rows[:count][binds[:count]], *on_bounds)


def _hessian(lines: list[Stencil], multipliers: Vector, bounds: Matrix) -> Task[Matrix]:
    """Return the Hessian of the Lagrangian in the directions of the given stencils."""

    def height(sample: Sample) -> float:
        return sample.rise + float(multipliers @ sample.constraints)

    def across(one: Stencil, other: Stencil) -> Task[float]:
        ends = [(one.a, one.at_a), (one.b, one.at_b)]
        partners = [(other.a, other.at_a), (other.b, other.at_b)]
        for _ in range(2):  # the other two corners, if these have no value
            pairs = list(zip(ends, partners, strict=True))
            points = [p.x + (q.x - one.centre.x) for (_, p), (_, q) in pairs]
            corners = yield [np.clip(point, *bounds.T) for point in points]
            known = [
                (height(corner) - height(p) - height(q) + height(one.centre)) / (s * t)
                for corner, ((s, p), (t, q)) in zip(corners, pairs, strict=True)
                if corner.has_value
            ]
            if known:
                return sum(known) / len(known)
            partners.reverse()
        return 0.0

    hessian = np.diag(
        [e.curvature("rise") + multipliers @ e.curvature("constraints") for e in lines]
    )
    hessian = hessian.reshape(len(lines), len(lines)).astype(float)
    places = list(itertools.combinations(range(len(lines)), 2))
    entries = yield from together(across(lines[j], lines[k]) for j, k in places)
    for (j, k), entry in zip(places, entries, strict=True):
        hessian[j, k] = hessian[k, j] = entry
    return hessian


def _along_weak_directions(
    centre: Sample,
    weak_directions: Matrix,
    values: Vector,
    multipliers: Vector,
    bounds: Matrix,
    aim: float,
) -> Task[Matrix]:
    """Return the Hessian in the basis of the columns of `weak_directions`, over ``2 * aim``."""

    def bend(line: Stencil) -> np.float64:
        return np.float64(line.curvature("rise") + multipliers @ line.curvature("constraints"))

    def measure(direction: Vector, value: float) -> Task[tuple[Stencil, np.float64] | None]:
        step = 1 / math.sqrt(max(abs(value), HESSIAN_ERROR))
        line = yield from fit_stencil(centre, direction, step, aim, 0.0, bounds)
        if line is None or line.is_too_weak:
            return None
        half = yield from probe(centre, direction, abs(line.a) / 2, *bounds.T)
        # A straight line leaves a curved valley, which adds a rise of fourth order in the step.
        # Richardson extrapolation removes it.
        at_zero = bend(line) if half is None else (4 * bend(half) - bend(line)) / 3
        return (line, at_zero) if at_zero / bend(line) > 0.1 else None

    found = yield from together(map(measure, weak_directions.T, values))
    firm = {k: each for k, each in enumerate(found) if each is not None}
    block, lines = np.zeros((len(values), len(values))), [line for line, _ in firm.values()]
    block[np.ix_(list(firm), list(firm))] = yield from _hessian(lines, multipliers, bounds)
    for k, (_, at_zero) in firm.items():
        block[k, k] = at_zero
    return block / (2 * aim)
