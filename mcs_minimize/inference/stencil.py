"""Chooses finite-difference steps for the likelihood along a line, and estimates its noise.

A step is sized by the rise that it causes, never by the bounds or by the size of a variable. So
it is a fixed share of a standard error, over any number of decades.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Matrix, Vector
from .evaluation import Sample, Task

SLACK = 16  # the factor by which a step's rise may miss its aim
MOST_TRIES = 14
STEEPEST = 5.0  # the largest change of the value over one step, as on a steep slope at a bound
SATURATED = 1.7  # a response that grows by less, when its step doubles, is levelling off
NEGLIGIBLE = np.array([5e-8, 1e-5])  # noise that changes no step: of the rise, and the residuals
MOST_ZOOMS, PERSISTS = 6, 30  # it is noise if that many zooms lower it by at most this factor
# The share of the estimate left after one zoom: if the function is smooth, and if the zoom has
# missed the jump.
SMOOTH, LOST = 1 / 8, 1e-4
# The two third differences of five values, for a jump in each of the four gaps; normalized.
JUMPS = np.array([[1, 0], [-2, 1], [1, -2], [0, 1]]) / np.sqrt([[1], [5], [5], [1]])


class Stencil(NamedTuple):
    """Two samples on a line through `centre`, at the offsets `a` and `b` along it."""

    centre: Sample
    a: float
    b: float
    at_a: Sample
    at_b: Sample
    is_too_weak: bool = False  # no step within reach had the effect that was aimed at

    def slope(self, field: str) -> Vector:
        """Return the derivative of a field of the samples, from the parabola through them."""
        over_a, over_b = self._quotients(field)
        return (over_a * self.b - over_b * self.a) / (self.b - self.a)

    def curvature(self, field: str) -> Vector:
        over_a, over_b = self._quotients(field)
        return 2 * (over_a - over_b) / (self.a - self.b)

    def effect(self) -> float:
        """Return the rise that the curvature alone causes over the step `a`."""
        if len(self.centre.residuals):
            return float(np.square(self._quotients("residuals")[0] * self.a).sum()) / 2
        return abs(float(self.curvature("rise")) * self.a) * abs(self.a) / 2

    def levels_off(self) -> bool:
        field = "residuals" if len(self.centre.residuals) else "rise"
        over_a, over_b = map(np.linalg.norm, self._quotients(field))
        return self.b == 2 * self.a and bool(2 * over_b < SATURATED * over_a)

    def _quotients(self, field: str) -> tuple[Vector, Vector]:
        middle = np.asarray(getattr(self.centre, field))
        return (
            (getattr(self.at_a, field) - middle) / self.a,
            (getattr(self.at_b, field) - middle) / self.b,
        )


def room_along(x: Vector, direction: Vector, lower: Vector, upper: Vector) -> float:
    """Return how far a probe may go. It never more than halves a variable that has one sign."""
    lower = np.where(lower >= 0, np.maximum(lower, x / 2), lower)
    upper = np.where(upper <= 0, np.minimum(upper, x / 2), upper)
    moving = direction != 0
    return float(((np.where(direction > 0, upper, lower) - x)[moving] / direction[moving]).min())


def probe(
    centre: Sample, direction: Vector, step: float, lower: Vector, upper: Vector
) -> Task[Stencil | None]:
    """Take a step each way or, beside a bound or a region with no value, two steps one way."""
    x, axis = centre.x, int(np.abs(direction).argmax())
    ahead, behind = (room_along(x, way * direction, lower, upper) for way in (1, -1))
    for pair in ((step, -step), (step, 2 * step), (-step, -2 * step)):
        if not all(-behind <= offset <= ahead for offset in pair):
            continue
        at_a, at_b = yield [np.clip(x + offset * direction, lower, upper) for offset in pair]
        a, b = (float((each.x - x)[axis] / direction[axis]) for each in (at_a, at_b))
        if at_a.has_value and at_b.has_value and a * b * (a - b) != 0:
            is_exact = abs(a - pair[0]) + abs(b - pair[1]) < 1e-9 * step
            return Stencil(centre, *(pair if is_exact else (a, b)), at_a, at_b)
    return None


def fit_stencil(
    centre: Sample, direction: Vector, step: float, aim: float, noise: float, bounds: Matrix
) -> Task[Stencil | None]:
    """Search from `step` for the stencil whose effect is about `aim`."""
    x, moving, (lower, upper) = centre.x, direction != 0, bounds.T
    least = min(max(1 / SLACK, 10 * noise / aim), 1.0)  # noise must not pass for an effect
    rooms = sorted(room_along(x, way * direction, lower, upper) for way in (1, -1))
    longest = max(rooms[0], rooms[1] / 2)
    shortest = float((8 * np.spacing(np.abs(x)) / np.abs(direction))[moving].min())
    too_short, too_long, found = 0.0, math.inf, None
    for _ in range(MOST_TRIES):
        step = min(max(step, shortest), longest)
        stencil = yield from probe(centre, direction, step, lower, upper)
        excess = float(SLACK**2)
        if stencil is not None:
            if stencil.levels_off() and step > rooms[0] > 0.1 * np.abs(x[moving]).min():
                # On a plateau, a long step one way says nothing about the slope at the centre.
                longest, too_short, too_long, found = rooms[0], 0.0, math.inf, None
                continue
            steepness = SLACK * (abs(stencil.at_a.rise - centre.rise) / STEEPEST) ** 2
            excess = max(stencil.effect() / aim, steepness)
            # Where the values change in steps, no length may meet the aim. Then too long is better.
            if found is None or found.is_too_weak or excess >= 1 / SLACK:
                found = stencil._replace(is_too_weak=excess < 1 / SLACK)
        if least <= excess <= SLACK or step == (longest if excess < 1 else shortest):
            break
        too_short, too_long = (step, too_long) if excess < 1 else (too_short, step)
        step /= math.sqrt(min(max(excess / max(2 * least, 1.0), 1e-8), 1e8))
        if not too_short < step < too_long:
            step = math.sqrt(too_short * too_long)
    return found


def noise_near(centre: Sample, offset: Vector, lower: Vector, upper: Vector) -> Task[Vector]:
    """Return the noise of the rise, and the norm of the residuals' noise. Jumps count as noise.

    Third differences along a line are free of the slope and the curvature. The first line spans the
    whole `offset`, so that it crosses any jump that a finite difference would. Each further one is
    the roughest quarter of the last. That lowers the third differences of a smooth function
    64-fold, and leaves those of noise and of a jump as they were.
    """

    def along(start: float, length: float) -> Task[tuple[Vector, Vector]]:
        """Return the noise on a part of the line, and where its quarters start, roughest first."""
        shares = start + length * np.arange(5) / 4
        points = [np.clip(centre.x + share * offset, lower, upper) for share in shares if share]
        line = [centre] * (5 - len(points)) + (yield points)
        if not all(each.has_value for each in line):
            return np.zeros(2), shares[:0]
        rises = np.diff([[each.rise] for each in line], 3, axis=0)
        residuals = np.diff([each.residuals for each in line], 3, axis=0)
        matches = np.linalg.norm(JUMPS @ (residuals if guide else rises), axis=1)
        # Each of the two differences has 20 times the variance of one value.
        noise = np.array([np.linalg.norm(rises), np.linalg.norm(residuals)]) / math.sqrt(40)
        return noise, shares[np.argsort(-matches)]

    guide = int(len(centre.residuals) > 0)
    noise, quarters = yield from along(0.0, 1.0)
    lasting = [noise]
    for zoom in range(1, MOST_ZOOMS + 1):
        if (noise < NEGLIGIBLE).all():
            return noise
        for start in quarters:
            noise, quarters = yield from along(start, 4.0**-zoom)
            if noise[guide] > LOST * lasting[-1][guide]:
                break
        lasting = [*lasting, noise] if noise[guide] > SMOOTH * lasting[-1][guide] else [noise]
    # Prefer the longest lines, which cross the most jumps. But an estimate that falls with every
    # zoom comes from a kink, not from noise.
    lasting = [each for each in lasting if each[guide] <= PERSISTS * noise[guide]]
    noise = np.sqrt(np.mean(np.square(lasting[:2]), axis=0))
    if guide:  # the many residuals estimate the noise of the rise better than its own values do
        noise[0] = max(noise[0], noise[1] * math.sqrt(np.square(centre.residuals).mean()))
    return np.asarray(noise)
