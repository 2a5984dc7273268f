"""The Markdown blocks of the docs and the README, made from the stored results."""

import math
import re
import statistics
from pathlib import Path

from .ablation import PARTS
from .classic import NINE
from .grids import (
    LABELS,
    NOT_MEASURED,
    Grid,
    cell,
    columns,
    comparison,
    leader,
    markdown,
    read_grid,
    sides,
)
from .ours import OURS
from .problems.base import CLASSIC_BUDGET
from .runner import Experiment
from .scores import WELL_CONFIRMED, Score, evidence, mean_cost, shares_won
from .sections import EXPERIMENTS
from .store import Store
from .suites import GROUPS, SUITES
from .timing import COST_RUNS, MEMORY_RUN
from .whole_call_tables import BLOCKS

SEE_ONLY_THE_SUM = ("mcs", "de", "cma")
# The README's rows: a label, a section, its column, and which of our calls stands there. Each is at
# the largest budget measured, or else lets every solver stop by itself.
HEADLINES = (
    ("Nine classic functions, shifted: evaluations to solve", "budget", "shifted", "mcs"),
    ("BBOB: share of targets hit in 1000 evaluations per variable", "budget", "BBOB 1000n", "mcs"),
    ("The same with constraints", "constrained", "constrained 1000n", "mcs"),
    ("BBOB, each solver at its defaults: share of targets hit", "default", "BBOB solved", "mcs"),
    ("NIST's fits in wide bounds: evaluations to the answer", "fits", "wide cost", "lsq"),
    ("Five published models of biology: share solved", "published", "models solved", "lsq"),
    ("A measured impedance spectrum: share solved", "published", "spectrum solved", "lsq"),
    ("Fits of several peaks or tones: share solved", "fits", "mixtures solved", "lsq"),
    ("The same from the sum of squares, by default", "fits-default", "mixtures solved", "mcs"),
)
DEFAULT_FITS = ("fits-default", "calibrations-default", "published-default")
WAYS = ("rounds", "asynchronous")
BBOB_RIGHT = 31  # targets, the last of which is 1e-4 above the optimum


def cost_grid(store: Store) -> Grid:
    names = [f"µs, n = {n}, {evaluations:,} evaluations" for n, evaluations, _ in COST_RUNS]
    return {
        row["solver"]: {
            name: Score(name, value, False)
            for name, value in zip(names, row["microseconds"], strict=True)
        }
        for row in store.read_rows("cost")
    }


def losses(store: Store) -> str:
    """Every column of every comparison in which a peer is ahead of our best row."""
    fits, default_fits = read_grid(store, "fits"), read_grid(store, "fits-default")
    grids = {
        "budget runs": read_grid(store, "budget", "constrained", "mixint"),
        "default calls": read_grid(store, "default"),
        "fits": fits,
        "fits from the sum": {row: fits[row] for row in fits if row in SEE_ONLY_THE_SUM},
        "default fits from the sum": {
            row: default_fits[row] for row in default_fits if row in SEE_ONLY_THE_SUM
        },
        "published calibrations": read_grid(store, "published"),
        "published calibrations, from the value": read_grid(store, "published-values"),
        "simulated calibrations": read_grid(store, "calibrations"),
        "engineering designs": read_grid(store, "cec2006"),
        "designs on a budget": read_grid(store, "designs"),
        "trajectories": read_grid(store, "trajectories"),
        "long runs": read_grid(store, "long"),
        "clusters": read_grid(store, "clusters"),
        "clusters, default calls": read_grid(store, "clusters-default"),
        "few evaluations": read_grid(store, "few"),
        "rounded": read_grid(store, "rounded"),
        "tuning through Optuna": read_grid(store, "studies"),
        "noise": read_grid(store, "noise"),
        "parallel rounds": read_grid(store, "rounds"),
        "own cost": cost_grid(store),
    }
    grids = {title: grid for title, grid in grids.items() if OURS.keys() & grid.keys()}
    rows = []
    for title, grid in grids.items():
        ours, _ = sides(grid)
        for column in columns(ours):
            best, our_best = leader(grid, column), ours[leader(ours, column)][column]
            if grid[best][column].merit > our_best.merit:
                rows.append([title, column, LABELS[best], grid[best][column], our_best])
    if grids and not rows:
        return "No peer leads in any column."
    return markdown(["table", "column", "leader", "its figure", "ours"], rows, 3)


