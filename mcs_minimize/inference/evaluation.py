"""Evaluates the points that the tasks ask for, once each and within the budget."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from ..arrays import Mask, Vector
from ..execution.workers import Failure, Workers
from ..options import Options
from ..problem import Problem
from ..problem.errors import BadReturnError
from ..problem.outcome import FAILED, NOT_CALLED, Order, Outcome

MOST_NUMBERS = 2**23  # of residuals that are kept, in case a point is asked for again


class Sample(NamedTuple):
    """One point, on the scale of a negative log-likelihood that is zero at the result."""

    x: Vector
    rise: float  # infinite where there is no value
    residuals: Vector  # of a fit: half the sum of their squares changes as `rise` does
    constraints: Vector  # each at most zero where it is met, or zero for an equality

    @property
    def has_value(self) -> bool:
        return self.rise < math.inf


T = TypeVar("T")
Task: TypeAlias = Generator[list[Vector], list[Sample], T]  # asks for points, and is sent them


class BudgetSpent(Exception):
    """The next points would take more calls than ``maxfev`` allows."""


class Scale(NamedTuple):
    """A value stands for the rise ``sign * (value - best) / unit``."""

    best: float
    sign: float
    unit: float


class Samples:
    """The `samples` so far, and the rules for their constraints. `width` points make a round."""

    def __init__(self, equal: Mask, keep: Mask, tolerance: float | Vector, width: int) -> None:
        self.equal, self.keep, self.tolerance, self.width = equal, keep, tolerance, width
        self.samples: dict[bytes, Sample] = {}

    def violations(self, constraints: Vector) -> Vector:
        return np.where(self.equal, np.abs(constraints), np.maximum(constraints, 0.0))

    def are_met(self, constraints: Vector) -> Mask:
        return self.violations(constraints) <= self.tolerance

    def is_feasible(self, sample: Sample) -> bool:
        return sample.has_value and bool(self.are_met(sample.constraints).all())


class SampleEvaluator(Samples):
    """Calls the user's functions for the tasks, and records the samples."""

    def __init__(
        self,
        problem: Problem,
        scale: Scale,
        options: Options,
        workers: Workers,
        on_call: Callable[[], object],
    ) -> None:
        given = problem.constraints
        super().__init__(
            given.linear_equal, given.linear_keep, options.constraint_tol, workers.size
        )
        self.problem, self.scale = problem, scale
        self._options, self._workers, self._on_call = options, workers, on_call
        self._budget = options.for_dimension(max(problem.space.n, 1)).maxfev
        self.nfev = self.failures = 0
        # The search's values, where a value is all that is needed.
        self.known_values: dict[bytes, float] = {}
        self.size: int | None = None  # the number of residuals
        self._with_residuals: deque[bytes] = deque()

    def run(self, task: Task[T]) -> T:
        with np.errstate(all="ignore"):
            answer = _advance(task, None)
        while not isinstance(answer, StopIteration):
            samples = self._look_up(answer)
            with np.errstate(all="ignore"):  # around our own arithmetic only
                answer = _advance(task, samples)
        return answer.value  # type: ignore[no-any-return]

    def _look_up(self, points: list[Vector]) -> list[Sample]:
        """Return the samples. A periodic variable may lie beyond its bounds, but not in `fun`."""
        samples = self._look_up_inside(list(map(self.problem.periods.wrap, points)))
        return [sample._replace(x=x) for sample, x in zip(samples, points, strict=True)]

    def _look_up_inside(self, points: list[Vector]) -> list[Sample]:
        wanted = []
        for key, x in {x.tobytes(): x for x in points}.items():
            if key in self.samples:
                continue
            if key in self.known_values:
                self._enter(x, Outcome(self.known_values[key]))
            elif (self._linear(x)[self.problem.constraints.linear_keep] > 0).any():
                self._enter(x, NOT_CALLED)
            else:
                wanted.append(x)
        try:
            for tries_left in range(self._options.retries, -1, -1):
                wanted = self._evaluate(wanted, tries_left > 0)
        except BaseException:
            self._salvage()
            raise
        samples = [self.samples[x.tobytes()] for x in points]
        self._forget_old_residuals()
        return samples

    def _evaluate(self, points: list[Vector], may_retry: bool) -> list[Vector]:
        """Evaluate a round, and return the points that are to be tried again."""
        if self.nfev + len(points) > self._budget:
            raise BudgetSpent
        if points:
            self._workers.submit(list(map(Order, points)))
        again = []
        for _ in points:
            order, answer = self._workers.collect()
            self._count(answer)
            if not isinstance(answer, Failure):
                self._enter(order.x, answer)
                continue
            is_ordinary_error = isinstance(answer.error, Exception | SystemExit)
            goes_on = may_retry or self._options.on_error == "skip"
            if answer.is_fatal or not (is_ordinary_error and goes_on):
                raise answer.error
            if may_retry:
                again.append(order.x)
            else:
                self.failures += 1
                self._enter(order.x, FAILED)
        return again

    def _salvage(self) -> None:
        """Keep the values that have arrived, and count the calls that will give none."""
        for order, answer in self._workers.abandon():
            self._count(answer)
            if not isinstance(answer, Failure):
                with suppress(BadReturnError):  # only the first error is raised
                    self._enter(order.x, answer)

    def _count(self, answer: Outcome | Failure) -> None:
        if answer.was_called if isinstance(answer, Failure) else answer.value is not None:
            self.nfev += 1
            self._on_call()

    def _linear(self, x: Vector) -> Vector:
        return self.problem.constraints.matrix @ x - self.problem.constraints.offset

    @np.errstate(all="ignore")
    def _enter(self, x: Vector, outcome: Outcome) -> None:
        (best, sign, unit), given, key = self.scale, self.problem.constraints, x.tobytes()
        rise = math.inf if outcome.value is None else sign * (outcome.value - best) / unit
        constraints, residuals = self._linear(x), np.empty(0)
        if (measured := outcome.constraints) is not None and not measured.is_blank:
            constraints = np.concatenate([constraints, measured.values])
            self.equal = np.concatenate([given.linear_equal, measured.equal])
            self.keep = np.concatenate([given.linear_keep, measured.keep])
        is_blank = measured is not None and measured.is_blank
        if is_blank or not (math.isfinite(rise) and np.isfinite(constraints).all()):
            rise = math.inf
        if self.problem.loss and outcome.residuals is not None:
            if len(outcome.residuals) != self.size:
                raise BadReturnError(
                    f"fun returned {len(outcome.residuals)} residual(s), but the fit has "
                    f"{self.size}; pass the function that was given to least_squares_mcs"
                )
            residuals = self.problem.loss.softened(outcome.residuals) / math.sqrt(unit)
            self._with_residuals.append(key)
        self.samples[key] = Sample(x, rise, residuals, constraints)

    def _forget_old_residuals(self) -> None:
        while len(self._with_residuals) * (self.size or 0) > MOST_NUMBERS:
            key = self._with_residuals.popleft()
            unknown = np.broadcast_to(np.nan, self.size or 0)  # takes no room
            self.samples[key] = self.samples[key]._replace(residuals=unknown)


