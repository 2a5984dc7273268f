"""Runs the steps of the error analysis, and builds an `Uncertainty` from what is known so far."""

import math
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector
from ..problem.space import FARTHEST_HORIZON, means_no_bound
from ..result.outline import Outline
from ..result.uncertainty import Estimate, Profile, Uncertainty
from .bands import Propagation
from .coordinates import HORIZON, Coordinates
from .curvature import Curvature, measure_curvature
from .derived import DerivedProfile
from .doubts import NOT_COMPUTED, RIVAL_FLAG, Verdict, estimate, judge, open_end, widths_of
from .equivalents import EquivalentMinima
from .evaluation import Sample, SampleEvaluator, Task, one, together
from .hints import read_hints
from .profiles import Profiles
from .quantities import Quantity
from .refit import Point, Refit
from .variance import row_weights

MISMATCH = 0.1  # a larger rise at result.x means that `fun` is not the function that was minimized
UNLIKELY = 100  # the factor by which one draw of the noise may fall short of its usual size
# The decrease for a point to count as better; a tenth of a standard error gives half of it.
BETTER = 0.01
TOO_ROUGH = 0.02  # noise, as a share of the threshold, that spoils the second digit of an interval
# In a covariance this stands for a variance that is not finite. Unlike infinity, it drops out of
# a propagated error that does not depend on it.
NO_VARIANCE = float(np.finfo(float).max)