def nine(store: Store) -> str:
    """Both presets on each of the nine functions."""
    measured = {
        f"{LABELS[solver]}, {suite}": (SUITES[suite], runs)
        for solver in OURS
        for suite in ("classic", "shifted")
        if (runs := store.read_runs(Experiment(suite, solver).name))
    }
    rows = []
    for label, functions in [*((name, [name]) for name in NINE), ("all nine", NINE)]:
        costs = [
            mean_cost(
                suite, [run for run in runs if run.case.function in functions], CLASSIC_BUDGET
            )
            for suite, runs in measured.values()
        ]
        rows.append([label, *(f"{cost:,.0f}" for cost in costs)])
    return markdown(["function", *measured], rows) if measured else NOT_MEASURED


def failures(store: Store) -> str:
    """What points with no value add to the cost of the shifted nine."""
    measured = {name: store.read_runs(Experiment(name).name) for name in ("shifted", "shifted-nan")}
    if not all(measured.values()):
        return NOT_MEASURED
    whole, failing = (
        mean_cost(SUITES[name], runs, CLASSIC_BUDGET) for name, runs in measured.items()
    )
    row = [LABELS["mcs"], f"{whole:,.0f}", f"{failing:,.0f}", f"{failing / whole:.2f}"]
    return markdown(["solver", "shifted", "shifted with NaN", "ratio"], [row])


def growth_and_memory(store: Store) -> str:
    measured = {row["solver"]: row for row in store.read_rows("cost")}
    rows = []
    if "mcs" in measured:
        times, peer_times = measured["mcs"]["microseconds"], measured["de"]["microseconds"]
        for (n, count, _), ours, theirs in zip(COST_RUNS, times, peer_times, strict=True):
            name = f"time against `differential_evolution`'s, n = {n}, {count:,} evaluations"
            rows.append([name, f"{ours / theirs:.2f} times"])
        (n, few, _), (_, many, _) = COST_RUNS[-2:]
        growth = f"time per evaluation, {many:,} against {few:,} evaluations, n = {n}"
        memory = "peak memory per evaluation, n = {}, {:,} evaluations".format(*MEMORY_RUN)
        rows.append([growth, f"{times[-1] / times[-2]:.2f} times"])
        rows.append([memory, f"{measured['mcs']['bytes']:,} bytes"])
    return markdown(["measure", LABELS["mcs"]], rows)


def cost_with_many_variables(store: Store) -> str:
    kinds = ("integers", "constraints", "both")
    rows = [
        [
            row["problem"],
            row["n"],
            row["de"],
            row["mcs"]["plain"],
            f"{row['mcs']['plain'] / row['de']:.2f}",
            *(row["mcs"].get(kind, "") for kind in kinds),
        ]
        for row in store.read_rows("large-cost")
    ]
    header = ["problem", "n", f"µs, {LABELS['de']}", "µs, ours", "ratio"]
    return markdown([*header, *(f"µs, with {kind}" for kind in kinds)], rows)


def long_losses(store: Store) -> str:
    """The functions on which the winners end lower in most pairs of runs."""
    rows = []
    for name in GROUPS["long"]:
        experiment = Experiment(name)
        if shares := shares_won(experiment, store.read_runs(experiment.name), store):
            lost = [f"{function} ({won:.2f})" for function, won in shares.items() if won < 0.5]
            rows.append([SUITES[name].title, f"{len(lost)} of {len(shares)}", ", ".join(lost)])
    return markdown(["suite", "functions lost", "which, with our share"], rows, 3)


def cost_under_noise(store: Store) -> str:
    measured = store.read_rows("noise-cost")
    rows = [
        [
            LABELS[row["solver"]],
            f"{row['budget']:,}",
            f"{row['microseconds']:,}",
            f"{row['microseconds'] / measured[0]['microseconds']:.3f}",
        ]
        for row in measured
    ]
    return markdown(["solver", "budget", "µs per evaluation", "against the first row"], rows)


def speedup(store: Store) -> str:
    measured = store.read_rows("speedup")
    rows = [
        [
            row["workers"],
            f"{row['evaluations']:,}",
            f"{row['seconds']:.1f}",
            f"{measured[0]['seconds'] / row['seconds']:.2f}",
        ]
        for row in measured
    ]
    return markdown(["workers", "evaluations", "seconds", "speed-up"], rows)


