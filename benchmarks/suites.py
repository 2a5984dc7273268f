"""The suites: which cases each holds, and the problem that a case stands for."""

import contextlib
import tempfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .classic import NINE

# The defaults are chosen on the first set of instances; the second is the one published.
INSTANCE_SETS = ("tuning", "confirm")
CLASSIC_BUDGET = 12_000
BUDGET_PER_VARIABLE = 1000


class Case(NamedTuple):
    """The name of a problem within its suite."""

    function: str
    n: int
    instance: int

    @property
    def seed(self) -> int:
        return zlib.crc32(f"{self.function} {self.n} {self.instance}".encode())


@dataclass(frozen=True)
class Problem:
    """What to minimize, and the values to reach, easiest first."""

    fun: Callable[[np.ndarray], float]
    lower: np.ndarray
    upper: np.ndarray
    targets: list[float]
    budget: int
    constraint: Callable[[np.ndarray], np.ndarray] | None = None  # met where <= 0
    integers: int = 0  # how many of the leading variables are integers

    @property
    def n(self) -> int:
        return len(self.lower)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return list(zip(self.lower.tolist(), self.upper.tolist(), strict=True))

    @property
    def integrality(self) -> np.ndarray | None:
        return np.arange(self.n) < self.integers if self.integers else None


@dataclass(frozen=True)
class Suite:
    """Functions with their dimensions, each in several instances."""

    title: str
    functions: list[tuple[str, int]]
    copies: int
    build: Callable[[Case], Problem]
    targets: int = 1
    # Evaluations per variable at which the share of targets is scored.
    # A suite without any is scored by the evaluations that it takes.
    horizons: tuple[int, ...] = ()

    def cases(self, instances: str) -> list[Case]:
        first = 1 + self.copies * INSTANCE_SETS.index(instances)
        return [
            Case(function, n, instance)
            for function, n in self.functions
            for instance in range(first, first + self.copies)
        ]


def classic_problem(case: Case, shift: np.ndarray | float = 0.0) -> Problem:
    fun, bounds, minimum, _ = NINE[case.function]
    lower, upper = np.array(bounds, dtype=float).T + shift
    return Problem(fun, lower, upper, [minimum + 1e-4 * abs(minimum)], CLASSIC_BUDGET)


def shifted_problem(case: Case) -> Problem:
    _, bounds, _, minimizer = NINE[case.function]
    lower, upper = np.array(bounds, dtype=float).T
    margin = 1e-3  # the listed minimizers are rough
    rng = np.random.default_rng([case.seed, 1])  # a stream apart from the solvers'
    while True:
        shift = rng.uniform(-0.25, 0.25, case.n) * (upper - lower)
        if np.all((lower + shift + margin < minimizer) & (minimizer < upper + shift - margin)):
            return classic_problem(case, shift)


def ladder(optimum: float, steps: int) -> list[float]:
    """Targets from optimum + 100 downwards, five to a decade."""
    return [optimum + 10 ** (2 - step / 5) for step in range(steps)]


def bbob_problem(case: Case) -> Problem:
    import cocoex

    fun = cocoex.BareProblem("bbob", int(case.function[1:]), case.n, case.instance)
    corner = np.full(case.n, 5.0)
    targets = ladder(fun.best_value(), SUITES["bbob"].targets)
    return Problem(fun, -corner, corner, targets, BUDGET_PER_VARIABLE * case.n)


# The global minimizer's distance from the paraboloid's vertex, and the radius of its basin.
GKLS_SHAPES = {"far-wide": (0.9, 0.2), "far-narrow": (0.9, 0.1), "near-wide": (0.66, 0.2)}
GKLS_CLASSES = [
    ("far-wide", 2),
    ("far-narrow", 2),
    ("near-wide", 3),
    ("far-wide", 3),
    ("near-wide", 4),
]


def gkls_problem(case: Case) -> Problem:
    from gkls import GKLS

    function = GKLS(case.n, 10, [-1, 1], -1, *GKLS_SHAPES[case.function], case.instance)
    corner = np.ones(case.n)
    return Problem(function.get_d_f, -corner, corner, [-1 + 1e-4], BUDGET_PER_VARIABLE * case.n)


def coco_problem(suite: str, case: Case) -> Problem:
    import cocoex

    selection = f"dimensions:{case.n} function_indices:{case.function[1:]}"
    fun = cocoex.Suite(f"bbob-{suite}", f"instances:{case.instance}", selection)[0]
    # These suites reveal their minimizer only by writing it to the current folder.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        fun._best_parameter("print")
        minimizer = np.loadtxt("._bbob_problem_best_parameter.txt")
    return Problem(
        fun,
        np.array(fun.lower_bounds),
        np.array(fun.upper_bounds),
        ladder(float(fun(minimizer)), SUITES[suite].targets),
        BUDGET_PER_VARIABLE * case.n,
        fun.constraint if fun.number_of_constraints else None,
        fun.number_of_integer_variables,
    )


def numbered(count: int, dimensions: tuple[int, ...]) -> list[tuple[str, int]]:
    return [(f"f{number}", n) for number in range(1, count + 1) for n in dimensions]


NINE_FUNCTIONS = [(name, len(classic.bounds)) for name, classic in NINE.items()]

SUITES = {
    "classic": Suite("classic", NINE_FUNCTIONS, 1, classic_problem),
    "shifted": Suite("shifted", NINE_FUNCTIONS, 10, shifted_problem),
    "bbob": Suite("BBOB", numbered(24, (2, 3, 5, 10)), 3, bbob_problem, 51, (30, 100, 300, 1000)),
    "gkls": Suite("GKLS", GKLS_CLASSES, 15, gkls_problem, 1, (1000,)),
    "constrained": Suite(
        "constrained",
        numbered(54, (2, 3, 5)),
        1,
        lambda case: coco_problem("constrained", case),
        41,
        (100, 1000),
    ),
    "mixint": Suite(
        "mixed-integer",
        numbered(24, (5, 10)),
        1,
        lambda case: coco_problem("mixint", case),
        41,
        (100, 1000),
    ),
}