class Analysis:
    """Measures the curvature at a result and then, if `method` asks for them, the profiles."""

    def __init__(
        self,
        calls: SampleEvaluator,
        result: Any,
        outline: Outline,
        quantile: float,
        method: str,
        quantities: list[Quantity],
    ) -> None:
        self.calls, self.result, self.outline = calls, result, outline
        self.quantile, self.method, self.quantities = quantile, method, quantities
        x, varies = outline.x, outline.free & ~outline.choices
        self.varies, self.real = varies, varies & ~outline.integers
        bounds = np.column_stack([outline.lower, outline.upper])
        around = x[:, None] + np.outer(outline.periods.lengths, [-0.5, 0.5])
        bounds = np.where(outline.periods.axes[:, None], around, bounds)
        self._limits = np.where(varies[:, None], bounds, x[:, None])
        self.is_unbounded = means_no_bound(bounds) & (np.abs(bounds) / 10 > np.abs(x[:, None]))
        self.is_unbounded &= varies[:, None]
        self.bounds = self._within(np.where(self.real, FARTHEST_HORIZON, 0.0))
        self.noise = float(result.get("noise", 0.0)) / calls.scale.unit
        self.curvature: Curvature | None = None
        self.profiles: Profiles | None = None
        self.derived = {each.name: each.not_computed() for each in quantities}

    def run(self) -> Task[None]:
        calls = self.calls
        if not self.varies.any():
            self.derived = {each.name: each.exact() for each in self.quantities}
            return
        centre = yield from self._centre()
        points, rises = self._known()
        hints = read_hints(self.result, calls, self.varies, points, rises, self.quantile)
        hints = hints._replace(noise=max(hints.noise, self.noise))
        weights = row_weights(self.result, calls.problem.loss)
        curvature = yield from measure_curvature(
            calls, centre, self.real, self.bounds, hints, weights
        )
        self.curvature, self.noise = curvature, curvature.noise
        if self.method == "profile":
            within = rises < self.quantile**2 / 2
            yield from self._profile_all(centre, hints.reach, (points[within], rises[within]))
        if self.quantities:
            yield from self._derive()

    def _within(self, horizons: Vector) -> Matrix:
        """Return the bounds, with each missing one replaced by a finite limit far beyond x."""
        x = self.outline.x
        horizons = np.maximum(horizons, HORIZON * np.maximum(np.abs(x), self.outline.integers))
        ends = np.clip(np.outer(horizons, [-1, 1]), *self._limits.T[..., None])
        return np.where(self.is_unbounded, ends, self._limits)

    def _profile_all(
        self, centre: Sample, hinted: Matrix, known: tuple[Matrix, Vector]
    ) -> Task[None]:
        curvature, x = self.curvature, self.outline.x
        assert curvature
        spread = curvature.spread
        sizes = np.nan_to_num([curvature.widths, 1e-3 * spread], posinf=0.0).max(axis=0)
        # A variable that is zero and has no effect has no scale, so 1 is as good as any.
        self.bounds = self._within(HORIZON * np.where((sizes > 0) | (x != 0), sizes, 1.0))
        coordinates = Coordinates(
            x, self.bounds, self.outline.integers, self.outline.periods, curvature
        )
        refit = Refit(self.calls, coordinates, self.noise, self.real, self.quantile**2 / 2)
        origin = Point(centre, 0.0, coordinates.convert(curvature.model, x))
        # An error bar is symmetric in the transformed coordinates, and so may span decades.
        strides = self.quantile * spread / coordinates.stretch(x)
        ends = np.transpose([coordinates.moved(x, way * strides) for way in (-1, 1)])
        reach = np.where(np.isnan(hinted), ends - x[:, None], hinted)
        equivalents = EquivalentMinima(refit, origin, spread < np.inf)
        axes = np.flatnonzero(self.varies).tolist()
        self.profiles = Profiles(refit, origin, axes, reach, known, equivalents)
        yield from self.profiles.run()
        if (better := self.better()) is not None:  # then report the local minimum near it
            yield from refit.settle(better, origin.model, None)

    def _derive(self) -> Task[None]:
        """Propagate the covariance to each quantity, and then profile those that are numbers."""
        profiles, names = self.profiles, self.outline.names
        assert self.curvature
        parameters = self._parameters()
        linear = Propagation(self.curvature, self.bounds, self.quantile, parameters, profiles)

        def derive(quantity: Quantity) -> Task[None]:
            if profiles is None or quantity.shape:
                self.derived[quantity.name] = linear.band(quantity)
            else:
                profile = DerivedProfile(quantity, profiles, linear, parameters, names)
                self.derived[quantity.name] = yield from profile.run()

        # Bands cost no calls and go first, so that they are not lost if the budget runs out.
        ordered = sorted(self.quantities, key=lambda each: not each.shape)
        yield from together(map(derive, ordered), self.calls.width)

    def _centre(self) -> Task[Sample]:
        """Return the sample of the result, and make sure that `fun` is what it came from.

        It is evaluated at the next floating-point number, which also shows the rounding noise.
        """
        x = self.outline.x
        nudged = (np.where(self.real, np.nextafter(x, end), x) for end in self.bounds.T[::-1])
        for point in (*(each for each in nudged if (each != x).any()), x):
            if (sample := (yield from one(point))).has_value:
                break
        best, sign, unit = self.calls.scale
        # If a model fits its data exactly, the cost is only the model's numerical error, which may
        # differ by as much between calls.
        slack = (
            MISMATCH + 6 * self.noise + abs(best) / unit * (0.01 if self.outline.is_fit else 1e-12)
        )
        if not abs(sample.rise) <= slack:
            value = best + sign * unit * sample.rise  # which has lost its digits if it is tiny
            found = f"{value:.8g}" if abs(value) > 1e-8 * abs(best) else "nearly 0"
            raise ValueError(
                f"fun gives {found if sample.has_value else 'no value'} at result.x, where the "
                f"result has {best:.8g}; pass the function, args and loss that were minimized, "
                "with the residuals divided by any sigma of curve_fit. If its values are noisy, "
                "minimize it with noisy=True"
            )
        # The search's estimate of the noise may be a guess. Real noise shows in this sample too.
        self.noise = float(np.clip(self.noise, abs(sample.rise) / 2, UNLIKELY * abs(sample.rise)))
        return sample._replace(x=x)

    def _known(self) -> tuple[Matrix, Vector]:
        """Return the feasible points of the search and their rises."""
        outline, history = self.outline, self.outline.history
        points, gaps = outline.minima(self.result)
        for part in filter(None, (history, history.earlier)):
            points = np.vstack([points, part.x[part.feasible]])
            gaps = np.append(gaps, outline.sign * (part.fun[part.feasible] - outline.best))
        return outline.periods.near(points, outline.x), gaps / self.calls.scale.unit

    def better(self) -> Sample | None:
        lower = (e for e in self.calls.samples.values() if e.rise < -max(BETTER, 5 * self.noise))
        feasible = filter(self.calls.is_feasible, lower)
        return min(feasible, key=lambda each: (each.rise, each.x.tobytes()), default=None)

    @np.errstate(all="ignore")
    def summary(self, level: float, sentences: list[str]) -> Uncertainty:
        outline, n, parameters = self.outline, len(self.outline.x), self._parameters()
        std = np.array([each.std for each in parameters])
        repeats = self.profiles.equivalents.minima if self.profiles else []
        better, rivals = self.better(), self.profiles.rivals if self.profiles else []
        gaps = self.calls.scale.unit * np.array([each.rise for each in rivals])
        return Uncertainty(
            std=std,
            intervals=np.array([each.interval for each in parameters]),
            closed=np.array([each.closed for each in parameters]),
            level=level,
            better=None if better is None else better.x.copy(),
            nfev=self.calls.nfev,
            names=outline.names,
            doubts=[each.doubts for each in parameters],
            message=" ".join([*sentences, *self._warnings(better)]),
            x=outline.x,
            bounds=np.where(outline.periods.axes[:, None], [-np.inf, np.inf], outline.bounds),
            cov=self._covariance(std),
            profiles=[self._profile(i) for i in range(n)],
            threshold=self.quantile**2,
            unit=self.calls.scale.unit / 2,
            method=self.method,
            minima=(outline.periods.wrap(np.reshape([each.x for each in rivals], (-1, n))), gaps),
            reached=np.array([each.reached for each in parameters]),
            equivalent=outline.periods.wrap(np.reshape([each.x for each in repeats], (-1, n))),
            derived=self.derived.copy(),
        )

    def _parameters(self) -> list[Estimate]:
        """Return what is known so far of each variable."""
        outline, profiles, n = self.outline, self.profiles, len(self.varies)
        std = np.where(self.varies, np.nan, 0.0)
        if self.curvature is not None:
            # A bound can hide a flat direction, unless there are profiles to reveal it.
            std[self.real] = self.curvature.std(on_bounds=self.method == "profile")[self.real]
        verdicts = [[NOT_COMPUTED if varies else Verdict()] * 2 for varies in self.varies]
        intervals = np.where(self.varies[:, None], np.nan, self.bounds)
        if self.method == "covariance":
            ends = outline.x[:, None] + np.outer(self.quantile * std, [-1, 1])
            intervals = np.clip(ends, *self.bounds.T[..., None])
            ends[outline.periods.axes & (ends != intervals).any(axis=1) & (std > 0)] = np.inf
            verdicts = [list(map(_of_an_error_bar, ends[i], intervals[i])) for i in range(n)]
        elif profiles is not None:
            intervals, widths = profiles.intervals(), widths_of(profiles)
            for i in profiles.axes:
                verdicts[i] = [judge(profiles, i, side, outline.names, widths) for side in (0, 1)]
                if any(not each.is_reached and each != NOT_COMPUTED for each in verdicts[i]):
                    std[i] = np.inf
        is_whole_turn = outline.periods.axes & (np.ptp(intervals, axis=1) > outline.periods.lengths)
        intervals = np.where(is_whole_turn[:, None], self.bounds, intervals)
        is_unbounded = self.is_unbounded & (intervals == self.bounds)
        intervals = np.where(is_unbounded, [-np.inf, np.inf], intervals)
        remarks = [["held as chosen"] * bool(each) for each in outline.choices & outline.free]
        for i in np.flatnonzero(profiles.widened if profiles else []).tolist():
            remarks[i].append(RIVAL_FLAG)
        return [
            estimate(outline.x[i], std[i], intervals[i], verdicts[i], self.quantile, remarks[i])
            for i in range(n)
        ]

    def _covariance(self, std: Vector) -> Matrix:
        cov, unknown = np.zeros((len(std), len(std))), ~np.isfinite(std)
        if (curvature := self.curvature) is not None:
            root = (curvature.cov_on_bounds if self.method == "profile" else curvature.cov).root
            cov = np.where(unknown | unknown[:, None], 0.0, root @ root.T)
        cov[unknown, unknown] = NO_VARIANCE
        return cov

    def _profile(self, axis: int) -> Profile:
        if self.profiles is None:
            nothing = np.empty((0, len(self.varies)))
            return Profile(np.empty(0), np.empty(0), nothing, np.empty(0, dtype=np.intp))
        return self.profiles.profile(axis)

    def _warnings(self, better: Sample | None) -> list[str]:
        (best, sign, unit), sentences = self.calls.scale, []
        if better is not None:
            sentences.append(
                f"A better point was met, with {best + sign * unit * better.rise:.8g} against "
                f"{best:.8g}, so these errors are not those of the optimum. Search again with "
                "x0=errors.better."
            )
        if self.noise > TOO_ROUGH * self.quantile**2 / 2:
            # Only a repeated call could tell noise from steps, or from an inner solver's error.
            sentences.append(
                f"The values jump by about {self.noise * unit:.2g} between points that are all but "
                "equal, so the errors are rough."
            )
        if self.calls.failures:
            sentences.append(f"The evaluation failed at {self.calls.failures} point(s).")
        return sentences


def _of_an_error_bar(end: float, within_bounds: float) -> Verdict:
    if math.isnan(end):
        return NOT_COMPUTED
    if math.isinf(end):
        return open_end("not determined by the curvature")
    is_cut = end != within_bounds
    return open_end("error reaches a bound, so only a profile can tell") if is_cut else Verdict()
