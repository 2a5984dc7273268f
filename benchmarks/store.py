"""Results as text files, each headed by the versions and the hardware that made it."""

import itertools
import json
import os
import platform
from importlib import metadata
from pathlib import Path

from .ours import OURS
from .peers import PACKAGES
from .problems.base import Case
from .runner import Run

RESULTS = Path(__file__).parent / "results"
COMMON_PACKAGES = ("numpy", "scipy", "coco-experiment")
SOLVER_PACKAGES = dict.fromkeys(OURS, "mcs-minimize") | PACKAGES
COLUMNS = (
    "function n instance spent[/confirmations], "
    "then the cost of each target hit (cost*k: k targets at once)[, then = and other figures]"
)


def hardware() -> str:
    processor = platform.processor() or platform.machine()
    if (cpuinfo := Path("/proc/cpuinfo")).exists():
        names = [line for line in cpuinfo.read_text().splitlines() if line.startswith("model name")]
        processor = names[0].partition(":")[2].strip() if names else processor
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}"


def header(solver: str, packages: tuple[str, ...]) -> str:
    own = [SOLVER_PACKAGES[solver]] if solver in SOLVER_PACKAGES else []
    versions = [f"{name} {metadata.version(name)}" for name in (*COMMON_PACKAGES, *packages, *own)]
    versions.insert(0, f"Python {platform.python_version()}")
    return f"# versions: {', '.join(versions)}\n# hardware: {hardware()}\n"


def format_run(run: Run) -> str:
    groups = [(cost, len(list(group))) for cost, group in itertools.groupby(run.hits)]
    hits = [f"{cost}*{count}" if count > 1 else cost for cost, count in groups]
    spent = run.spent if run.confirmations is None else f"{run.spent}/{run.confirmations}"
    figures = ["=", *(f"{figure:.8g}" for figure in run.figures)] if run.figures else []
    return " ".join(map(str, [*run.case, spent, *hits, *figures]))


def parse_run(line: str) -> Run:
    line, _, figures = line.partition(" = ")
    function, n, instance, spent, *groups = line.split()
    hits = []
    for group in groups:
        cost, _, count = group.partition("*")
        hits += [int(cost)] * int(count or 1)
    spent, *confirmations = map(int, spent.split("/"))
    case = Case(function, int(n), int(instance))
    return Run(case, spent, hits, *confirmations, figures=tuple(map(float, figures.split())))


class Store:
    """A folder of results. Reading one that was never measured gives an empty answer."""

    def __init__(self, folder: Path = RESULTS):
        self.folder = folder

    def write_runs(
        self, name: str, solver: str, runs: list[Run], packages: tuple[str, ...] = ()
    ) -> None:
        self._write(name, solver, [f"# columns: {COLUMNS}", *map(format_run, runs)], packages)

    def read_runs(self, name: str) -> list[Run]:
        return [parse_run(line) for line in self._read(name)]

    def write_rows(self, name: str, rows: list[dict]) -> None:
        """Store our own measurements, one JSON object to a line."""
        self._write(name, "mcs", [json.dumps(row) for row in rows])

    def read_rows(self, name: str) -> list[dict]:
        return [json.loads(line) for line in self._read(name)]

    def headers(self, key: str) -> list[str]:
        """The distinct values of one header line, over all files."""
        prefix = f"# {key}: "
        lines = (
            line
            for path in sorted(self.folder.rglob("*.txt"))
            for line in path.read_text().splitlines()
        )
        return list(dict.fromkeys(line[len(prefix) :] for line in lines if line.startswith(prefix)))

    def _write(
        self, name: str, solver: str, lines: list[str], packages: tuple[str, ...] = ()
    ) -> None:
        path = self.folder / f"{name}.txt"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(header(solver, packages) + "".join(f"{line}\n" for line in lines))

    def _read(self, name: str) -> list[str]:
        path = self.folder / f"{name}.txt"
        lines = path.read_text().splitlines() if path.exists() else []
        return [line for line in lines if not line.startswith("#")]
