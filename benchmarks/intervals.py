"""`uncertainty` against MINOS, against simulation, and on a published model.

Run it as ``python -m benchmarks.intervals``.
"""

import argparse
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from iminuit import Minuit
from scipy.optimize import OptimizeWarning, least_squares
from scipy.special import expit, gammaln

from mcs_minimize import least_squares_mcs, minimize_mcs, report, uncertainty

from .problems.published import MODEL_FOLDERS, find, read_model

SEEDS, LEVELS, SIMULATIONS = range(10, 20), (0.6827, 0.95), 1000
TIMES = np.linspace(0.1, 5, 30)
PAGE = Path(__file__).parents[1] / "docs" / "uncertainty.md"


class Likelihood(NamedTuple):
    nll: Callable[[np.ndarray], float]
    bounds: list[tuple[float, float]]
    truth: list[float]


class Comparison(NamedTuple):
    difference: float  # the largest between two ends, as a share of the interval's width
    calls: int
    calls_of_minos: int  # after MIGRAD, from whose covariance it starts
    std_error: float  # the largest relative difference from HESSE


def likelihoods(seed: int) -> dict[str, Likelihood]:
    """Negative log-likelihoods of random data."""
    rng = np.random.default_rng(seed)

    def counted(rates, bounds, truth):
        counts = rng.poisson(rates(np.array(truth)))
        return Likelihood(lambda p: np.sum(rates(p) - counts * np.log(rates(p))), bounds, truth)

    def gamma(p):
        shape, scale = p
        return np.sum(waits / scale - shape * np.log(waits / scale) + gammaln(shape))

    def logistic(p):
        return np.sum(np.logaddexp(0, design[:, :4] @ p) - hits * (design[:, :4] @ p))

    def peak(p):
        return p[0] * np.exp(-(((TIMES - p[1]) / p[2]) ** 2)) + p[3] * np.exp(-TIMES / p[4])

    waits, weights = rng.gamma(2.5, 3, 30), [-1, 1, 0.5, -0.7]
    design = np.column_stack([np.ones(100), rng.normal(0.5, 0.8, (100, 7))])
    hits = rng.random(100) < expit(design[:, :4] @ weights)
    wide = (0.1, 1000)
    return {
        "a count": counted(lambda p: p, [(0.01, 100)], [8.0]),
        "gamma distribution": Likelihood(gamma, [(0.01, 100)] * 2, [2.5, 3]),
        "decay": counted(lambda p: p[0] * np.exp(-TIMES / p[1]) + p[2], [wide] * 3, [90, 1, 12]),
        "logistic regression": Likelihood(logistic, [(-20, 20)] * 4, weights),
        "peak": counted(peak, [wide, (1.5, 3.5), (0.1, 2), wide, wide], [40, 2.5, 0.5, 60, 3]),
        "Poisson regression": counted(lambda p: np.exp(design @ p), [(-3, 3)] * 8, [0.2] * 8),
    }


def compare(likelihood: Likelihood, level: float, maxfev: int = 2000) -> Comparison:
    nll, bounds, truth = likelihood
    minuit = Minuit(nll, np.multiply(truth, 1.05))
    minuit.errordef, minuit.limits = Minuit.LIKELIHOOD, bounds
    before = minuit.migrad().nfcn
    calls = minuit.minos(cl=level).nfcn - before
    ends = np.array([each.min + np.r_[each.lower, each.upper] for each in minuit.merrors.values()])
    errors = uncertainty(nll, minimize_mcs(nll, bounds, x0=minuit.values, maxfev=maxfev), level)
    difference = np.abs(errors.intervals - ends) / np.ptp(ends, axis=1, keepdims=True)
    std_error = np.abs(errors.std / minuit.hesse().errors - 1).max()
    return Comparison(difference.max(), errors.nfev, calls, std_error)


class Simulated(NamedTuple):
    """A fit to data with normal noise, of which a share are `outliers` ten times as large."""

    model: Callable[[np.ndarray, np.ndarray], np.ndarray]
    truth: list[float]
    times: np.ndarray
    noise: float
    loss: str = "linear"
    outliers: float = 0.0
    bounds: tuple[float, float] = (0, 1000)


def _constant(p, t):
    return np.full(len(t), p[0])


def _line(p, t):
    return p[0] + p[1] * t


MANY, WIDE = np.linspace(0, 5, 100), (-100, 100)
CURVES = {
    "a decay, 5 points": Simulated(
        lambda p, t: p[0] * np.exp(-p[1] * t), [3, 0.7], TIMES[::6], 0.1
    ),
    "a saturation, 10 points": Simulated(
        lambda p, t: p[0] * t / (p[1] + t), [3, 4], TIMES[::3], 0.2
    ),
    "a constant, 100 points, noise of 3, `cauchy`": Simulated(
        _constant, [2], MANY, 3, "cauchy", 0, WIDE
    ),
    "a constant, 100 points, noise of 1, `arctan`": Simulated(
        _constant, [2], MANY, 1, "arctan", 0, WIDE
    ),
    "a line, 30 points, noise of 1, a tenth outliers, `soft_l1`": Simulated(
        _line, [2, 1], TIMES, 1, "soft_l1", 0.1, WIDE
    ),
}


