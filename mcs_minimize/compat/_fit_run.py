"""One call of `curve_fit` as one run: SciPy's fit, a multistart, the search, and final checks."""

import math
import time
from contextlib import suppress
from functools import partial
from itertools import islice, product
from typing import TypeVar

import numpy as np

from ..archive.status import Status, Stop
from ..arrays import Mask, Matrix, Vector
from ..execution.afterwards import carry_out, complete_fit, evaluate_new
from ..execution.driver import Evaluate
from ..fitting import Review, SeparableSearch
from ..options import Options
from ..result.equivalence import curve_tolerance, same_curve
from ..search import Account, Job, Task
from ..solver import Core
from ._curve import Curve
from ._equivalents import EquivalentValues
from ._local_fit import SUCCESSES, CannotEvaluate, Fitted, LocalFit, covariance
from ._starts import Starts
from ._verdict import better, condition_of, same_variances

T = TypeVar("T")
SHARE_FOR_STARTS = 0.75  # the multistart's share of the budget that SciPy's fit has left
# The multistart's share of the stopping rule's wait, before the general search takes over.
SHARE_OF_THE_WAIT = 0.85
# After this share, look for magnitudes at which parameters with no effect start to matter.
SHARE_BEFORE_SIZES = 0.4
# A parameter diverges if it grows by this factor during this many evaluations per parameter that
# bring no significant gain.
DIVERGENT_GROWTH, CALLS_WITHOUT_GAIN = 1.5, 500
# Under noise: the draws for each parameter, and their largest share of the budget.
NOISY_DRAWS, NOISY_SHARE = 100, 0.25
# Tolerances for equally good fits: shares of the cost, and of the data's norm.
TIE, EXACT = 1e-5, 1e-7
# A parameter is ill determined above this relative standard error, or this condition number.
LARGE_RELATIVE_ERROR, ILL_CONDITIONED = 3.0, 1e6
MOST_REFITS = 4
CUT_SHORT = {Status.MAX_EVALUATIONS, Status.MAX_TIME, Status.MAX_ITERATIONS, Status.USER_STOP}