def start_up(store: Store) -> str:
    rows = [[f"`{row['method']}`", f"{row['speedup']:.2f}"] for row in store.read_rows("start-up")]
    return markdown(["start method", "speed-up of two workers"], rows)


def uneven(store: Store) -> str:
    rows = [
        [
            SUITES[row["suite"]].title,
            row["clock"],
            *(f"{row[f'{way} solved']} of {row['problems']}" for way in WAYS),
            *(f"{row[f'{way} busy']:.2f}" for way in WAYS),
            f"{row['sooner']:.2f}",
        ]
        for row in store.read_rows("uneven")
    ]
    measures = [f"{measure}, {way}" for measure in ("solved", "busy") for way in WAYS]
    return markdown(["suite", "clock", *measures, "times sooner"], rows, 2)


def unbounded(store: Store) -> str:
    header = ["curves", "`p0`", "fits", "right", "SciPy right", "wrong and silent"]
    header += ["SciPy wrong and silent", "right but warned", "calls", "SciPy's calls"]
    keys = ("curves", "guess", "fits", "right", "SciPy right", "silent", "SciPy silent", "warned")
    rows = [
        [*(str(row[key]) for key in keys), f"{row['calls']:,}", f"{row['SciPy calls']:,}"]
        for row in store.read_rows("unbounded")
    ]
    return markdown(header, rows, 2)


def worst_cases(store: Store) -> str:
    def cells(side: dict) -> list[str]:
        calls, solved = side["calls"], side["solved"]
        cost = f"{sum(calls) / solved:,.0f}" if solved else "none"
        return [f"{solved}/{len(calls)}", cost, f"{abs(statistics.median(side['least'])):.4g}"]

    def own_time(row: dict) -> float:
        ours, peer = (row[key]["seconds"] / sum(row[key]["calls"]) for key in ("ours", "slsqp"))
        return ours / peer

    header = ["problem", "budget", "target", "solved", "cost", "median"]
    header += ["SLSQP solved", "SLSQP cost", "SLSQP median", "time per evaluation, to SLSQP's"]
    rows = [
        [
            *(row["problem"], f"{row['budget']:,}", f"{abs(row['target']):.4g}"),
            *cells(row["ours"]),
            *cells(row["slsqp"]),
            f"{own_time(row):.1f}",
        ]
        for row in store.read_rows("worst-cases")
    ]
    if not rows:
        return NOT_MEASURED
    pairs = [(row["ours"], row["slsqp"]) for row in store.read_rows("worst-cases")]
    solved = [sum(side["solved"] for side in column) for column in zip(*pairs, strict=True)]
    ratio = statistics.geometric_mean(
        sum(ours["calls"]) * peer["solved"] / (sum(peer["calls"]) * ours["solved"])
        for ours, peer in pairs
        if ours["solved"] and peer["solved"]
    )
    return (
        f"{markdown(header, rows)}\n\nIn all, ours solves {solved[0]} runs and SLSQP {solved[1]}. "
        f"The geometric mean of our cost over SLSQP's is {ratio:.2f}."
    )


def portion(part: int, whole: int) -> str:
    return f"{part} of {whole} ({part / whole:.1%})" if whole else ""


def confirmations(store: Store) -> str:
    """How often a default call is wrong though it reports success, by the evidence that it had."""
    answers = {}
    for experiment in (*EXPERIMENTS["default"], *EXPERIMENTS["fits-default"]):
        if experiment.solver == "mcs":
            suite = SUITES[experiment.suite]
            needed = BBOB_RIGHT if experiment.suite == "bbob" else suite.targets
            answers[suite.title] = [
                (run.confirmations >= WELL_CONFIRMED, len(run.hits) < needed)
                for run in store.read_runs(experiment.name)
                if run.confirmations is not None
            ]
    answers["all"] = [answer for each in answers.values() for answer in each]

    def rate(each: list[tuple[bool, bool]], confirmed: bool) -> str:
        wrong = [is_wrong for is_confirmed, is_wrong in each if is_confirmed == confirmed]
        return portion(sum(wrong), len(wrong))

    rows = [[name, rate(each, True), rate(each, False)] for name, each in answers.items() if each]
    return markdown(["suite", "wrong, with three or more", "wrong, with fewer"], rows)


