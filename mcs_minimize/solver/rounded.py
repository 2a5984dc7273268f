"""Handles points that are told with fewer digits than they were asked with.

Such a point answers the one that was asked for, and the search knows only that. The result and the
checkpoint show the point that was really measured.
"""

from dataclasses import replace
from decimal import Decimal

import numpy as np
from scipy.optimize import OptimizeResult

from ..archive import Archive
from ..arrays import Vector
from ..problem import Outcome, Problem
from ..result.outline import locate

FARTHEST = 0.1  # share of the scale by which rounding may move a variable
DIGITS = 12  # a number that needs more was not rounded, unless by a program that prints 15
# Of several points that round to the one told, the first is meant, unless it is much farther.
TIE, TIE_AS_SHARE = 1.5, 1e-3


def find_asked(problem: Problem, told: Vector, keys: list[bytes]) -> bytes | None:
    """Return the key of the point of which `told` is a rounded form, if there is one."""
    if not keys or not np.isfinite(told).all():
        return None
    asked = problem.expand(np.frombuffer(b"".join(keys)).reshape(len(keys), problem.space.n))
    scale = np.full(len(told), np.inf)
    scale[problem.free] = problem.space.scale_at(told[problem.free])
    units, steps = np.array([_resolutions(each) for each in told.tolist()]).T
    reach = np.where(problem.integers, 0.0, np.minimum(steps / 2, FARTHEST * scale))
    with np.errstate(all="ignore"):
        offsets, slack = np.abs(asked - told), 10.0**-DIGITS * np.abs(told) * ~problem.integers
        distances = np.where((offsets <= reach + slack).all(1), (offsets / scale).max(1), np.inf)
    if (least := distances.min()) == np.inf:
        return None
    is_near = distances <= max(TIE * least, TIE_AS_SHARE)
    ties = np.flatnonzero(is_near & (offsets <= units.min() / 2 + slack).all(axis=1))
    return keys[ties[0] if len(ties) else distances.argmin()]


def _resolutions(number: float) -> tuple[float, float]:
    """Return the unit of the last digit, and the coarsest usual step that gives this number."""
    if number == 0:
        return np.inf, np.inf
    text, single = f"{number:.{DIGITS}g}", 2.0**-22 * abs(number)
    if abs(float(text) - number) > 4 * np.spacing(abs(number)):  # as 3 * 0.05 is off by one
        with np.errstate(all="ignore"):
            return (single, single) if float(np.float32(number)) == number else (0.0, 0.0)
    _, digits, exponent = Decimal(text).normalize().as_tuple()
    ending, unit = int("".join(map(str, digits[-2:]))), float(f"1e{exponent}")
    return unit, max(single, unit * next(step for step in (25, 5, 2, 1) if ending % step == 0))


class Rounded:
    """The rows of the archive whose values were measured at a rounded point."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._rows: dict[int, Vector] = {}
        self.told: dict[bytes, list[tuple[float | None, Vector]]] = {}  # by the key asked for
        self.values: dict[bytes, float | None] = {}  # by the bytes of the point told

    def note(self, key: bytes, x: Vector, outcome: Outcome) -> None:
        """Take note of the latest row, if it or an earlier one of its point was rounded."""
        point = self._archive.problem.expand(x) if outcome.told_at is None else outcome.told_at
        self._rows[self._archive.count - 1] = point
        self.told.setdefault(key, []).append((outcome.value, point))
        self.values[point.tobytes()] = outcome.value

    def caller_rounds(self) -> bool:
        """Tell whether the latest point was rounded, or looks so."""
        points, _ = self._archive.rows()
        latest = points[-1:].ravel().tolist()
        return len(points) - 1 in self._rows or all(_resolutions(each)[0] for each in latest)

    def show_in(self, result: OptimizeResult) -> OptimizeResult:
        """Put the points that were measured in the place of those that were asked for."""
        if not self._rows:
            return result
        points = result["history"].x.copy()
        points[np.array(list(self._rows)) - self._archive.given] = list(self._rows.values())
        minima = list(map(self._measured, result["xl"], result["funl"]))
        result.update(
            x=self._measured(result["x"], result["fun"]).copy(),
            xl=np.reshape(minima, result["xl"].shape),
            history=replace(result["history"], x=points),
        )
        locate(result, self._archive.problem)
        return result

    def _measured(self, point: Vector, value: float) -> Vector:
        told = self.told.get(point[self._archive.problem.free].tobytes(), [(value, point)])
        return next((each for other, each in told if other == value), told[-1][1])
