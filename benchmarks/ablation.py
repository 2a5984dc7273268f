"""What each part of the search is worth: the same problems, solved with it and without it."""

import math
import statistics
from collections.abc import Callable, Iterator, Sequence

from .availability import runnable
from .problems.base import Case
from .quick import Check, losses, up_to
from .runner import Experiment, Run, run_all
from .suites import SUITES


def sample(suite: str, copies: int | None, keep: Callable = lambda case: True, **how) -> Check:
    """The ablation decides what is kept, and so must not see the instances that are published."""
    cases = [case for name in ("tuning", "spare") for case in SUITES[suite].cases(name, copies)]
    return Check(Experiment(suite, **how), list(filter(keep, cases)))


def more_of(suite: str, copies: int, keep: Callable = lambda case: True, **how) -> Check:
    """A sample of a suite whose sets are too small, from instances beyond them all."""
    functions = SUITES[suite].functions
    cases = [Case(*each, k) for each in functions for k in range(101, 101 + copies)]
    return Check(Experiment(suite, **how), list(filter(keep, cases)))


# The columns: the kinds of problem.
KINDS = {
    "plain": [
        sample("shifted", 5, budget=500),
        sample("bbob", 2, up_to(5), budget=500),
        sample("gkls", 10, up_to(3), budget=500),
    ],
    "rounded": [sample("rounded", 10, budget=50)],
    "integers": [sample("mixint", 1, budget=300)],
    "constraints": [
        sample("constrained", 1, up_to(3), budget=200),
        more_of("cec2006", 6, up_to(10), budget=200),
        sample("truss-150", 12, budget=15),
    ],
    "packings": [sample("discs", 10, budget=150)],
    "gradient": [more_of("clusters", 20, budget=50)],
    "logarithms": [
        more_of("nist-wide", 3, budget=400),
        sample("small-calibrations", 5, budget=400),
    ],
    "sums": [more_of("mixtures", 12, up_to(9), budget=600)],
    "fits": [
        more_of("nist-zero", 6, solver="lsq", budget=300),
        more_of("mixtures", 12, up_to(9), solver="lsq", budget=300),
    ],
    "calibrations": [
        sample(suite, 8, solver="lsq", budget=300)
        for suite in ("compartments", "circuits", "decays")
    ],
    "spectrum": [sample("spectrum", 12, solver="lsq", budget=500)],
    "no bounds": [more_of("nist-unbounded", 4, solver="lsq", budget=500)],
}
ON_VALUES = ("plain", "integers", "constraints", "packings", "gradient", "logarithms")
OF_FITS = ("fits", "calibrations")
# The rows: the name by which the search knows a part, what it is, and the kinds in which it acts.
PARTS = {
    "tree": ("the sweeps of MCS, after its initialization", (*ON_VALUES, *OF_FITS)),
    "priors": ("a table of prior rewards for each kind of run", (*ON_VALUES, *OF_FITS)),
    "transform": ("logarithms, where the values show that they suit", ("logarithms", "fits")),
    "head_start": ("a local search before the first sweep", ("plain", "constraints", "fits")),
    "mlsl": (
        "local searches from the best of evenly spread points",
        ("plain", "rounded", "packings"),
    ),
    "multistart": ("local searches from random points", ("logarithms", *OF_FITS)),
    "basin_hopping": (
        "local searches from near the best point",
        ("plain", "integers", "packings", "gradient"),
    ),
    "redraws": ("hops along the poorly determined directions", ("logarithms", *OF_FITS)),
    "swaps": (
        "starts with the values of two variables exchanged",
        ("logarithms", *OF_FITS, "spectrum"),
    ),
    "relocation": ("a few variables are moved far, and held while the rest adapt", ("packings",)),
    "components": ("the terms of a sum are moved one at a time", ("logarithms", "sums", "fits")),
    "separable": (
        "variable projection, from random starts where there are no bounds",
        ("fits", "no bounds"),
    ),
    "coordinate_scans": ("scans along each coordinate", ("plain", "integers")),
    "cma_es": ("an evolution strategy", ("plain", "integers")),
    "bayesian": ("expected improvement, where the values are coarse", ("rounded", "integers")),
    "early_termination": (
        "a local search ends if it is hopeless, or nears a known minimum",
        ("plain", "integers", "fits"),
    ),
    "pauses": ("a slow local search gives way to the other sources", ("sums", *OF_FITS)),
    "wide_start": (
        "a local search begins with a model on widely spaced points",
        ("plain", "rounded"),
    ),
    "extrapolation": ("a slow local search extrapolates along its own path", ("logarithms",)),
    "regularization": ("a fit from a random start is held near it at first", OF_FITS),
    "feasible_iterates": ("SQP keeps close to the constraints", ("constraints",)),
    "gradients": ("the user's gradient replaces differences", ("gradient",)),
    "residuals": ("Gauss-Newton steps, and all else that needs residuals", ("fits",)),
}


def solve(checks: Sequence[Check], processes: int | None) -> list[tuple[Experiment, Run]]:
    jobs = zip(checks, run_all(checks, processes), strict=True)
    return [(check.experiment, run) for check, runs in jobs for run in runs]


def compare(with_it: list[tuple[Experiment, Run]], without: list[tuple[Experiment, Run]]) -> dict:
    """The geometric mean of the ratios of the costs, and its relative standard error."""
    pairs = zip(without, with_it, strict=True)
    rises = [losses(*one)["cost"] - losses(*other)["cost"] for one, other in pairs]
    return {
        "problems": len(rises),
        "changed": sum(rise != 0 for rise in rises),
        "ratio": round(math.exp(statistics.fmean(rises)), 4),
        "error": round(statistics.stdev(rises) / math.sqrt(len(rises)), 4),
    }


def ablate(parts: Sequence[str], processes: int | None = None) -> Iterator[dict]:
    """Yield a row for each of some parts, and each kind of problem in which it acts."""
    for kind, checks in KINDS.items():
        checks = [check for check in checks if runnable([check.experiment])]
        acting = [part for part in parts if kind in PARTS[part][1]]
        if not (checks and acting):
            continue
        with_all = solve(checks, processes)
        for part in acting:
            varied = [check.varied(options={"_without": {part}}) for check in checks]
            row = {"part": part, "kind": kind} | compare(with_all, solve(varied, processes))
            print(*(f"{key}: {value}" for key, value in row.items()), sep="   ", flush=True)
            yield row
