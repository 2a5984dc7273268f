"""What is published: the experiments of each section, and how to measure and store them."""

from collections.abc import Sequence

from . import fit_costs, large_costs, packages, timing, unbounded, uneven, whole_calls, worst_cases
from .ablation import PARTS, ablate
from .availability import runnable
from .ours import OURS
from .peers import BUDGET_PEERS, DEFAULT_PEERS, PARALLEL_PEERS, WINNERS
from .problems.base import Case
from .runner import Experiment, run_all
from .scores import RIVAL, scores
from .store import Store
from .suites import GROUPS, SUITES

BOX_SUITES = ("classic", "shifted", "bbob", "gkls")
BATCH_SIZES = (1, 8, 32, 128)


def crossed(solvers: Sequence[str], suites: Sequence[str], mode="budget") -> list[Experiment]:
    return [Experiment(suite, solver, mode) for solver in solvers for suite in suites]


EXPERIMENTS = {
    "budget": [
        Experiment(suite, solver) for solver in ("mcs", *BUDGET_PEERS) for suite in BOX_SUITES
    ],
    "default": [
        Experiment(suite, solver, "default")
        for solver in ("mcs", *DEFAULT_PEERS)
        for suite in ("shifted", "bbob", "gkls")
    ],
    "constrained": [
        Experiment("constrained", solver) for solver in ("mcs", "de", "shgo", "multistart")
    ],
    "mixint": [Experiment("mixint", solver) for solver in ("mcs", "de", "cma")],
    "nag": [Experiment(suite, "mcs-nag") for suite in ("classic", "shifted")],
    "rounds": [
        Experiment("shifted", solver, "rounds", workers)
        for solver in ("mcs", *PARALLEL_PEERS)
        for workers in BATCH_SIZES
    ],
    "fits": [
        *crossed(("mcs", "de", "cma", "lsq", "trf"), GROUPS["fits"]),
        # The other boxes reach zero, which has no logarithm.
        *crossed(("trf-log",), ("nist-narrow", "nist-wide")),
        *crossed(("dfols",), GROUPS["nist"]),
    ],
    "fits-default": crossed(("mcs", "de", "lsq"), GROUPS["fits"], "default"),
    "calibrations": crossed(("lsq", "log-trf"), GROUPS["calibrations"]),
    "calibrations-default": crossed(("lsq",), GROUPS["calibrations"], "default"),
    "published": crossed(("lsq", "log-trf"), ("models", "spectrum")),
    "published-values": crossed(
        ("mcs", "log-de", "log-cma", "log-slsqp"), ("four-models", "spectrum")
    ),
    "published-default": crossed(("lsq",), ("models", "spectrum"), "default"),
    "trajectories": crossed(("mcs", "de", "cma", "biteopt"), ("trajectories",)),
    "long": crossed(("mcs", *WINNERS), GROUPS["long"]),
    "long-tuning": crossed((*WINNERS,), GROUPS["long-tuning"]),
    "rounded": crossed(("mcs", "multistart", "cobyqa", "lq-cma"), ("rounded",)),
    "studies": crossed(("sampler", RIVAL.solver, "random-sampler"), ("studies",)),
    "designs": crossed(("mcs", "slsqp"), GROUPS["designs"]),
    "cec2006": crossed(("mcs", "de", "multistart"), ("cec2006",)),
    "clusters": crossed(("mcs", "mcs-no-jac", "basinhopping"), ("clusters",)),
    "clusters-default": crossed(("mcs", "mcs-no-jac", "basinhopping"), ("clusters",), "default"),
    "few": crossed(("mcs", "multistart", "cobyqa", "lq-cma", "dlib", "tpe", "bads"), GROUPS["few"]),
    "noise": [
        *crossed(("mcs", "mcs-noisy", "cma"), GROUPS["noise"]),
        # PyBADS takes minutes for each run of 1000n.
        *crossed(("bads",), GROUPS["noise-100n"]),
    ],
    "nan": crossed(("mcs",), ("shifted-nan",)),
}
TIMINGS = {
    "whole-calls": whole_calls.measure,
    "packages": packages.measure,
    "cost": timing.own_cost,
    "large-cost": large_costs.measure,
    "fit-cost": fit_costs.measure,
    "noise-cost": timing.own_cost_under_noise,
    "speedup": timing.speedup,
    "start-up": timing.speedup_by_start_method,
    "unbounded": unbounded.measure,
    "uneven": uneven.measure,
    "worst-cases": worst_cases.measure,
}
SECTIONS = (*EXPERIMENTS, *TIMINGS, "ablation")


def chosen_cases(suite: str, instances: str, thin: bool, copies: int | None = None) -> list[Case]:
    """`thin` keeps one instance of BBOB, which takes most of the time, in place of three."""
    cases = SUITES[suite].cases(instances, copies)
    if thin and suite == "bbob":
        return [case for case in cases if case.instance == cases[0].instance]
    return cases


def stored_cases(experiment: Experiment) -> list[Case]:
    sets = ("tuning", "confirm") if experiment == RIVAL else ("confirm",)
    return [case for instances in sets for case in SUITES[experiment.suite].cases(instances)]


def run_experiments(experiments: list[Experiment], store: Store, processes: int | None) -> None:
    experiments = runnable(experiments)
    jobs = [(experiment, stored_cases(experiment)) for experiment in experiments]
    for experiment, runs in zip(experiments, run_all(jobs, processes), strict=True):
        store.write_runs(
            experiment.name, experiment.solver, runs, SUITES[experiment.suite].packages
        )
        print(experiment.name, *scores(experiment, runs), flush=True)


def measure(
    sections: list[str],
    store: Store,
    *,
    ours_only: bool,
    processes: int | None = None,
    suites: Sequence[str] = (),
    solvers: Sequence[str] = (),
) -> None:
    """`suites` and `solvers`, if given, narrow the sections' experiments down to those."""
    experiments = [
        experiment
        for section in sections
        for experiment in EXPERIMENTS.get(section, ())
        if experiment.solver in OURS or not ours_only
        if experiment.suite in suites or not suites
        if experiment.solver in solvers or not solvers
    ]
    run_experiments(experiments, store, processes)
    # One after another, with the pool gone: these read the clock.
    for section in sections:
        if section in TIMINGS:
            rows = TIMINGS[section]()
            store.write_rows(section, rows)
            print(section, *rows, sep="\n  ", flush=True)
    if "ablation" in sections:
        store.write_rows("ablation", list(ablate([*PARTS], processes)))