def fit_confirmations(store: Store) -> str:
    """How often the default fit is right, and what its confirmations are worth."""
    measured = {
        SUITES[experiment.suite].title: runs
        for section in DEFAULT_FITS
        for experiment in EXPERIMENTS[section]
        if experiment.solver == "lsq" and (runs := store.read_runs(experiment.name))
    }
    if measured:
        measured["all"] = [run for runs in measured.values() for run in runs]
    rows = []
    for title, runs in measured.items():
        right, confirmed, wrong = evidence(runs)
        spent = f"{statistics.median(run.spent for run in runs):,.0f}"
        shares = portion(confirmed, right), portion(wrong, confirmed + wrong)
        rows.append([title, portion(right, len(runs)), spent, *shares])
    header = ["suite", "right", "evaluations", "of the right, with three or more"]
    return markdown([*header, "of those with three or more, wrong"], rows)


def ablation(store: Store) -> str:
    """The cost without each part, as a multiple of that with it. Bold is beyond two errors."""
    measured = store.read_rows("ablation")
    counts = {row["kind"]: row["problems"] for row in measured}
    cells = {}
    for row in measured:
        text = f"{row['ratio']:.2f} ± {row['ratio'] * row['error']:.2f}"
        is_clear = abs(math.log(row["ratio"])) > 2 * row["error"]
        cells[row["part"], row["kind"]] = f"**{text}**" if is_clear else text
    rows = [
        [f"`{part}`", about, *(cells.get((part, kind), "") for kind in counts)]
        for part, (about, _) in PARTS.items()
        if any((part, kind) in cells for kind in counts)
    ]
    header = ["switched off", "what it is", *(f"{kind} ({n})" for kind, n in counts.items())]
    return markdown(header, rows, 2)


def headline(store: Store) -> str:
    """Ours beside the best other solver, in a few plain rows."""
    rows = []
    for label, section, column, solver in HEADLINES:
        grid = read_grid(store, section)
        _, peers = sides(grid)
        if column in grid.get(solver, ()) and column in columns(peers):
            best = leader(peers, column)
            grid = {solver: grid[solver], **peers}
            ours, theirs = (cell(grid, row, column) for row in (solver, best))
            rows.append([label, ours, f"{theirs} ({LABELS[best]})"])
    return markdown(["measure", "mcs_minimize", "best other solver"], rows)


def setup(store: Store) -> str:
    versions = {version for line in store.headers("versions") for version in line.split(", ")}
    return (
        f"- Hardware: {'; '.join(store.headers('hardware'))}.\n"
        f"- Versions: {', '.join(sorted(versions, key=str.lower))}."
    )


def blocks(store: Store) -> dict[str, str]:
    compared = [section for section in EXPERIMENTS if section not in ("nag", "nan", "long-tuning")]
    return {section: comparison(read_grid(store, section)) for section in compared} | {
        **{name: block(store) for name, block in BLOCKS.items()},
        "cost": comparison(cost_grid(store)),
        "large-cost": cost_with_many_variables(store),
        "long-losses": long_losses(store),
        "memory": growth_and_memory(store),
        "fit-cost": "\n".join(f"- {row['line']}." for row in store.read_rows("fit-cost"))
        or NOT_MEASURED,
        "noise-cost": cost_under_noise(store),
        "nag": nine(store),
        "nan": failures(store),
        "speedup": speedup(store),
        "start-up": start_up(store),
        "uneven": uneven(store),
        "unbounded": unbounded(store),
        "worst-cases": worst_cases(store),
        "confirmations": confirmations(store),
        "fit-confirmations": fit_confirmations(store),
        "ablation": ablation(store),
        "losses": losses(store),
        "headline": headline(store),
        "setup": setup(store),
    }


def fill(text: str, contents: dict[str, str]) -> str:
    """Replace whatever stands between `<!-- name -->` and `<!-- /name -->`."""

    def filled(match: re.Match) -> str:
        return f"<!-- {match[1]} -->\n\n{contents[match[1]]}\n\n<!-- /{match[1]} -->"

    return re.sub(rf"<!-- ({'|'.join(contents)}) -->.*?<!-- /\1 -->", filled, text, flags=re.DOTALL)


def rewrite(pages: list[Path], store: Store) -> None:
    contents = blocks(store)
    for page in pages:
        text = page.read_text(encoding="utf-8")
        if (new_text := fill(text, contents)) != text:
            page.write_text(new_text, encoding="utf-8")
