"""Levenberg-Marquardt on the shapes alone, for variables of any size and any correlation.

Each variable is measured in its *spacing*: the finite-difference step that changes the residuals
by a set amount. Where variables nearly cancel, as a frequency and a phase do far from zero, the
differences are taken along the Jacobian's singular vectors.
"""

import math

import numpy as np
from numpy.linalg import norm

from ...arrays import Mask, Matrix, Vector
from ...search.jobs import Task
from ..levenberg_marquardt import LevenbergMarquardt
from ..linear_model import LinearModel
from .probe import lengths_of
from .projection import Projected, Projection

# A difference should change the residuals by this share of themselves, plus that of the data.
OF_MISFIT, OF_DATA = 3e-4, 1e-9
REPORTED_FACTOR = 10  # times that, for slopes that are reported: a model may have errors of its own
FIRST_SPACING, WIDEST_SPACING = 1e-6, 3e-4  # shares of the variable
TOO_WIDE, TOO_FINE = 30, 1e-3  # effects, over the one aimed at, that call for a retry
FIRST_RADIUS = 2000  # spacings
CORRELATED = 300  # condition number above which differences follow the singular vectors
MOST_PASSES = 3  # passes along the singular vectors, for a Jacobian that is reported
SETTLED = 1e-9  # a gain below this share of the cost means convergence
EXACT = 1e-15  # residuals below this share of the data's norm are an exact fit
MOST_STEPS, MOST_TRIES = 60, 4
OPTIMISM = 12  # a search ends if this many times its last two steps' gain would miss its goal
# Progress is slow if WINDOW steps gain less than SLOW_GAIN of the cost, and about as much as the
# WINDOW steps before.
WINDOW, SLOW_GAIN = 4, 0.03
# factor on the widest spacing of a variable with almost no effect, which may just be near zero
WIDENING = 1e4


def _is_hopeless(costs: list[float], goal: float) -> bool:
    if len(costs) < 4:
        return False
    first, second, third = costs[-3:]
    is_accelerating = second - third > 1.5 * (first - second)
    return not is_accelerating and third - OPTIMISM * (first - third) > goal


def _is_slow(costs: list[float]) -> bool:
    if len(costs) <= 2 * WINDOW:
        return False
    first, second, third = costs[-1 - 2 * WINDOW :: WINDOW]
    return (first - second) / 3 < second - third < min(SLOW_GAIN * third, 2 * (first - second))


