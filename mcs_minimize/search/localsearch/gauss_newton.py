"""The local search of a fit: Gauss-Newton steps in a trust region, within the bounds."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Matrix, Vector, all_of
from ...problem.space import Space
from ..evaluations import Evaluations
from ..jobs import Task
from ..numerics.levenberg_marquardt import LinearModel
from .interface import End, Monitor, Quality, Start
from .jacobian import Experience, Jacobians, Measured
from .linear_constraints import ConstrainedModel, LinearConstraints

BOLDNESS = 3  # times the first radius of a search that knows only the cost
POOR, FAIR, GOOD = 0.25, 0.5, 0.75  # shares of the predicted gain
WORTH_A_SECANT = 0.1  # share of the cost that a step on updated slopes must promise
MOST_TRIES, MOST_CORRECTIONS = 40, 2  # of steps from one Jacobian, and of each such step
OWN_PATHS = 3  # a variable's scale is at least this many times the way that it has come
REIN_IN, LET_OUT = 0.5, 1.5  # factors on the scale of a variable that swings, and one that does not
STEPS_PER_REPORT = 2
# A search is left if this many times its gain over so many Jacobians would not make it the best.
HOPE, LOOK_BACK = 30, 3
NEARLY_AS_GOOD = 1.25  # times the best cost
# Predicted gains as shares of the cost, from the last few steps down to what rounding hides.
CLOSING_IN, AT_MINIMUM, SETTLED, ROUNDING = 1e-2, 1e-6, 1e-9, 1e-15
# Steps as shares of each variable's reach: so short that only bad slopes can fail, and negligible.
SHORT, NEGLIGIBLE = 1e-5, 1e-10


class Point(NamedTuple):
    x: Vector
    value: float  # as the archive ranks it, which under constraints need not be the cost
    residuals: Vector
    cost: float


class GaussNewton:
    """The method, with the linear constraints that it keeps, and what its searches have learnt."""

    def __init__(self, limits: LinearConstraints | None = None) -> None:
        self.limits = limits
        self.experience = Experience()

    def __call__(
        self, space: Space, start: Start, known: Evaluations, monitor: Monitor
    ) -> Task[End]:
        if not len(space.movable):
            return End(start.x, start.value, Quality.EXACT)
        descent = _Descent(self, space, start, known, monitor)
        if not (yield from descent.begin()):
            return End(start.x, start.value, Quality.STALLED)
        for count in range(1, monitor.most_steps + 1):
            yield from descent.measure()
            if quality := (yield from descent.advance()):
                return descent.end(quality)
            # With large residuals the last steps gain little, and would pass for creeping.
            if count % STEPS_PER_REPORT == 0 and not descent.is_closing_in:
                yield from monitor.report(descent.end(Quality.ROUGH))
        return descent.end(Quality.ROUGH)


class _Region:
    """The shape of the trust region, which adapts to the way that a search takes."""

    def __init__(self, start: Vector, scale: Vector) -> None:
        self._start = self._latest = start
        self._scale = scale
        self._reins, self._move = np.ones(len(start)), np.zeros(len(start))

    def scale_at(self, x: Vector, is_damped: bool) -> Vector:
        # A variable that has outgrown its scale would be held to tiny steps.
        self._scale = np.maximum(self._scale, OWN_PATHS * np.abs(x - self._start))
        # One that swings to and fro curves more than its slopes tell, and holds back the others.
        swings = ((x - self._latest) * self._move < 0) & is_damped
        self._reins = np.where(swings, REIN_IN * self._reins, np.minimum(LET_OUT * self._reins, 1))
        self._latest, self._move = x, x - self._latest
        return np.asarray(self._reins * self._scale)


class _Descent:
    """The state of one search. Steps and slopes are in units of `scale`."""

    here: Point
    model: LinearModel

    def __init__(
        self, method: GaussNewton, space: Space, start: Start, known: Evaluations, monitor: Monitor
    ) -> None:
        self.space, self.start, self.known, self.monitor = space, start, known, monitor
        self.limits, self.experience = method.limits, method.experience
        self.scale = self._first_scale = space.scale_at(start.x)
        self._region = _Region(start.x, self.scale)
        self.radius = BOLDNESS * start.radius
        self.has_given = known.has_gradients
        self.jacobians = Jacobians(space, known, self.experience, start.x, self.scale)
        self.is_closing_in = False
        self.costs: list[float] = []  # at each point where the Jacobian was measured

    def begin(self) -> Task[bool]:
        """Find the residuals at the start, or beside it if only its cost is known."""
        x, value = self.start.x, self.start.value
        if self.limits and not self.limits.hold_at(x):
            nothing = np.zeros((len(x), 0))
            model = ConstrainedModel(
                nothing, nothing[0], self._room_at(x), self.limits, x, self.scale
            )
            (value,) = yield [x := self.space.snap(x + model.step_inside() * self.scale)]
        start = self._point(x, value)
        if start is None or (self.has_given and self.known.jacobian_at(x) is None):
            (value,) = yield [x := self.jacobians.beside(x)]
            start = self._point(x, value) or start
        if start:
            self.here = start
        return start is not None

    def end(self, quality: Quality) -> End:
        units = self._first_scale / self.scale
        return End(self.here.x, self.here.value, quality, self.model.gram * np.outer(units, units))

    def measure(self) -> Task[None]:
        x, _, residuals, cost = self.here
        self.scale = self._region.scale_at(x, is_damped=bool(self.costs and self.model.damping))
        jacobian = yield from self.jacobians.at(x, residuals, self.scale)
        self._offer(jacobian)
        self.costs.append(cost)
        self._linearize(jacobian)

    def _offer(self, jacobian: Matrix) -> None:
        """Keep a Jacobian for the result, if it is complete and at the lowest point so far."""
        (x, value, _, _), lowest, known = self.here, self.experience.lowest, self.known
        is_complete = len(self.space.movable) + known.problem.space.integers.sum() == len(x)
        if is_complete and (lowest is None or value <= lowest.value):
            units = (known.stretch_at(x) * self.scale)[:, np.newaxis]
            self.experience.lowest = Measured(known.outward(x), value, jacobian / units)

    def advance(self) -> Task[Quality | None]:
        """Shorten the step until it gains. Return how the search ends, if it does."""
        here, model = self.here, self.model
        for _ in range(MOST_TRIES):
            step = model.step_within(self.radius)
            predicted = model.gain(step)
            self.is_closing_in = model.damping == 0 and predicted < CLOSING_IN * here.cost
            if quality := self._reason_to_leave(step, predicted):
                return quality
            # Where the model fits exactly, even the last digits of a parameter gain much.
            least = NEGLIGIBLE if predicted < CLOSING_IN * here.cost else ROUNDING
            if not predicted > ROUNDING * here.cost or self._is_within(step, least):
                break
            there = yield from self._corrected_point(step, predicted)
            ratio = self._move(there, step, predicted)
            if ratio < POOR:
                length = min(self.radius, math.sqrt(step.dot(step)))
                self.radius = length * (0.5 if ratio > 0 else 0.3)
                is_in_doubt = predicted < SETTLED * here.cost or self.experience.spacing is None
                if is_in_doubt and self._is_within(step, SHORT):
                    break
            if ratio > FAIR and not self.has_given:
                yield from self._coast(here)
            if ratio > 0:
                return None
        return (yield from self._verdict())

    def _coast(self, old: Point) -> Task[None]:
        """Go on with Broyden's updates, one evaluation to a step, for as long as they serve."""
        for _ in range(MOST_TRIES):
            new, jacobian = self.here, self.model.jacobian
            step = (new.x - old.x) / self.scale
            missed = new.residuals - old.residuals - step.dot(jacobian)
            weights = step * self.model.gram.diagonal()  # so that the units do not matter
            self._linearize(jacobian + np.outer(weights / weights.dot(step), missed))
            step = self.model.step_within(self.radius)
            predicted = self.model.gain(step)
            if not predicted > WORTH_A_SECANT * new.cost or self._is_within(step, NEGLIGIBLE):
                return
            if self._move((yield from self._point_after(step)), step, predicted) <= FAIR:
                return
            old = new

    def _move(self, there: Point | None, step: Vector, predicted: float) -> float:
        """Go to a point if it is better, and return its gain over the predicted one."""
        if there is None or not there.cost < self.here.cost:
            return 0.0
        ratio, self.here = (self.here.cost - there.cost) / predicted, there
        if ratio > GOOD:
            self.radius = max(self.radius, 2 * math.sqrt(step.dot(step)))
        return ratio

    def _corrected_point(self, step: Vector, predicted: float) -> Task[Point | None]:
        """Try a step. If the valley has curved away, solve again for the residuals found there."""
        here, model = self.here, self.model
        best = yield from self._point_after(step)
        for _ in range(MOST_CORRECTIONS):
            if best is None or here.cost - best.cost > FAIR * predicted:
                return best
            bent = best.residuals - step.dot(model.jacobian)
            other = model.step_for(bent)
            expected, change = bent + other.dot(model.jacobian), other - step
            promises = expected.dot(expected) / 2 < min(best.cost, here.cost) - predicted / 10
            if not promises or change.dot(change) > step.dot(step):
                return best
            second = yield from self._point_after(step := other)
            if not (second and second.cost < best.cost):
                break
            best = second
        return best

    def _point_after(self, step: Vector) -> Task[Point | None]:
        (value,) = yield [x := self.space.snap(self.here.x + step * self.scale)]
        return self._point(x, value)

    def _point(self, x: Vector, value: float) -> Point | None:
        if (residuals := self.known.residuals_at(x)) is None:
            return None
        return Point(x, value, residuals, float(residuals.dot(residuals)) / 2)

    def _linearize(self, jacobian: Matrix) -> None:
        x, _, residuals, _ = self.here
        if self.limits:
            self.model = ConstrainedModel(
                jacobian, residuals, self._room_at(x), self.limits, x, self.scale
            )
        else:
            self.model = LinearModel(jacobian, residuals, *self._room_at(x))

    def _room_at(self, x: Vector) -> tuple[Vector, Vector]:
        return (self.space.lower - x) / self.scale, (self.space.upper - x) / self.scale

    def _is_within(self, step: Vector, share: float) -> bool:
        return all_of(np.abs(step) * self.scale <= share * self.jacobians.reach)

    def _reason_to_leave(self, step: Vector, predicted: float) -> Quality | None:
        """Tell whether the search heads for a known minimum, or is not going to be the best."""
        (x, _, _, cost), monitor = self.here, self.monitor
        if self.model.damping == 0:  # the model sees the bottom
            if monitor.heads_for_known(x, cost, x + step * self.scale):
                return Quality.KNOWN
            if predicted < SETTLED * cost and monitor.is_beaten(x, cost):
                return Quality.CLOSE
            # A fit that is nearly as good as the best is finished, so that the result can list it.
            is_outclassed = monitor.is_beaten(x, (cost - HOPE * predicted) / NEARLY_AS_GOOD)
            if is_outclassed or self.is_closing_in:
                return Quality.ROUGH if is_outclassed else None
        if len(self.costs) > LOOK_BACK:
            gain = self.costs[-1 - LOOK_BACK] - cost
            if monitor.is_beaten(x, cost - HOPE * gain):
                return Quality.ROUGH
        return None

    def _verdict(self) -> Task[Quality | None]:
        """When no step gains, either improve the differences or say how the search ends."""
        (x, _, residuals, cost), model = self.here, self.model
        step = model.step_within(1.0)
        at_minimum = model.gain(step) <= AT_MINIMUM * cost or self._is_within(step, 10 * NEGLIGIBLE)
        is_beaten = self.monitor.is_beaten(x, cost)
        is_final = (at_minimum and self.has_given) or (
            is_beaten and self.experience.spacing is not None
        )
        if not is_final and (yield from self.jacobians.sharpen(x, residuals)):
            self.radius = max(self.radius, self.start.radius)
            return None
        return Quality.EXACT if at_minimum and model.gram.any() else Quality.STALLED
