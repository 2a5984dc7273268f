"""The local search under constraints: sequential quadratic programming on finite differences."""

from collections import deque
from math import inf

import numpy as np

from ...archive.constrained import Trial
from ...arrays import Matrix, Vector, largest
from ...problem.space import Space
from ..evaluations import Evaluations
from ..jobs import Task, relay
from ..numerics.bfgs import MOST_SHRINKAGE, first_hessian, updated
from ..numerics.differences import EPSILON
from .interface import End, Monitor, Quality, Start
from .linearization import Linearization, Linearizer
from .steps import LAST_DIGITS, MOST_RETREATS, OPTIMISM, SMALL_STEP, gradient_is_small, is_no_step

MOST_CORRECTIONS = 4
# A step need only beat the worst of this many iterates (a nonmonotone line search). Insisting on a
# gain at every step makes progress along a curved constraint slow.
MEMORY = 8
LONG_STEP = 0.05  # share of the scale; a longer step must gain on the current iterate
# A step is shortened, this often at most, if its violation exceeds the predicted one by this share
# of its length. The penalties cover only the constraints that have been active.
MOST_CUTS, TRUSTED_ERROR = 3, 0.3
# If an infeasible iterate beats the best point by WORTH_FOLLOWING of its value, a feasible point
# beside it is sought in this many tries. Each aims further inside, by TILT times its distance.
FOLLOWING_TRIES, WORTH_FOLLOWING, TILT = 2, 0.003, 0.2
MOST_IDLE = 3  # steps in a row that gain no more than rounding
MOST_EXTENSIONS = 4  # of one step
# The curvature along a step, as a share of the model's: below FLAT the step is extended, and the
# model is scaled by at least FLATTEST. Less than NO_CURVATURE is lost in the differences' errors.
FLAT, FLATTEST, NO_CURVATURE = 0.3, 0.2, 1e-3


class _SizesLearnt(Exception):
    """The first value of the nonlinear constraints tells their number, and voids the models."""


def sqp(
    space: Space,
    start: Start,
    known: Evaluations,
    monitor: Monitor,
    keeps_close: bool,
    kind: type[Linearizer] = Linearizer,
) -> Task[End]:
    """Descend from the start, which need not be feasible.

    If it `keeps_close` to the constraints, the best feasible point follows its iterates. If not,
    its steps are the plain ones of `preset="nag"`, which must not change.
    """

    def until_sizes_are_known(points: Matrix) -> Task[list[float]]:
        values = yield points
        if known.constraints.knows_sizes:
            raise _SizesLearnt(points[int(np.argmin(values))])
        return values

    if not known.constraints.knows_sizes:
        task = _descend(space, start, known, monitor, keeps_close, kind)
        try:
            return (yield from relay(task, until_sizes_are_known))
        except _SizesLearnt as learnt:
            start = start._replace(x=known.transform.box.snap(learnt.args[0]), hessian=None)
    return (yield from _descend(space, start, known, monitor, keeps_close, kind))


