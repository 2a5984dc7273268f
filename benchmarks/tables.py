"""The Markdown blocks of the docs and the README, made from the stored results."""

import re
from pathlib import Path

from .classic import NINE
from .ours import OURS
from .problems.base import CLASSIC_BUDGET
from .runner import Experiment
from .scores import WELL_CONFIRMED, Score, mean_cost, scores
from .sections import EXPERIMENTS
from .store import Store
from .suites import SUITES
from .timing import COST_RUNS, MEMORY_RUN

LABELS = {
    "mcs": "minimize_mcs",
    "mcs-nag": 'minimize_mcs, preset="nag"',
    "mcs-noisy": "minimize_mcs, noisy=True",
    "mcs-no-jac": "minimize_mcs, without jac",
    "lsq": "least_squares_mcs",
    "de": "differential_evolution",
    "de-filled": "differential_evolution, filled",
    "shgo": "shgo",
    "direct": "direct",
    "annealing": "dual_annealing",
    "multistart": "SLSQP multistart",
    "mlsl": "MLSL",
    "cma": "CMA-ES",
    "biteopt": "BiteOpt",
    "trf": "TRF multistart",
    "trf-log": "TRF multistart, logarithms",
    "log-trf": "TRF multistart, logarithms",
    "log-de": "differential_evolution, logarithms",
    "log-cma": "CMA-ES, logarithms",
    "log-slsqp": "SLSQP multistart, logarithms",
    "slsqp": "SLSQP from the centre, restarted",
    "sampler": "MCSSampler",
    "tpe-sampler": "TPESampler",
    "random-sampler": "RandomSampler",
    "dfols": "DFO-LS",
    "basinhopping": "basinhopping",
    "cobyqa": "COBYQA",
    "lq-cma": "lq-CMA-ES",
    "dlib": "dlib",
    "tpe": "TPE",
    "bads": "PyBADS",
}
SEE_ONLY_THE_SUM = ("mcs", "de", "cma")
NOT_MEASURED = "Not measured."
# The README's rows: a label, a section, its column, and which of our calls stands there.
HEADLINES = (
    ("Nine classic functions, shifted: evaluations to solve", "budget", "shifted", "mcs"),
    ("BBOB: share of targets hit in 100 evaluations per variable", "budget", "BBOB 100n", "mcs"),
    ("The same with constraints", "constrained", "constrained 100n", "mcs"),
    ("NIST's fits in wide bounds: evaluations to the answer", "fits", "wide cost", "lsq"),
    ("Fits of several peaks or tones: share solved", "fits", "mixtures solved", "lsq"),
    ("The same from the sum of squares, by default", "fits-default", "mixtures solved", "mcs"),
)
WAYS = ("rounds", "asynchronous")
BBOB_RIGHT = 31  # targets, the last of which is 1e-4 above the optimum

Grid = dict[str, dict[str, Score]]  # by row, then by column


def markdown(header: list[str], rows: list[list], text_columns: int = 1) -> str:
    if not rows:
        return NOT_MEASURED
    rule = ["---"] * text_columns + ["---:"] * (len(header) - text_columns)
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [header, rule, *rows])


def read_grid(store: Store, *sections: str) -> Grid:
    grid: Grid = {}
    for section in sections:
        for experiment in EXPERIMENTS[section]:
            if runs := store.read_runs(experiment.name):
                row = grid.setdefault(experiment.solver, {})
                row.update((score.column, score) for score in scores(experiment, runs))
    return grid


def columns(grid: Grid) -> list[str]:
    return list(dict.fromkeys(column for row in grid.values() for column in row))


def leader(grid: Grid, column: str) -> str:
    """The row with the best score in a column; of equals, the first."""
    return max((row for row in grid if column in grid[row]), key=lambda r: grid[r][column].merit)


def cell(grid: Grid, row: str, column: str) -> str:
    if (score := grid.get(row, {}).get(column)) is None:
        return ""
    is_best = score.merit == grid[leader(grid, column)][column].merit
    return f"**{score}**" if is_best else str(score)


def comparison(grid: Grid) -> str:
    """A table of solvers with the best of each column in bold."""
    rows = [[LABELS[row], *(cell(grid, row, column) for column in columns(grid))] for row in grid]
    return markdown(["solver", *columns(grid)], rows)


def cost_grid(store: Store) -> Grid:
    names = [f"µs, n = {n}, {evaluations:,} evaluations" for n, evaluations, _ in COST_RUNS]
    return {
        row["solver"]: {
            name: Score(name, value, False)
            for name, value in zip(names, row["microseconds"], strict=True)
        }
        for row in store.read_rows("cost")
    }


def sides(grid: Grid) -> tuple[Grid, Grid]:
    """Our rows, and the peers'."""
    ours = {row: grid[row] for row in grid if row in OURS}
    return ours, {row: grid[row] for row in grid if row not in ours}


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
        "engineering designs": read_grid(store, "cec2006"),
        "clusters": read_grid(store, "clusters"),
        "clusters, default calls": read_grid(store, "clusters-default"),
        "few evaluations": read_grid(store, "few"),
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
        return f"{sum(wrong)} of {len(wrong)} ({sum(wrong) / len(wrong):.1%})" if wrong else ""

    rows = [[name, rate(each, True), rate(each, False)] for name, each in answers.items() if each]
    return markdown(["suite", "wrong, with three or more", "wrong, with fewer"], rows)


def ablation(store: Store) -> str:
    measured = store.read_rows("ablation")
    grid = {row["without"]: {s[0]: Score(*s) for s in row["scores"]} for row in measured}
    rows = [
        [row["without"], row["about"], *(cell(grid, row["without"], c) for c in columns(grid))]
        for row in measured
    ]
    table = markdown(["switched off", "what it is", *columns(grid)], rows, 2)
    if any(row["thin"] for row in measured):
        table += "\n\nThe BBOB columns of this table use the first of the three instances."
    return table


def headline(store: Store) -> str:
    """Ours beside differential_evolution and the best other solver, in a few plain rows."""
    rows = []
    for label, section, column, solver in HEADLINES:
        grid = read_grid(store, section)
        _, peers = sides(grid)
        if solver in grid and column in columns(peers):
            best = leader(peers, column)
            grid = {solver: grid[solver], **peers}
            figures = [cell(grid, row, column) for row in (solver, "de", best)]
            rows.append([label, *figures[:2], f"{figures[2]} ({LABELS[best]})"])
    return markdown(["measure", "mcs_minimize", LABELS["de"], "best other solver"], rows)


def setup(store: Store) -> str:
    versions = {version for line in store.headers("versions") for version in line.split(", ")}
    return (
        f"- Hardware: {'; '.join(store.headers('hardware'))}.\n"
        f"- Versions: {', '.join(sorted(versions, key=str.lower))}."
    )


def blocks(store: Store) -> dict[str, str]:
    compared = [section for section in EXPERIMENTS if section not in ("nag", "nan")]
    return {section: comparison(read_grid(store, section)) for section in compared} | {
        "cost": comparison(cost_grid(store)),
        "memory": growth_and_memory(store),
        "fit-cost": "\n".join(f"- {row['line']}." for row in store.read_rows("fit-cost"))
        or NOT_MEASURED,
        "noise-cost": cost_under_noise(store),
        "nag": nine(store),
        "nan": failures(store),
        "speedup": speedup(store),
        "start-up": start_up(store),
        "uneven": uneven(store),
        "confirmations": confirmations(store),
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
