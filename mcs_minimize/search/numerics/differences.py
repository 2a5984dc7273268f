"""Finite differences whose spacing follows the steps and the noise in the values."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ...arrays import Mask, Matrix, Vector, all_of
from ...problem.space import Space
from ..jobs import Task

EPSILON = float(np.finfo(float).eps)
# Spacings, as shares of each variable's scale.
FIRST_SPACING, WIDEST_SPACING = 1e-8, 1e-2
WIDEST_IN_NOISE = 0.1
SHARE_OF_STEP = 1e-7
# Where the values form steps: the spacing as a share of the search's step, and its least value.
SHARE_ON_STAIRS, FINEST_ON_STAIRS = 0.3, 3e-3
MOST_RETRIES = 2  # retries of a probe with no value, after which it is taken to be beyond an edge
CLOSER = 0.9  # each retry is at this share of the previous distance
NUDGE = 0.03  # share of the scale by which a variable is moved, to see whether it matters


class Differences:
    """Estimates gradients, in units of `scale`: one-sided at first, and better when asked."""

    def __init__(self, space: Space, scale: Vector, second_probes: bool = False) -> None:
        self._second_probes = second_probes
        self.space = space
        self.scale = scale
        self._axes = slice(None) if len(space.movable) == space.n else space.movable
        self._moves = space.movable[:, None] == np.arange(space.n)
        self.central = False
        self.cliff = np.inf  # a rise to a probe that is too high to be a slope
        self.is_at_an_edge = False  # of the region in which the objective has values
        self.saw_a_rise = False  # in central differences, even one that is equal on both sides
        self.spacing = np.full(space.n, FIRST_SPACING)
        self._least_spacing: Vector | float = 0.0
        self._share_of_step: Vector | float = SHARE_OF_STEP
        self._noise = self.known_noise = 0.0
        self._widest = WIDEST_SPACING
        self._unexplained = 0.0  # the part of the last second differences that the model missed

    def allow_for(self, noise: float, radius: float, descent: float) -> None:
        """Space the probes for a known noise, if the values change by `descent` over `radius`."""
        self._noise = self.known_noise = noise
        self._widest = WIDEST_IN_NOISE
        spacing = radius * math.sqrt(noise / max(descent, 4 * noise))
        self.spacing = np.full(self.space.n, min(max(spacing, FIRST_SPACING), self._widest))

    def step_over(self, axes: list[int], radius: float) -> None:
        """Keep the probes of some variables about a step apart (implicit filtering)."""
        on_stairs = np.isin(np.arange(self.space.n), axes)
        self._share_of_step = np.where(on_stairs, SHARE_ON_STAIRS, SHARE_OF_STEP)
        self._least_spacing = np.where(on_stairs, FINEST_ON_STAIRS, 0.0)
        self._widest = WIDEST_IN_NOISE
        self.spacing[axes] = min(max(SHARE_ON_STAIRS * radius, FINEST_ON_STAIRS), self._widest)

    def rounding(self, value: float) -> float:
        """Return a value's rounding error, plus noise / 300. Gains show from 300 of these."""
        return EPSILON * abs(value) + self.known_noise / 300

    def adapt(self, step_length: float, value: float, hessian: Matrix) -> None:
        """Shrink the spacing with the steps, until the noise in the values would take over."""
        noise = max(self._noise, EPSILON * abs(value))
        balanced = np.sqrt(4 * noise / hessian.diagonal())
        least = np.maximum(self._share_of_step * step_length, self._least_spacing)
        self.spacing = np.fmin(np.fmax(balanced, least), self._widest)

    def sharpen(self, value: float, hessian: Matrix | None, saw_nothing: bool) -> bool:
        """After a failed step, change to better differences; tell whether there are any."""
        if not self.central:
            self.central = True
            return True
        old = self.spacing
        if saw_nothing or hessian is None:  # as when the objective computes in single precision
            self._least_spacing = wider = 300 * float(old.max())
            self.spacing = np.full_like(old, wider)
            return wider <= WIDEST_SPACING
        self._noise = max(self._unexplained, self.known_noise)
        self.adapt(0.0, value, hessian)
        return bool((self.spacing > 3 * old).any())

    def ahead(self, x: Vector) -> Vector:
        """Return the position of the probe in each coordinate."""
        space = self.space
        lengths = np.maximum(self.spacing * self.scale, 8 * EPSILON * np.abs(x))
        positions: Vector = x + lengths
        if not all_of(fits := positions <= space.upper):
            other_way = np.maximum(x - lengths, space.lower)
            more_room = np.where(space.upper - x > x - other_way, space.upper, other_way)
            positions = np.where(fits, positions, more_room)
        return positions

    def probes(self, x: Vector) -> tuple[Matrix, Vector]:
        """Return a point near `x` for each movable coordinate, and its offset in that one."""
        return self._axis_points(x, self.ahead(x))

    def mirrored(self, x: Vector, offsets: Vector) -> tuple[Matrix, Vector]:
        """Return the second probes of central differences, and their offsets."""
        moves = np.zeros_like(x)
        moves[self.space.movable] = offsets * self.scale[self.space.movable]
        return self._axis_points(x, _behind(self.space, x, moves))

    def given(
        self, x: Vector, gradient_at: Callable[[Vector], Vector | None]
    ) -> Task[Vector | None]:
        """Return the user's gradient, unless it is missing or a failed step has put it in doubt."""
        if self.central:
            return None
        if (gradient := gradient_at(x)) is None:
            # It is computed only along with a value, and x was not evaluated for a local search.
            yield [beside := self.beside(x)]
            gradient = gradient_at(beside)
        if gradient is None or not all_of(np.isfinite(gradient)):
            return None
        return np.where(self._moves.any(axis=0), gradient * self.scale, 0.0)

    def beside(self, x: Vector) -> Vector:
        """Return the probe of the first movable coordinate."""
        return self.space.snap(self.probes(x)[0][0])

    def gradient(self, x: Vector, value: float, hessian: Matrix | None) -> Task[Vector]:
        axes = self._axes
        gradient = np.zeros(len(x))
        curvatures = 0.0 if hessian is None else hessian.diagonal()[axes] * 0.5
        points, a = self.probes(x)
        if not self.central:
            values = yield points
            if self._second_probes and math.inf in values:
                values = yield from self._retry_failed(x, points, a, np.array(values))
            # The model's curvature removes most of the error of a one-sided difference.
            gradient[axes] = (np.array(values) - value) / a - a * curvatures
            if max(values) - value < self.cliff and all_of(np.isfinite(gradient)):
                self.is_at_an_edge = False
                return gradient

        mirrored, b = self.mirrored(x, a)
        rises = np.array((yield np.vstack([points, mirrored]))) - value
        # A large constant in place of a value, as a penalty, tells no more than NaN would.
        opposite = np.abs(np.roll(rises, len(a)))
        rises[(rises > self.cliff) & (rises > 1e4 * opposite)] = np.inf
        rise_a, rise_b = rises[: len(a)], rises[len(a) :]
        self.saw_a_rise = bool(rises.any())
        self.is_at_an_edge = not all_of(np.isfinite(rises))
        slopes = _central_slopes(a, rise_a / a, b, rise_b / b)
        missed = np.abs(((rise_a / a - rise_b / b) / (a - b) - curvatures) * a * b)
        self._unexplained = float(missed.max(where=np.isfinite(missed), initial=0.0))
        # At the edge of a region with no value, only a slope that leads away from it is of use.
        away = np.where(rise_a < np.inf, np.minimum(rise_a, 0) / a, np.minimum(rise_b, 0) / b)
        slopes = np.where(np.isfinite(slopes), slopes, away)
        gradient[axes] = np.where(np.isfinite(slopes), slopes, 0.0)
        return gradient

    def _retry_failed(
        self, x: Vector, points: Matrix, offsets: Vector, values: Vector
    ) -> Task[list[float]]:
        """Move each probe that had no value a little closer, as the failure may be isolated."""
        for _ in range(MOST_RETRIES):
            if (failed := values == np.inf).any():
                closer = x + CLOSER * (points[failed] - x)
                offsets[failed] = ((closer - x) / self.scale).sum(axis=1)
                points[failed] = closer
                values[failed] = yield closer
        return values.tolist()  # type: ignore[no-any-return]

    def _axis_points(self, x: Vector, positions: Vector) -> tuple[Matrix, Vector]:
        return np.where(self._moves, positions, x), ((positions - x) / self.scale)[self._axes]


