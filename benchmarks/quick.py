"""The gate: a sample of every kind of run, which fails the tests when it falls behind a baseline.

Rounding sends some runs down another path on another processor. The baseline measures how much
that moves each figure, by running again with other last digits, and the slack follows from that.
"""

import itertools
import math
import statistics
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .problems import mixtures
from .problems.base import Case
from .runner import Experiment, Run, run_all
from .scores import WELL_CONFIRMED
from .store import Store
from .suites import SUITES

REPEATS = 4
STANDARD_ERRORS = 3
MISS = 3  # what a target that is not hit costs, in budgets
# The least slack of each measure. The first two are logarithms, and the others shares.
FLOORS = {"cost": 0.03, "evaluations": 0.03, "missed": 0.01, "unconfirmed": 0.02}
LOGARITHMS = ("cost", "evaluations")
RUGGED = ("f7", "f16", "f17", "f18", "f23")  # where local searches alone fall short


class Check(NamedTuple):
    """A sample of a suite's tuning instances."""

    experiment: Experiment
    cases: list[Case]

    def varied(self, **changes) -> "Check":
        return Check(replace(self.experiment, **changes), self.cases)


def sample(
    suite: str, copies: int | None = None, keep: Callable = lambda case: True, **how
) -> Check:
    cases = SUITES[suite].cases("tuning", copies)
    return Check(Experiment(suite, **how), list(filter(keep, cases)))


def up_to(n: int) -> Callable[[Case], bool]:
    return lambda case: case.n <= n


def of_size(n: int) -> Callable[[Case], bool]:
    return lambda case: case.n == n


CHECKS = {
    "classic": sample("classic", budget=500),
    "nag": sample("shifted", 3, solver="mcs-nag", budget=300),
    "shifted": sample("shifted", budget=500),
    "failures": sample("shifted-nan", 5, budget=500),
    "bbob-2": sample("bbob", 3, of_size(2), budget=500),
    "bbob-5": sample("bbob", 2, of_size(5), budget=500),
    "bbob-10": sample("bbob", 1, of_size(10), budget=200),
    "rugged": sample("bbob", 3, lambda case: case.n == 5 and case.function in RUGGED, budget=1000),
    "few-bbob": sample("few-bbob", 3, budget=20),
    "few-shifted": sample("few-shifted", 10, budget=20),
    "gkls": sample("gkls", keep=up_to(3), budget=500),
    "rounded": sample("rounded", 6, budget=50),
    "default": sample("shifted", 3, mode="default"),
    "default-bbob": sample("bbob", 1, of_size(2), mode="default"),
    "constrained": sample("constrained", keep=up_to(3), budget=100),
    "integers": sample("mixint", keep=of_size(5), budget=400),
    "designs-150": sample("truss-150"),
    "designs-400": sample("truss-400"),
    "fits-from-values": sample("nist-wide", 2, up_to(4), budget=300),
    "fits-wide": sample("nist-wide", solver="lsq", budget=200),
    "fits-from-zero": sample("nist-zero", solver="lsq", budget=200),
    "default-fits": sample("nist-wide", 1, up_to(5), solver="lsq", mode="default"),
    # These two scatter most. Mixtures have too few tuning instances, so these lie beyond all sets.
    "mixtures": Check(
        Experiment("mixtures", "lsq", budget=150),
        [Case(*each, k) for each in mixtures.FUNCTIONS if each[1] <= 9 for k in range(101, 116)],
    ),
    "calibrations": sample("small-calibrations", solver="lsq", budget=120),
    "noise": sample("noise-0.01-100n", 2, of_size(2), solver="mcs-noisy"),
    "undeclared-noise": sample("noise-0.01-100n", 1, of_size(5)),
    "gradients": sample("clusters", keep=up_to(30), budget=50),
    "batches": sample("shifted", 5, mode="rounds", workers=8, budget=1000),
}


def losses(experiment: Experiment, run: Run) -> dict[str, float]:
    """The measures of one run, in each of which less is better."""
    targets = SUITES[experiment.suite].targets
    missed = targets - len(run.hits)
    if experiment.budget:
        miss = MISS * experiment.budget * run.case.n / experiment.workers
        return {"cost": statistics.fmean(map(math.log, run.hits + [miss] * missed))}
    if experiment.mode != "default":  # the answer alone is scored
        return {"missed": missed / targets}
    return {
        "missed": missed / targets,
        "evaluations": math.log(run.spent),
        "unconfirmed": float(not missed and (run.confirmations or 0) < WELL_CONFIRMED),
    }


