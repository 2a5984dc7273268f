"""The ask-and-tell interface: it checks what it is told, and copes with points never told."""

import math
import warnings
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from numbers import Integral
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ..arrays import Matrix, Vector
from ..options import OptionSource
from ..problem import Outcome
from ..problem.constraints import ConstraintValues
from ..problem.outcome import Order
from ..problem.table import in_order_of
from ..problem.told import (
    check_points,
    read_constraint_values,
    read_gradients,
    read_points,
    read_values,
)
from ..result import attach_result
from .core import MOST_IN_A_BATCH, Core
from .rounded import find_asked
from .setup import read_setup

ABOUT_CALLING = ("asynchronous", "on_error", "eval_timeout", "retries")


class MCSSolver:
    """The search of `minimize_mcs`, for a loop of your own: ask for a point, and tell its value.

    Use it where no Python function can return the value: in a laboratory, behind a job queue, or
    in another framework. Asked and told in turn, it makes exactly the run of `minimize_mcs`. Call
    it from one thread at a time.

    Parameters
    ----------
    bounds, names, options, x0, callback, integrality, rng, warm_start, **kwargs
        As in `minimize_mcs`. With the option ``checkpoint``, a new solver carries on where the
        last one was told its last value.
    constraints : constraint or sequence of constraints, optional
        As in `minimize_mcs`. A nonlinear one may have None as its function, if you `tell` its
        values.
    jac : callable or bool, optional
        The gradient as a function, or True if you `tell` it with each value.

    Examples
    --------
    >>> from mcs_minimize import MCSSolver
    >>> solver = MCSSolver([(-2, 2)], maxfev=30)
    >>> while not solver.done:
    ...     x = solver.ask()
    ...     solver.tell(x, (x[0] ** 2 - 1) ** 2 + x[0] / 2)
    >>> solver.result.x.round(2)
    array([-1.06])
    """

    def __init__(
        self,
        bounds: Any,
        *,
        names: Iterable[str] | None = None,
        options: OptionSource = None,
        x0: ArrayLike | Mapping[str, Any] | None = None,
        callback: Callable[..., Any] | None = None,
        constraints: Any = (),
        integrality: ArrayLike | Mapping[str, bool] | None = None,
        jac: Callable[..., Any] | bool | None = None,
        rng: Any = None,
        warm_start: Any = None,
        **kwargs: Any,
    ) -> None:
        setup = read_setup(
            bounds,
            options,
            kwargs,
            names=names,
            x0=x0,
            callback=callback,
            constraints=constraints,
            integrality=integrality,
            jac=jac,
            rng=rng,
            warm_start=warm_start,
        )
        for name in ABOUT_CALLING:
            if name in setup.options.given:
                raise ValueError(
                    f"{name} concerns calling the objective, which MCSSolver leaves to you; "
                    "ask whenever a worker is free, and tell NaN for a point that fails"
                )
        self._constraints = setup.problem.constraints
        if reason := self._constraints.why_not_kept():  # earlier releases let this pass
            warnings.warn(reason, UserWarning, stacklevel=2)
        self._screens = any(
            part.fun is not None and part.limits.keep.any() for part in self._constraints.nonlinear
        ) and not (self._constraints.with_objective and reason)
        self._measured: dict[bytes, ConstraintValues] = {}  # at points that passed `_screen`
        self._has_finished = False
        self._holds_the_file = True
        with ExitStack() as files:
            self._core = Core(setup, files, in_step=False)
            with self._running():
                self._core.start(lambda xs: [Outcome(None, self._constraints.call(x)) for x in xs])
                self._screen()
            self._release_the_file()
            self._close = weakref.finalize(self, files.pop_all().close)

    @property
    def done(self) -> bool:
        """Whether a stopping rule has been met. Points that are still out may yet be told."""
        return self._core.stop is not None

    @property
    def result(self) -> OptimizeResult:
        """The result so far, as from `minimize_mcs`."""
        result, core = self._core.result(), self._core
        if self.done and (untold := len(core.rounds.out) + len(core.written_off)):
            result["message"] += f" {untold} point(s) were asked for and not told."
        return result

    def ask(self, count: int | None = None) -> Any:
        """Return the next point to evaluate, or the next several.

        It may be called again before earlier points are told, and never repeats one that is
        still out. Only under ``noisy=True`` may a point come again after it was told.

        Parameters
        ----------
        count : int, optional
            The most points to return. Set the option ``batch_size`` to the number that you
            usually evaluate side by side.

        Returns
        -------
        ndarray, dict, list of dicts, or None
            One point of shape (n,), or with `count` up to that many rows. None, or no rows, if
            the solver is `done` or has nothing to hand out until more is told. If `bounds` is a
            mapping, a point is a dict, and several are a list.

        Examples
        --------
        >>> from mcs_minimize import MCSSolver
        >>> MCSSolver([(-3, 3), (-3, 3)], batch_size=3).ask(3).tolist()
        [[0.0, 0.0], [-2.0, 0.0], [2.0, 0.0]]
        """
        wanted = 1 if count is None else _read_count(count)
        core, rounds, points = self._core, self._core.rounds, list[Vector]()
        with self._holding_the_file(), self._running():
            while len(points) < wanted and not self.done and core.room() > 0:
                if not rounds.waiting:
                    if points and wanted <= rounds.batch_size:
                        break  # the round is as full as the search can usefully make it
                    core.write_off(rounds.overdue())
                    core.advance(ahead=min(wanted - len(points), core.room()))
                    if not rounds.waiting:
                        break
                self._screen()
                points += [] if self.done else core.hand_out(1)
        variables = core.problem.variables
        if count is None:
            return variables.argument(points[0]) if points else None
        rows = np.array(points).reshape(-1, len(core.problem.lower))
        return list(map(variables.params, rows)) if variables.by_name else rows

    def tell(self, x: Any, fun: ArrayLike, *, constraints: Any = None, jac: Any = None) -> None:
        """Take in the value at one point, or at several, asked for or not, in any order.

        Parameters
        ----------
        x : array_like, shape (n,) or (k, n); or by name a dict, a list of dicts or a DataFrame
            The points. One that was asked for may be told rounded, and then answers it.
        fun : float or array_like, shape (k,)
            Their values. NaN means that there is none, as when a measurement has failed.
        constraints : array_like, optional
            What the nonlinear constraint's function would return at `x`, in place of calling it.
            With several such constraints, a list of that for each. With several points, one such
            entry for each point.
        jac : array_like or dicts, in the form of `x`, optional
            The gradients, for a solver that was made with ``jac=True``.

        Raises
        ------
        ValueError, TypeError
            For a wrong shape, a point outside the bounds, a value that is no number, or a second
            and different value at one point without ``noisy=True``. Nothing is then taken in.
        OSError
            If the checkpoint cannot be written. Nothing is taken in, so repeat the call.

        Examples
        --------
        >>> from mcs_minimize import MCSSolver
        >>> solver = MCSSolver([(0, 1)])
        >>> solver.tell([[0.2], [0.7]], [5.0, 3.0])
        >>> solver.result.fun
        3.0
        """
        core = self._core
        points, is_single = read_points(core.problem, x)
        if not is_single:
            fun, constraints, jac = (in_order_of(x, each, "x") for each in (fun, constraints, jac))
        values = read_values(fun, len(points)).tolist()
        gradients = read_gradients(core.problem, jac, points.shape)
        asked = self._answered_by(points)
        # Rounding may have carried a point just beyond a bound.
        is_rounded = (asked != points).any(axis=1, keepdims=True)
        points = np.where(is_rounded, points.clip(core.problem.lower, core.problem.upper), points)
        check_points(core.problem, points)
        asked = core.problem.canonical(asked)
        rows = self._new_rows(points, asked, values)
        with self._holding_the_file():
            if constraints is not None:
                told = read_constraint_values(
                    self._constraints, constraints, len(points), is_single
                )
                outcomes = [Outcome(values[row], told[row]) for row in rows]
            else:
                outcomes = [Outcome(values[row], self._measure(points[row])) for row in rows]
            orders, entries = core.orders_for(list(asked)), []
            with self._calling_user_code():
                for row, outcome in zip(rows, outcomes, strict=True):
                    order = Order(points[row], orders[row].wants_slopes)
                    outcome = core.problem.with_slopes(order, outcome, gradients[row])
                    told_at = points[row] if is_rounded[row, 0] else None
                    entries.append((asked[row], outcome._replace(told_at=told_at)))
                if core.journal:
                    core.journal.file.expect(len(core.rounds.out))
                    core.journal.store_or_raise(entries)
                for point, outcome in entries:
                    core.take(point, outcome, to_keep=False)
            with self._running():
                core.write_off(core.rounds.overdue())
                core.advance()
                self._screen()

    def close(self) -> None:
        """Close the checkpoint and any other file. Only `result` and `done` work after that.

        Examples
        --------
        >>> from mcs_minimize import MCSSolver
        >>> solver = MCSSolver([(0, 1)])
        >>> solver.close()
        """
        self._close()

    def __reduce__(self) -> NoReturn:
        raise TypeError("an MCSSolver cannot be pickled or copied; keep its run in a checkpoint")

    def __enter__(self) -> Self:
        self._claim_the_file()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _answered_by(self, points: Matrix) -> Matrix:
        """Return the points, with the one that was asked for in place of each rounded one."""
        core, problem, asked = self._core, self._core.problem, points.copy()
        keys = [x.tobytes() for x in points[:, problem.free]]
        exact = {key: row for row, key in enumerate(keys) if self._is_awaited(key)}
        if len(exact) == len(keys) and exact.keys() <= core.rounds.out.keys():
            return asked
        # A reopened solver does not know which of its next points an earlier one has handed out.
        waiting = list(core.rounds.waiting) if core.journal and core.journal.is_reopened else []
        likely = [*core.rounds.out, *waiting[: max(core.rounds.batch_size, len(keys))]]
        untold = [*likely, *waiting, *sorted(core.written_off)]
        groups = [[key for key in group if key not in exact] for group in (likely, untold)]
        caller_rounds = core.rounded.caller_rounds()
        for row, key in enumerate(keys):
            # If the caller does not round, a known point is only a repeat.
            is_a_repeat = (key in core.archive.values or key in exact) and not caller_rounds
            is_exact = exact.get(key) == row
            if is_a_repeat or (is_exact and key not in core.rounds.waiting):
                continue
            # One that was not handed out yet may also be the rounded form of one that was.
            among = [[key for key in groups[0] if key in core.rounds.out]] if is_exact else groups
            found = (find_asked(problem, points[row], group) for group in among)
            if (match := next(filter(None, found), None)) is not None:
                asked[row] = problem.expand(np.frombuffer(match))
                groups = [[key for key in group if key != match] for group in groups]
        return asked

    def _new_rows(self, points: Matrix, asked: Matrix, values: list[float]) -> list[int]:
        """Return the rows that hold new information. To tell an exact value again is harmless."""
        archive, rounded = self._core.archive, self._core.rounded
        rows, told = [], dict[bytes, float]()
        if archive.is_noisy:
            return list(range(len(points)))
        for row, (x, value) in enumerate(zip(asked[:, archive.problem.free], values, strict=True)):
            old = told.get(key := x.tobytes())
            is_known = key in archive.values and key not in archive.uncalled
            if old is None and is_known and key not in rounded.told:
                old = archive.fun_at(x)
            elif old is None and not self._is_awaited(key):
                old = rounded.values.get(asked[row].tobytes())
            if old is None or (math.isfinite(value) and archive.to_minimize(old) == math.inf):
                rows.append(row)
                told[key] = value
            elif archive.to_minimize(old) != archive.to_minimize(value):
                variables, x = archive.problem.variables, points[row]
                raise ValueError(
                    f"x = {variables.params(x) if variables.names else x.tolist()} "
                    f"has the value {old} already, and cannot also "
                    f"have {value}; if the values are noisy, pass noisy=True"
                )
        return rows

    def _is_awaited(self, key: bytes) -> bool:
        core = self._core
        return key in core.rounds.out or key in core.rounds.waiting or key in core.written_off

    def _measure(self, point: Vector) -> ConstraintValues | None:
        """Return what the nonlinear constraints give at a point, calling them at most once."""
        if not self._constraints.nonlinear:
            return None
        self._constraints.require_functions(", or tell must be given its values as constraints=")
        if (known := self._measured.get(point.tobytes())) is not None:
            return known
        with self._calling_user_code():
            return self._constraints.call(point)

    @contextmanager
    def _calling_user_code(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            attach_result(error, self.result)
            raise

    def _screen(self) -> None:
        """Skip the next points, without handing them out, while they break ``keep_feasible``."""
        core = self._core
        while self._screens and core.rounds.waiting and not self.done:
            point = core.problem.expand(next(iter(core.rounds.waiting.values())))
            measured = self._measured.get(point.tobytes()) or self._constraints.call(point)
            if not measured.forbid_objective():
                self._measured[point.tobytes()] = measured
                return
            core.take(point, Outcome(None, measured))
            core.advance()

    @contextmanager
    def _running(self) -> Iterator[None]:
        """Let the search run. An exception from inside it leaves it unable to go on."""
        try:
            yield
        except BaseException as error:
            self._has_finished = True
            self._core.abort(error)
            raise
        if self.done and not self._has_finished:
            self._has_finished = True
            self._core.finish(self.result)

    @contextmanager
    def _holding_the_file(self) -> Iterator[None]:
        """Lock the checkpoint for one call: outside a ``with`` block, `close` may never come."""
        held = self._holds_the_file
        self._claim_the_file()
        try:
            yield
        finally:
            if not held:
                self._release_the_file()

    def _claim_the_file(self) -> None:
        if not self._close.alive:
            raise ValueError("this solver is closed; make a new one, with the same checkpoint")
        if self._core.journal and not self._holds_the_file:
            self._core.journal.file.reclaim()
        self._holds_the_file = True

    def _release_the_file(self) -> None:
        if self._core.journal:
            self._core.journal.file.release()
        self._holds_the_file = False


def _read_count(count: Any) -> int:
    if not isinstance(count, Integral) or isinstance(count, bool):
        raise TypeError(f"count is {count!r}; it must be an integer or None")
    if count < 0:
        raise ValueError(f"count is {count!r}; it must be at least 0")
    return min(int(count), MOST_IN_A_BATCH)
