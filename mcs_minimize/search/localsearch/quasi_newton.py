"""The local search on a smooth function: BFGS steps on finite differences, within the bounds."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ...arrays import Vector, largest
from ...problem.space import Space
from ..evaluations import Evaluations
from ..jobs import Task
from ..numerics.bfgs import MEMORY, first_hessian, made_convex, rebuilt, updated
from ..numerics.box_qp import is_convex, predicted_change, solve_box_qp
from ..numerics.differences import Differences
from ..numerics.line import Line, line_search
from ..numerics.trust_region import after_a_line_search
from .extrapolation import PathExtrapolation
from .interface import End, Monitor, Quality, Start
from .steps import (
    MOST_RETREATS,
    OPTIMISM,
    Step,
    gradient_is_small,
    is_no_step,
    only_last_digits_left,
)

STEP_POINTS = 6
# A random start is far from any minimum, and BFGS gains little for many steps at a time on the way.
# So its optimism is multiplied by this, and applied to the best gain of this many steps.
FRESH_OPTIMISM, FRESH_MEMORY = 5, 6
# factor on the optimism if no variable is held: in a curved valley, gains come in bursts
SLOW_VALLEY = 5
STEPS_AFTER_EXTRAPOLATING = 5
# With several workers: the number from which a search of one point a round is too slow, and the
# multiples of a step that idle workers try.
WIDE = 4
OTHER_LENGTHS = (0.4, 2.5, 0.12, 7.0)
# the full step, whose differences are known, is kept if it has this share of the round's best gain
GOOD_SHARE = 0.7


@dataclass(frozen=True)
class QuasiNewton:
    """The method with its settings."""

    width: int = 1  # how many points can be evaluated side by side
    extrapolates: bool = False  # along a curved valley
    # Against a probe with no value, a model that is indefinite, and steps that waste a round.
    safeguards: bool = False

    def __call__(
        self, space: Space, start: Start, known: Evaluations, monitor: Monitor
    ) -> Task[End]:
        return _descend(_Descent(self, space, start, known, monitor))


def first_differences(space: Space, start: Start, second_probes: bool = False) -> Differences:
    """Return the differences with which a search from this start begins."""
    differences = Differences(space, space.scale_at(start.x), second_probes)
    if start.noise:
        differences.allow_for(start.noise, start.radius, abs(start.reference - start.value))
    if start.steps:
        differences.step_over(list(start.steps), start.radius)
    if start.spacing is not None and not start.steps:
        differences.spacing = start.spacing
    elif start.hessian is not None:
        differences.adapt(start.radius, start.value, start.hessian)
    return differences


def _descend(descent: "_Descent") -> Task[End]:
    """Descend until a minimum, or until it is not worth going on."""
    space, monitor = descent.space, descent.monitor
    path = PathExtrapolation(space.n, descent.start.is_resumed)
    yield from descent.measure_gradient()
    quality: Quality | None = None
    for count in range(monitor.most_steps):
        step = descent.propose()
        if not step.is_futile:
            if quality := descent.reason_to_stop(step):
                break
            is_report = count and count % (1 + space.n // 8) == 0
            if is_report and monitor.pauses(descent.x, descent.value):
                quality = Quality.PAUSED
                break
            if (yield from descent.take(step)):
                if descent.method.extrapolates and (
                    ahead := path.ahead(descent.x / descent.scale, descent.value)
                ):
                    path.note_outcome((yield from descent.extrapolate(*ahead)))
                continue
        # The model predicts no more gain: either this is the end, or the differences are too poor.
        if quality := descent.verdict_or_sharpen(step):
            break
        yield from descent.measure_gradient()
    if descent.differences.is_at_an_edge and quality in (Quality.EXACT, Quality.CLOSE):
        # the values may still fall along the edge of the region where they are finite
        quality = Quality.STALLED
    return End(descent.x, descent.value, quality or Quality.ROUGH, descent.hessian)


class _Descent:
    """The state of one search. Lengths and slopes are in units of the scale."""

    gradient: Vector

    def __init__(
        self, method: QuasiNewton, space: Space, start: Start, known: Evaluations, monitor: Monitor
    ) -> None:
        self.method, self.space, self.start = method, space, start
        self.known, self.monitor = known, monitor
        self.x, self.value, self.radius = start.x, start.value, start.radius
        self.hessian = start.hessian
        self.scale = space.scale_at(self.x)
        self.differences = first_differences(space, start, method.safeguards)
        self.gain = math.inf  # of the latest step
        self.gains = deque([math.inf], maxlen=FRESH_MEMORY if start.is_independent else 1)
        self._hessian_is_a_guess = self._may_forget = start.hessian is None
        self._pairs: deque[tuple[Vector, Vector]] = deque(maxlen=MEMORY)

    def measure_gradient(self) -> Task[None]:
        descent = max(abs(self.start.reference - self.value), self.start.value - self.value)
        self.differences.cliff = (descent or math.inf) + 100 * self.start.noise
        gradient = None
        if self.known.has_gradients:
            gradient = yield from self.differences.given(self.x, self.known.gradient_at)
        if gradient is None:
            gradient = yield from self.differences.gradient(self.x, self.value, self.hessian)
        self.gradient = gradient

    def propose(self, across: Vector | None = None) -> Step:
        """Return the model's minimizer within the bounds, shortened to twice the radius.

        A step `across` a direction hardly moves along it.
        """
        x, scale, gradient = self.x, self.scale, self.gradient
        model = first_hessian(gradient, self.radius) if self.hessian is None else self.hessian
        if model is None:
            return Step(np.zeros_like(x), 0.0, 0.0, np.eye(len(x)), is_futile=True)
        lower, upper = (self.space.lower - x) / scale, (self.space.upper - x) / scale
        stiffened = model if across is None else model + model.trace() * np.outer(across, across)
        move = solve_box_qp(gradient, stiffened, lower, upper)
        if (length := largest(move)) > 2 * self.radius:
            move, length = move * (2 * self.radius / length), 2 * self.radius
        predicted = -predicted_change(gradient, model, move)
        rounding = self.differences.rounding(self.value)
        futile = not predicted > 2 * rounding or max(predicted, self.gain) < 300 * rounding
        return Step(move, length, predicted, model, futile or is_no_step(move, length, x, scale))

    def reason_to_stop(self, step: Step) -> Quality | None:
        start, monitor, x, value = self.start, self.monitor, self.x, self.value
        if gradient_is_small(start, monitor, self.gradient, x, self.scale, value):
            return Quality.EXACT
        goal = x + step.move * self.scale
        if self.hessian is not None and monitor.heads_for_known(x, value, goal):
            return Quality.KNOWN
        optimism = OPTIMISM * (SLOW_VALLEY if len(self.space.movable) == len(x) else 1)
        if self.known.has_gradients:
            optimism = OPTIMISM * len(x)  # a step is that much cheaper than with differences
        optimism *= FRESH_OPTIMISM if start.is_independent else 1
        if monitor.is_beaten(x, value - optimism * max(step.predicted, *self.gains)):
            return Quality.ROUGH
        if monitor.defers_polishing and only_last_digits_left(start, step, value, self.gain):
            return Quality.CLOSE
        return None

    def take(self, step: Step) -> Task[bool]:
        """Search along the step. If that gains, move there, learn from it and return True."""
        line = Line(self.space, self.x, self.value, step.move * self.scale)
        yield from _search(line, float(self.gradient.dot(step.move)), self)
        if line.best_value >= self.value:
            return False
        x_old, gradient_old, self.gain = self.x, self.gradient, self.value - line.best_value
        self.x, self.value = line.best()
        self.gains.append(self.gain)
        move = (self.x - x_old) / self.scale
        length = largest(move)
        is_wide = self.method.width >= WIDE
        # Among several workers a step that is too long wastes a whole round.
        caution = 4 if is_wide and self.method.safeguards and line.best_step < 1 else 1
        self.radius = after_a_line_search(self.radius, length / caution)
        if self.hessian is not None and not (is_wide and line.best_step == 1):
            self.differences.adapt(length, self.value, self.hessian)
        yield from self.measure_gradient()
        change = self.gradient - gradient_old
        if self.known.has_gradients and self._may_forget and move.dot(change) > 0:
            self._pairs.append((move, change))
            self.hessian = rebuilt(self._pairs)
        elif self.method.safeguards and not (
            move @ step.model @ move > 0 and is_convex(step.model)
        ):
            # Rounding has left a negative curvature, which no update would ever remove.
            self.hessian = made_convex(step.model)
        else:
            self.hessian = updated(step.model, move, change, self._hessian_is_a_guess)
        self._hessian_is_a_guess = False
        return True

    def extrapolate(self, goal: Vector, direction: Vector) -> Task[bool]:
        """Extrapolate along a valley, and descend across it. Go back unless that is lower."""
        before = self.x, self.value, self.gradient, self.hessian, self.radius, self.gain
        least, x = self.value, self.space.snap(goal * self.scale)
        (value,) = yield [x]
        if value < math.inf:
            self.x, self.value, self.radius = x, value, largest((x - self.x) / self.scale)
            yield from self.measure_gradient()
            for _ in range(STEPS_AFTER_EXTRAPOLATING):
                step = self.propose(across=direction)
                if step.is_futile or not (yield from self.take(step)) or self.value < least:
                    break
        if not (has_gained := self.value < least):
            self.x, self.value, self.gradient, self.hessian, self.radius, self.gain = before
        return has_gained

    def verdict_or_sharpen(self, step: Step) -> Quality | None:
        """After a step that did not gain, say how the search ends, or improve the differences."""
        rounding = self.differences.rounding(self.value)
        sees_a_slope = any(self.gradient.tolist()) or self.differences.saw_a_rise
        in_a_corner = step.length == 0
        down_to_rounding = step.predicted < 1e3 * rounding and self.gain < 1e6 * rounding
        if sees_a_slope and (in_a_corner or down_to_rounding):
            return Quality.EXACT
        if self.monitor.is_beaten(self.x, self.value):
            return Quality.ROUGH
        has_moved = self.gain < math.inf
        if self.differences.central and step.is_futile and (sees_a_slope or has_moved):
            return Quality.EXACT
        if self.differences.sharpen(self.value, self.hessian, not sees_a_slope):
            return None
        negligible = 0 < step.predicted < 1e3 * rounding or 0 < step.length < 1e-8
        return Quality.EXACT if negligible else Quality.STALLED


def _search(line: Line, slope: float, descent: _Descent) -> Task[None]:
    """Try the model's step; backtrack until it gains, or extend it if a parabola predicts more."""
    line.low = 0.0
    differences, has_gradients = descent.differences, descent.known.has_gradients
    lengths, width = [1.0], 1 if has_gradients else descent.method.width
    if width >= WIDE and (spare := width - 1 - len(line.space.movable)) >= 0:
        # Idle workers take the differences that follow if the step is good, and try other lengths.
        lengths += OTHER_LENGTHS[:spare]
        probes, _ = differences.probes(line.point(1.0))
        values = yield [*map(line.point, lengths), *probes]
        if line.start_value - values[0] > GOOD_SHARE * (line.start_value - min(values)) > 0:
            yield from line.try_steps([1.0])
            return
    yield from line.try_steps(lengths)
    # With no model, the step's length is a guess, and a narrow valley needs a far shorter one.
    is_a_guess = descent.hessian is None and descent.method.safeguards
    for _ in range(MOST_RETREATS * (2 if is_a_guess else 1)):
        if line.best_value < line.start_value:
            break
        shortest = line.steps[1]
        if -slope * shortest < 100 * differences.rounding(line.start_value):
            return  # a shorter step could gain no more than rounding errors
        bend = (line.values[1] - line.start_value - slope * shortest) / shortest**2
        vertex = -slope / (2 * bend) if 0 < bend < math.inf else shortest / 4
        yield from line.try_steps([min(max(vertex, shortest / 10), shortest / 2)])
    # With the user's gradient a whole new step costs no more than a further point on this one.
    if len(line.steps) == 2 and not has_gradients:
        yield from line_search(line, 1.0, STEP_POINTS, slope)
