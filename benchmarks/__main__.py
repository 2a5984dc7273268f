"""The command line: `python -m benchmarks --help`."""

import argparse
import ast
import math
import os
import sys
from collections.abc import Callable, Collection
from pathlib import Path

from .ablation import PARTS, ablate
from .grids import LABELS
from .ours import OURS
from .peers import PEERS
from .problems import published
from .quick import CHECKS, REPEATS, refresh_baseline, try_the_gate
from .runner import Experiment
from .sections import EXPERIMENTS, SECTIONS, measure
from .store import Store
from .suites import GROUPS, INSTANCE_SETS, SUITES
from .tables import rewrite
from .tune import tune

ROOT = Path(__file__).parent.parent


def one_of(names: Collection[str]) -> Callable[[str], str]:
    """Not `choices`, which before Python 3.12 rejects an empty list."""

    def name(text: str) -> str:
        if text not in names:
            raise argparse.ArgumentTypeError(f"{text!r} is not one of {', '.join(names)}")
        return text

    return name


def count(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not positive")
    return int(text)


def folder(text: str) -> str:
    if not Path(text).is_dir():
        raise argparse.ArgumentTypeError(f"{text!r} is not a folder")
    return text


def expanded(names: list[str]) -> list[str]:
    return [suite for name in names for suite in GROUPS.get(name, [name])]


def option(text: str) -> tuple[str, object]:
    """Read name=value, where the value is a Python literal, inf, or else plain text."""
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form name=value")
    if name == "_without":
        return name, set(value.split(","))
    try:
        return name, math.inf if value == "inf" else ast.literal_eval(value)
    except (ValueError, SyntaxError):
        return name, value


def parse(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    commands = parser.add_subparsers(dest="command")

    run = commands.add_parser("run", help="measure, store and report (the default command)")
    run.add_argument("sections", nargs="*", type=one_of(SECTIONS), help=f"of {', '.join(SECTIONS)}")
    run.add_argument("--ours", action="store_true", help="keep the peers' stored results")
    run.add_argument(
        "--suite",
        action="append",
        default=[],
        choices=[*SUITES, *GROUPS],
        metavar="SUITE",
        help="only this suite of the sections",
    )
    run.add_argument(
        "--solver",
        action="append",
        default=[],
        choices=LABELS,
        metavar="SOLVER",
        help="only this solver",
    )

    commands.add_parser("report", help="rewrite the tables and the plot from the stored results")

    baseline = commands.add_parser("baseline", help="refresh what the gate compares with")
    baseline.add_argument("checks", nargs="*", type=one_of(CHECKS), help="(default: all)")
    baseline.add_argument(
        "--repeats", type=count, default=REPEATS, help="1 keeps the stored scatter"
    )

    gate = commands.add_parser(
        "gate", help="print where the gate catches the loss of each addition"
    )
    gate.add_argument("--first", action="store_true", help="stop at the first check that does")

    ablation = commands.add_parser("ablate", help="print the ablation and store nothing")
    for command in (gate, ablation):
        command.add_argument("switches", nargs="*", type=one_of(PARTS), help="(default: all)")

    trial = commands.add_parser("tune", help="print our scores and store nothing")
    trial.add_argument("suites", nargs="+", choices=[*SUITES, *GROUPS])
    trial.add_argument("--instances", choices=INSTANCE_SETS, default="tuning")
    trial.add_argument("--mode", choices=("budget", "default", "rounds"), default="budget")
    trial.add_argument("--workers", type=int, default=8, help="the batch size in rounds mode")
    trial.add_argument("--solver", choices=[*OURS, *PEERS["budget"]], default="mcs")
    trial.add_argument("--option", type=option, action="append", default=[], metavar="NAME=VALUE")
    trial.add_argument(
        "--copies", type=count, help="instances of each function, as far as a set has"
    )
    trial.add_argument("--thin", action="store_true", help="one instance of BBOB in place of three")
    trial.add_argument(
        "--detail",
        action="store_true",
        help="per function and dimension: the scores (shares in %%), then solved/runs@median cost; "
        "for suites with one target, each run's cost or miss, with what it spent and its "
        "confirmations in brackets; for the rest, each run's figures",
    )

    for command in (run, baseline, gate, ablation, trial):
        command.add_argument("--jobs", type=count, help="processes (default: one to a core)")
    for command in (run, ablation, trial):
        command.add_argument(
            "--data",
            type=folder,
            help=f"the folder of published data (default: ${published.VARIABLE})",
        )

    if not arguments or arguments[0] not in (*commands.choices, "-h", "--help"):
        arguments = ["run", *arguments]
    return parser.parse_args(arguments)


def report(store: Store) -> None:
    from .plot import draw  # tuning need not wait for matplotlib

    rewrite([*(ROOT / "docs").glob("*.md"), ROOT / "README.md"], store)
    draw(store, ROOT / "docs" / "images" / "benchmark.png")


def main(arguments: list[str]) -> None:
    given, store = parse(arguments), Store()
    if getattr(given, "data", None):
        os.environ[published.VARIABLE] = given.data
    match given.command:
        case "run":
            measure(
                given.sections or (EXPERIMENTS if given.suite or given.solver else SECTIONS),
                store,
                ours_only=given.ours,
                suites=expanded(given.suite),
                solvers=given.solver,
                processes=given.jobs,
            )
            report(store)
        case "report":
            report(store)
        case "baseline":
            refresh_baseline(store, given.checks or [*CHECKS], given.repeats, given.jobs)
        case "gate":
            try_the_gate(store, given.switches or [*PARTS], given.first, given.jobs)
        case "ablate":
            list(ablate(given.switches or [*PARTS], given.jobs))
        case "tune":
            experiments = [
                Experiment(suite, given.solver, given.mode, given.workers, dict(given.option))
                for suite in expanded(given.suites)
            ]
            tune(
                experiments,
                given.instances,
                thin=given.thin,
                copies=given.copies,
                detailed=given.detail,
                processes=given.jobs,
            )


if __name__ == "__main__":
    main(sys.argv[1:])
