"""Constraints in a standard form, as *levels* c(x), whatever form they were given in.

An inequality is met if its level is at most zero, and an equality if its level is zero. A value
with two finite limits gives two levels, and an infinite limit gives none.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Mask, Matrix, Vector
from .errors import BadReturnError, ChangedLengthError
from .reals import read_reals
from .variables import Variables

# What a result or a checkpoint keeps of a nonlinear constraint, to know it again: whether its
# values come with the objective's, and a checksum of its limits.
Description = tuple[bool, int]


class ConstraintValues(NamedTuple):
    """The nonlinear levels at one point, and which kind each is."""

    values: Vector
    equal: Mask
    keep: Mask  # the keep_feasible inequalities
    returned: tuple[Vector, ...]  # what each function gave, before its limits were applied
    slopes: tuple[Matrix, ...] = ()  # the Jacobian of each function, where they were wanted
    is_blank: bool = False  # a bare NaN came before the number of values was known

    def forbid_objective(self) -> bool:
        """Tell whether a keep_feasible constraint is broken, or has no value."""
        return not (self.values[self.keep] <= 0).all()


class Sides(NamedTuple):
    """How the values of one constraint become its levels: ``sign * (values[row] - limit)``."""

    size: int  # the number of values
    row: NDArray[np.intp]
    sign: Vector
    limit: Vector
    equal: Mask
    keep: Mask

    def levels(self, values: Vector) -> Vector:
        return self.sign * (values[self.row] - self.limit)

    def violations(self, values: Vector) -> Vector:
        """Return by how much each value lies outside its limits."""
        levels = self.levels(values)
        excess = np.where(self.equal, np.abs(levels), np.maximum(levels, 0.0))
        return np.bincount(self.row, excess, self.size).astype(float)


class Limits:
    """The checked ``lb``, ``ub`` and ``keep_feasible`` of one constraint."""

    def __init__(self, name: str, lower: Any, upper: Any, keep: Any) -> None:
        self.name = name
        given = f"{name} has lb={lower!r} and ub={upper!r}"
        try:
            self.lower, self.upper, self.keep = np.broadcast_arrays(
                np.array(lower, dtype=float).ravel(),
                np.array(upper, dtype=float).ravel(),
                np.array(keep, dtype=bool).ravel(),
            )
        except (TypeError, ValueError):
            raise ValueError(
                f"{given}; they and keep_feasible must be numbers, or vectors of one length"
            ) from None
        if not ((self.lower < np.inf) & (self.upper > -np.inf)).all():
            raise ValueError(f"{given}; each lb must be a number or -inf, each ub a number or inf")

    def sides(self, size: int) -> Sides:
        """Lay out the levels of `size` values: equalities and upper limits, then lower ones."""
        if self.lower.size not in (1, size):
            raise BadReturnError(
                f"{self.name} has {size} value(s) but {self.lower.size} pairs of limits; "
                "give one pair, or one for each value"
            )
        lower, upper, keep = (np.broadcast_to(a, size) for a in (self.lower, self.upper, self.keep))
        equal = lower == upper
        capped = np.flatnonzero(np.isfinite(upper))
        floored = np.flatnonzero(np.isfinite(lower) & ~equal)
        row = np.concatenate([capped, floored])
        sign = np.repeat([1.0, -1.0], [capped.size, floored.size])
        limit = np.concatenate([upper[capped], lower[floored]])
        return Sides(size, row, sign, limit, equal[row], (keep & ~equal)[row])


@dataclass
class Linear:
    """A constraint on ``coefficients @ x``."""

    coefficients: Matrix
    sides: Sides


@dataclass
class Nonlinear:
    """A constraint on ``fun(x, *args)``, whose length is unknown until the first call."""

    fun: Callable[..., Any] | None  # None if its values come with the objective's
    args: tuple[Any, ...]
    limits: Limits
    jac: Callable[..., Any] | None = None
    sides: Sides | None = None
    variables: Variables = field(default_factory=Variables)  # by which `jac` may answer

    @property
    def source(self) -> str:
        """What gives its values, as an error names it."""
        return self.limits.name if self.fun is not None else f"fun, for {self.limits.name},"

    def evaluate(self, x: Vector) -> Vector:
        """Return the function's values at `x`, or without a function a bare NaN."""
        if self.fun is None:
            return np.full(1, np.nan)
        return self.read(self.fun(x.copy(), *self.args)).ravel()

    def evaluate_batch(self, points: Matrix) -> Matrix:
        """Return a row of values for each row of `points`, from one vectorized call."""
        if self.fun is None:
            return np.full((len(points), 1), np.nan)
        return self.read_columns(self.fun(points.T.copy(), *self.args), len(points))

    def read_columns(self, returned: Any, count: int) -> Matrix:
        """Return as rows what a vectorized call gave for `count` points."""
        values = self.read(returned)
        if count == 1 and values.ndim < 2:
            values = values.reshape(-1, 1)
        if values.ndim not in (1, 2) or values.shape[-1] != count:
            raise BadReturnError(
                f"{self.source} returned shape {values.shape} for {count} points; with "
                f"vectorized=True it must return shape (M, {count}), one column for each point"
            )
        return np.atleast_2d(values).T

    def slopes(self, x: Vector, values: Vector, offsets: Vector) -> Matrix:
        """Return the Jacobian at `x`: the user's, or else by differences of these `offsets`."""
        shape = len(values), len(x)
        if self.jac is not None:
            given = self.variables.slopes(self.jac(x.copy(), *self.args))
            matrix = self.read(given.toarray() if hasattr(given, "toarray") else given)
            if np.squeeze(matrix).shape != tuple(k for k in shape if k != 1):
                raise BadReturnError(
                    f"the jac of {self.limits.name} returned shape {matrix.shape}, not {shape}"
                )
            return matrix.reshape(shape)
        matrix = np.zeros(shape)
        for i in np.flatnonzero(offsets):
            probe = x.copy()
            probe[i] += offsets[i]
            there = self.evaluate(probe)
            with np.errstate(all="ignore"):
                matrix[:, i] = (there - values) / (probe[i] - x[i])
        return matrix

    def lay_out(self, values: Vector) -> tuple[Sides, Vector]:
        """Check the number of `values`, and return them with their layout."""
        if _is_bare_nan(values):
            values = np.full(self.sides.size if self.sides else self.limits.lower.size, np.nan)
        if self.sides is None:
            self.sides = self.limits.sides(values.size)
        if values.size != self.sides.size:
            # With a pair of limits for each value, it is plain which number is the wrong one.
            raise (ChangedLengthError if self.limits.lower.size == 1 else BadReturnError)(
                f"{self.source} returned {values.size} value(s) after {self.sides.size}; "
                "a constraint must return the same number at every point, NaN where it has none"
            )
        return self.sides, values

    def forbids(self, values: Vector) -> bool:
        """Tell whether `values` break a keep_feasible inequality, or leave that open."""
        if not self.limits.keep.any():
            return False
        if _is_bare_nan(values):
            return True
        sides, values = self.lay_out(values)
        return not (sides.levels(values)[sides.keep] <= 0).all()

    def read(self, returned: Any) -> Vector:
        """Return as an array of floats what the function gave."""
        # Booleans are refused too: False would count as meeting ``fun(x) >= 0``.
        if (values := read_reals(returned, kinds="fiu")) is None:
            raise BadReturnError(
                f"{self.source} returned {returned!r}; "
                "a constraint must return a real number or a vector of them"
            )
        return values.copy()  # the function may reuse its array