def _descend(
    space: Space,
    start: Start,
    known: Evaluations,
    monitor: Monitor,
    keeps_close: bool,
    kind: type[Linearizer],
) -> Task[End]:
    scale = usual_scale = space.scale_at(start.x)
    constraints = known.constraints
    linearizer = kind(space, start, known, scale, keeps_close)
    radius, hessian = start.radius, start.hessian
    here = yield from linearizer.at(known.trial_at(start.x))
    if keeps_close and space.has_open and hessian is None:
        scale = here.natural_scale()
        slopes = here.slopes * scale / linearizer.scale
        pieces, linearizer = linearizer.pieces, kind(space, start, known, scale, keeps_close)
        linearizer.pieces = pieces
        here = linearizer.model(here.trial, slopes)
    # The iterates violate a nonlinear equality until the very end, so a step does not show which
    # minimum they approach.
    has_curved_equality = constraints.equal[len(known.problem.constraints.offset) :].any()
    may_foresee = not (keeps_close and has_curved_equality)
    merit = Merit(known)
    quality, gain, idle, is_a_guess = Quality.ROUGH, inf, 0, hessian is None

    for _ in range(monitor.most_steps):
        x = here.trial.x
        model = first_hessian(here.gradient, radius) if hessian is None else hessian
        model = np.eye(space.n) if model is None else model
        step, multipliers = here.best_step(model, 4 * radius)
        merit.raise_penalties(multipliers)
        value = merit.of(here.trial)
        predicted = value - merit.after(here, step)
        length = largest(step)
        constraints.learn_from_jacobian(here.jacobian, here.rounding)
        feasible, is_inside = known.is_feasible(x), known.needs_no_correction(x)
        slopes = here.gradient + multipliers @ here.jacobian
        # However tiny, a step onto the constraints is worth taking.
        least_gain = 4 * EPSILON * abs(value) + start.noise
        negligible = is_no_step(step, length, x, scale) or not predicted > least_gain
        nothing_left = length == 0 or (is_inside and negligible)
        if is_inside and gradient_is_small(start, monitor, slopes, x, scale, value):
            quality = Quality.EXACT
            break
        is_close = length < SMALL_STEP and predicted < LAST_DIGITS * (start.reference - value) < inf
        if is_close and feasible and monitor.defers_polishing and hessian is not None:
            quality = Quality.CLOSE
            break
        if not nothing_left and hessian is not None:
            if may_foresee and monitor.heads_for_known(x, known.value_at(x), x + step * scale):
                quality = Quality.KNOWN
                break
            optimistic = here.trial.objective - OPTIMISM * max(predicted, gain)
            if known.best_is_feasible and monitor.is_beaten(x, optimistic):
                break

        if keeps_close and not feasible:
            yield from _follow(here, model)
        if keeps_close and length > LONG_STEP:
            merit.recent.clear()
        search = _search(here, model, step, merit, predicted, MOST_CUTS * keeps_close)
        trial = None if nothing_left or idle == MOST_IDLE else (yield from search)
        if trial is None:
            settled = nothing_left and feasible and gain < 1e6 * EPSILON * abs(value)
            if settled or idle == MOST_IDLE or not linearizer.sharpen():
                at_minimum = feasible and (nothing_left or length < SMALL_STEP)
                quality = Quality.EXACT if at_minimum else Quality.STALLED
                break
            here = yield from linearizer.at(here.trial)
            continue

        if is_whole := keeps_close and largest(here.step_to(trial)) > 0.9 * length:
            trial, model = yield from _extend(here, model, trial, merit, 4 * radius)
        gain = abs(value - merit.of(trial))
        idle = idle + 1 if keeps_close and feasible and gain < 400 * EPSILON * abs(value) else 0
        old, step = here.trial, here.step_to(trial)
        radius = max(2 * largest(step), radius / 2)
        here = yield from linearizer.at(trial, step, hessian)
        if old.fun is not None:
            merit.recent.append(old)
            change = here.gradient + multipliers @ here.jacobian - slopes
            if not keeps_close or step @ change > NO_CURVATURE * (step @ model @ step):
                hessian, is_a_guess = updated(model, step, change, is_a_guess), False
            else:
                hessian = model * (MOST_SHRINKAGE if is_whole else 1.0)
        may_pause = linearizer.may_pause and known.is_feasible(trial.x)
        if may_pause and monitor.pauses(trial.x, trial.objective):
            quality = Quality.PAUSED
            break

    x = here.trial.x
    is_ahead = here.trial.objective < known.best_value or not known.best_is_feasible
    if constraints.insists_on_inequalities and is_ahead and not known.is_feasible(x):
        x = yield from _restore(linearizer, here)
    is_stranded = quality is Quality.STALLED and known.best_is_feasible and not known.is_feasible(x)
    if keeps_close and is_stranded and not known.space.has_integers:
        quality = Quality.KNOWN  # it is no local minimum, and confirms none
    if hessian is not None and scale is not usual_scale:
        hessian = hessian * np.outer(usual_scale / scale, usual_scale / scale)
    return End(x, known.value_at(x), quality, hessian)


def _follow(here: Linearization, model: Matrix) -> Task[None]:
    """Look for a feasible point beside an iterate, as the run may end before the search does.

    The iterates approach a curved constraint from outside, so only the last would be feasible.
    """
    known, new = here.known, here.trial
    lead = known.best_value - new.objective if known.best_is_feasible else inf
    misses_equalities = (np.abs(here.levels) > known.constraints.tolerances)[here.equal].any()
    if misses_equalities or not lead > WORTH_FOLLOWING * abs(new.objective):
        return
    for tries in range(1, FOLLOWING_TRIES + 1):
        step = here.corrected(new, model, tries * TILT)
        if step is None or not here.rise(step) < lead:
            return
        new = yield from here.try_step(step)
        if known.is_feasible(new.x):
            return


def _restore(linearizer: Linearizer, here: Linearization) -> Task[Vector]:
    """Restore feasibility, whatever the objective, so that the descent is not wasted."""
    known, start = here.known, here.trial.x
    for _ in range(MOST_CORRECTIONS):
        if (step := here.step_onto()) is None:
            break
        trial = yield from here.try_step(step)
        if known.is_feasible(trial.x):
            return min(start, trial.x, key=known.value_at)
        if not known.constraints.excess(trial) < 10 * known.constraints.excess(here.trial):
            break
        here = yield from linearizer.at(trial)
    return start


