"""The local search of a fit: Gauss-Newton steps in a trust region, within the bounds."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Matrix, Vector, all_of
from ..problem.space import Space
from ..search.evaluations import Evaluations
from ..search.jobs import Task
from ..search.linear_constraints import LinearConstraints
from ..search.localsearch.interface import End, Monitor, Quality, Start
from ..search.numerics.trust_region import after_a_step
from .constrained_model import ConstrainedModel
from .jacobian import JacobianMemory, Jacobians, Measured
from .levenberg_marquardt import FAIR, MOST_TRIES, LevenbergMarquardt
from .linear_model import LinearModel
from .regularization import Regularization

RADIUS_FACTOR = 2  # the first trust radius, relative to that of a search on values alone
# share of the cost that a step with a Broyden update must be predicted to gain
WORTH_A_SECANT = 0.1
# Steps with Broyden updates end after more than this many poor ones, or when the cost rises by this
# factor.
MOST_MISSES, DIVERGING = 2, 10
SCALE_PER_DISTANCE = 3  # a variable's scale is at least this many times its distance from the start
# factors on the scale of a variable that oscillates, and of one that does not
SHRINK, GROW = 0.5, 1.5
STEP_BACK = 0.9  # share of the distance to a bound that a step may cover
NEAR_BOUND = 1e-3  # share of the scale within which a step may go all the way to a bound
LEAST_ROOM = 1e-6  # floor on the relative distance to a bound in Coleman and Li's scaling
# iterations that may violate the nonlinear constraints, which the steps ignore
MOST_INFEASIBLE_STEPS = 6
# A search is abandoned if OPTIMISM times its gain over the last LOOK_BACK Jacobians would not make
# it the best.
OPTIMISM, LOOK_BACK = 5, 3
NEARLY_AS_GOOD = 1.25  # times the best cost
# Predicted gains as shares of the cost, from the last few steps down to what rounding hides.
CLOSING_IN, AT_MINIMUM, SETTLED, MACHINE_PRECISION = 1e-2, 1e-6, 1e-9, 1e-15
# Steps as shares of each variable's reach: one so short that it fails only if the Jacobian is
# wrong, and one that is negligible.
SHORT, NEGLIGIBLE = 1e-5, 1e-10


class FitPoint(NamedTuple):
    x: Vector
    value: float  # as the archive ranks it, which under constraints need not be the cost
    residuals: Vector  # including those of the regularization, while it is active
    cost: float


class GaussNewton:
    """The method, with the linear constraints that it keeps, and what its searches have learnt."""

    def __init__(self, limits: LinearConstraints | None = None) -> None:
        self.limits = limits
        self.memory = JacobianMemory()

    def __call__(
        self, space: Space, start: Start, known: Evaluations, monitor: Monitor
    ) -> Task[End]:
        if not len(space.movable):
            return End(start.x, start.value, Quality.EXACT)
        descent = _GaussNewtonDescent(self, space, start, known, monitor)
        if not (yield from descent.begin()):
            return End(start.x, start.value, Quality.STALLED)
        outside = 0
        for _ in range(monitor.most_steps):
            if quality := (yield from descent.iterate()):
                return descent.end(quality)
            if not known.is_feasible(descent.here.x):
                if (outside := outside + 1) == MOST_INFEASIBLE_STEPS:
                    break
            elif not descent.penalty.is_active and monitor.pauses(
                descent.here.x, descent.here.value
            ):
                return descent.end(Quality.PAUSED)
        return descent.end(Quality.ROUGH)


class _GaussNewtonDescent(LevenbergMarquardt[FitPoint]):
    """The state of one search. Steps and slopes are in units of `scale`."""

    _leaves_as: Quality | None = None  # set when the search is not worth finishing

    def __init__(
        self, method: GaussNewton, space: Space, start: Start, known: Evaluations, monitor: Monitor
    ) -> None:
        self.space, self.start, self.known, self.monitor = space, start, known, monitor
        self.limits, self.memory = method.limits, method.memory
        self.scale = self._lengths = self._first_scale = space.scale_at(start.x)
        self._scale_factors = np.ones(space.n)
        self._latest = start.x
        self._last_move = np.zeros(space.n)
        self.radius = RADIUS_FACTOR * start.radius
        self.has_user_jacobian = known.has_gradients
        self.jacobians = Jacobians(space, known, self.memory, start.x, self.scale)
        self.costs: list[float] = []  # at each point where the Jacobian was measured
        self.penalty = Regularization(start.x, space.widths_at(start.x), start.is_regularized)

    def begin(self) -> Task[bool]:
        """Find the residuals at the start, or beside it if only its cost is known."""
        x, value = self.start.x, self.start.value
        if self.limits and not self.limits.hold_at(self.known.transform.outward(x)):
            nothing = np.zeros((len(x), 0))
            model = self._constrained_model(self.limits, x, nothing, nothing[0])
            (value,) = yield [x := self.space.snap(x + model.step_inside() * self.scale)]
        start = self._point(x, value)
        if start is None or (self.has_user_jacobian and self.known.jacobian_at(x) is None):
            (value,) = yield [x := self.jacobians.beside(x)]
            start = self._point(x, value) or start
        if start:
            self.here = start
        return start is not None

    def end(self, quality: Quality) -> End:
        units = self._first_scale / self.scale
        return End(self.here.x, self.here.value, quality, self.model.gram * np.outer(units, units))

    def _measure(self) -> Task[None]:
        x, value, residuals, _ = self.here
        self.here = _, _, residuals, cost = self._with_penalty(
            x, value, self.penalty.deactivate(residuals)
        )
        # A variable that has outgrown its scale would be held to tiny steps.
        self._lengths = np.maximum(self._lengths, SCALE_PER_DISTANCE * np.abs(x - self.start.x))
        if self.known.noise:  # repeats have shown noise, which would swamp fine differences
            self.jacobians.widen(x)
        jacobian = yield from self.jacobians.at(x, residuals, self._lengths)
        self._keep_jacobian(jacobian)
        self.costs.append(cost)
        if self.penalty.has_strength_left:
            room = (np.array([self.space.lower, self.space.upper]) - x) / self._lengths
            free = LinearModel(jacobian, residuals, *room)
            self.penalty.activate(cost, free.gain(free.step_within(1.0)))
            self.here = self._with_penalty(x, value, residuals)
            jacobian = self.penalty.with_slopes(jacobian, self._lengths)
        # A variable that oscillates has more curvature than the Jacobian shows, and would keep the
        # trust region small for the others.
        move, is_damped = x - self._latest, len(self.costs) > 1 and self.model.damping > 0
        oscillates = (move * self._last_move < 0) & is_damped
        self._scale_factors = np.where(
            oscillates, SHRINK * self._scale_factors, np.minimum(GROW * self._scale_factors, 1)
        )
        self._latest, self._last_move = x, move
        # Coleman and Li's scaling slows a variable down as it nears a bound.
        falls = jacobian @ self.here.residuals > 0
        room = np.where(falls, x - self.space.lower, self.space.upper - x)
        factors = self._scale_factors * np.sqrt(np.clip(room / self._lengths, LEAST_ROOM, 1))
        self.scale = self._lengths * factors
        jacobian *= factors[:, np.newaxis]
        self._linearize(jacobian)

    def _keep_jacobian(self, jacobian: Matrix) -> None:
        """Keep a Jacobian for the result, if it is complete and at the lowest point so far."""
        (x, value, _, _), lowest, known = self.here, self.memory.lowest, self.known
        is_complete = len(self.space.movable) + known.problem.space.integers.sum() == len(x)
        if is_complete and (lowest is None or value <= lowest.value):
            units = (known.transform.stretch_at(x) * self._lengths)[:, np.newaxis]
            self.memory.lowest = Measured(known.transform.outward(x), value, jacobian / units)

    def iterate(self) -> Task[Quality | None]:
        """Take the steps from one Jacobian. Return how the search ends, if it does."""
        yield from self._measure()
        before = self.here
        if (ratio := (yield from self.advance())) and not self.has_user_jacobian:
            yield from self._broyden_steps(before, misses=int(ratio <= FAIR))
        if ratio or self._leaves_as:
            return self._leaves_as
        if self.penalty.is_active:
            self.penalty.release()
            return None
        return (yield from self._refine_or_end())

    def _is_worth_a_try(self, step: Vector, predicted: float) -> bool:
        self._leaves_as, cost = self._reason_to_leave(step, predicted), self.here.cost
        # Where the model fits exactly, even the last digits of a parameter gain much.
        least = NEGLIGIBLE if predicted < CLOSING_IN * cost else MACHINE_PRECISION
        is_real = predicted > MACHINE_PRECISION * cost and not self._is_within(step, least)
        return is_real and not self._leaves_as

    def _blames_the_jacobian(self, step: Vector, predicted: float) -> bool:
        is_in_doubt = predicted < SETTLED * self.here.cost or self.memory.spacing is None
        return is_in_doubt and self._is_within(step, SHORT)

    def _broyden_steps(self, old: FitPoint, misses: int) -> Task[None]:
        """Continue with Broyden updates, at one evaluation a step. Rejected steps update too."""
        worth, new = WORTH_A_SECANT * (old.cost - self.here.cost), self.here
        for _ in range(MOST_TRIES):
            jacobian, step = self.model.jacobian, (new.x - old.x) / self.scale
            missed = new.residuals - old.residuals - step.dot(jacobian)
            weights = step * self.model.gram.diagonal()  # so that the units do not matter
            self._linearize(jacobian + np.outer(weights / weights.dot(step), missed))
            old, step = self.here, self.model.step_within(self.radius)
            predicted = self.model.gain(step)
            is_promising = predicted > min(WORTH_A_SECANT * old.cost, worth)
            if not is_promising or self._is_within(step, NEGLIGIBLE):
                return
            there = yield from self._point_after(step)
            if (ratio := self._move(there, predicted)) > FAIR:
                self.radius = after_a_step(self.radius, math.sqrt(step.dot(step)), ratio)
            misses += ratio <= FAIR
            if there is None or misses > MOST_MISSES or there.cost > DIVERGING * old.cost:
                return
            new = there

    def _point_after(self, step: Vector) -> Task[FitPoint | None]:
        (value,) = yield [x := self.space.snap(self.here.x + step * self.scale)]
        return self._point(x, value)

    def _point(self, x: Vector, value: float) -> FitPoint | None:
        residuals = self.known.residuals_at(x)
        return None if residuals is None else self._with_penalty(x, value, residuals)

    def _with_penalty(self, x: Vector, value: float, residuals: Vector) -> FitPoint:
        residuals = self.penalty.with_residuals(residuals, x)
        return FitPoint(x, value, residuals, float(residuals.dot(residuals)) / 2)

    def _linearize(self, jacobian: Matrix) -> None:
        x, _, residuals, _ = self.here
        if self.limits:
            self.model = self._constrained_model(self.limits, x, jacobian, residuals)
        else:
            self.model = LinearModel(jacobian, residuals, *self._room_at(x))

    def _constrained_model(
        self, limits: LinearConstraints, x: Vector, jacobian: Matrix, residuals: Vector
    ) -> ConstrainedModel:
        transform = self.known.transform
        units = transform.stretch_at(x) * self.scale
        return ConstrainedModel(
            jacobian, residuals, self._room_at(x), limits, transform.outward(x), units
        )

    def _room_at(self, x: Vector) -> tuple[Vector, Vector]:
        """Return limits on the step that stop short of far bounds, where a term may vanish."""
        room = np.array([self.space.lower - x, self.space.upper - x])
        room *= np.where(np.abs(room) > NEAR_BOUND * self._first_scale, STEP_BACK, 1.0) / self.scale
        return room[0], room[1]

    def _is_within(self, step: Vector, share: float) -> bool:
        return all_of(np.abs(step) * self.scale <= share * self.jacobians.reach)

    def _reason_to_leave(self, step: Vector, predicted: float) -> Quality | None:
        """Tell whether the search heads for a known minimum, or is not going to be the best."""
        x, cost, monitor = self.here.x, self.costs[-1], self.monitor
        is_undamped = self.model.damping == 0
        if is_undamped and monitor.heads_for_known(x, cost, x + step * self.scale):
            return Quality.KNOWN
        if is_undamped and not self.penalty.is_active:
            if predicted < SETTLED * cost and monitor.is_beaten(x, cost):
                return Quality.CLOSE
            # A fit that is nearly as good as the best is finished, so that the result can list it.
            is_outclassed = monitor.is_beaten(x, (cost - OPTIMISM * predicted) / NEARLY_AS_GOOD)
            if is_outclassed or predicted < CLOSING_IN * cost:
                return Quality.ROUGH if is_outclassed else None
        if len(self.costs) > LOOK_BACK:
            gain = self.costs[-1 - LOOK_BACK] - cost
            first, second, third = self.costs[-3:]
            is_accelerating = second - third > first - second
            if not is_accelerating and monitor.is_beaten(x, cost - OPTIMISM * gain):
                return Quality.ROUGH
        return None

    def _refine_or_end(self) -> Task[Quality | None]:
        """When no step gains, either improve the differences or say how the search ends."""
        (x, _, residuals, cost), model = self.here, self.model
        step = model.step_within(1.0)
        at_minimum = model.gain(step) <= AT_MINIMUM * cost or self._is_within(step, 10 * NEGLIGIBLE)
        is_beaten = self.monitor.is_beaten(x, cost)
        is_final = (at_minimum and self.has_user_jacobian) or (
            is_beaten and self.memory.spacing is not None
        )
        if not is_final and (yield from self.jacobians.sharpen(x, residuals)):
            self.radius = max(self.radius, self.start.radius)
            return None
        return Quality.EXACT if at_minimum and model.gram.any() else Quality.STALLED
