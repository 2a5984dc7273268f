"""Try our solver with any options, and print the scores without storing them."""

import itertools

from .availability import runnable
from .runner import Experiment, Run, run_all
from .scores import Score, evidence, scores
from .sections import chosen_cases
from .suites import SUITES


def cell(experiment: Experiment, runs: list[Run]) -> str:
    """A group's scores, followed by how many runs hit the last target and at what median cost."""
    suite = SUITES[experiment.suite]
    costs = sorted(run.hits[-1] for run in runs if len(run.hits) == suite.targets)
    solved = f"{len(costs)}/{len(runs)}" + (f"@{costs[len(costs) // 2]}" if costs else "")
    return f"{' '.join(map(brief, scores(experiment, runs)))} {solved:10}"


def brief(score: Score) -> str:
    return f"{100 * score.value:3.0f}" if score.is_share else f"{score.value:5.0f}"


def outcome(run: Run) -> str:
    """The cost of the target, and what the run spent if that is more, with its confirmations."""
    if run.figures:
        return "/".join(f"{figure:.4g}" for figure in run.figures)
    if run.hits == [run.spent]:
        return str(run.spent)
    confirmations = "" if run.confirmations is None else f"/{run.confirmations}"
    return f"{run.hits[0] if run.hits else 'miss'}({run.spent}{confirmations})"


def listing(function: str, runs: list[Run]) -> str:
    solved = "" if runs[0].figures else f"{sum(bool(run.hits) for run in runs)}/{len(runs)}"
    outcomes = "".join(f" {outcome(run):>12}" for run in runs)
    return f"  {function:13} n={runs[0].case.n:<2} {solved:>5}{outcomes}"


def detail(experiment: Experiment, runs: list[Run]) -> list[str]:
    """A line for each function and one for all, with a cell for each dimension."""
    groups = [
        (function, list(group))
        for function, group in itertools.groupby(runs, key=lambda run: run.case.function)
    ]
    if SUITES[experiment.suite].scoring != "plain":
        return [listing(function, group) for function, group in groups]
    if len(groups) < len(SUITES[experiment.suite].functions):
        groups.append(("all", runs))
    width = max(len(function) for function, _ in groups)
    lines = []
    for function, group in groups:
        cells = [
            f"n={n} {cell(experiment, [run for run in group if run.case.n == n])}"
            for n in sorted({run.case.n for run in group})
        ]
        lines.append(f"  {function:{width}} {'| '.join(cells)}".rstrip())
    return lines


def tune(
    experiments: list[Experiment],
    instances: str,
    *,
    thin: bool,
    copies: int | None,
    detailed: bool,
    processes: int | None,
) -> None:
    experiments = runnable(experiments)
    jobs = [(job, chosen_cases(job.suite, instances, thin, copies)) for job in experiments]
    for experiment, runs in zip(experiments, run_all(jobs, processes), strict=True):
        figures = [f"{score.column}: {score}" for score in scores(experiment, runs)]
        if experiment.mode == "default" and experiment.solver == "lsq":
            right, confirmed, wrong = evidence(runs)
            figures.append(f"well confirmed: {confirmed} of {right} right, and {wrong} wrong")
        print(*figures, sep="   ", flush=True)
        if detailed:
            print(*detail(experiment, runs), sep="\n", flush=True)