def measures(check: Check, runs: list[Run]) -> dict[str, list[float]]:
    rows = [losses(check.experiment, run) for run in runs]
    return {measure: [row[measure] for row in rows] for measure in rows[0]}


class Baseline(NamedTuple):
    """One measure of one check."""

    check: str
    measure: str
    scatter: float  # the standard deviation that rounding gives the mean over the cases
    repeats: int
    means: list[float]  # over the repeats, for each case

    @property
    def slack(self) -> float:
        error = self.scatter * math.sqrt(1 + 1 / self.repeats)
        return FLOORS[self.measure] + STANDARD_ERRORS * error

    def loss(self, values: Sequence[float]) -> float:
        """The mean rise. The worst case is forgiven: a few repeats do not show rare mishaps."""
        rises = np.sort(np.subtract(values, self.means))
        return float(rises[:-1].sum() / len(rises))

    def show(self, rise: float) -> str:
        return f"{math.expm1(rise):+.0%}" if self.measure in LOGARITHMS else f"{rise:+.3f}"


def read_baselines(store: Store) -> dict[tuple[str, str], Baseline]:
    return {(row["check"], row["measure"]): Baseline(**row) for row in store.read_rows("baseline")}


def complaints(name: str, runs: list[Run], baselines: dict) -> list[str]:
    """What the gate holds against the runs of a check."""
    found = []
    for measure, values in measures(CHECKS[name], runs).items():
        baseline = baselines[name, measure]
        if (loss := baseline.loss(values)) > baseline.slack:
            allowed = baseline.show(baseline.slack)
            found.append(f"{name} {measure} {baseline.show(loss)} (allowed {allowed})")
    return found


def refresh_baseline(store: Store, names: list[str], repeats: int, processes: int | None) -> None:
    """A single repeat measures no scatter, so it keeps the one stored."""
    baselines = read_baselines(store)
    jobs = [CHECKS[name].varied(nudge=nudge) for name in names for nudge in range(repeats)]
    results = run_all(jobs, processes)
    for name in names:
        tables = [measures(CHECKS[name], next(results)) for _ in range(repeats)]
        for measure in tables[0]:
            values, old = (
                np.array([each[measure] for each in tables]),
                baselines.get((name, measure)),
            )
            if repeats > 1:
                scatter = math.sqrt(values.var(axis=0, ddof=1).sum()) / values.shape[1]
            elif old:
                scatter = old.scatter
            else:
                raise SystemExit(f"{name} has no stored scatter, so it needs two repeats or more")
            means = values.mean(axis=0).round(2).tolist()
            new = baselines[name, measure] = Baseline(
                name, measure, round(scatter, 4), repeats, means
            )
            change = f"{new.show(np.mean(means) - np.mean(old.means))}, " if old else ""
            print(f"{name} {measure}: {change}slack {new.show(new.slack)}", flush=True)
    rows = [each._asdict() for name in CHECKS for each in baselines.values() if each.check == name]
    store.write_rows("baseline", rows)


def catches(store: Store, processes: int | None, **changes) -> Iterator[str]:
    """The gate's complaints about the default preset, with these fields of `Experiment` changed."""
    baselines = read_baselines(store)
    names = [name for name, check in CHECKS.items() if check.experiment.solver != "mcs-nag"]
    jobs = [CHECKS[name].varied(**changes) for name in names]
    for name, runs in zip(names, run_all(jobs, processes), strict=True):
        yield from complaints(name, runs, baselines)


def try_the_gate(store: Store, switches: list[str], first: bool, processes: int | None) -> None:
    """Switch off one addition at a time, and print where the gate notices."""
    for switch in switches:
        found = catches(store, processes, options={"_without": {switch}})
        listed = list(itertools.islice(found, 1 if first else None))
        found.close()
        print(f"{switch}: {'caught' if listed else 'not caught'}", *listed, sep="\n  ", flush=True)
