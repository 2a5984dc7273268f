"""The command line: `python -m benchmarks --help`."""

import argparse
import ast
import math
import os
import sys
from pathlib import Path

from .ours import OURS
from .peers import PEERS
from .problems import published
from .quick import refresh_baseline
from .runner import Experiment
from .sections import EXPERIMENTS, SECTIONS, measure
from .store import Store
from .suites import GROUPS, INSTANCE_SETS, SUITES
from .tables import LABELS, rewrite
from .tune import tune

ROOT = Path(__file__).parent.parent
THIN = "use one instance of BBOB in place of three"


def section(text: str) -> str:
    # Not `choices`, which before Python 3.12 rejects an empty list.
    if text not in SECTIONS:
        raise argparse.ArgumentTypeError(f"{text!r} is not one of {', '.join(SECTIONS)}")
    return text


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
    run.add_argument("sections", nargs="*", type=section, help=f"of {', '.join(SECTIONS)}")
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
    run.add_argument("--thin", action="store_true", help=f"in the ablation, {THIN}")

    commands.add_parser("report", help="rewrite the tables and the plot from the stored results")
    commands.add_parser("baseline", help="refresh the scores that the tests compare with")

    trial = commands.add_parser("tune", help="print our scores and store nothing")
    trial.add_argument("suites", nargs="+", choices=[*SUITES, *GROUPS])
    trial.add_argument("--instances", choices=INSTANCE_SETS, default="tuning")
    trial.add_argument("--mode", choices=("budget", "default", "rounds"), default="budget")
    trial.add_argument("--workers", type=int, default=8, help="the batch size in rounds mode")
    trial.add_argument("--solver", choices=[*OURS, *PEERS["budget"]], default="mcs")
    trial.add_argument("--option", type=option, action="append", default=[], metavar="NAME=VALUE")
    trial.add_argument("--copies", type=int, help="instances of each function, as far as a set has")
    trial.add_argument("--thin", action="store_true", help=THIN)
    trial.add_argument(
        "--detail",
        action="store_true",
        help="per function and dimension: the scores (shares in %%), then solved/runs@median cost; "
        "for fits, cec2006 and clusters, each run's cost or miss, with what it spent in brackets",
    )

    for command in (run, trial):
        command.add_argument("--jobs", type=int, help="how many processes (default: one to a core)")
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

    rewrite([ROOT / "docs" / "benchmarks.md", ROOT / "README.md"], store)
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
                thin=given.thin,
                processes=given.jobs,
            )
            report(store)
        case "report":
            report(store)
        case "baseline":
            refresh_baseline(store)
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
