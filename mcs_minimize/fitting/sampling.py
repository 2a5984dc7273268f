"""The locations, widths and frequencies that the range and spacing of the x data can resolve."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from ..arrays import Matrix, Vector

WIDEST = 3.0  # the largest width, as a multiple of the range of x
OVERSAMPLING, MOST_CELLS = 8, 2**20  # of the periodogram
BEYOND_NYQUIST = 2.0  # the factor by which uneven samples widen the frequency band
MOST_PEAKS = 6
ON_THE_GRID = 1e-6  # share of the step
SMOOTH = 2.5  # residuals are smooth if neighbours correlate by this many standard errors
MOST_AXES = 8


class SpectralPeaks(NamedTuple):
    """The highest peaks of a periodogram."""

    frequencies: Vector  # angular
    shares: Vector  # the share of the signal that each peak explains


class Sampling:
    """One coordinate of the x data. A signal with another number of samples is ignored."""

    def __init__(self, x: Vector) -> None:
        self._x, self._order, distinct = x, np.argsort(x, kind="stable"), np.unique(x)
        self._offsets = x - distinct[0]
        self.span, self.largest = float(self._offsets.max()), float(np.abs(x).max())
        self.middle = float(distinct[0]) + self.span / 2
        gaps = np.diff(distinct)
        self._finest = float(np.quantile(gaps, 0.05))
        step = self.span / np.rint(gaps / gaps.min()).sum()
        misses = np.abs(self._offsets - step * np.rint(self._offsets / step))
        is_even = misses.max() <= ON_THE_GRID * step + 4 * np.spacing(self.largest) < step / 100
        self.step = float(step) if is_even else None  # of a grid, which may have gaps
        usual = max(float(np.median(gaps)), self.span / (4 * len(gaps)))
        self._fastest = math.pi / usual * (1 if is_even else BEYOND_NYQUIST)
        if self.step:
            self._fastest = min(BEYOND_NYQUIST * self._fastest, math.pi / self.step)

    def locations(self, rng: np.random.Generator, shape: Any, signal: Vector | None) -> Matrix:
        """Draw locations near the samples, more often where the signal is far from its median."""
        odds = np.full(len(self._x), 1 / len(self._x))
        if signal is not None and signal.shape == odds.shape:
            sizes = (signal - np.median(signal)) ** 2
            odds = (odds + sizes / sizes.sum()) / 2 if 0 < sizes.sum() < math.inf else odds
        samples: Matrix = rng.choice(self._x, shape, p=odds)
        return np.asarray(samples + self._finest * rng.uniform(-0.5, 0.5, shape))

    def widths(self, rng: np.random.Generator, shape: Any) -> Matrix:
        return np.asarray(self._finest * (WIDEST * self.span / self._finest) ** rng.random(shape))

    def spectral_peaks(self, signal: Vector) -> SpectralPeaks:
        """Find the highest peaks of the periodogram, within the band that the samples resolve."""
        none = SpectralPeaks(np.zeros(0), np.zeros(0))
        if signal.shape != self._x.shape:
            return none
        centred = self._offsets / self.span - (self._offsets / self.span).mean()
        signal = signal - signal.mean() - centred * (centred @ signal) / (centred @ centred)
        if not 0 < (total := signal @ signal) < math.inf:
            return none
        # Each sample goes to the nearest point of a fine grid, for the sake of the FFT.
        cell = max(math.pi / self._fastest / 4, OVERSAMPLING * self.span / MOST_CELLS)
        size = next_fast_len(int(OVERSAMPLING * self.span / cell) + 2)
        grid = np.bincount(np.rint(self._offsets / cell).astype(int), signal)
        shares = 2 * np.abs(np.fft.rfft(grid, size)) ** 2 / (total * len(signal))
        frequencies = math.tau * np.fft.rfftfreq(size, cell)
        peaks = 1 + np.flatnonzero((shares[1:-1] > shares[:-2]) & (shares[1:-1] >= shares[2:]))
        peaks = peaks[frequencies[peaks] <= self._fastest]
        peaks = peaks[np.argsort(-shares[peaks])[:MOST_PEAKS]]
        return SpectralPeaks(frequencies[peaks], np.minimum(shares[peaks], 1.0))

    def is_smooth(self, residuals: Vector) -> bool:
        """Tell whether neighbouring residuals are more correlated than noise would be."""
        if residuals.shape != self._x.shape:
            return False
        ordered = residuals[self._order]
        return bool(ordered[1:] @ ordered[:-1] > SMOOTH * (ordered @ ordered) / len(ordered) ** 0.5)


@np.errstate(all="ignore")
def samplings_of(xdata: Any, count: int) -> list[Sampling]:
    """Return the coordinates of `count` samples, or their indices if `xdata` holds none."""
    try:
        table = np.asarray(xdata)
    except (TypeError, ValueError):
        table = np.zeros(0)
    rows = np.zeros((0, count))
    if table.dtype.kind in "fiu" and table.size and not table.size % count:
        is_by_column = table.ndim == 2 and table.shape[1] != count == len(table)
        rows = (table.T if is_by_column else table).reshape(-1, count).astype(float)
    usable = [row for row in rows[:MOST_AXES] if 0 < np.ptp(row) < math.inf]
    return list(map(Sampling, usable or [np.arange(max(count, 2), dtype=float)]))
