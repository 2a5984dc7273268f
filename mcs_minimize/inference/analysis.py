"""The order of the work, and the `Uncertainty` that can be made of it at any moment."""

import math
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector
from ..result.outline import SIDES, Outline
from ..result.uncertainty import Profile, Uncertainty
from .coordinates import Coordinates
from .curvature import Curvature, measure_curvature, voided
from .evaluation import Evaluations, Sample, Task, one
from .hints import read_hints
from .profiles import Profiles
from .refit import Point, Refit

NO_BOUND = 1e20  # as in the search
HORIZON = 1e6  # times its size: how far a variable is followed where it has no bound
MISMATCH = 0.1  # the rise at the result itself that shows another function
BETTER = 0.01  # the fall that makes a point better; a tenth of a standard error gives half of it
TOO_ROUGH = 0.02  # noise, as a share of the threshold, that spoils the second digit of an interval
LOPSIDED = 2  # the factor by which an end may differ from that of an error bar, unremarked
CAUSES = {
    "bound": "not determined {way}",
    "constraint": "{side} end set by a constraint",
    "no value": "no value found beyond the {side} end",
    "unsettled": "{side} end uncertain: its refit did not converge",
}


class Analysis:
    """Measures the curvature at a result and then, if `method` asks for them, the profiles."""

    def __init__(
        self, calls: Evaluations, result: Any, outline: Outline, quantile: float, method: str
    ) -> None:
        self.calls, self.result, self.outline = calls, result, outline
        self.quantile, self.method = quantile, method
        x, varies = outline.x, outline.free & ~outline.choices
        self.varies, self.real = varies, varies & ~outline.integers
        bounds = np.column_stack([outline.lower, outline.upper])
        self.is_endless = np.abs(bounds) >= np.maximum(NO_BOUND, 10 * np.abs(x[:, None]))
        horizons = np.outer(HORIZON * np.maximum(np.abs(x), 1.0), [-1, 1])
        bounds = np.where(self.is_endless, horizons, bounds)
        self.bounds: Matrix = np.where(varies[:, None], bounds, x[:, None])
        self.noise = float(result.get("noise", 0.0)) / calls.scale.unit
        self.curvature: Curvature | None = None
        self.profiles: Profiles | None = None

    def run(self) -> Task[None]:
        calls, outline, loss = self.calls, self.outline, self.calls.problem.loss
        if not self.varies.any():
            return
        centre = yield from self._centre()
        points, rises = self._known()
        hints = read_hints(self.result, calls, self.varies, points, rises, self.quantile)
        weights = np.empty(0)
        if loss:
            rates = loss.softening_rates(self.result.fun)
            weights = np.where(rates > 0, loss.curvature_weights(self.result.fun) / rates, 0.0)
        self.curvature = curvature = yield from measure_curvature(
            calls,
            centre,
            self.real,
            self.bounds,
            hints._replace(noise=max(hints.noise, self.noise)),
            weights,
        )
        self.noise = curvature.noise
        if self.method == "covariance":
            return
        coordinates = Coordinates(outline.x, self.bounds, outline.integers, curvature)
        refit = Refit(calls, coordinates, self.noise, self.real, self.quantile**2 / 2)
        origin = Point(centre, 0.0, coordinates.convert(curvature.model, outline.x))
        # An error bar is symmetric in the coordinates, and so may reach over decades.
        strides = self.quantile * curvature.spread / coordinates.stretch(outline.x)
        ends = np.transpose([coordinates.moved(outline.x, way * strides) for way in (-1, 1)])
        reach = np.where(np.isnan(hints.reach), ends - outline.x[:, None], hints.reach)
        within = rises < refit.threshold
        self.profiles = Profiles(refit, origin, reach, (points[within], rises[within]))
        yield from self.profiles.run()
        if (better := self.better()) is not None:  # then report the bottom of its valley
            yield from refit.settle(better, origin.model, None)

    def _centre(self) -> Task[Sample]:
        """Return the sample of the result, and make sure that `fun` is what it came from.

        The next floating-point number serves for that, and also shows the noise of rounding.
        """
        x = self.outline.x
        nudged = (np.where(self.real, np.nextafter(x, end), x) for end in self.bounds.T[::-1])
        for point in (*(each for each in nudged if (each != x).any()), x):
            if (sample := (yield from one(point))).has_value:
                break
        best, sign, unit = self.calls.scale
        # Where a model meets its data, its own error is all the cost, and may differ by as much.
        slack = MISMATCH + 6 * self.noise + (0.01 * best / unit if self.outline.is_fit else 0.0)
        if not abs(sample.rise) <= slack:
            found = f"{best + sign * unit * sample.rise:.8g}" if sample.has_value else "no value"
            raise ValueError(
                f"fun gives {found} at result.x, where the result has {best:.8g}; pass the "
                "function, args and loss that were minimized. If its values are noisy, minimize "
                "it with noisy=True"
            )
        self.noise = max(self.noise, abs(sample.rise) / 2)
        return sample._replace(x=x)

    def _known(self) -> tuple[Matrix, Vector]:
        """Return the feasible points of the search and their rises."""
        outline, history = self.outline, self.outline.history
        points, gaps = outline.minima(self.result)
        for part in filter(None, (history, history.earlier)):
            points = np.vstack([points, part.x[part.feasible]])
            gaps = np.append(gaps, outline.sign * (part.fun[part.feasible] - outline.best))
        return points, gaps / self.calls.scale.unit

    def better(self) -> Sample | None:
        lower = (e for e in self.calls.samples.values() if e.rise < -max(BETTER, 5 * self.noise))
        feasible = filter(self.calls.is_feasible, lower)
        return min(feasible, key=lambda each: (each.rise, each.x.tobytes()), default=None)

    @np.errstate(all="ignore")
    def summary(self, level: float, sentences: list[str]) -> Uncertainty:
        outline, n = self.outline, len(self.outline.x)
        cov = self._covariance()
        if self.method == "covariance":
            intervals, doubts = self._symmetric_intervals(np.sqrt(cov.diagonal()))
        else:
            intervals, doubts = self._profile_intervals()
        is_open = np.array([[bool(text) for text in pair] for pair in doubts])
        if self.method == "profile":
            cov = voided(cov, (is_open & ~np.isnan(intervals)).any(axis=1), np.inf)
        std, is_endless = np.sqrt(cov.diagonal()), self.is_endless & (intervals == self.bounds)
        intervals = np.where(is_endless, [-np.inf, np.inf], intervals)
        remarks = [_merged(*pair) for pair in doubts]
        for i in np.flatnonzero(self.profiles.widened if self.profiles else []):
            remarks[i].append("interval spans a rival minimum")
        for i in np.flatnonzero(outline.choices & outline.free):
            remarks[i].append("held as chosen")
        shares = np.abs(intervals.T - outline.x) / (self.quantile * std)
        for i in np.flatnonzero(((shares > LOPSIDED) | (shares < 1 / LOPSIDED)).any(axis=0)):
            remarks[i] = remarks[i] or ["far from a parabola: quote the interval"]
        better, rivals = self.better(), self.profiles.rivals if self.profiles else []
        gaps = self.calls.scale.unit * np.array([each.rise for each in rivals])
        return Uncertainty(
            std=std,
            intervals=intervals,
            closed=~is_open,
            level=level,
            better=None if better is None else better.x.copy(),
            nfev=self.calls.nfev,
            names=outline.names,
            doubts=remarks,
            message=" ".join([*sentences, *self._warnings(better)]),
            x=outline.x,
            bounds=outline.bounds.copy(),
            cov=cov,
            profiles=[self._profile(i) for i in range(n)],
            threshold=self.quantile**2,
            unit=self.calls.scale.unit / 2,
            method=self.method,
            minima=(np.reshape([each.x for each in rivals], (-1, n)), gaps),
        )

    def _covariance(self) -> Matrix:
        if (curvature := self.curvature) is None:
            return voided(np.zeros((len(self.varies),) * 2), self.varies, np.nan)
        # A bound can hide a flat valley, unless profiles are there to show it.
        cov = curvature.cov_on_bounds if self.method == "profile" else curvature.cov
        return voided(cov.copy(), self.varies & ~self.real, np.nan)

    def _symmetric_intervals(self, std: Vector) -> tuple[Matrix, list[list[str]]]:
        ends = self.outline.x[:, None] + np.outer(self.quantile * std, [-1, 1])
        intervals, doubts = np.clip(ends, *self.bounds.T[..., None]), []
        for i, error in enumerate(std):
            if math.isnan(error):
                doubts.append(["not computed"] * 2)
            elif error == math.inf:
                doubts.append(["not determined by the curvature"] * 2)
            else:
                text = "error reaches a bound, so only a profile can tell"
                doubts.append([text if is_cut else "" for is_cut in ends[i] != intervals[i]])
        return intervals, doubts

    def _profile_intervals(self) -> tuple[Matrix, list[list[str]]]:
        profiles, names = self.profiles, self.outline.names
        doubts = [["not computed" if varies else ""] * 2 for varies in self.varies]
        if profiles is None:
            return np.where(self.varies[:, None], np.nan, self.bounds), doubts
        for (axis, side), end in profiles.ends.items():
            words = CAUSES.get(end.cause, "")
            doubts[axis][side] = words.format(way=("below", "above")[side], side=SIDES[side])
            if end.cause == "data" and (other := profiles.limiting(end, axis)) is not None:
                way = ("below", "above")[side]
                doubts[axis][side] = f"not determined {way}, but for the range of {names[other]}"
        return profiles.intervals(), doubts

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
            sentences.append(
                f"The values are noisy, by about {self.noise * unit:.2g}, so the errors are rough."
            )
        if self.calls.failures:
            sentences.append(f"The evaluation failed at {self.calls.failures} point(s).")
        return sentences


def _merged(below: str, above: str) -> list[str]:
    """Return the doubts about the two ends of an interval, each said once."""
    if below.startswith("not determined below") and above.startswith("not determined above"):
        return ["not determined"]
    return list(dict.fromkeys(filter(None, [below, above])))