class Constraints:
    """All the constraints of a problem.

    The linear ones are the levels ``matrix @ x - offset``, of the kinds `linear_equal` and
    `linear_keep`, and cost no call. The nonlinear ones are evaluated by `call`.
    """

    def __init__(self, parts: Iterable[Linear | Nonlinear], n: int) -> None:
        self.parts = tuple(parts)
        self.nonlinear = tuple(part for part in self.parts if isinstance(part, Nonlinear))
        self.with_objective = tuple(part for part in self.nonlinear if part.fun is None)
        linear = [part for part in self.parts if isinstance(part, Linear)]
        sides = [part.sides for part in linear]
        rows = [part.sides.sign[:, None] * part.coefficients[part.sides.row] for part in linear]
        self.matrix: Matrix = np.vstack([np.empty((0, n)), *rows])
        self.offset: Vector = np.concatenate([np.empty(0), *(s.sign * s.limit for s in sides)])
        self.linear_equal, self.linear_keep = _kinds(sides)
        self._nonlinear_kinds: tuple[Mask, Mask] | None = None

    def __bool__(self) -> bool:
        return bool(self.nonlinear or self.offset.size)

    def descriptions(self) -> tuple[Description, ...]:
        def checksum(limits: Limits) -> int:
            return zlib.crc32(np.array([limits.lower, limits.upper], dtype="<f8").tobytes())

        return tuple((part.fun is None, checksum(part.limits)) for part in self.nonlinear)

    def require_functions(self, reason: str) -> None:
        """Raise if a constraint came without its function."""
        for part in self.with_objective:
            raise TypeError(f"{part.limits.name} has fun=None; it must be callable{reason}")

    def why_not_kept(self) -> str | None:
        """Explain it, if keep_feasible is asked of values that come with the objective's."""
        for limits in (part.limits for part in self.with_objective):
            if (limits.keep & (limits.lower != limits.upper)).any():
                return (
                    f"{limits.name} has fun=None and keep_feasible, which cannot be kept: its "
                    "values are known only once the objective has been called. Give it a "
                    "function of its own, or drop keep_feasible"
                )
        return None

    def call(self, x: Vector) -> ConstraintValues:
        """Call every nonlinear function once, each on its own copy of `x`."""
        return self.levels([part.evaluate(x) for part in self.nonlinear])

    def call_batch(self, points: Matrix) -> list[ConstraintValues]:
        """Call every vectorized nonlinear function once for all the rows of `points`."""
        blocks = [part.evaluate_batch(points) for part in self.nonlinear]
        return [self.levels([block[i] for block in blocks]) for i in range(len(points))]

    def completed(self, known: ConstraintValues, given: Iterable[Vector]) -> ConstraintValues:
        """Add to what the functions gave the values that came with the objective's."""
        rest, pairs = iter(given), zip(self.nonlinear, known.returned, strict=True)
        return self.levels([next(rest) if part.fun is None else v for part, v in pairs])

    def levels(self, returned: Sequence[Vector]) -> ConstraintValues:
        """Apply the limits to what the nonlinear functions returned at one point."""
        pairs = list(zip(self.nonlinear, returned, strict=True))
        if unknown := [
            p for p, v in pairs if p.sides is None and p.limits.lower.size == 1 and _is_bare_nan(v)
        ]:
            if any(part.fun is not None for part in unknown):
                keep = np.array([any(part.limits.keep.any() for part in self.nonlinear)])
            else:  # only a call of the objective will tell
                keep = np.array([any(part.forbids(values) for part, values in pairs)])
            nothing = np.full(1, np.nan), np.zeros(1, dtype=bool), keep
            return ConstraintValues(*nothing, tuple(returned), is_blank=True)
        laid_out = [part.lay_out(v) for part, v in pairs]
        if self._nonlinear_kinds is None:
            self._nonlinear_kinds = _kinds([sides for sides, _ in laid_out])
        values = np.concatenate([np.empty(0), *(sides.levels(v) for sides, v in laid_out)])
        return ConstraintValues(values, *self._nonlinear_kinds, tuple(returned))

    def with_slopes(self, x: Vector, known: ConstraintValues, offsets: Vector) -> ConstraintValues:
        """Add the Jacobians at `x`, unless one has no value, or needs the objective's calls."""
        if any(part.jac is None for part in self.with_objective) or np.isnan(known.values).any():
            return known
        pairs = zip(self.nonlinear, known.returned, strict=True)
        return known._replace(slopes=tuple(part.slopes(x, v, offsets) for part, v in pairs))

    def jacobian(self, known: ConstraintValues) -> Matrix:
        """Return the slopes of the nonlinear levels, given those of the functions."""
        pairs = zip(self.nonlinear, known.slopes, strict=True)
        return np.vstack([p.sides.sign[:, None] * s[p.sides.row] for p, s in pairs if p.sides])

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """The first values fix the length of each constraint. Undo that if they are refused."""
        layouts, kinds = [part.sides for part in self.nonlinear], self._nonlinear_kinds
        try:
            yield
        except (TypeError, ValueError):
            for part, sides in zip(self.nonlinear, layouts, strict=True):
                part.sides = sides
            self._nonlinear_kinds = kinds
            raise

    def linear_inequalities_hold(self, x: Vector) -> bool:
        """Check them as the user would compute them, which may round differently from `matrix`."""
        linear = (part for part in self.parts if isinstance(part, Linear))
        return all(
            (part.sides.equal | (part.sides.levels(part.coefficients @ x) <= 0)).all()
            for part in linear
        )

    def violations(self, x: Vector, known: ConstraintValues | None) -> list[Vector]:
        """Return each constraint's violations at `x`, in the order given; NaN where unknown."""
        returned = iter(known.returned if known else ())
        violations = []
        for part in self.parts:
            if isinstance(part, Linear):
                sides, values = part.sides, part.coefficients @ x
            elif _is_bare_nan(values := next(returned, np.array([np.nan]))) and not part.sides:
                violations.append(values)
                continue
            else:
                sides, values = part.lay_out(values)
            violations.append(sides.violations(values))
        return violations


def _is_bare_nan(values: Vector) -> bool:
    """Tell whether this is a single NaN, which stands for a whole vector with no value."""
    return values.size == 1 and bool(np.isnan(values[0]))


def stacked(rows: Sequence[Vector]) -> Matrix:
    """Stack the values of one constraint function, where a lone NaN may stand for a whole row."""
    table = np.full((len(rows), max(map(len, rows), default=0)), np.nan)
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    return table


def _kinds(sides: list[Sides]) -> tuple[Mask, Mask]:
    none = np.empty(0, dtype=bool)
    return (
        np.concatenate([none, *(side.equal for side in sides)]),
        np.concatenate([none, *(side.keep for side in sides)]),
    )