class FitRun:
    """The stages before and after the search. Each evaluates through the core.

    Each stage depends only on the residuals that it has asked for. So in a resumed run it asks for
    the same points again, and finds them in the checkpoint.
    """

    _core: Core
    _evaluate: Evaluate
    _search: SeparableSearch

    def __init__(
        self, curve: Curve, box: Matrix, guess: Vector | None, local: LocalFit, options: Options
    ) -> None:
        self._curve, self._box, self._guess, self._options = curve, box, guess, options
        self._scipys = local
        self._deadline = time.perf_counter() + options.maxtime
        self.starts = Starts(curve, box, guess)
        self.local: Fitted | None = None  # SciPy's fit
        self.best: Fitted | None = None
        self.local_took_all = False  # of the budget
        self.runaways = np.zeros(len(box), dtype=bool)

    @property
    def is_open(self) -> bool:
        """Whether some parameter lacks a bound."""
        return self._core.problem.space.has_open

    @property
    def is_linear(self) -> bool:
        return bool(self._search.project.linear.all())

    @property
    def is_noisy(self) -> bool:
        return self._core.archive.is_noisy

    @property
    def noise(self) -> float:
        return self._core.archive.noise

    def beforehand(self, core: Core, evaluate: Evaluate) -> None:
        self._core, self._evaluate = core, evaluate
        self._search = SeparableSearch(core.archive, self.starts, core.seed)
        if self._lacks_residuals(self._scipys.start):
            return  # the fit was too large to store all residuals, so resume from its best point
        budget = core.room() + core.archive.nfev
        if not self._options.noisy:  # or SciPy's differences would show only the noise
            self._fit_locally()
            self.local_took_all = self._scipys.points >= budget
        if self.is_open:
            self._do(self._multistart(budget - self._scipys.points), ends_with_the_run=True)
            try:  # only now does a resumed run know which wait applies
                core.check_the_wait()
            except Stop as stop:
                core.end(stop)

    def afterwards(self, core: Core, evaluate: Evaluate) -> None:
        complete_fit(core, evaluate)
        self.best = fit = better(self.local, core.result(), self._curve.size)
        if fit is None or self._options.noisy or (core.stop and core.stop.status in CUT_SHORT):
            return
        review = Review(self._search, self._curve.size)
        is_new = self.local is None or not self.local.cost <= fit.cost * (1 + TIE)
        if is_new and self.is_open and not callable(self._curve.slopes):
            # The search's differences suit noise better, and these suit any units and offsets.
            other = self._measured(review, fit, fit.x)
            fit = fit if same_variances(fit.jacobian, other.jacobian) else other
        space = core.problem.space
        is_far_out = np.abs(fit.x) > 0.99 * np.maximum(space.upper, -space.lower)
        self.runaways = space.open & (is_far_out | self._grown_without_gain(fit))
        self.best = fit = self._preferred(review, fit, is_drawn=is_new and self.is_open)
        if self.is_open and (suspects := _ill_determined(fit)):
            found = self._do(review.runaways(fit.x, suspects))
            if found is not None and found.any():
                self.runaways = found

    def _grown_without_gain(self, fit: Fitted) -> Mask:
        """Tell which parameters grew, to no distinct minimum, in a long stretch with no gain."""
        core, gain, x = self._core, self._core.patience.last_gain(), fit.x
        is_long = (
            self._options.tol > 0 and core.archive.count - gain.spent > CALLS_WITHOUT_GAIN * len(x)
        )
        has_stalled = not core.view.search.evidence.best_is_smooth
        is_ill_determined = has_stalled | np.isin(range(len(x)), _ill_determined(fit))
        return np.asarray(
            is_long & is_ill_determined & (np.abs(x) > DIVERGENT_GROWTH * np.abs(gain.x))
        )

    def _multistart(self, budget: int) -> Task[None]:
        local, guess, count = self.local, self._guess, len(self._box)
        if self._options.noisy:
            yield from self._search.sample(int(min(NOISY_DRAWS * count, NOISY_SHARE * budget)))
            return
        if local and local.code in SUCCESSES:
            self.starts.note_local_fit(local.x, local.residuals)
        guesses = [local.x] if local else []
        if guess is not None and not self.starts.trusts_the_guess:
            guesses.append(guess)
        search, most = self._search, SHARE_FOR_STARTS * budget
        is_poor = local and not self.starts.explains_the_data(local.residuals)
        if local and is_poor and (idle := np.asarray(~local.jacobian.any(axis=0))).any():
            yield from search.run(guesses, most, partial(self._has_time_left, SHARE_BEFORE_SIZES))
            guesses = []
            # A parameter with no effect at its guess may have a size that the data do not suggest.
            if not (search.best and self.starts.explains_the_data(search.best.residuals)):
                guesses = [revived := (yield from search.revived(local.x, idle))]
                self.starts.note_sizes(revived, revived != local.x)
        yield from search.run(guesses, most, partial(self._has_time_left, SHARE_OF_THE_WAIT))

    def _has_time_left(self, share: float, residuals: Vector | None) -> bool:
        """Tell whether the multistart may go on, given the residuals of its best settled fit."""
        core = self._core
        is_plausible = residuals is not None and self.starts.is_plausible(residuals)
        core.view.search.evidence.leaves_only_noise = is_plausible
        return core.patience.share_of_usual_wait() < share

    def _fit_locally(self) -> None:
        self._core.wants_slopes = callable(self._curve.slopes)
        try:
            self.local = self._scipys.run(self._answer)
        finally:
            self._core.wants_slopes = False

    def _answer(self, point: Vector) -> tuple[Vector, Matrix | None]:
        """Return the residuals and the user's Jacobian. Only `maxtime` cuts SciPy's fit short."""
        core, store = self._core, self._core.archive.residuals
        if not np.array_equal(x := core.problem.space.snap(point), point):
            raise CannotEvaluate
        if x.tobytes() not in core.archive.values:
            if time.perf_counter() >= self._deadline and core.archive.values:
                raise CannotEvaluate
            evaluate_new(core, self._evaluate, [x])
        if self._lacks_residuals(x):
            raise CannotEvaluate
        if (residuals := store.at(x)) is None:
            missing = core.archive.fun_at(x)
            residuals = np.full(store.length or self._curve.ydata.size, missing)
        return residuals, store.jacobian_at(x)

    def _lacks_residuals(self, x: Vector) -> bool:
        archive = self._core.archive
        return (
            archive.values.get(x.tobytes(), math.inf) < math.inf and archive.residuals.at(x) is None
        )

    def _do(self, task: Task[T], ends_with_the_run: bool = False) -> T | None:
        """Run a task, and return its result, or None if it is cut short."""
        returned = list[T]()

        def recorded() -> Task[None]:
            returned.append((yield from task))

        def evaluate(points: list[Vector]) -> None:
            if ends_with_the_run and self._core.stop:
                raise Stop(Status.CONVERGED)
            self._evaluate(points)

        with suppress(Stop):
            carry_out(Job(recorded(), Account()), self._core, evaluate, deadline=self._deadline)
        return returned[0] if returned else None

    def _measured(self, review: Review, fit: Fitted, x: Vector) -> Fitted:
        """Return the fit at `x`, with a Jacobian accurate even if its columns nearly cancel."""
        if (found := self._do(review.jacobian(x))) is None or not np.isfinite(found[0]).all():
            return fit
        (residuals, jacobian), loss = found, self._core.problem.loss
        assert loss
        jacobian = jacobian * loss.curvature_weights(residuals)[:, np.newaxis]
        cost = loss.cost(residuals)
        return Fitted(x, cost, residuals, jacobian, fit.message, fit.code, {}, is_scipys=False)

    def _preferred(self, review: Review, fit: Fitted, is_drawn: bool) -> Fitted:
        """Choose among equivalent fits, such as those with aliased frequencies.

        If the fit `is_drawn`, that is, comes from a random start, its signs, phases and origins are
        arbitrary, and are normalized too.
        """
        data, squares = self._curve.whitened_data, fit.residuals.dot(fit.residuals)
        if fit.residuals.size != data.size or data.size < 2:
            return fit
        floor, x, store = EXACT * self._curve.size, fit.x, self._core.archive.residuals
        goal = (
            squares + min(TIE * squares, curve_tolerance(fit.residuals) ** 2 / 4) + floor**2
        ) / 2
        with np.errstate(all="ignore"):
            others = EquivalentValues(
                self.starts.axes, fit.residuals + data, fit.jacobian, self._guess, self._box
            )
        kinds = [others.aliases, *[others.places, others.mirrors, others.angles] * is_drawn]
        for kind, i in product(kinds, range(len(x))):
            if self._search.project.linear[i] or not x[i]:
                continue
            with np.errstate(all="ignore"):
                values, starts = list(dict.fromkeys(kind(i, x[i])))[:MOST_REFITS], [x]
            if values and kind == others.aliases:
                self._do(self._search.examine([x]))
                shapes = ~self._search.project.linear & (np.arange(len(x)) != i)
                starts += islice(others.with_other_phases(x, shapes), MOST_REFITS)
            for value, start in product(values, starts):
                task = review.refit(start, i, value, goal, holds=kind != others.places)
                if (found := self._do(task)) is None or (residuals := store.at(found)) is None:
                    continue
                is_better = residuals.dot(residuals) < squares
                if is_better or same_curve(fit.residuals, residuals, 0, floor):
                    x = found
                    break
        return fit if x is fit.x else self._measured(review, fit, x)


@np.errstate(all="ignore")
def _ill_determined(fit: Fitted) -> list[int]:
    """Return the parameters whose order of magnitude is uncertain, the worst first."""
    if not np.isfinite(fit.jacobian).all():
        return []
    inverse = covariance(fit.jacobian, allows_singular=False)
    squares = fit.residuals.dot(fit.residuals)
    shares = np.ones(len(fit.x))
    if inverse is not None:
        variance = squares / max(len(fit.residuals) - len(fit.x), 1)
        shares = np.sqrt(variance * inverse.diagonal()) / np.abs(fit.x)
    # A parameter that is practically zero has a large relative error too, so exclude it.
    matters = np.linalg.norm(fit.jacobian * fit.x, axis=0) > math.sqrt(squares)
    is_suspect = matters & (
        (shares > LARGE_RELATIVE_ERROR) | (condition_of(fit.jacobian) > ILL_CONDITIONED)
    )
    return [i for i in np.argsort(-shares).tolist() if is_suspect[i]]
