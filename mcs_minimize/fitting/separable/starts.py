"""Draws starting points for a fit in which some parameter has no bound to give it a scale."""

import math
from functools import partial

import numpy as np

from ...arrays import Mask, Matrix, Vector
from ...problem.space import Space
from ..curve_data import CurveData
from ..sampling import Sampling, SpectralPeaks

# The kinds of parameter, and the prior weight with which each is drawn. The first need the data.
KINDS_FROM_DATA = {
    "location": 4.0,
    "width": 4.0,
    "rate": 3.0,
    "power of a width": 1.5,
    "location over width": 1.0,
    "beyond the range of x": 0.7,
    "frequency": 0.5,
    "height": 1.0,
}
OTHER_KINDS = {"near 1": 3.0, "any size": 0.7, "near the guess": 2.0, "near the reference": 0.0}
# Weight added to "frequency" if the highest peak explains the whole signal.
FOR_A_SPECTRAL_PEAK = 10.0
# How a model may express an angular frequency w: the parameter is factor * w**power.
FREQUENCY_FORMS = np.array(
    [  # the factor, the power, and the share of the draws
        [1, 1, 0.3],  # sin(w x)
        [1 / math.tau, 1, 0.27],  # sin(2 pi f x)
        [math.tau, -1, 0.25],  # sin(2 pi x / T)
        [1, -1, 0.03],
        [1 / math.pi, 1, 0.05],
        [0.5, 1, 0.05],
        [math.pi, -1, 0.05],
    ]
)
SAMPLES = 48  # draws of each kind, to estimate its density at a given value
# The weight, relative to the prior, of the kinds that are likely to give a reference value; and,
# beside those kinds, the weight of a draw near that value itself.
LIKELY_KINDS_WEIGHT, NEAR_REFERENCE_WEIGHT = 2.0, 0.25
SHARED = 0.3  # share of the draws whose parameters all stem from one location and width
# After a good fit from the user's guess, draws stay within this many times each parameter's size.
TRUSTED_REACH = 1e3


class Starts:
    """Draws each parameter as a location on the x axis, a width, a rate, a frequency, and so on.

    Without the `data`, all that is left are plain numbers and the sizes in the `guess`.
    """

    def __init__(self, space: Space, guess: Vector | None, data: CurveData | None) -> None:
        self._lower = np.where(space.open_below, -np.inf, space.lower)
        self._upper = np.where(space.open_above, np.inf, space.upper)
        self.guess, self._data = guess, data
        self._sizes = np.full(space.n, np.nan) if guess is None else guess
        self._ceiling = np.full(space.n, np.inf)

    def keep_near(self, x: Vector) -> None:
        """Draw nothing far larger than a good fit, since the model may be very slow out there."""
        if self.guess is not None:
            sizes = np.maximum(np.abs(x), np.abs(self.guess))
            self._ceiling = TRUSTED_REACH * np.where(sizes > 0, sizes, 1.0)

    def note_sizes(self, x: Vector, found: Mask) -> None:
        """Draw the `found` parameters near `x`, as if that were the guess."""
        self._sizes = np.where(found, x, self._sizes)

    def plain_points(self, rng: np.random.Generator) -> Matrix:
        """Return starts whose parameters all have one kind, so that no term of the model vanishes.

        A peak is then wide, or a decay slow.
        """
        spread = rng.uniform(0.5, 1, len(self._lower))
        points = [spread]
        if self._data:
            axis = self._data.axes[0]
            locations = axis.locations(rng, spread.shape, None)
            points = [locations, axis.span * spread, spread / axis.largest, spread]
        return self._inside(rng, np.array(points))

    def draw(
        self, rng: np.random.Generator, references: Matrix, unexplained: Vector | None
    ) -> Matrix:
        """Draw a point for each row of `references`, favouring the kinds of its values."""
        count, n = references.shape
        shape, weights = (count + SAMPLES, n), OTHER_KINDS
        table = _other_kinds(rng, shape, self._sizes)
        if data := self._data:
            signal = data.whitened if unexplained is None else unexplained
            axis = data.axes[rng.integers(len(data.axes))]
            peaks, weights = axis.spectral_peaks(signal), KINDS_FROM_DATA | OTHER_KINDS
            weights["frequency"] += FOR_A_SPECTRAL_PEAK * peaks.shares.max(initial=0.0)
            table = np.vstack([_kinds_from_data(rng, shape, axis, data.y, signal, peaks), table])
        table, samples = table[:, :count], table[:, count:]
        table[-1] = references * 3 ** rng.normal(size=references.shape)
        prior = np.array(list(weights.values()))[:, np.newaxis, np.newaxis]
        prior /= prior.sum()
        # Estimate each kind's density at the reference value from its third nearest sample.
        gaps = np.abs(samples[:, np.newaxis] - references[:, np.newaxis])
        odds = np.nan_to_num(prior / np.sort(gaps, axis=2)[:, :, 2], posinf=0)
        odds = np.nan_to_num(odds / odds.sum(axis=0))
        odds[-1] = NEAR_REFERENCE_WEIGHT
        odds = (prior + LIKELY_KINDS_WEIGHT * odds) * self._allows(table)
        kinds = (odds.cumsum(axis=0) < rng.random(references.shape) * odds.sum(axis=0)).sum(axis=0)
        points = np.take_along_axis(table, np.minimum(kinds, len(table) - 1)[np.newaxis], 0)[0]
        return self._inside(rng, points)

    def _allows(self, points: Matrix) -> Mask:
        is_inside = (self._lower <= points) & (points <= self._upper)
        return np.asarray(is_inside & (np.abs(points) < self._ceiling))

    def _inside(self, rng: np.random.Generator, points: Matrix) -> Matrix:
        """Replace what is outside the bounds, and half of the entries that have a finite range."""
        lower, upper, shares = self._lower, self._upper, rng.random(points.shape)
        is_closed = np.isfinite(upper - lower)
        is_kept = self._allows(points) & (~is_closed | (rng.random(points.shape) < 0.5))
        end = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
        away = np.fmin(np.fmax(np.abs(points), np.abs(end)), shares * self._ceiling)
        away = np.where(away < np.inf, away, 1.0) * np.where(np.isfinite(upper), -1, 1)
        others = np.where(is_closed, lower + shares * (upper - lower), end + shares * away)
        return np.where(is_kept, points, others)