def one(x: Vector) -> Task[Sample]:
    return (yield [x])[0]


def answered_by(answer: Callable[[list[Vector]], Task[list[Sample]]], task: Task[T]) -> Task[T]:
    """Run a task on another function, whose samples `answer` makes from those of `fun`."""
    points = _advance(task, None)
    while not isinstance(points, StopIteration):
        points = _advance(task, (yield from answer(points)))
    return points.value  # type: ignore[no-any-return]


def together(tasks: Iterable[Task[T]], width: float = math.inf) -> Task[list[T]]:
    """Run up to `width` tasks at once, so that their points share rounds."""
    waiting, results = enumerate(tasks), {}
    running: dict[int, tuple[Task[T], list[Vector]]] = {}

    def advance(place: int, task: Task[T], samples: list[Sample] | None) -> None:
        answer = _advance(task, samples)
        if isinstance(answer, StopIteration):
            results[place] = answer.value
        else:
            running[place] = task, answer

    while True:
        while len(running) < width and (entry := next(waiting, None)):
            advance(*entry, None)
        if not running:
            return [results[place] for place in sorted(results)]
        samples = iter((yield [x for _, points in running.values() for x in points]))
        for place in list(running):
            task, points = running.pop(place)
            advance(place, task, [next(samples) for _ in points])


def _advance(task: Task[T], samples: list[Sample] | None) -> list[Vector] | StopIteration:
    try:
        return task.send(samples)  # type: ignore[arg-type]
    except StopIteration as end:
        return end
