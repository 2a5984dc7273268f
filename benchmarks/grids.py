"""Stored results as a grid of solvers and scores, and a grid as Markdown."""

from .ours import OURS
from .scores import Score, scores
from .sections import EXPERIMENTS
from .store import Store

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
    "arrde": "ARRDE",
    "jso": "jSO",
    "lshade": "L-SHADE",
    "lsrtde": "L-SRTDE",
    "rcmaes": "RCMAES",
}
NOT_MEASURED = "Not measured."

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


def sides(grid: Grid) -> tuple[Grid, Grid]:
    """Our rows, and the peers'."""
    ours = {row: grid[row] for row in grid if row in OURS}
    return ours, {row: grid[row] for row in grid if row not in ours}
