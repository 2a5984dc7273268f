"""The one table of options. Checking, translation, the listing and the manual all follow it."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .kinds import (
    Coordinate,
    Destination,
    FilePath,
    Kind,
    Names,
    OneOf,
    PerVariable,
    Real,
    Several,
    Switch,
    Target,
    Whole,
)

EPSILON = 2.0**-53  # NAG's machine precision is the unit roundoff: half of NumPy's eps.
NAG_INFINITY = sys.float_info.max**0.25
STANDARD_OUTPUT, NO_OUTPUT = 6, -1
AUTOMATIC = 0  # How NAG shows a limit that depends on a number of variables not yet known.


@dataclass(frozen=True)
class PerDimension:
    """A default that depends on n, the number of free variables."""

    formula: str
    at: Callable[[int], float]


@dataclass(frozen=True)
class Row:
    """One option. `nag_default` is given only where the preset "nag" differs from "auto"."""

    name: str
    nag_name: str | None
    kind: Kind
    default: Any
    nag_default: Any = None

    @property
    def title(self) -> str:
        """The name in strings and files, where an option that NAG lacks goes by its own."""
        return self.nag_name or self.name.replace("_", " ").title()

    @property
    def depends_on_dimension(self) -> bool:
        return isinstance(self.default_for("nag"), PerDimension)

    def default_for(self, preset: str) -> Any:
        differs = preset == "nag" and self.nag_default is not None
        return self.nag_default if differs else self.default


def _tolerance(name: str, nag_name: str, default: float) -> Row:
    return Row(name, nag_name, Real(2 * EPSILON, rounded=(default, 2 * EPSILON)), default)


_YES_NO = Switch("yes", "no")
_LIMIT = Whole(1, or_inf=True)
_TASKS = OneOf(
    ("minimize", "maximize", "feasible point"), {"minimise": "minimize", "maximise": "maximize"}
)
_CLOCKS = OneOf(("no", "yes", "cpu", "wall clock"), {"true": "yes", "false": "no"})
_INIT_METHODS = OneOf(("simple bounds", "simple off-bounds", "linesearch", "random", "custom"))
_INIT_LIST = Several(Several(Coordinate(), "numbers"), "one sequence of numbers per variable")
_INIT_INDEX = Several(Whole(0), "one integer >= 0 per variable")

# The groups, and the order within them, are those of NAG's listing.
GROUPS = (
    (
        Row("print_file", "Print File", Destination(), STANDARD_OUTPUT),
        # A library call is silent unless asked. A handle starts from NAG's level, 2.
        Row("print_level", "Print Level", Whole(0, 5), 0),
        Row("print_options", "Print Options", _YES_NO, True),
        Row("print_solution", "Print Solution", _YES_NO, False),
        Row("monitoring_file", "Monitoring File", Destination(), NO_OUTPUT),
        Row("monitoring_level", "Monitoring Level", Whole(0, 5), 4),
    ),
    (
        Row(
            "infinite_bound",
            "Infinite Bound Size",
            Real(1000, or_inf=True, rounded=(NAG_INFINITY,)),
            NAG_INFINITY,  # Unless it is given, a finite bound stands: see `Space`.
            NAG_INFINITY,
        ),
        Row("task", "Task", _TASKS, "minimize"),
        Row("stats_time", "Stats Time", _CLOCKS, "no"),
    ),
    (
        Row(
            "init_method",
            "MCS Initialization Method",
            _INIT_METHODS,
            "simple off-bounds",
            "simple bounds",
        ),
        Row("local_search", "MCS Local Searches", Switch(), True),
        Row("local_maxiter", "MCS Local Searches Limit", Whole(1), 1000, 50),
        _tolerance("local_tol", "MCS Local Searches Tolerance", 2 * EPSILON),
        Row(
            "maxfev",
            "MCS Max Objective Calls",
            _LIMIT,
            PerDimension("10000 n", lambda n: 10_000 * n),  # A backstop: patience ends most runs.
            PerDimension("100 n²", lambda n: 100 * n**2),
        ),
        Row("monitor_frequency", "MCS Monitor Frequency", Whole(0), 0),
        Row("repeatable", "MCS Repeatability", Switch(), False),
        Row(
            "splits_limit",
            "MCS Splits Limit",
            Whole(1),
            PerDimension("5 n + 10", lambda n: 5 * n + 10),
        ),
        Row(
            "static_limit",
            "MCS Static Limit",
            _LIMIT,
            math.inf,  # Patience takes its place.
            PerDimension("3 n", lambda n: 3 * n),
        ),
        _tolerance("f_min_rtol", "MCS Target Objective Error", EPSILON**0.25),
        _tolerance("f_min_atol", "MCS Target Objective Safeguard", EPSILON**0.5),
        Row("f_min", "MCS Target Objective Value", Target(), None),
        Row("print_frequency", "MCS Print Frequency", Whole(1), 1),
    ),
    (
        Row("preset", None, OneOf(("auto", "nag")), "auto"),
        Row("maxiter", None, _LIMIT, math.inf),
        Row("maxtime", None, Real(0, above=True, or_inf=True), math.inf),
        Row("patience", None, _LIMIT, None, math.inf),  # None: it grows with the run.
        Row("tol", None, Real(0), 0.0),
        Row("atol", None, Real(0), 0.0),
        Row("all_minima", None, Switch(), False),
        Row("local_method", None, OneOf(("quasi-newton", "triple")), "quasi-newton", "triple"),
        Row("log_scale", None, PerVariable(), None, False),  # None: the search finds out.
        Row("periodic", None, PerVariable(), False),
        Row("noisy", None, Switch(), False),  # Repeats would waste exact values.
        Row("init_list", None, _INIT_LIST, None),
        Row("init_index", None, _INIT_INDEX, None),
        Row("constraint_tol", None, Real(0), 1e-8),  # About what a local solver can deliver.
        Row("batch_size", None, Whole(1), None),  # None: one point for each worker.
        Row("asynchronous", None, Switch(), False),  # Rounds make a run repeatable.
        Row("on_error", None, OneOf(("raise", "skip")), "raise"),  # Most exceptions are bugs.
        Row("eval_timeout", None, Real(0, above=True, or_inf=True), math.inf),
        Row("retries", None, Whole(0), 0),
        Row("checkpoint", None, FilePath(), None),
        Row("progress", None, Switch(), False),
    ),
)
PUBLIC = tuple(row for group in GROUPS for row in group)

# Parts of the search that are switched off, so that the ablation can measure each alone.
_WITHOUT = Row("_without", None, Names(), frozenset())
# Whether the search opens with a survey of the whole box, as suits the tuning of a learner.
_SURVEY = Row("_survey", None, Switch(), False)

TABLE = {row.name: row for row in (*PUBLIC, _WITHOUT, _SURVEY)}
