"""The user's problem, checked: bounds, fixed variables, constraints, start and sign."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from ..arrays import Mask, Matrix, Vector
from .constraint_forms import read_constraints
from .errors import brief as brief
from .loss import Loss, Worst
from .outcome import Order, Outcome, read_gradient
from .periods import Periods
from .space import END_SHARE, FARTHEST_HORIZON, Space, means_no_bound
from .variables import Variables

MAX_FREE_VARIABLES = 1000
MAX_VARIABLES = 100_000  # with the fixed ones
LARGE_GUESS = 1e3
NO_PERIOD = "lacks a finite bound; its two bounds must be one period apart"


class Problem:
    """What is to be solved. Building one raises on bad input and calls no user code.

    The `bounds` are those of the vector, and `variables` says what its entries stand for.
    """

    def __init__(
        self,
        bounds: Any,
        *,
        variables: Variables | None = None,
        x0: Any = None,
        constraints: Any = (),
        integrality: Any = None,
        jac: Any = None,
        log_scale: Any = None,
        periodic: Any = None,
        task: str = "minimize",
        infinite_bound: float | None = None,
    ) -> None:
        self.task = task
        self.loss: Loss | None = None  # makes the problem a fit
        self.worst: Worst | None = None  # makes it a minimax problem
        self.sign = -1.0 if task == "maximize" else 1.0
        self.wants_feasibility_only = task == "feasible point"

        variables = variables or Variables()
        start = None if x0 is None else _read_x0(x0, variables)
        size = (len(variables.names) or None) if start is None else len(start)
        self.lower, self.upper = _read_bounds(bounds, size, variables)
        self.integers = _read_flags(
            "integrality", False if integrality is None else integrality, len(self.lower), variables
        )
        self.integers[list(variables.choices)] = True
        whole = frozenset(np.flatnonzero(self.integers).tolist())
        self.variables = variables = replace(variables, integers=whole)
        self.jac: Callable[..., Any] | bool = variables.adapt(_read_jac(jac))
        lower, upper = _round_inwards(self.lower, self.upper, self.integers, variables)
        is_periodic = _read_flags("periodic", periodic, len(lower), variables, missing=0.0)
        self._check_periodic(is_periodic)
        self.periods = periods = Periods(self.lower, self.upper, is_periodic)
        upper = np.where(periods.axes & self.integers, lower + periods.lengths - 1, upper)
        self.free = free = lower < upper
        if (count := int(self.free.sum())) > MAX_FREE_VARIABLES:
            raise ValueError(
                f"bounds leave {count} variables free, but the limit is {MAX_FREE_VARIABLES}: "
                "the search's memory and models grow with the square of their number"
            )
        self.space = Space(
            lower[free], upper[free], self.integers[free], infinite_bound, periods.among(free)
        )
        self.log_scale = _spread_over(log_scale, self.free, variables)
        is_logarithmic = np.array([each is True for each in self.log_scale], dtype=bool)
        for i in np.flatnonzero(free)[self.space.periods.axes & is_logarithmic]:
            raise self._not_periodic(i, "has log_scale=True; set log_scale for the others only")
        for i in np.flatnonzero(free)[self.space.periods.axes & self.space.open]:
            raise self._not_periodic(i, NO_PERIOD)
        # Which free variables are unordered choices, whose neighbouring indices are unrelated.
        self.unordered: Mask = np.isin(np.flatnonzero(self.free), variables.unordered)
        self.has_fixed = not self.free.all()
        self._fixed_values = lower
        self.x0 = None if start is None else self._place(start)
        if infinite_bound is None and self.space.has_open:
            self.space = self.space.with_units(self._units())
        self.first_points: Matrix = np.empty((0, len(lower)))  # evaluated before the search's own
        self.constraints = read_constraints(constraints, len(lower), variables)

    @property
    def reduction(self) -> Loss | Worst | None:
        """What makes one number of the objective's vector, if it returns a vector."""
        return self.loss or self.worst

    def expand(self, points: Vector | Matrix) -> Vector | Matrix:
        """Return points of the search with the fixed variables put back."""
        if not self.has_fixed:
            return points
        full = np.tile(self._fixed_values, (*points.shape[:-1], 1))
        full[..., self.free] = points
        return full

    def allows(self, points: Matrix) -> Mask:
        """Tell for each row whether it lies within the bounds, and is whole where it must be."""
        return np.asarray(self.allows_entries(points).all(axis=1))

    def allows_entries(self, points: Vector | Matrix) -> Mask:
        inside = np.isfinite(points) & (self.lower <= points) & (points <= self.upper)
        return np.asarray(inside & (~self.integers | (points == np.rint(points))))

    def canonical(self, points: Vector | Matrix) -> Vector | Matrix:
        """Return points that are given, with no periodic integer on its upper bound."""
        return self.periods.wrap(points, self.integers & (points == self.upper)) + 0.0

    def with_slopes(
        self, order: Order, outcome: Outcome, gradient: Any, args: tuple[Any, ...] = ()
    ) -> Outcome:
        """Add a `gradient` that came with the value, and call for the derivatives still wanted."""
        x, measured = order.x, outcome.constraints
        if outcome.value is None or not math.isfinite(outcome.value):
            return outcome
        if order.wants_slopes and gradient is None and callable(self.jac):
            gradient = self.jac(x.copy(), *args)
        elif gradient is None:
            return outcome
        gradient = read_gradient(self.variables.slopes(gradient), x.shape)
        if order.wants_slopes and measured is not None:
            measured = self.constraints.with_slopes(x, measured, self._probing_offsets(x))
        return outcome._replace(constraints=measured, gradient=gradient)

    def _check_periodic(self, is_periodic: Mask) -> None:
        for i in np.flatnonzero(is_periodic).tolist():
            length = self.upper.item(i) - self.lower.item(i)
            if i in self.variables.choices:
                raise self._not_periodic(i, "is a Choice; only a range can be periodic")
            if length == math.inf:
                raise self._not_periodic(i, NO_PERIOD)
            if self.integers[i] and (length % 1 or length == 1):
                raise self._not_periodic(
                    i,
                    f"is an integer with the period {length:g}, which must be whole and above 1. "
                    "The two bounds are one point, so the hours of a day are (0, 24)",
                )

    def _not_periodic(self, i: int, reason: str) -> ValueError:
        return ValueError(f"periodic marks x{self.variables.subscript(i)}, which {reason}")

    def _probing_offsets(self, x: Vector) -> Vector:
        """Return a small move within the bounds for each variable; zero where it cannot move."""
        offsets, free = np.zeros(len(x)), self.free
        scale = self.space.scale_at(x[free])
        offsets[free] = np.minimum(1e-8 * np.maximum(np.abs(x[free]), 1e-3 * scale), scale / 2)
        return np.where(self.integers, 0.0, np.where(x + offsets > self.upper, -offsets, offsets))

    @np.errstate(under="ignore")  # a share of a tiny bound
    def _units(self) -> Vector:
        """Return the typical size of each variable that has a huge bound or none.

        A huge bound gives the size, unless it is a number that programs write for "no bound" or is
        far larger than the guess. With `log_scale` it always does. Otherwise a large guess gives
        the size. A tiny guess does not, since it may have been chosen only to avoid zero.
        """
        guess = np.zeros(self.space.n) if self.x0 is None else np.abs(self.x0[self.free])
        far = np.maximum(np.abs(self.lower), np.abs(self.upper))[self.free]
        is_meant = ~means_no_bound(far) & ((guess == 0) | (guess > END_SHARE * far))
        is_meant |= np.array([each is True for each in self.log_scale]) & (far < FARTHEST_HORIZON)
        return np.where(is_meant & self.space.open, far, np.where(guess > LARGE_GUESS, guess, 1.0))

    def _place(self, x0: Vector) -> Vector:
        if len(x0) != len(self.lower):
            raise ValueError(
                f"x0 has {len(x0)} entries, but it needs one for each of the "
                f"{len(self.lower)} variables in bounds"
            )
        for i in np.flatnonzero((x0 < self.lower) | (x0 > self.upper)):
            raise ValueError(
                f"x0{self.variables.subscript(i)} = {x0[i]} must lie within its bounds "
                f"({self.lower[i]}, {self.upper[i]})"
            )
        return self.expand(self.space.snap(self.canonical(x0)[self.free]))