class Merit:
    """The objective plus a penalty on each violation that is just large enough to be exact."""

    def __init__(self, known: Evaluations) -> None:
        self.known = known
        self.recent: deque[Trial] = deque(maxlen=MEMORY)
        self.penalties = self.multipliers = np.zeros(0)

    def raise_penalties(self, multipliers: Vector) -> None:
        self.multipliers = multipliers
        needed = 1.5 * np.abs(multipliers)
        old = self.penalties if len(self.penalties) == len(needed) else needed
        self.penalties = np.maximum(needed, (needed + old) / 2)

    def of(self, trial: Trial) -> float:
        """Return a trial's merit. If the objective was not called, that is only the penalty."""
        return (0.0 if trial.fun is None else trial.objective) + self._penalty(trial.levels)

    def after(self, here: Linearization, step: Vector) -> float:
        """Return the merit that the linearization expects after a step."""
        before, after = here.levels, here.levels + here.jacobian @ step
        change = here.rise(step) + self._penalty(after) - self._penalty(before)
        return self.of(here.trial) + change

    def accepts(self, old: Trial, new: Trial, predicted: float) -> bool:
        if any(new.levels is visited.levels for visited in (old, *self.recent)):
            return False  # the nonmonotone rule must not cycle
        if (old.fun is None) != (new.fun is None):
            return new.objective < inf  # into the region of keep_feasible, never out of it
        if new.fun is not None and np.isnan(new.levels).any():
            return False
        if self.of(new) < max(map(self.of, [old, *self.recent])) - 1e-4 * predicted:
            return True
        # The last moves onto the constraints change the merit by less than its rounding.
        level = self.of(new) <= self.of(old) + 16 * EPSILON * abs(self.of(old)) + self.known.lead
        return level and self.known.constraints.excess(new) < self.known.constraints.excess(old) / 2

    def would_gain_on_constraints(self, here: Linearization, new: Trial) -> bool:
        """Tell whether, to first order, `new` would be a gain if it were moved onto them."""
        levels = new.levels[: len(self.multipliers)]
        return bool(here.terms_at(new)[0] + self.multipliers @ levels < self.of(here.trial))

    def _penalty(self, levels: Vector) -> float:
        violations = self.known.constraints.violations(levels)[: len(self.penalties)]
        return float(np.nansum(self.penalties * violations))


def _search(
    here: Linearization, model: Matrix, step: Vector, merit: Merit, predicted: float, cuts: int
) -> Task[Trial | None]:
    """Return an acceptable point along the step, with second-order corrections."""
    old, share = here.trial, 1.0
    for retreats in range(MOST_RETREATS + 1):
        new = first = yield from here.try_step(share * step)
        error = here.error_at(new) if retreats < cuts and new.fun is not None else 0.0
        if error > TRUSTED_ERROR:
            share *= min(max(TRUSTED_ERROR / error, 0.3), 0.7)
            continue
        excess = inf
        for _ in range(MOST_CORRECTIONS):
            if merit.accepts(old, new, share * predicted):
                return new
            # Points that keep_feasible withholds cost no evaluation, so correcting them is free.
            before, excess = excess, here.excess_at(new)
            worth_it = new.fun is None or (
                excess < before / 2 and merit.would_gain_on_constraints(here, new)
            )
            if not worth_it or (corrected := here.corrected(new, model)) is None:
                break
            new = yield from here.try_step(corrected)
        if merit.accepts(old, new, share * predicted):
            return new
        bend = (merit.of(first) - merit.of(old) + share * predicted) / share**2
        fits = first.fun is not None and 0 < bend < inf
        share = min(max(predicted / (2 * bend), share / 10), share / 2) if fits else share / 3
    return None


def _extend(
    here: Linearization, model: Matrix, trial: Trial, merit: Merit, reach: float
) -> Task[tuple[Trial, Matrix]]:
    """Go further while the Lagrangian is much flatter than the model, and flatten that to match.

    A try costs one evaluation, where the next step would cost one for each variable.
    """
    for _ in range(MOST_EXTENSIONS):
        step = here.step_to(trial)
        rises = here.terms_at(trial) - here.terms_at(here.trial)
        bends = rises - np.append(here.gradient @ step, here.jacobian @ step)
        share = 2 * (bends[0] + merit.multipliers @ bends[1:]) / (step @ model @ step)
        if not (-inf < share < FLAT and largest(step) > SMALL_STEP):
            break
        flatter, reach = model * max(share, FLATTEST), max(reach, 4 * largest(step))
        longer, _ = here.best_step(flatter, reach)
        if not np.linalg.norm(longer - step) > np.linalg.norm(step) / 2:
            break
        new = yield from here.try_step(longer)
        is_lower = new.fun is not None and merit.of(new) < merit.of(trial)
        if not is_lower or np.isnan(new.levels).any() or here.error_at(new) > TRUSTED_ERROR:
            break
        trial, model = new, flatter
    return trial, model
