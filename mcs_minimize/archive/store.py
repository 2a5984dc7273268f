"""The archive: every evaluation, the number by which the search ranks it, and the best one."""

import math

import numpy as np

from ..arrays import Mask, Matrix, Vector
from ..problem import Outcome, Problem
from ..problem.space import MARGIN
from .residuals import Residuals


class Archive:
    """Holds each evaluation of a run, whoever asked for it. Only the solver enters any.

    Points hold the free variables, and a point's key is its bytes. The rows are the evaluations in
    order, those of a warm start first. This class knows no constraints.
    """

    withholds_points = False
    insists_on_inequalities = False  # a violation within the tolerance is penalized too
    prefers_bounds = False  # of two equal values, the one on more of the bounds is the better
    is_noisy = False  # a point may be evaluated again
    noise = 0.0  # the standard deviation of a value near the best point, as far as repeats show it
    lead = 0.0  # by which a value must beat the best one to take its place
    is_calibrated = True  # the values are final, and can be compared

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.space = problem.space
        self.sign = problem.sign
        self.values: dict[bytes, float] = {}  # to be minimized; infinite where there is none
        self.uncalled: set[bytes] = set()  # keys of points for which the objective was not called
        self.gradients: dict[bytes, Vector] = {}  # of `values`, where the user gave them
        self.residuals = Residuals(problem)  # of a fit
        self.count = 0  # of the rows
        self.warm_keys: set[bytes] = set()  # keys of the rows that came from a warm start
        self.given = 0  # the number of those rows
        self.best_x: Vector = problem.space.origin
        self.best_value = math.inf  # as the search sees it
        self.best_fun = math.nan  # as the user does
        self.best_is_feasible = False
        self._points, self._funs = np.empty((64, len(problem.lower))), np.empty(64)

    @property
    def nfev(self) -> int:
        return self.count - self.given

    @property
    def is_exact(self) -> bool:
        """Whether nothing can be learnt by evaluating a point again."""
        return True

    @property
    def proven_value(self) -> float:
        """The best value, or infinity if it may be due to noise."""
        return self.best_value

    @property
    def counts_rules(self) -> bool:
        """Whether a constraint only counts the rules that are broken."""
        return False

    def enter(self, key: bytes, x: Vector, outcome: Outcome) -> bool:
        """Store what a point gave, and tell whether it is the best so far."""
        if outcome.value is None:
            self.uncalled.add(key)
        else:
            if self.uncalled:
                self.uncalled.discard(key)  # it was abandoned, but its value has arrived after all
            if (row := self.count) == len(self._funs):
                self._make_room()
            self._points[row] = self.problem.expand(x) if self.problem.has_fixed else x
            self._funs[row] = outcome.value
            self.count = row + 1
            if outcome.gradient is not None:
                self.gradients[key] = self.sign * outcome.gradient[self.problem.free]
            if outcome.residuals is not None:
                self.residuals.keep(key, outcome, self.best_x)
        return self._rank_new(key, x, outcome)

    def retract(self, rows: int) -> None:
        """Keep only the first `rows` rows. An exception interrupted the entry of the others.

        They will be entered again.
        """
        self.count = rows

    def weigh_unasked(self, key: bytes, x: Vector) -> bool:
        """Tell whether a point that the search did not ask for should now become the best."""
        return False

    def rows(self) -> tuple[Matrix, Vector]:
        """Return the points, fixed variables included, and the objective's own values; no copy."""
        points, funs = self._points[: self.count], self._funs[: self.count]
        points.flags.writeable = funs.flags.writeable = False
        return points, funs

    def was_paid_for(self, key: bytes) -> bool:
        """Tell whether a point that is in `values` counts in `nfev`."""
        return key not in self.uncalled and key not in self.warm_keys

    def to_minimize(self, fun: float | None) -> float:
        """Apply the task's sign. NaN and +inf mean "no value" under either task, and rank last."""
        return self.sign * fun if fun is not None and fun < math.inf else math.inf

    def fun_at(self, x: Vector) -> float:
        """Return the objective's own value at a point that was tried."""
        return self.sign * self.values[x.tobytes()]

    def forbids(self, x: Vector) -> bool:
        """Tell whether no user code may see this point."""
        return False

    def calibrate(self) -> None:
        """Take the scales from the points tried so far, and rank those points again."""

    def feasibility_of_rows(self) -> Mask:
        return np.broadcast_to(True, self.count)

    def constraints_of_rows(self) -> tuple[Matrix, ...]:
        """Return what each nonlinear constraint function gave."""
        return ()

    def is_feasible(self, x: Vector) -> bool:
        return True

    def has_feasible_point(self) -> bool:
        return True

    def _make_room(self) -> None:
        """Add an eighth to the rows, or a few if memory is short."""
        try:
            self._resize(self.count + max(self.count // 8, 256))
        except MemoryError:
            self._resize(self.count + 16)

    def _resize(self, rows: int) -> None:
        shape = rows, len(self.problem.lower)
        try:
            self._points.resize(shape)  # in place, so that the points are never held twice
        except ValueError:  # a result holds a view of them
            points = np.empty(shape)
            points[: self.count] = self._points[: self.count]
            self._points = points
        self._funs = np.resize(self._funs, rows)

    def _rank_new(self, key: bytes, x: Vector, outcome: Outcome) -> bool:
        fun = outcome.value
        value = self.values[key] = self.to_minimize(fun)
        is_better = value < self.best_value - self.lead or (
            value == self.best_value and self._is_best_moved_to_bounds(x)
        )
        if fun is not None and (is_better or not self.best_is_feasible):
            self.best_x, self.best_value, self.best_fun = x, value, fun
            self.best_is_feasible = True
            return True
        return False

    def _make_best(self, key: bytes, x: Vector) -> None:
        self.best_x, self.best_value, self.best_fun = x, self.values[key], self.fun_at(x)

    def _is_best_moved_to_bounds(self, x: Vector) -> bool:
        """Tell whether `x` is the best point, moved from a margin onto the bounds."""
        if not self.prefers_bounds:
            return False
        space, moved = self.space, x != self.best_x
        if not ((x == space.lower) | (x == space.upper))[moved].all():
            return False
        with np.errstate(all="ignore"):
            return bool((np.abs(x - self.best_x) <= 2 * MARGIN * space.scale).all())