def _read_reals(name: str, given: Any, missing: float | None = None) -> Vector:
    """Return `given` as an array of floats, with `missing` in place of None."""
    if isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim):
        check_count(name, len(given))
        if all(type(entry) in (float, np.float64) for entry in given):
            return np.array(given, dtype=float)
    entries = np.array(given, dtype=object)
    reals = np.empty(entries.shape)
    for index, entry in np.ndenumerate(entries):
        try:
            if isinstance(entry, str | bytes) or np.iscomplexobj(entry) or np.ndim(entry):
                raise TypeError
            reals[index] = float(missing if entry is None else entry)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            raise TypeError(f"{name} must hold real numbers, but holds {brief(entry)}") from None
    return reals


def check_count(name: str, count: int) -> None:
    if count > MAX_VARIABLES:
        raise ValueError(
            f"{name} has more than {MAX_VARIABLES} entries, which is the limit on the variables; "
            f"at most {MAX_FREE_VARIABLES} of them may be free"
        )


def _read_jac(jac: Any) -> Callable[..., Any] | bool:
    """Return the function, or whether the objective returns the gradient too."""
    if callable(jac):
        return jac  # type: ignore[no-any-return]
    if isinstance(jac, str) and jac in ("2-point", "3-point", "cs"):
        return False  # SciPy's names for finite differences
    if jac is not None and not isinstance(jac, bool | np.bool_):
        raise TypeError(f"jac is {brief(jac)}; it must be callable, True or None")
    return bool(jac)


