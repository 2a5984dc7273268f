"""The sections of the printed output, as lines, in the layouts of NAG's manual."""

import math
from collections.abc import Iterable

from ..archive.status import Status

_TITLE = "mcs_minimize, MCS method for bound constrained problems"
_LOG_RULE = "  " + "-" * 46
LOG_HEADING = ("", _LOG_RULE, "   Splits |    obj        nsweeps    |    nf   |", _LOG_RULE)

STATUS_LINES = {
    Status.CONVERGED: "Converged, objective function is static",
    Status.TARGET_REACHED: "Converged, target objective value reached",
    Status.FEASIBLE_POINT: "Feasible point found",
    Status.MAX_EVALUATIONS: "Maximum number of objective function evaluations reached",
    Status.DIVISION_COMPLETE: "Division completed, target objective value not reached",
    Status.USER_STOP: "User requested termination",
    Status.MAX_ITERATIONS: "Maximum number of sweeps reached",
    Status.MAX_TIME: "Time limit reached",
    Status.NO_FINITE_VALUE: "No finite objective value found",
    Status.INFEASIBLE: "No feasible point found",
    Status.UNBOUNDED: "Objective function seems unbounded",
}


def header(*, ruled: bool) -> list[str]:
    rule = " " + "-" * (len(_TITLE) + 1)
    return [rule, f"  {_TITLE}", rule] if ruled else [f" {_TITLE}"]


def problem_statistics(variables: int, unbounded: int, objective: str) -> list[str]:
    return [
        "",
        " Problem Statistics",
        f"   No of variables{variables:>19}",
        f"     free (unconstrained){unbounded:>12}",
        f"     bounded{variables - unbounded:>25}",
        f"   Objective function{objective:>16}",
    ]


def log_line(splits: int, value: float, sweeps: int, evaluations: int) -> str:
    return f"{splits:>9} | {value:>9.2E}{sweeps:>9}       |{evaluations:>6}   |"


def summary(status: Status, value: float, evaluations: int, sweeps: int) -> list[str]:
    return [
        "",
        f"Status: {STATUS_LINES[status]}",
        "",
        f"  Value of the objective{value:>31.5E}",
        f"  Number of objective function evaluations{evaluations:>13}",
        f"  Number of sweeps{sweeps:>37}",
    ]


def timings(total: float, objective: float) -> list[str]:
    return [
        "",
        "Timings",
        f"      Total time spent in the solver{total:>17.3f}",
        f"      Time spent in the objective evaluation{objective:>9.3f}",
    ]


def solution(lower: Iterable[float], x: Iterable[float], upper: Iterable[float]) -> list[str]:
    lines = ["", " Primal variables:", "   idx   Lower bound       Value       Upper bound"]
    for index, (low, value, high) in enumerate(zip(lower, x, upper, strict=True), 1):
        left = f"{low:.5E}" if math.isfinite(low) else "-inf   "
        right = f"{high:>15.5E}" if math.isfinite(high) else f"{'inf':>12}"
        lines.append(f"{index:>6}{left:>14}{value:>15.5E}{right}")
    return lines
