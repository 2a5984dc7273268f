"""Draws starting points for a fit without bounds, where only the data suggest any scale."""

import math

import numpy as np
from numpy.linalg import norm

from ..arrays import Mask, Matrix, Vector
from ._curve import Curve
from ._sampling import Sampling, SpectralPeaks, samplings_of

# The kinds of parameter, and the prior weight with which each is drawn.
KINDS = {
    "place": 4.0,
    "width": 4.0,
    "rate": 3.0,
    "power of a width": 1.5,
    "place over width": 1.0,
    "beyond the axis": 0.7,
    "tone": 0.5,
    "height": 1.0,
    "number": 3.0,
    "any size": 0.7,
    "near the guess": 2.0,
    "near the like": 0.0,
}
# Weight added to "tone" (a frequency) if the highest peak explains the whole signal.
PER_TONE = 10.0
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
SHARED = 0.3  # share of the draws whose parameters all stem from one place and one width
RESIDUAL_ROUNDING = 1e-10  # residuals below this share of the data's norm are rounding error
# After a good fit from the user's guess, draws stay within this many times each parameter's size.
TRUSTED_REACH = 1e3


class Starts:
    """Draws each parameter as a location on the x axis, a width, a rate, a frequency, and so on."""

    def __init__(self, curve: Curve, box: Matrix, guess: Vector | None) -> None:
        self._curve, (self._lower, self._upper), self._guess = curve, box.T, guess
        self.axes = samplings_of(curve.xdata, curve.ydata.size)
        self.size = curve.size
        self._sizes = np.full(len(box), np.nan) if guess is None else guess
        self._local: Vector | None = None
        self._local_cost, self._ceiling = -math.inf, np.full(len(box), np.inf)

    @property
    def trusts_the_guess(self) -> bool:
        return self._local is not None and self._guess is not None

    def note_local_fit(self, x: Vector, residuals: Vector) -> None:
        """Take note of a fit that SciPy's method has converged to."""
        if not self.leaves_a_pattern(residuals):
            self._local_cost = residuals.dot(residuals) / 2
        if self.explains_the_data(residuals):
            self._local = x
            # A model that was written for its guess may be extremely slow far from there.
            if self._guess is not None:
                sizes = np.maximum(np.abs(x), np.abs(self._guess))
                self._ceiling = TRUSTED_REACH * np.where(sizes > 0, sizes, 1.0)

    def is_plausible(self, residuals: Vector) -> bool:
        """Tell whether a fit explains the data, or is no better than SciPy's acceptable one."""
        is_scipys = 0 <= self._local_cost * (1 - 1e-4) < residuals.dot(residuals) / 2
        return is_scipys or self.explains_the_data(residuals)

    def note_sizes(self, x: Vector, found: Mask) -> None:
        """Use the magnitudes at which the `found` parameters affect the curve in later draws."""
        self._sizes = np.where(found, x, self._sizes)

    def plain_points(self, rng: np.random.Generator) -> Matrix:
        """Return starts whose parameters all have one kind, so that no term of the model vanishes.

        A peak is then wide, or a decay slow.
        """
        axis, spread = self.axes[0], rng.uniform(0.5, 1, len(self._lower))
        places = axis.places(rng, spread.shape, None)
        points = [places, axis.span * spread, spread / axis.largest, spread]
        first = np.reshape([] if self._local is None else self._local, (-1, len(spread)))
        return np.vstack([first, self._inside(rng, np.array(points))])

    def draw(
        self, rng: np.random.Generator, references: Matrix, unexplained: Vector | None
    ) -> Matrix:
        """Draw a point for each row of `references`, favouring the kinds of its values."""
        count, n = references.shape
        signal = self._curve.whitened_data if unexplained is None else unexplained
        axis = self.axes[rng.integers(len(self.axes))]
        tones = axis.tones(signal)
        table = self._table(rng, (count + SAMPLES, n), axis, signal, tones)
        table, samples = table[:, :count], table[:, count:]
        table[-1] = references * 3 ** rng.normal(size=references.shape)
        prior = np.array(list(KINDS.values()))[:, np.newaxis, np.newaxis]
        prior[list(KINDS).index("tone")] += PER_TONE * tones.shares.max(initial=0.0)
        prior /= prior.sum()
        # Estimate each kind's density at the reference value from its third nearest sample.
        gaps = np.abs(samples[:, np.newaxis] - references[:, np.newaxis])
        odds = np.nan_to_num(prior / np.sort(gaps, axis=2)[:, :, 2], posinf=0)
        odds = np.nan_to_num(odds / odds.sum(axis=0))
        odds[-1] = NEAR_REFERENCE_WEIGHT
        odds = (prior + LIKELY_KINDS_WEIGHT * odds) * self._allows(table)
        kinds = (odds.cumsum(axis=0) < rng.random(references.shape) * odds.sum(axis=0)).sum(axis=0)
        points = np.take_along_axis(table, np.minimum(kinds, len(KINDS) - 1)[np.newaxis], 0)[0]
        return self._inside(rng, points)

    def _table(
        self,
        rng: np.random.Generator,
        shape: tuple[int, int],
        axis: Sampling,
        signal: Vector,
        tones: SpectralPeaks,
    ) -> Matrix:
        """Return values of each of the `KINDS`, in their order."""

        def signs(negative: float) -> Matrix:
            return np.where(rng.random(shape) < negative, -1.0, 1.0)

        def decades(low: float, high: float) -> Matrix:
            return np.asarray(10 ** rng.uniform(low, high, shape))

        is_shared = rng.random((shape[0], 1)) < SHARED
        places, widths = (
            np.where(is_shared, each[:, :1], each)
            for each in (axis.places(rng, shape, signal), axis.widths(rng, shape))
        )
        frequencies = 1 / widths
        if len(odds := tones.shares**2):
            frequencies = rng.choice(tones.frequencies, shape, p=odds / odds.sum())
        factors, powers, _ = FREQUENCY_FORMS.T[
            :, rng.choice(len(FREQUENCY_FORMS), shape, p=FREQUENCY_FORMS[:, 2])
        ]
        y = self._curve.ydata.ravel()
        heights = np.where(signs(0.5) < 0, rng.choice(y, shape), np.ptp(y) * signs(0.3))
        return np.array(
            [
                places * signs(0.1),
                widths * signs(0.08),
                signs(0.3) / widths,
                widths ** rng.choice([2, -2, -2, -3], shape) * signs(0.25),
                places / widths * signs(0.2),
                axis.largest * decades(-0.5, 2) * signs(0.3),
                factors * frequencies**powers,
                heights * rng.uniform(0.5, 1.5, shape),
                np.where(
                    signs(0.4) < 0, rng.uniform(-3, 3, shape), 10 ** rng.normal(0.1, 0.4, shape)
                ),
                decades(-7, 7) * signs(0.3),
                self._sizes * np.where(signs(0.5) < 0, 1.0, decades(-1, 1)),
                np.full(shape, np.nan),
            ]
        )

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

    def explains_the_data(self, residuals: Vector) -> bool:
        """Tell whether the residuals look like noise, and hold at most half the data's variance."""
        return not self._is_large(residuals) and not self.is_smooth(residuals)

    def leaves_a_pattern(self, residuals: Vector) -> bool:
        """Tell whether the residuals are correlated, and hold over half the data's variance."""
        return self._is_large(residuals) and self.is_smooth(residuals)

    def is_smooth(self, residuals: Vector) -> bool:
        is_real = bool(norm(residuals) > RESIDUAL_ROUNDING * self.size)
        return is_real and any(axis.is_smooth(residuals) for axis in self.axes)

    def _is_large(self, residuals: Vector) -> bool:
        data = self._curve.whitened_data
        return bool(residuals.dot(residuals) > data.var() * data.size / 2)
