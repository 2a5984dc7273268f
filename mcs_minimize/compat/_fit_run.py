"""One call of `curve_fit` as one run: SciPy's fit, the search, and the choice of the best fit."""

import math
import time
from contextlib import suppress
from typing import TypeVar

import numpy as np

from ..archive.status import Status, Stop
from ..arrays import Mask, Matrix, Vector
from ..execution.afterwards import carry_out, complete_fit, evaluate_new
from ..execution.driver import Evaluate
from ..fitting import CurveData, EquivalentFits, Review
from ..options import Options
from ..result.equivalence import curve_tolerance, same_curve
from ..search import Account, Job, Task
from ..solver import Core
from ._local_fit import CannotEvaluate, Fitted, LocalFit, covariance
from ._verdict import better, condition_of, same_variances

T = TypeVar("T")
# A parameter diverges if it grows by this factor during this many evaluations per parameter that
# bring no significant gain.
DIVERGENT_GROWTH, CALLS_WITHOUT_GAIN = 1.5, 500
# If the search converged, an ill-determined one must grow by this factor: the valley is then flat
# to within rounding.
HUGE_GROWTH = 100
# Tolerances for equally good fits: shares of the cost, and of the data's norm.
TIE, EXACT = 1e-5, 1e-7
# A parameter is ill determined above this relative standard error, or this condition number.
LARGE_RELATIVE_ERROR, ILL_CONDITIONED = 3.0, 1e6
CUT_SHORT = {Status.MAX_EVALUATIONS, Status.MAX_TIME, Status.MAX_ITERATIONS, Status.USER_STOP}


class FitRun:
    """The stages before and after the search. Each evaluates through the core.

    Each stage depends only on the residuals that it has asked for. So in a resumed run it asks for
    the same points again, and finds them in the checkpoint.
    """

    _core: Core
    _evaluate: Evaluate
    _review: Review

    def __init__(self, data: CurveData, box: Matrix, local: LocalFit, options: Options) -> None:
        self.data, self._box, self._scipys, self._options = data, box, local, options
        self._deadline = time.perf_counter() + options.maxtime
        self.local: Fitted | None = None  # SciPy's fit
        self.best: Fitted | None = None
        self.local_took_all = False  # of the budget
        self.runaways = np.zeros(len(box), dtype=bool)

    @property
    def lacks_a_bound(self) -> bool:
        return self._core.problem.space.has_open

    @property
    def is_linear(self) -> bool:
        return bool(self._review.linear.all())

    @property
    def is_noisy(self) -> bool:
        return self._core.archive.is_noisy

    @property
    def noise(self) -> float:
        return self._core.archive.noise

    def beforehand(self, core: Core, evaluate: Evaluate) -> None:
        self._core, self._evaluate = core, evaluate
        assert core.fit
        self._review = Review(core.fit.separable, self.data.size)
        if self._lacks_residuals(self._scipys.start):
            return  # the fit was too large to store all residuals, so resume from its best point
        budget = core.room() + core.archive.nfev
        if not self._options.noisy:  # or SciPy's differences would show only the noise
            self._fit_locally()
            self.local_took_all = self._scipys.points >= budget

    def afterwards(self, core: Core, evaluate: Evaluate) -> None:
        complete_fit(core, evaluate)
        self.best = fit = better(self.local, core.result(), self.data.size)
        if fit is None or self._options.noisy or (core.stop and core.stop.status in CUT_SHORT):
            return
        is_new = self.local is None or not self.local.cost <= fit.cost * (1 + TIE)
        if is_new and self.lacks_a_bound and not core.problem.jac:
            # The search's differences suit noise better, and these suit any units and offsets.
            other = self._measured(fit, fit.x)
            fit = fit if same_variances(fit.jacobian, other.jacobian) else other
        space = core.problem.space
        is_far_out = np.abs(fit.x) > 0.99 * np.maximum(space.upper, -space.lower)
        self.runaways = space.open & (is_far_out | self._grown_without_gain(fit))
        self.best = fit = self._preferred(fit, is_drawn=is_new and self.lacks_a_bound)
        if self.lacks_a_bound and (suspects := _ill_determined(fit)):
            found = self._do(self._review.runaways(fit.x, suspects))
            if found is not None and found.any():
                self.runaways = found

    def _grown_without_gain(self, fit: Fitted) -> Mask:
        """Tell which parameters grew, to no distinct minimum, in a long stretch with no gain."""
        core, gain, n = self._core, self._core.patience.last_gain(), len(fit.x)
        is_long = self._options.tol > 0 and core.archive.count - gain.spent > CALLS_WITHOUT_GAIN * n
        growth = np.full(n, DIVERGENT_GROWTH)
        if core.view.search.evidence.best_is_smooth:
            growth = np.where(np.isin(range(n), _ill_determined(fit)), HUGE_GROWTH, np.inf)
        return np.asarray(is_long & (np.abs(fit.x) / growth > np.abs(gain.x)))

    def _fit_locally(self) -> None:
        self._core.wants_slopes = bool(self._core.problem.jac)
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
            residuals = np.full(store.length or self.data.y.size, missing)
        return residuals, store.jacobian_at(x)

    def _lacks_residuals(self, x: Vector) -> bool:
        archive = self._core.archive
        return (
            archive.values.get(x.tobytes(), math.inf) < math.inf and archive.residuals.at(x) is None
        )

    def _do(self, task: Task[T]) -> T | None:
        """Run a task, and return its result, or None if it is cut short."""
        returned = list[T]()

        def recorded() -> Task[None]:
            returned.append((yield from task))

        with suppress(Stop):
            carry_out(
                Job(recorded(), Account()), self._core, self._evaluate, deadline=self._deadline
            )
        return returned[0] if returned else None

    def _measured(self, fit: Fitted, x: Vector) -> Fitted:
        """Return the fit at `x`, with a Jacobian accurate even if its columns nearly cancel."""
        if (found := self._do(self._review.jacobian(x))) is None or not np.isfinite(found[0]).all():
            return fit
        (residuals, jacobian), loss = found, self._core.problem.loss
        assert loss
        jacobian = jacobian * loss.curvature_weights(residuals)[:, np.newaxis]
        cost = loss.cost(residuals)
        return Fitted(x, cost, residuals, jacobian, fit.message, fit.code, {}, is_scipys=False)

    def _preferred(self, fit: Fitted, is_drawn: bool) -> Fitted:
        """Choose among equivalent fits, such as those with aliased frequencies."""
        data, squares = self.data, fit.residuals.dot(fit.residuals)
        if fit.residuals.size != data.y.size or data.y.size < 2:
            return fit
        floor, tie = EXACT * data.size, min(TIE * squares, curve_tolerance(fit.residuals) ** 2 / 4)

        def is_as_good(other: Vector) -> bool:
            return other.dot(other) < squares or same_curve(fit.residuals, other, 0, floor)

        fits = EquivalentFits(data, self._box, fit.x, fit.residuals, fit.jacobian)
        self._do(fits.choose(self._review, (squares + tie + floor**2) / 2, is_as_good, is_drawn))
        return fit if fits.x is fit.x else self._measured(fit, fits.x)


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
