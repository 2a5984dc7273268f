"""Says why a fit may be wrong, and what to try."""

import numpy as np
from scipy.optimize import OptimizeResult

from ..archive.status import Status
from ..arrays import Mask, Vector
from ._curve import Curve
from ._fit_run import FitRun
from ._verdict import RESIDUAL_ROUNDING

# The cost is still falling if the last quarter of a run lowered it by more than this share of it,
# plus this many times the noise.
FALLING, NOISE_MULTIPLE = 1e-4, 5
FLAT = 1e-4  # a curve is constant if its range is below this share of the data's
LIMITS = {
    Status.MAX_EVALUATIONS: "maxfev",
    Status.MAX_TIME: "maxtime",
    Status.MAX_ITERATIONS: "maxiter",
}
ADVICE = "Check the model and its units, or give bounds or a better p0."


class Doubts:
    """The warnings about the fit of a finished run."""

    def __init__(self, run: FitRun, curve: Curve, result: OptimizeResult, names: list[str]) -> None:
        assert run.best
        self._run, self._fit, self._curve, self._names = run, run.best, curve, np.array(names)
        self._limit = LIMITS.get(result["status"])
        costs = result["history"].fun
        # Under noise a search may spend a small budget on repeats, and gain nothing for a while.
        has_far_to_go = run.is_noisy and run.data.is_smooth(run.best.residuals)
        is_falling = has_far_to_go or _is_falling(costs, run.data.size, run.noise)
        self.is_unfinished = bool(self._limit and not run.best.is_scipys and is_falling)
        self._has_no_effect = np.asarray(~run.best.jacobian.any(axis=0))

    @np.errstate(all="ignore")
    def about_the_fit(self) -> str | None:
        """Return the most important warning about the fit, if there is any."""
        run, residuals, y = self._run, self._fit.residuals, self._curve.ydata
        if self.is_unfinished:
            return (
                f"The fit was still improving when {self._limit} ended it. Raise {self._limit}, "
                "or give bounds or a better p0."
            )
        if run.runaways.any():
            return (
                "The cost has no minimum, but falls or stays level as these parameters run away: "
                f"{self._listed(run.runaways)}. Bound or fix one of them, or use a simpler model."
            )
        if residuals.size != y.size or run.is_linear or run.data.is_explained(residuals):
            return None
        values = self._curve.unwhitened(residuals) + y.ravel()
        is_constant = np.ptp(values) < FLAT * np.ptp(y)
        if is_constant and (len(self._names) > 1 or self._has_no_effect.any()):
            return f"The model has gone flat: the fitted curve is a constant. {ADVICE}"
        if self._has_no_effect.any() and run.data.is_smooth(residuals):
            return f"The model has gone flat in {self._listed(self._has_no_effect)}. {ADVICE}"
        if run.lacks_a_bound and run.data.leaves_most_unexplained(residuals):
            return (
                "The fit explains less than half of the data, and what it leaves is not noise. "
                f"The search may have missed a better one. {ADVICE}"
            )
        return None

    def about_the_covariance(self) -> str:
        message = "Covariance of the parameters could not be estimated"
        if self._has_no_effect.any():
            message += f": the curve does not change with {self._listed(self._has_no_effect)}"
        return message

    def _listed(self, which: Mask) -> str:
        return ", ".join(self._names[which])


def _is_falling(costs: Vector, size: float, noise: float) -> bool:
    """Tell whether the last quarter of a run has improved significantly on the rest."""
    costs = np.fmin(costs, np.inf)
    least, before = costs.min(), costs[: len(costs) * 3 // 4].min(initial=np.inf)
    return bool(
        before - least > FALLING * least + NOISE_MULTIPLE * noise + (RESIDUAL_ROUNDING * size) ** 2
    )
