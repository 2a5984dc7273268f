"""What is published: the experiments of each section, and how to measure and store them."""

import importlib.util

from . import timing
from .peers import BUDGET_PEERS, DEFAULT_PEERS, PARALLEL_PEERS
from .runner import OURS, Experiment, run_all
from .scores import scores
from .store import Store
from .suites import SUITES, Case

BOX_SUITES = ("classic", "shifted", "bbob", "gkls")
BATCH_SIZES = (1, 8, 32, 128)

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
}
TIMINGS = {"cost": timing.own_cost, "speedup": timing.speedup}
SECTIONS = (*EXPERIMENTS, *TIMINGS, "ablation")


def chosen_cases(suite: str, instances: str, thin: bool) -> list[Case]:
    """`thin` keeps one instance of BBOB, which takes most of the time, in place of three."""
    cases = SUITES[suite].cases(instances)
    if thin and suite == "bbob":
        return [case for case in cases if case.instance == cases[0].instance]
    return cases


def run_experiments(experiments: list[Experiment], store: Store) -> None:
    if importlib.util.find_spec("scipybiteopt") is None:
        if any(experiment.solver == "biteopt" for experiment in experiments):
            print("scipybiteopt is not installed: keeping its stored results.")
        experiments = [experiment for experiment in experiments if experiment.solver != "biteopt"]
    jobs = [(experiment, SUITES[experiment.suite].cases("confirm")) for experiment in experiments]
    for experiment, runs in zip(experiments, run_all(jobs), strict=True):
        store.write_runs(experiment.name, experiment.solver, runs)
        print(experiment.name, *scores(experiment, runs), flush=True)


def variants() -> list[tuple[str, str, dict]]:
    """The rows of the ablation: a label, a description and the options."""
    from mcs_minimize.options.additions import MEASURED_ADDITIONS

    return [
        ("nothing", "The defaults", {}),
        *((f"`{name}`", text, {"_without": {name}}) for name, text in MEASURED_ADDITIONS.items()),
        ("the local search", '`local_method="triple"` in its place', {"local_method": "triple"}),
    ]


def ablation(thin: bool) -> list[dict]:
    table = variants()
    cases = {suite: chosen_cases(suite, "confirm", thin) for suite in BOX_SUITES}
    jobs = [
        (Experiment(suite, options=options), cases[suite])
        for _, _, options in table
        for suite in BOX_SUITES
    ]
    results = zip(jobs, run_all(jobs), strict=True)
    rows = []
    for label, description, _ in table:
        figures = []
        for _ in BOX_SUITES:
            (experiment, _), runs = next(results)
            figures += scores(experiment, runs)
        print(f"ablation/{label}", *figures, flush=True)
        rows.append({"without": label, "about": description, "thin": thin, "scores": figures})
    return rows


def measure(sections: list[str], store: Store, *, ours_only: bool, thin: bool) -> None:
    experiments = [
        experiment
        for section in sections
        for experiment in EXPERIMENTS.get(section, ())
        if experiment.solver in OURS or not ours_only
    ]
    run_experiments(experiments, store)
    # One after another, with the pool gone: these read the clock.
    for section in sections:
        if section in TIMINGS:
            rows = TIMINGS[section]()
            store.write_rows(section, rows)
            print(section, *rows, sep="\n  ", flush=True)
    if "ablation" in sections:
        store.write_rows("ablation", ablation(thin))