def _kinds_from_data(
    rng: np.random.Generator,
    shape: tuple[int, int],
    axis: Sampling,
    y: Vector,
    signal: Vector,
    peaks: SpectralPeaks,
) -> Matrix:
    """Return values of each of the `KINDS_FROM_DATA`, in their order."""
    signs = partial(_signs, rng, shape)
    is_shared = rng.random((shape[0], 1)) < SHARED
    locations, widths = (
        np.where(is_shared, each[:, :1], each)
        for each in (axis.locations(rng, shape, signal), axis.widths(rng, shape))
    )
    frequencies = 1 / widths
    if len(odds := peaks.shares**2):
        frequencies = rng.choice(peaks.frequencies, shape, p=odds / odds.sum())
    forms = rng.choice(len(FREQUENCY_FORMS), shape, p=FREQUENCY_FORMS[:, 2])
    factors, powers, _ = FREQUENCY_FORMS.T[:, forms]
    heights = np.where(signs(0.5) < 0, rng.choice(y, shape), np.ptp(y) * signs(0.3))
    return np.array(
        [
            locations * signs(0.1),
            widths * signs(0.08),
            signs(0.3) / widths,
            widths ** rng.choice([2, -2, -2, -3], shape) * signs(0.25),
            locations / widths * signs(0.2),
            axis.largest * 10 ** rng.uniform(-0.5, 2, shape) * signs(0.3),
            factors * frequencies**powers,
            heights * rng.uniform(0.5, 1.5, shape),
        ]
    )


def _other_kinds(rng: np.random.Generator, shape: tuple[int, int], guess: Vector) -> Matrix:
    """Return values of each of the `OTHER_KINDS`, or NaN for one that cannot be drawn here."""
    signs = partial(_signs, rng, shape)
    factors = np.where(signs(0.5) < 0, 1.0, 10 ** rng.uniform(-1, 1, shape))
    return np.array(
        [
            np.where(signs(0.4) < 0, rng.uniform(-3, 3, shape), 10 ** rng.normal(0.1, 0.4, shape)),
            10 ** rng.uniform(-7, 7, shape) * signs(0.3),
            guess * factors,
            np.full(shape, np.nan),
        ]
    )


def _signs(rng: np.random.Generator, shape: tuple[int, int], share_negative: float) -> Matrix:
    return np.where(rng.random(shape) < share_negative, -1.0, 1.0)
