"""A subset that runs with the tests, and fails when our scores fall clearly below a baseline."""

import math

from .problems.base import Case
from .runner import Experiment, run_case
from .scores import Score, scores
from .store import Store
from .suites import SUITES


def subset(suite: str, keep=lambda case: True) -> list[Case]:
    return list(filter(keep, SUITES[suite].cases("tuning")))


def is_quick_bbob(case: Case) -> bool:
    """Every function in two variables, and in five the valleys that try the local search."""
    is_valley = case.n == 5 and case.function in ("f2", "f8", "f9", "f10")
    return case.instance == 1 and (case.n == 2 or is_valley)


QUICK = [
    (Experiment("classic"), subset("classic")),
    (Experiment("classic", "mcs-nag"), subset("classic")),
    (Experiment("shifted"), subset("shifted", lambda case: case.instance <= 5)),
    (Experiment("shifted", mode="default"), subset("shifted", lambda case: case.instance == 1)),
    (Experiment("bbob"), subset("bbob", is_quick_bbob)),
    (Experiment("gkls"), subset("gkls", lambda case: case.n <= 3)[::2]),
    (Experiment("constrained"), subset("constrained", lambda case: case.n == 2)[::5]),
    (Experiment("mixint"), subset("mixint", lambda case: case.n == 5)[::2]),
]


def quick_scores(experiment: Experiment, cases: list[Case]) -> list[Score]:
    return scores(experiment, [run_case(experiment, case) for case in cases])


def clearly_worse(score: Score, baseline: Score, problems: int) -> bool:
    """Whether a loss is more than another platform's rounding explains.

    Rounding can send any run down another path, so the slack is of the order of the standard
    error of a mean over this many problems.
    """
    noise = 1 / math.sqrt(problems)
    if score.is_share:
        return score.value < baseline.value - 0.5 * noise
    return score.value > baseline.value * math.exp(1.5 * noise)


def read_baseline(store: Store) -> dict[str, list[Score]]:
    rows = store.read_rows("baseline")
    return {row["experiment"]: [Score(*score) for score in row["scores"]] for row in rows}


def refresh_baseline(store: Store) -> None:
    rows = []
    for experiment, cases in QUICK:
        figures = quick_scores(experiment, cases)
        print(experiment.name, *figures, flush=True)
        rows.append({"experiment": experiment.name, "scores": figures})
    store.write_rows("baseline", rows)
