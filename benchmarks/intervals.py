"""`uncertainty` against MINOS, against simulation, and on a published model.

Run it as ``python -m benchmarks.intervals``.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from iminuit import Minuit
from scipy.optimize import least_squares
from scipy.special import expit, gammaln

from mcs_minimize import least_squares_mcs, minimize_mcs, report, uncertainty

from .problems.published import MODEL_FOLDERS, find, read_model

SEEDS, LEVELS, SIMULATIONS = range(10, 20), (0.6827, 0.95), 1000
TIMES = np.linspace(0.1, 5, 30)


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


# Each has a model, its true parameters, the times of its data, and their noise.
CURVES = {
    "a decay, 5 points": (lambda p, t: p[0] * np.exp(-p[1] * t), [3, 0.7], TIMES[::6], 0.1),
    "a saturation, 10 points": (lambda p, t: p[0] * t / (p[1] + t), [3, 4], TIMES[::3], 0.2),
}


def coverage(name: str, simulations: int, method: str = "profile") -> float:
    """The share of 95% intervals that hold the true value, when the noise is estimated."""
    (model, truth, times, noise), rng, covered = CURVES[name], np.random.default_rng(0), []
    for data in model(truth, times) + rng.normal(0, noise, (simulations, len(times))):

        def residuals(p, data=data):
            return model(p, times) - data

        best = least_squares(residuals, truth, bounds=(0, 1000), x_scale="jac", ftol=1e-12).x
        fit = least_squares_mcs(residuals, [(0, 1000)] * 2, x0=best, maxfev=1)
        low, high = uncertainty(residuals, fit, method=method).intervals.T
        covered.append((low <= truth) & (truth <= high))
    return float(np.mean(covered))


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


def main() -> None:
    found = defaultdict(list)
    for seed in SEEDS:
        for name, likelihood in likelihoods(seed).items():
            found[name, len(likelihood.truth)] += [compare(likelihood, each) for each in LEVELS]
    print("| Likelihood | n | Calls | Calls of MINOS | Highest ratio | Largest difference |")
    for (name, n), rows in found.items():
        differences, ours, theirs, _ = np.transpose(rows)
        calls = f"{np.median(ours):.0f} | {np.median(theirs):.0f} | {max(ours / theirs):.2f}"
        print(f"| {name} | {n} | {calls} | {differences.max():.2%} |")
    for name in CURVES:
        shares = [coverage(name, SIMULATIONS, method) for method in ("profile", "covariance")]
        print(f"{name}: profiles cover {shares[0]:.1%}, and error bars {shares[1]:.1%}")
    try:
        print(boehm())
    except (FileNotFoundError, ImportError) as error:
        print(f"The Boehm model is skipped: {error}")


if __name__ == "__main__":
    main()