def _spread_over(log_scale: Any, free: Mask, variables: Variables) -> list[bool | None]:
    """Return the option ``log_scale`` as one entry for each free variable."""
    entries = variables.in_order(log_scale, "log_scale", None)
    if not isinstance(entries, tuple):
        entries = (log_scale,) * len(free)
    if len(entries) != len(free):
        raise ValueError(
            f"log_scale has {len(entries)} entries, but needs one for each of the "
            f"{len(free)} variables"
        )
    # The logarithm of an index means nothing.
    return [i not in variables.choices and entries[i] for i in np.flatnonzero(free).tolist()]


def _read_x0(x0: Any, variables: Variables) -> Vector:
    vector = variables.point(x0, "x0") if variables.is_mapping(x0) else x0
    start = np.atleast_1d(_read_reals("x0", vector).squeeze())  # also a row or a column
    if start.ndim != 1 or not np.isfinite(start).all():
        raise ValueError(f"x0 must be one sequence of finite numbers, but it is {brief(x0)}")
    return start


def _read_bounds(bounds: Any, size: int | None, variables: Variables) -> tuple[Vector, Vector]:
    from scipy.optimize import Bounds  # here, so that a worker process need not load SciPy

    if bounds is None:
        if size is None:
            raise ValueError(
                "bounds=None needs x0, to tell the number of variables; "
                "or write bounds=[(None, None)] * n"
            )
        bounds = Bounds(-np.inf, np.inf)
    if isinstance(bounds, Bounds):
        lows, highs = np.broadcast_arrays(np.atleast_1d(bounds.lb), np.atleast_1d(bounds.ub))
        if lows.shape == (1,) and size is not None:
            lows, highs = lows.repeat(size), highs.repeat(size)
        check_count("bounds", len(lows))
        bounds = list(zip(lows, highs, strict=True))
    try:
        pairs = [(low, high) for low, high in islice(bounds, MAX_VARIABLES + 1)]
    except (TypeError, ValueError) as error:
        raise type(error)(
            "bounds must be a Bounds or a sequence of (lower, upper) pairs, one per variable, "
            f"but it is {brief(bounds)}"
        ) from None
    lower = _read_reals("bounds", [low for low, _ in pairs], -np.inf)
    upper = _read_reals("bounds", [high for _, high in pairs], np.inf)
    if not pairs or lower.ndim != 1 or upper.ndim != 1:
        raise ValueError(
            f"bounds must hold two numbers for each of one or more variables: {brief(bounds)}"
        )
    if variables.names and len(variables.names) != len(lower):
        raise ValueError(
            f"names has {len(variables.names)} entries, but needs one for each of the "
            f"{len(lower)} variables"
        )
    for i in np.flatnonzero(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)):
        raise ValueError(
            f"bounds{variables.subscript(i)} = ({lower[i]}, {upper[i]}) holds no finite point: "
            "it needs lower <= upper, and no NaN"
        )
    return lower, upper


def _read_flags(
    name: str, given: Any, size: int, variables: Variables, missing: float | None = None
) -> Mask:
    flags = _read_reals(name, variables.in_order(given, name, False), missing)
    if flags.shape not in {(), (1,), (size,)} or not np.isin(flags, (0, 1)).all():
        raise ValueError(
            f"{name} must be one boolean, or one for each of the {size} variables, "
            f"but it is {brief(given)}"
        )
    return np.broadcast_to(flags, size).astype(bool)


def _round_inwards(
    lower: Vector, upper: Vector, integers: Mask, variables: Variables
) -> tuple[Vector, Vector]:
    inner_lower = np.where(integers, np.ceil(lower) + 0.0, lower)
    inner_upper = np.where(integers, np.floor(upper), upper)
    for i in np.flatnonzero(inner_lower > inner_upper):
        raise ValueError(
            f"bounds{variables.subscript(i)} = ({lower[i]}, {upper[i]}) must hold an integer, "
            "since integrality marks that variable as one"
        )
    return inner_lower, inner_upper