def coverage(name: str, simulations: int, methods: tuple[str, ...] = ("profile",)) -> np.ndarray:
    """For each method, the share of 95% intervals that hold the true value."""
    (model, truth, times, noise, loss, outliers, bounds), covered = CURVES[name], []
    rng, shape = np.random.default_rng(0), (simulations, len(times))
    errors = rng.normal(0, noise, shape) * np.where(rng.random(shape) < outliers, 10, 1)
    for data in model(truth, times) + errors:

        def residuals(p, data=data):
            return model(p, times) - data

        settings = {"bounds": bounds, "x_scale": "jac", "ftol": 1e-12}
        best = least_squares(residuals, truth, **settings).x
        if loss != "linear":  # from the plain fit, since a start at the truth would favour it
            best = least_squares(residuals, best, loss=loss, **settings).x
        for _ in range(3):
            fit = least_squares_mcs(residuals, [bounds] * len(truth), x0=best, loss=loss, maxfev=1)
            with warnings.catch_warnings(action="ignore", category=OptimizeWarning):
                found = [uncertainty(residuals, fit, method=method) for method in methods]
            if (best := found[0].better) is None:
                break
        covered.append([(e.intervals[:, 0] <= truth) & (truth <= e.intervals[:, 1]) for e in found])
    return np.mean(covered, axis=(0, 2))


# Numbers derived from a exp(-b t) + c exp(-d t): each with the parameter that it can replace, and
# that parameter as a function of the number and the other three.
NUMBERS = {
    "a half-life": (lambda p: np.log(2) / p[1], 1, lambda q: np.log(2) / q[1]),
    "the area": (lambda p: p[0] / p[1] + p[2] / p[3], 0, lambda q: (q[0] - q[2] / q[3]) * q[1]),
    "one term's share": (lambda p: p[0] / (p[0] + p[2]), 0, lambda q: q[0] * q[2] / (1 - q[0])),
}


def compare_derived(name: str, seed: int) -> tuple[float, float]:
    """The difference from a fit that has the number as a parameter, and its cost in parameters."""
    (number, axis, inverse), truth = NUMBERS[name], np.array([5, 2, 3, 0.25])
    noise = np.random.default_rng(seed).normal(0, 0.05, len(TIMES))

    def decays(p):
        return p[0] * np.exp(-p[1] * TIMES) + p[2] * np.exp(-p[3] * TIMES)

    def errors_of(parameters, guess, **keywords):
        def residuals(q):
            return decays(parameters(q)) - decays(truth) - noise

        best = least_squares(residuals, guess, x_scale="jac", ftol=1e-14, xtol=1e-14).x
        fit = least_squares_mcs(residuals, np.outer(best, [1 / 3, 1.5]), x0=best, maxfev=1)
        return uncertainty(residuals, fit, **keywords)

    plain, errors = (errors_of(np.asarray, truth, derived=each) for each in (None, {name: number}))
    is_replaced = np.arange(len(truth)) == axis
    guess = np.where(is_replaced, number(plain.x), plain.x)
    ends = errors_of(lambda q: np.where(is_replaced, inverse(q), q), guess).intervals[axis]
    difference = np.abs(errors.derived[name].interval - ends).max() / np.ptp(ends)
    return difference, (errors.nfev - plain.nfev) / (plain.nfev / len(truth))


def boehm() -> str:
    """The report on the likelihood alone, at the optimum beside the published parameters."""
    model = read_model(find(MODEL_FOLDERS["Boehm"][0]))
    bounds = np.column_stack([model.lower, model.upper])

    def nll(p):
        return np.square(model.residuals(p)).sum() / 2

    best = least_squares_mcs(model.residuals, bounds, x0=model.published, maxfev=1000).x
    result = minimize_mcs(nll, bounds, names=model.names, x0=best, maxfev=1)
    errors = uncertainty(nll, result)
    table, _ = str(report(result, errors)).split("\n\n")
    return f"{table}\n{errors.nfev} calls. {errors.message}"


def minos_table() -> Iterator[str]:
    found = defaultdict(list)
    for seed in SEEDS:
        for name, likelihood in likelihoods(seed).items():
            found[name, len(likelihood.truth)] += [compare(likelihood, each) for each in LEVELS]
    yield "Likelihood | Parameters | Calls | Calls of MINOS | Highest ratio | Largest difference"
    for (name, n), rows in found.items():
        differences, ours, theirs, _ = np.transpose(rows)
        calls = f"{np.median(ours):,.0f} | {np.median(theirs):,.0f} | {max(ours / theirs):.2f}"
        yield f"{name} | {n} | {calls} | {differences.max():.2%}"


def derived_table() -> Iterator[str]:
    yield "Number | Calls, median | Calls, highest | Largest difference"
    for name in NUMBERS:
        differences, costs = np.transpose([compare_derived(name, seed) for seed in SEEDS])
        yield f"{name} | {np.median(costs):.2f} | {costs.max():.2f} | {differences.max():.0e}"


def coverage_table() -> Iterator[str]:
    yield 'Fit | Profiles | `method="covariance"`'
    for name in CURVES:
        shares = coverage(name, SIMULATIONS, ("profile", "covariance"))
        yield f"{name} | {shares[0]:.1%} | {shares[1]:.1%}"


TABLES = {"minos": minos_table, "derived": derived_table, "coverage": coverage_table}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {[*TABLES, 'boehm']}; by default all")
    parser.add_argument("--write", action="store_true", help=f"put the tables into {PAGE.name}")
    asked = parser.parse_args()
    for part in (part for part in TABLES if part in (asked.parts or TABLES)):
        titles, *rows = (f"| {row} |" for row in TABLES[part]())
        table = "\n".join([titles, "|---|" + "---:|" * (titles.count("|") - 2), *rows])
        print(table, end="\n\n")
        if asked.write:
            before, opening, rest = PAGE.read_text("utf-8").partition(f"<!-- {part} -->")
            after = rest[rest.index(f"<!-- /{part} -->") :]
            PAGE.write_text(f"{before}{opening}\n\n{table}\n\n{after}", "utf-8")
    try:
        print(boehm() if "boehm" in (asked.parts or ["boehm"]) else "")
    except (FileNotFoundError, ImportError) as error:
        print(f"The Boehm model is skipped: {error}")


if __name__ == "__main__":
    main()
