"""`minimax_mcs` beside SLSQP from many starts, on the worst of many values.

Both get the same budget, and are scored by the least worst piece at any point that they evaluate.
"""

import contextlib
import math
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog, minimize
from scipy.spatial.distance import pdist
from threadpoolctl import threadpool_limits

from mcs_minimize import minimax_mcs

from .counter import Finished

SEEDS = range(101, 110)
GLASS = 1.52


class WorstCase(NamedTuple):
    fun: Callable[[np.ndarray], np.ndarray]
    bounds: list[tuple[float, float]]
    budget: int
    target: float
    are_errors: bool = True  # the pieces are the absolute values of what `fun` returns


def low_pass(terms: int, count: int, passed: float, stopped: float):
    """The matrix of a cosine series, and its goal. The edges are shares of Nyquist's frequency."""
    shares = np.r_[np.linspace(0, passed, count // 2), np.linspace(stopped, 1, count // 2)]
    return np.cos(np.pi * np.outer(shares, range(terms))), 1.0 * (shares <= passed)


def coating(layers: int, wavelengths, goal, high: float, low: float):
    """The errors in the reflectance of layers on glass, the outermost of which has index `high`."""
    indices = np.resize([high, low], layers)

    def errors(thicknesses: np.ndarray) -> np.ndarray:
        phases = np.exp(-4j * np.pi * np.outer(indices * thicknesses, 1 / wavelengths))
        media = np.r_[1.0, indices, GLASS]
        *faces, amplitude = -np.diff(media) / (media[:-1] + media[1:])
        for face, phase in zip(faces[::-1], phases[::-1], strict=True):
            amplitude = (face + (inner := amplitude * phase)) / (1 + face * inner)
        return np.abs(amplitude) ** 2 - goal

    return errors


def filter_design(terms: int, count: int, budget: int) -> WorstCase:
    matrix, goal = low_pass(terms, count, 0.4, 0.5)
    rows = np.column_stack([np.vstack([matrix, -matrix]), -np.ones(2 * count)])
    least = linprog(np.eye(terms + 1)[-1], rows, np.r_[goal, -goal], bounds=(None, None)).fun
    return WorstCase(lambda x: matrix @ x - goal, [(-1, 1)] * terms, budget, least * (1 + 1e-5))


def packing(count: int, dimension: int, budget: int, spread: float) -> WorstCase:
    bounds, target = [(0, 1)] * (count * dimension), -spread * (1 - 1e-6)
    return WorstCase(lambda x: -pdist(x.reshape(count, -1)), bounds, budget, target, False)


def rational(x: np.ndarray, t=np.linspace(-1, 1, 21)) -> np.ndarray:  # noqa: B008
    """The errors of a rational function of degrees 1 and 3, as an approximation of exp."""
    return (x[0] + x[1] * t) / (1 + t * (x[2] + t * (x[3] + t * x[4]))) - np.exp(t)


def exponentials(x: np.ndarray, t=np.geomspace(1, 100, 80)) -> np.ndarray:  # noqa: B008
    """The errors of a sum of four exponentials, as an approximation of 1/√t."""
    return np.exp(-np.outer(t, x[4:])) @ x[:4] - t**-0.5


def side_lobes(x: np.ndarray, sines=np.linspace(0.06, 1, 200)) -> np.ndarray:  # noqa: B008
    """The pattern of a symmetric array of antennas, at distances `x` in wavelengths."""
    return np.cos(2 * np.pi * np.outer(sines, x)).mean(axis=1)


def problems() -> dict[str, WorstCase]:
    visible, red = np.linspace(450, 750, 61), np.linspace(560, 900, 45)
    ramp = coating(20, visible, np.linspace(0.1, 0.9, 61), 2.35, 1.46)
    splitter = coating(14, red, 0.7, 2.35, 1.46)
    return {
        "filter, 15 terms": filter_design(15, 160, 600),
        "filter, 30 terms": filter_design(30, 320, 1200),
        "rational function": WorstCase(rational, [(-2, 2)] * 5, 1000, 1.2238e-4),
        "four exponentials": WorstCase(exponentials, [(0, 3)] * 8, 2000, 1.0866e-3),
        "24 antennas": WorstCase(side_lobes, [(0, 9)] * 12, 4000, 0.095502),
        "10 points in a square": packing(10, 2, 6000, 0.42127954),
        "15 points in a square": packing(15, 2, 9000, 0.34108138),
        "beam splitter, 14 layers": WorstCase(splitter, [(0, 250)] * 14, 14_000, 0.003),
        "ramp, 20 layers": WorstCase(ramp, [(0, 200)] * 20, 40_000, 0.003),
    }


class Run:
    """Counts for a solver, and ends it at the target or the budget."""

    def __init__(self, case: WorstCase):
        self.case, self.calls, self.least = case, 0, math.inf

    def __call__(self, x: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = self.case.fun(x)
        self.calls += 1
        self.least = min(self.least, (np.abs(values) if self.case.are_errors else values).max())
        if self.least <= self.case.target or self.calls >= self.case.budget:
            raise Finished
        return values


def ours(run: Run, seed: int) -> None:
    """It gets only the absolute values, which is what most users would write."""
    fun = (lambda x: np.abs(run(x))) if run.case.are_errors else run
    minimax_mcs(fun, run.case.bounds, patience=math.inf, rng=seed)


def slsqp(run: Run, seed: int) -> None:
    """Least t with every piece below t, in the unit cube and from uniform random starts.

    It gets each error with both signs, and pays for no difference in t and for no point twice.
    """
    (lower, upper), rng = np.transpose(run.case.bounds), np.random.default_rng(seed)
    n, latest = len(lower), {}

    def pieces(shares: np.ndarray) -> np.ndarray:
        values = run(lower + shares.clip(0, 1) * (upper - lower))
        return np.r_[values, -values] if run.case.are_errors else values

    def at(z: np.ndarray) -> np.ndarray:
        if latest.get("key") != (key := z[:-1].tobytes()):
            latest.update(key=key, pieces=pieces(z[:-1]))
        return latest["pieces"]

    def slopes(z: np.ndarray) -> np.ndarray:
        here, steps = at(z), np.diag(np.where(z[:-1] < 0.5, 1e-8, -1e-8))
        rows = [(here - pieces(z[:-1] + step)) / step.sum() for step in steps]
        return np.column_stack([*rows, np.ones(len(here))])

    while True:
        start = rng.random(n + 1)
        start[-1] = at(start).max()
        minimize(
            lambda z: z[-1],
            start,
            jac=lambda z: np.eye(n + 1)[-1],
            method="SLSQP",
            bounds=[(0, 1)] * n + [(None, None)],
            constraints={"type": "ineq", "fun": lambda z: z[-1] - at(z), "jac": slopes},
            options={"maxiter": 500, "ftol": 1e-8},
        )


def scored(solve: Callable[[Run, int], None], case: WorstCase) -> dict:
    runs, started = [Run(case) for _ in SEEDS], time.process_time()
    for run, seed in zip(runs, SEEDS, strict=True):
        with contextlib.suppress(Finished), warnings.catch_warnings(action="ignore"):
            solve(run, seed)
    return {
        "calls": [run.calls for run in runs],
        "solved": sum(int(run.least <= case.target) for run in runs),
        "least": [float(f"{run.least:.9g}") for run in runs],
        "seconds": round(time.process_time() - started, 2),
    }


def measure() -> list[dict]:
    with threadpool_limits(1):
        return [
            {"problem": name, "budget": case.budget, "target": case.target}
            | {solve.__name__: scored(solve, case) for solve in (ours, slsqp)}
            for name, case in problems().items()
        ]