class Descent(LevenbergMarquardt[Projected]):
    """One search from `start`, which moves only the `free` shapes."""

    def __init__(self, project: Projection, start: Projected, free: Mask, size: float) -> None:
        self._project, self._space, self._size = project, project.space, size
        self._axes = np.flatnonzero(free & ~project.linear & ~project.space.integers)
        self.here, self.is_settled = start, False
        shapes = np.abs(start.x[self._axes])
        self._extent = np.where(shapes > 0, shapes, 1.0)  # the largest sizes so far
        self._spacing, self._is_first = FIRST_SPACING * self._extent, True
        self._directions: Matrix | None = None
        self.radius = float(FIRST_RADIUS)

    def run(
        self, goal: float = math.inf, steps: int = MOST_STEPS, to_the_end: bool = False
    ) -> Task[Projected]:
        """Descend until nothing is gained, or the cost is not going to fall below `goal`."""
        costs, idle = [self.here.cost], 0
        for _ in range(steps if len(self._axes) and self.here.cost < math.inf else 0):
            had_directions = self._directions is not None
            self._linearize((yield from self._jacobian()))
            yield from self.advance()
            costs.append(cost := self.here.cost)
            idle = idle + 1 if costs[-2] - cost <= SETTLED * cost else 0
            is_sharpening = self._directions is not None and idle < (2 if had_directions else 3)
            self.is_settled = (idle > 0 and not is_sharpening) or self._is_exact()
            if self.is_settled or _is_hopeless(costs, goal) or (_is_slow(costs) and not to_the_end):
                break
        return self.here

    def slopes(self) -> Task[Matrix]:
        """Return the derivatives of the residuals, with a row for each free shape."""
        for _ in range(MOST_PASSES):
            jacobian = yield from self._jacobian(REPORTED_FACTOR)
            if self._directions is None:
                break
        return np.asarray(jacobian / self._spacing[:, np.newaxis])

    def _is_exact(self) -> bool:
        return math.sqrt(2 * self.here.cost) <= EXACT * self._size

    def _jacobian(self, factor: float = 1.0) -> Task[Matrix]:
        """Return the change of the residuals for each variable's spacing, which is renewed."""
        aim = factor * (OF_MISFIT * math.sqrt(2 * self.here.cost) + OF_DATA * self._size)
        shapes = np.abs(self.here.x[self._axes])
        self._extent, finest = np.maximum(self._extent, shapes), 16 * np.spacing(shapes)
        if self._directions is None:
            slopes = yield from self._along_the_axes(aim, finest)
        else:
            slopes = yield from self._along(self._directions, aim)
        slopes[~(lengths_of(slopes) < math.inf)] = 0.0
        sizes, widest = lengths_of(slopes), WIDEST_SPACING * self._extent
        wanted = np.where(sizes > 0, aim / sizes, self._spacing)
        self._spacing = np.maximum(np.minimum(wanted, widest), finest)
        jacobian = slopes * self._spacing[:, np.newaxis]
        self._choose_directions(jacobian, aim, widest)
        return np.asarray(jacobian)

    def _along_the_axes(self, aim: float, finest: Vector) -> Task[Matrix]:
        slopes = np.zeros((len(self._axes), len(self.here.residuals)))
        due, spacing = np.ones(len(slopes), dtype=bool), np.maximum(self._spacing, finest)
        widest = WIDEST_SPACING * self._extent
        for _ in range(MOST_TRIES):
            moves, changes = yield from self._differences(np.diag(spacing)[due])
            slopes[due] = np.nan_to_num(changes / moves.sum(axis=1, keepdims=True))
            effects = lengths_of(slopes) * spacing / aim
            is_faint = (effects * widest / spacing < TOO_FINE) & self._is_first & effects.any()
            widest = np.where(is_faint, WIDENING * widest, widest)
            better = np.maximum(np.minimum(spacing / effects, widest), finest)
            due = ((effects > 0) | is_faint) & (
                (TOO_WIDE * better < spacing) | (TOO_FINE * better > spacing)
            )
            if not due.any():
                break
            spacing = np.where(due, better, spacing)
        has_effect = ~due & (effects > TOO_FINE)
        self._extent = np.where(
            has_effect, np.maximum(self._extent, spacing / WIDEST_SPACING), self._extent
        )
        self._is_first = False
        return slopes

    def _along(self, directions: Matrix, aim: float) -> Task[Matrix]:
        moves, changes = yield from self._differences(directions)
        for _ in range(MOST_TRIES):
            effects = lengths_of(changes) / aim
            if not (due := (effects > TOO_WIDE) | (effects == 0)).any():
                break
            directions[due] /= np.clip(effects[due], TOO_WIDE, 1 / TOO_FINE)[:, np.newaxis]
            moves[due], changes[due] = yield from self._differences(directions[due])
        lengths = lengths_of(moves := moves / self._spacing)[:, np.newaxis]
        lengths[lengths == 0] = 1.0
        slopes = np.linalg.lstsq(moves / lengths, changes / lengths, rcond=None)[0]
        return np.asarray(slopes / self._spacing[:, np.newaxis])

    def _choose_directions(self, jacobian: Matrix, aim: float, widest: Vector) -> None:
        """Choose the directions of the next differences, each as long as its effect requires."""
        sizes, self._directions = lengths_of(jacobian), None
        if not 1 < len(jacobian) <= jacobian.shape[1] or not sizes.all():
            return
        vectors, values, _ = np.linalg.svd(jacobian / sizes[:, np.newaxis], full_matrices=False)
        if values[0] > CORRELATED * values[-1]:
            directions = vectors.T * self._spacing / sizes
            # The variables that take part may be of any size, so one short move is enough.
            room = np.where(np.abs(vectors.T) > 0.1, widest / np.abs(directions), 0).max(axis=1)
            lengths = np.minimum(aim / np.maximum(values, 1e-15), room)
            self._directions = directions * lengths[:, np.newaxis]

    def _differences(self, moves: Matrix) -> Task[tuple[Matrix, Matrix]]:
        """Return the moves as they were made, and their effects: none where there is no value."""
        here, space = self.here, self._space
        full = np.zeros((len(moves), space.n))
        full[:, self._axes] = moves
        ahead = here.x + full
        is_inside = (space.snap(ahead) == ahead).all(axis=1, keepdims=True)
        points = space.snap(np.where(is_inside, ahead, here.x - full))
        found = yield from self._project(points, here, is_near=True)
        changes = np.array([each.residuals - here.residuals for each in found])
        return (points - here.x)[:, self._axes], np.nan_to_num(changes, posinf=0, neginf=0)

    def _linearize(self, jacobian: Matrix) -> None:
        x, bounds = self.here.x, (self._space.lower, self._space.upper)
        room = [(each - x)[self._axes] / self._spacing for each in bounds]
        self.model = LinearModel(jacobian, self.here.residuals, *room)

    def _point_after(self, step: Vector) -> Task[Projected | None]:
        x = self.here.x.copy()
        x[self._axes] += step * self._spacing
        (there,) = yield from self._project([x], self.here, is_near=True)
        return there if there.cost < math.inf else None

    def _is_worth_a_try(self, step: Vector, predicted: float) -> bool:
        return predicted > SETTLED * self.here.cost / 10

    def _blames_the_jacobian(self, step: Vector, predicted: float) -> bool:
        return bool(norm(step) < 1)  # it is shorter than the differences
