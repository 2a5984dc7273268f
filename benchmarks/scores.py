"""From runs to the figures in the tables."""

import itertools
import statistics
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from .peers import WINNERS
from .problems.base import CLASSIC_BUDGET
from .problems.studies import STAGES, set_of
from .runner import Experiment, Run
from .store import Store
from .suites import SUITES, Suite

MISS_PER_VARIABLE = 3000
WELL_CONFIRMED = 3
# Its stored runs cover the tuning set too, so that `tune` need not repeat them.
RIVAL = Experiment("studies", "tpe-sampler")


class Score(NamedTuple):
    """One figure: a share, where more is better, or a cost, where less is."""

    column: str
    value: float
    is_share: bool
    decimals: int = 0  # of a cost

    def __str__(self) -> str:
        return f"{self.value:.3f}" if self.is_share else f"{self.value:,.{self.decimals}f}"

    @property
    def merit(self) -> float:
        """Higher is better. Figures that print alike tie."""
        return round(self.value, 3) if self.is_share else -round(self.value, self.decimals)


def share(suite: Suite, runs: list[Run], horizon: float = float("inf")) -> float:
    """The share of targets hit within `horizon` evaluations per variable."""
    hit = sum(cost <= horizon * run.case.n for run in runs for cost in run.hits)
    return hit / (suite.targets * len(runs))


def mean_cost(suite: Suite, runs: list[Run], miss: int | None = None) -> float:
    """The geometric mean cost of the last target. A miss costs `miss`, or else what it spent."""
    return statistics.geometric_mean(
        run.hits[-1] if len(run.hits) == suite.targets else miss or run.spent for run in runs
    )


def cost_per_variable(runs: list[Run]) -> float:
    """The geometric mean cost of a suite's one target. A miss costs three times the budget."""
    return statistics.geometric_mean(
        run.hits[0] / run.case.n if run.hits else MISS_PER_VARIABLE for run in runs
    )


def median_cost(runs: list[Run]) -> float:
    """The median cost of a suite's one target. A miss costs what it spent."""
    return statistics.median(run.hits[0] if run.hits else run.spent for run in runs)


def ratio_scores(runs: list[Run]) -> list[Score]:
    """The geometric mean of the best value over the record, for each function and for all."""
    groups = itertools.groupby(runs, key=lambda run: run.case.function)
    return [
        Score(name, statistics.geometric_mean(run.figures[0] for run in group), False, 2)
        for name, group in itertools.chain(groups, [("all", runs)])
    ]


def excess_scores(suite: Suite, runs: list[Run]) -> list[Score]:
    percents = [max(100 * (run.figures[0] - 1), 0) for run in runs]
    return [
        Score(f"median % {suite.title}", statistics.median(percents), False, 1),
        Score(f"worst % {suite.title}", max(percents), False, 1),
    ]


def study_scores(runs: list[Run], rivals: list[Run]) -> list[Score]:
    """The share of pairs of runs on one study that end below the rival's. A tie counts half."""
    pairs = [
        # Rounded as the stored ones are.
        ([float(f"{figure:.8g}") for figure in run.figures], rival.figures)
        for run, rival in itertools.product(runs, rivals)
        if (run.case.function, set_of(run.case)) == (rival.case.function, set_of(rival.case))
    ]
    wins = [
        Score(
            f"lower than TPE after {stage}",
            statistics.fmean(
                (own[k] < other[k]) + (own[k] == other[k]) / 2 for own, other in pairs
            ),
            True,
        )
        for k, stage in enumerate(STAGES)
        if pairs
    ]
    return [*wins, Score("repeats", statistics.fmean(run.figures[-1] for run in runs), False)]


def shares_won(experiment: Experiment, runs: list[Run], store: Store) -> dict[str, float]:
    """By function, the share of pairs of runs that end below a winner's. A tie counts half.

    A winner is compared with the other winners.
    """
    rivals = [
        rival
        for solver in WINNERS
        if solver != experiment.solver
        for rival in store.read_runs(Experiment(experiment.suite, solver).name)
    ]
    wins = defaultdict(list)
    for run, rival in itertools.product(runs, rivals):
        if run.case.function == rival.case.function:
            own, other = float(f"{run.figures[0]:.8g}"), rival.figures[0]  # rounded as stored
            wins[run.case.function].append((own < other) + (own == other) / 2)
    return {function: statistics.fmean(each) for function, each in wins.items()}


def evidence(runs: list[Run]) -> tuple[int, int, int]:
    """How many answers are right, how many of those are well confirmed, and how many others are."""
    confirmed = [bool(run.hits) for run in runs if (run.confirmations or 0) >= WELL_CONFIRMED]
    return sum(bool(run.hits) for run in runs), sum(confirmed), confirmed.count(False)


def scores(experiment: Experiment, runs: list[Run]) -> list[Score]:
    suite = SUITES[experiment.suite]
    match suite.scoring:
        case "ratio":
            return ratio_scores(runs)
        case "excess":
            return excess_scores(suite, runs)
        case "study":
            return study_scores(runs, Store().read_runs(RIVAL.name))
        case "pairs":
            shares = shares_won(experiment, runs, Store()).values()
            return [Score(suite.title, statistics.fmean(shares), True)] if shares else []
    if suite.scoring != "by function":
        return pooled_scores(experiment, suite, runs)
    groups = itertools.groupby(runs, key=lambda run: run.case.function)
    return [
        score
        for function, group in groups
        for score in pooled_scores(experiment, replace(suite, title=function), list(group))
    ]


def pooled_scores(experiment: Experiment, suite: Suite, runs: list[Run]) -> list[Score]:
    if experiment.mode == "rounds":
        return [
            Score(f"rounds, {experiment.workers} at once", mean_cost(suite, runs), False),
            Score(f"solved, {experiment.workers} at once", share(suite, runs), True),
        ]
    if experiment.mode == "default":
        # A problem that a solver skipped is unsolved, but does not make the solver look frugal.
        spent = statistics.median([run.spent for run in runs if run.spent] or [0])
        return [
            Score(f"{suite.title} solved", share(suite, runs), True),
            Score(f"{suite.title} evaluations", spent, False),
        ]
    if suite.scoring == "per variable":
        return [
            Score(f"{suite.title} solved", share(suite, runs), True),
            Score(f"{suite.title} cost/n", cost_per_variable(runs), False),
        ]
    if suite.scoring != "plain":
        by_function = suite.scoring == "by function"
        cost = median_cost(runs) if by_function else mean_cost(suite, runs, CLASSIC_BUDGET)
        return [
            Score(f"{suite.title} solved", share(suite, runs), True),
            Score(f"{suite.title} cost", cost, False),
        ]
    if not suite.horizons:
        return [Score(suite.title, mean_cost(suite, runs, CLASSIC_BUDGET), False)]
    return [
        Score(f"{suite.title} {horizon}n", share(suite, runs, horizon), True)
        for horizon in suite.horizons
    ]