class Quotient(NamedTuple):
    offset: float
    slopes: Vector


class VectorDifferences(NamedTuple):
    """Differences of a function with many values, such as residuals, in units of `scale`.

    `rises_at` gives for each probe how the values have changed, or None. A probe `is_forgotten` if
    it was evaluated before but its values were not kept; a nearer one then replaces it.
    """

    space: Space
    x: Vector
    scale: Vector
    rises_at: Callable[[Matrix], Iterable[Vector | None]]
    is_forgotten: Callable[[Vector, float], bool] = lambda probe, value: False

    def slopes(self, axes: list[int], ahead: Vector, central: bool) -> Task[dict[int, Vector]]:
        """Return the slopes by axis. Where one side has no value, the other serves alone."""
        behind = _behind(self.space, self.x, (ahead - self.x) / self.scale * self.scale)
        found: dict[int, list[Quotient]] = {}
        yield from self._probe(found, axes, [ahead, behind] if central else [ahead])
        if not central and (failed := [axis for axis in axes if axis not in found]):
            yield from self._probe(found, failed, [behind])
        return {axis: _combined(sides[0], sides[-1]) for axis, sides in found.items()}

    def _probe(
        self, found: dict[int, list[Quotient]], axes: list[int], sides: list[Vector]
    ) -> Task[None]:
        """Add to `found` the difference quotients of those probes that have values."""
        x, along = self.x, np.array(axes * len(sides), dtype=int)
        positions = np.concatenate([side[axes] for side in sides])
        for _ in range(1 + MOST_RETRIES):
            probes = np.where(along[:, None] == np.arange(len(x)), positions[:, None], x)
            values, forgotten = (yield probes), []
            offsets = ((positions - x[along]) / self.scale[along]).tolist()
            for k, (offset, rise) in enumerate(zip(offsets, self.rises_at(probes), strict=True)):
                if offset and rise is not None:
                    found.setdefault(along.item(k), []).append(Quotient(offset, rise / offset))
                elif offset and self.is_forgotten(probes[k], values[k]):
                    forgotten.append(k)
            if not forgotten:
                break
            along = along[forgotten]
            positions = x[along] + CLOSER * (positions[forgotten] - x[along])


