"""Reads from a result, also one stored by an earlier release, what problem it answers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

from ..arrays import Mask, Matrix, Vector
from ..problem import Problem
from ..problem.errors import printable
from ..problem.loss import Loss
from ..problem.periods import Periods
from ..problem.space import MARGIN
from ..problem.variables import Variables
from .history import History, Statement

ON_A_BOUND = 2 * MARGIN  # share of the bound's size, or of the range if that is less
MOVED = 1e-3  # share of a variable's size, likewise
MOST_ROWS = 1000  # of the history, that show how far the search has moved
MOST_NAMED = 6  # variables in one sentence
SIDES = ("lower", "upper")
# SciPy prints the message and the answer first, and the other fields in the order of the result.
FIRST = ("x", "fun", "cost", "params", "success", "status", "message", "maxcv", "active_mask")
LAST = ("searches", "history", "boxes", "nboxes", "nsplits", "ninit_splits", "lowest_level")


class ResultWithChoices(OptimizeResult):
    """SciPy prints a dict within a result only if its keys are text. A choice may be any dict."""

    def __repr__(self) -> str:
        plain = OptimizeResult()
        plain.update(self)
        if params := self.get("params"):
            plain["params"] = {k: repr(v) if isinstance(v, dict) else v for k, v in params.items()}
        return repr(plain)


class Outline:
    """The variables of a result, its best value, and the way in which values are better."""

    def __init__(self, result: Any) -> None:
        if not isinstance(getattr(result, "history", None), History):
            raise TypeError(
                "result must come from minimize_mcs, least_squares_mcs or minimax_mcs, but this "
                f"{type(result).__name__} has no history of evaluations. In a callback, name the "
                "parameter intermediate_result. Of curve_fit(full_output=True), pass "
                'infodict["result"].'
            )
        self.history: History = result.history
        self.x: Vector = np.array(result.x, dtype=float)
        self.is_fit = "cost" in result
        self.best = float(result["cost" if self.is_fit else "fun"])  # a fit's fun is its residuals
        self.statement = self.history.statement or self._guess_statement(result)
        self.bounds = self.statement.bounds
        self.integers, self.sign = self.statement.integers, self.statement.sign
        self.lower, self.upper = _inwards(self.bounds[:, 0], self.bounds[:, 1], self.integers)
        self.free: Mask = self.lower < self.upper
        is_periodic = self.statement.periodic
        self.periods = Periods(
            self.bounds[:, 0],
            self.bounds[:, 1],
            self.free & (is_periodic is not None and is_periodic),
        )
        self.active_mask = result.get("active_mask")
        if self.active_mask is None:
            self.active_mask = active_mask(self.x, self.lower, self.upper, self.integers)
        self.names = names_in(result)
        self.values: list[Any] = _values_in(result)
        self.variables = self.statement.variables
        self.choices: Mask = np.isin(range(len(self.x)), list(self.variables.choices))

    def minima(self, result: Any) -> tuple[Matrix, Vector]:
        """Return the local minima other than `x`, and by how much each is worse."""
        points = np.reshape(result.get("xl", ()), (-1, len(self.x)))
        others = (points != self.x).any(axis=1)
        others[:1] &= self.moves(points[:1]).any()  # another solver may have finished from there
        with np.errstate(invalid="ignore"):
            return points[others], self.sign * (
                np.asarray(result.get("funl", ()))[others] - self.best
            )

    @np.errstate(all="ignore")
    def moves(self, points: Matrix) -> Mask:
        """Tell for each entry of some points whether it differs noticeably from that of `x`."""
        sizes = np.minimum(np.abs(self.x), self.upper - self.lower)
        sizes = np.where(self.periods.axes, self.periods.lengths / (2 * np.pi), sizes)  # a radian
        # A variable that is practically zero has no scale, so use that of the search's moves.
        rows = np.vstack([self.x, self.history.x[:: len(self.history) // MOST_ROWS + 1]])
        long_moves = np.quantile(np.abs(rows - self.x), 0.9, axis=0)
        nothing = np.where((self.lower <= 0) & (self.upper >= 0), 1e-8 * long_moves, 0.0)
        return np.abs(self.periods.offsets(points, self.x)) > MOVED * sizes + nothing

    def _guess_statement(self, result: Any) -> Statement:
        """Infer the statement from the evaluations, since earlier releases stored none."""
        history = self.history
        # Many real variables start on whole numbers, but none stays on them for long.
        integers = ~(history.x % 1).any(axis=0) & (len(history) > 4 * len(self.x) + 4)
        values = history.fun[history.feasible & np.isfinite(history.fun)]
        is_highest = len(values) > 0 and self.best > values.min() / 2 + values.max() / 2
        loss = None
        if self.is_fit:
            is_plain = np.isclose(Loss().cost(result.fun), self.best, atol=0, equal_nan=True)
            loss = "linear" if is_plain else "callable"
        return Statement(
            result.boxes.bounds, np.asarray(integers), -1.0 if is_highest else 1.0, loss
        )


def names_in(result: Mapping[str, Any]) -> list[str]:
    names = result.get("params") or (f"x[{i}]" for i in range(len(result["x"])))
    return list(map(str, names))


def active_mask(x: Vector, lower: Vector, upper: Vector, integers: Mask) -> NDArray[np.int_]:
    """Return -1 for each variable that lies on its lower bound, 1 on its upper one, and else 0."""
    lower, upper = _inwards(lower, upper, integers)
    with np.errstate(all="ignore"):
        widths = np.where(integers, 0.0, np.minimum(upper - lower, np.abs(x)))
        below, above = (
            np.abs(x - bound) <= ON_A_BOUND * np.minimum(widths, np.abs(bound))
            for bound in (lower, upper)
        )
    return np.where(below, -1, np.where(above, 1, 0))


def locate(result: OptimizeResult, problem: Problem) -> None:
    """Add the fields that follow from `x`."""
    x, variables = result["x"], problem.variables
    result["active_mask"] = active = active_mask(x, problem.lower, problem.upper, problem.integers)
    active[variables.unordered] = 0  # their lists have no ends
    active[problem.periods.axes] = 0
    # Not on every result: lmfit copies the fields of ours onto its own, which has `params` too.
    if variables.names or variables.choices:
        result["params"] = variables.params(x)


def notable_active_bounds(outline: Outline) -> NDArray[np.int_]:
    """Return `active_mask` without the variables for which a bound is nothing to remark on."""
    is_switch = outline.integers & (outline.upper <= outline.lower + 1)
    return np.where(outline.free & ~is_switch, outline.active_mask, 0)


def remark_on_bounds(outline: Outline) -> str:
    """Return the sentences that name the variables on a bound, each with a leading space."""
    words, sides = "", notable_active_bounds(outline)
    for mark, side in zip((-1, 1), SIDES, strict=True):
        names = [printable(outline.names[i]) for i in np.flatnonzero(sides == mark)]
        if len(names) == 1:
            words += f" {names[0]} lies on its {side} bound."
        elif names:
            words += f" {listed(names)} lie on their {side} bounds."
    return words


def remark_on_choices(variables: Variables, points: Matrix) -> str:
    """Return a sentence, with a leading space, on the values of choices that no point has."""
    counts = [
        f"{len(rest)} of the {len(variables.choices[i].values)} values of "
        + (printable(variables.names[i]) if variables.names else f"x[{i}]")
        for i, rest in variables.untried(points).items()
        if len(rest)
    ]
    return f" {listed(counts)} were not tried." if counts else ""


def restate(result: OptimizeResult, **fields: Any) -> None:
    """Give a result another point or other names, and keep its message on bounds true."""
    message = result["message"].replace(remark_on_bounds(Outline(result)), "")
    result.update(fields)
    result["message"] = message + remark_on_bounds(Outline(result))
    put_in_order(result)


def put_in_order(result: OptimizeResult) -> None:
    """Put what a newcomer wants first, and the tree's counters last."""
    keys = [*FIRST, *(key for key in result if key not in FIRST + LAST), *LAST]
    result.update({key: result.pop(key) for key in keys if key in result})


def listed(names: Sequence[str]) -> str:
    if len(names) > MOST_NAMED:
        names = [*names[: MOST_NAMED - 1], f"{len(names) - MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _inwards(lower: Vector, upper: Vector, integers: Mask) -> tuple[Vector, Vector]:
    return np.where(integers, np.ceil(lower), lower), np.where(integers, np.floor(upper), upper)


def _values_in(result: Mapping[str, Any]) -> list[Any]:
    return list(result["params"].values()) if result.get("params") else list(result["x"])
