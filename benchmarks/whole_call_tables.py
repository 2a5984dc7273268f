"""The Markdown blocks on whole calls and on published packages."""

from .grids import NOT_MEASURED, markdown
from .store import Store
from .suites import SUITES


def whole_calls(store: Store) -> str:
    header = ["call", "evaluations", "time", "costs more", "over twice", "worse", "solved"]
    rows = [
        [
            f"`{row['call']}`",
            *(f"{row[key]:.2f}" for key in ("cost", "time")),
            *(f"{row[key]:.0%}" for key in ("above 1", "above 2", "worse")),
            *(f"{row[key]:.2f}" for key in ("solved", "SciPy solved")),
        ]
        for row in store.read_rows("whole-calls")
        if row["suite"] == "all"
    ]
    return markdown([*header, "SciPy solved"], rows)


def by_suite(store: Store) -> str:
    """Where the evaluations are saved, and where they are lost."""
    costs: dict[str, dict[str, str]] = {}
    for row in store.read_rows("whole-calls"):
        if suite := SUITES.get(row["suite"]):
            costs.setdefault(f"`{row['call']}`", {})[suite.title] = f"{row['cost']:.2f}"
    header = next(iter(costs.values()), ())
    return markdown(["call", *header], [[call, *cells.values()] for call, cells in costs.items()])


def further_figures(store: Store) -> str:
    lines = []
    for row in store.read_rows("whole-calls"):
        if row["suite"] == "first tried":
            count = row["problems"]
            ours, theirs = (round(count * (1 - row[key])) for key in ("solved", "SciPy solved"))
            lines.append(
                f"- Of {count} default calls of `differential_evolution` on the functions that "
                f"anyone tries first, ours miss {ours} and SciPy's {theirs}."
            )
        elif row["suite"] == "all" and "same minima" in row:
            lines.append(
                f"- `{row['call']}` lists at least as many true minima as SciPy's on "
                f"{row['as many minima']:.0%} of the problems, and on average "
                f"{row['same minima']:.0%} of SciPy's own."
            )
    return "\n".join(lines) or NOT_MEASURED


def packages(store: Store) -> str:
    rows = [
        [
            row["job"],
            *(f"{row[key]:.2f}" for key in ("calls", "time")),
            *(f"{row[key]} of {row['runs']}" for key in ("better", "worse")),
            row["warnings"],
        ]
        for row in store.read_rows("packages")
    ]
    return markdown(["package and job", "calls", "time", "better", "worse", "our warnings"], rows)


BLOCKS = {
    "whole-calls": whole_calls,
    "whole-calls-by-suite": by_suite,
    "whole-calls-further": further_figures,
    "packages": packages,
}
