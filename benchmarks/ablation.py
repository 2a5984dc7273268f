"""What each addition to the published method is worth: the suites, run without it."""

import dataclasses
from collections.abc import Iterator

from .availability import runnable
from .runner import Experiment, run_all
from .scores import scores
from .suites import GROUPS, SUITES

# Each is a table of the docs.
TABLES = {
    "values": [Experiment(suite) for suite in ("shifted", "bbob", "gkls", "rounded")],
    "fits": [
        Experiment("nist-wide"),
        *(Experiment(suite, "lsq") for suite in ("nist-zero", "mixtures")),
        *(Experiment(suite, "lsq") for suite in GROUPS["calibrations"] if suite != "kinetics"),
    ],
    "others": [
        Experiment("shifted-nan"),
        Experiment("shifted", mode="rounds", workers=8),
        Experiment("constrained"),
        Experiment("cec2006"),
        Experiment("truss-150"),
        Experiment("mixint"),
        Experiment("clusters", budget=100),
        Experiment("noise-0.01-100n", "mcs-noisy"),
        Experiment("shifted", mode="default"),
    ],
}
# What `thin` keeps: so many instances, up to so many variables.
THINNED = {"bbob": (1, 5), "constrained": (1, 3), "mixint": (1, 5), "mixtures": (3, 18)}
THINNED |= {"clusters": (9, 30), "nist-wide": (1, 9), "shifted": (5, 6), "cec2006": (1, 10)}
PROBE = 4  # one case in so many shows whether a switch has any effect on a suite
OTHER_VARIANTS = {
    "the local search": ('`local_method="triple"` in its place', {"local_method": "triple"})
}


def switches() -> dict[str, str]:
    """The name and the description of every addition that affects the search."""
    from mcs_minimize.options.additions import Additions

    measured = (each for each in dataclasses.fields(Additions) if each.metadata)
    return {each.name: each.metadata["description"] for each in measured}


def variants(names: list[str]) -> dict[str, tuple[str, dict]]:
    """By its label, the description and the options of each row. No names stands for all."""
    rows = {f"`{name}`": (switches()[name], {"_without": {name}}) for name in names or switches()}
    return {"nothing": ("the defaults", {})} | rows | ({} if names else OTHER_VARIANTS)


def ablate(
    names: list[str], instances: str, thin: bool, processes: int | None = None
) -> Iterator[dict]:
    """A row for each variant and table. A suite whose probes are unchanged is left out of it."""
    jobs = []
    for table, experiments in TABLES.items():
        for experiment in runnable(experiments):
            copies, most = THINNED.get(experiment.suite if thin else "", (None, float("inf")))
            cases = SUITES[experiment.suite].cases(instances, copies)
            jobs.append((table, experiment, [case for case in cases if case.n <= most]))
    defaults = list(run_all([job[1:] for job in jobs], processes))
    for label, (about, options) in variants(names).items():
        figures = {table: [] for table in TABLES}
        for (table, experiment, cases), runs in zip(jobs, defaults, strict=True):
            if options:
                varied = dataclasses.replace(experiment, options=options)
                # A stride shares a factor with the copies, and would always take the same ones.
                probed = sorted(cases, key=lambda case: case.seed)[: 1 + len(cases) // PROBE]
                (probes,) = run_all([(varied, probed)], processes)
                if all(probe in runs for probe in probes):
                    continue
                (rest,) = run_all([(varied, [c for c in cases if c not in probed])], processes)
                runs = sorted(probes + rest, key=lambda run: cases.index(run.case))
            figures[table] += scores(experiment, runs)
        for table, found in figures.items():
            summary = [f"{score.column}: {score}" for score in found] or ["no run changes"]
            print(f"without {label}, {table}", *summary, sep="   ", flush=True)
            yield {"without": label, "about": about, "thin": thin, "table": table, "scores": found}
