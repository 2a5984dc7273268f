"""The time and memory that a fit takes of its own."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares
from threadpoolctl import threadpool_limits

from mcs_minimize import least_squares_mcs

TRUTH = [1, 6, 88, 2, 9, 20, 5, 7, 60, 5]
BOUNDS = np.array([(-5, 5)] + [(0, 20), (0, 100), (0.1, 20)] * 3, dtype=float)
REPEATS = 7


class TimedPeaks:
    """The residuals of some peaks on an offset. Keeps the calls, and the time spent inside them."""

    def __init__(self, length: int, n: int = len(TRUTH)):
        self.times = np.linspace(0, 100, length)
        self.data = self.model(TRUTH[:n]) + np.random.default_rng(0).normal(0, 0.05, length)
        self.calls, self.seconds = 0, 0.0

    def model(self, x) -> np.ndarray:
        peaks = np.reshape(x[1:], (-1, 3))
        return x[0] + sum(a / (1 + ((self.times - c) / w) ** 2) for a, c, w in peaks)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        start = time.process_time()
        residuals = self.model(x) - self.data
        self.calls += 1
        self.seconds += time.process_time() - start
        return residuals


def ours(fun: TimedPeaks, bounds: np.ndarray) -> None:
    least_squares_mcs(fun, bounds)


def scipy_from_many_starts(fun: TimedPeaks, bounds: np.ndarray) -> None:
    rng = np.random.default_rng(0)
    while fun.calls < 250 * len(bounds):
        least_squares(fun, rng.uniform(*bounds.T), bounds=bounds.T, x_scale="jac")


def microseconds_per_evaluation(solve, n: int) -> float:
    fun, start = TimedPeaks(1000, n), time.process_time()
    solve(fun, BOUNDS[:n])
    return 1e6 * (time.process_time() - start - fun.seconds) / fun.calls


def print_own_time() -> None:
    solvers = ours, scipy_from_many_starts
    for n in (4, 10):
        laps = [[microseconds_per_evaluation(each, n) for each in solvers] for _ in range(REPEATS)]
        mine, theirs = np.min(laps, axis=0)
        print(
            f"1,000 residuals, n = {n}: {mine:.0f} µs per evaluation, "
            f"{mine / theirs:.2f} times that of SciPy's `least_squares`"
        )


def print_memory() -> None:
    import resource  # Unix only

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fit.mcs")
        for stage in ("a first run", "run again"):
            result = least_squares_mcs(fun := TimedPeaks(100_000), BOUNDS, checkpoint=path)
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
            peak *= 1 if sys.platform == "darwin" else 1024
            size = path.stat().st_size
            print(
                f"100,000 residuals, {stage}: cost {result.cost:.4f} after {fun.calls} calls, "
                f"{peak / 1e6:.0f} MB at the peak, a checkpoint of {size / 1e6:.0f} MB"
            )


def measure() -> list[dict]:
    """In a process of its own, so that the peak of its memory is that of the fit."""
    printed = subprocess.check_output([sys.executable, "-m", __name__], text=True)
    return [{"line": line} for line in printed.splitlines()]


if __name__ == "__main__":
    with threadpool_limits(1):
        print_own_time()
        print_memory()