def _behind(space: Space, x: Vector, moves: Vector) -> Vector:
    """Return the positions on the other side, or half as far on the same side near a bound."""
    is_inside = (space.lower <= x - moves) & (x - moves <= space.upper)
    return np.where(is_inside, x - moves, x + moves / 2)


def _combined(one: Quotient, other: Quotient) -> Vector:
    """Return the slopes of the parabolas through two probes. A value may lack either probe."""
    if one is other:
        return one.slopes
    central = _central_slopes(*one, *other)
    return np.where(np.isnan(central), np.fmin(one.slopes, other.slopes), central)


def _central_slopes(a: Vector | float, over_a: Vector, b: Vector | float, over_b: Vector) -> Vector:
    """Return the slopes of the parabolas with these difference quotients at the offsets a and b."""
    return (over_a * b - over_b * a) / (b - a)


def effects_at(
    space: Space, x: Vector, value: float, axes: Mask | slice = slice(None)
) -> Task[Vector]:
    """Return by how much a nudge along each of some axes changes the value."""
    nudges = NUDGE * space.scale_at(x) * space.inwards_at(x)
    targets = x + np.where(space.integers, np.sign(nudges), nudges)
    values = np.full(space.n, np.inf)
    values[axes] = yield space.snap(np.where(np.eye(space.n, dtype=bool)[axes], targets, x))
    return np.where(values < np.inf, np.abs(values - value), np.inf)
