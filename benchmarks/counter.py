"""The wrappers that count for every solver, so that none is asked for its own score."""

import math

import numpy as np

from .problems.base import Problem
from .problems.studies import STAGES

FEASIBILITY_TOLERANCE = 1e-6
EQUALITY_TOLERANCE = 1e-4
CONSTRAINT_CALLS_PER_EVALUATION = 30


class Finished(Exception):
    """The budget is spent or the last target is hit."""


class Counter:
    """The objective as a solver sees it. Notes when each target is first hit.

    With a budget, the call that spends it or hits the last target raises `Finished`, as does any
    later call. Without one the solver is left to stop by itself.
    """

    def __init__(self, problem: Problem, budget: int | None):
        self.problem = problem
        self.budget = math.inf if budget is None else budget
        self.evaluations = 0
        self.constraint_calls = 0
        self.hits: list[int] = []
        self.least = math.inf
        self.finished = False
        self.confirmations: int | None = None  # that ours reports with a success
        self._fun = problem.fun
        self._next_target = problem.targets[0]

    @property
    def spent(self) -> int:
        """The cost so far, in the unit of `hits`."""
        return self.evaluations

    @property
    def figures(self) -> tuple[float, ...]:
        """What else the run is scored by."""
        if self.problem.by_least:
            return (round(self.least, 8),)
        return (self.least / self.problem.record,) if self.problem.record else ()

    def judge(self, x: np.ndarray | None) -> None:
        """Take note of the solver's answer. Here the targets were hit on the way to it."""

    def __call__(self, x: np.ndarray) -> float:
        return self._count(x, self._fun(x))

    def residuals(self, x: np.ndarray) -> np.ndarray:
        residuals = self.problem.residuals(x)
        self._count(x, self.problem.value_of(residuals))
        return residuals

    def with_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self.problem.with_gradient(x)
        return self._count(x, value), gradient

    def constraint(self, x: np.ndarray) -> np.ndarray:
        self._charge_constraint(x)
        return self.problem.constraint(x)

    def equality(self, x: np.ndarray) -> np.ndarray:
        self._charge_constraint(x)
        return self.problem.equality(x)

    def _count(self, x: np.ndarray, value: float) -> float:
        if self.finished:
            raise Finished
        self.evaluations += 1
        self.least = min(self.least, value)
        if value <= self._next_target and self._is_feasible(x):
            self._note_hits(value)
        if self.finished or self.evaluations >= self.budget:
            self._finish()
        return value

    def _charge_constraint(self, x: np.ndarray) -> None:
        """These calls are free, but not endless."""
        self.constraint_calls += 1
        if self.finished or self.constraint_calls > CONSTRAINT_CALLS_PER_EVALUATION * self.budget:
            self._finish()

    def _is_feasible(self, x: np.ndarray) -> bool:
        problem = self.problem
        if problem.equality is not None and not np.all(
            abs(problem.equality(x)) <= EQUALITY_TOLERANCE
        ):
            return False
        violations = [problem.lower - x, x - problem.upper] if problem.confined else []
        if problem.constraint is not None:
            violations.append(problem.constraint(x))
        return all(np.max(violation) <= FEASIBILITY_TOLERANCE for violation in violations)

    def _note_hits(self, value: float) -> None:
        waiting = self.problem.targets[len(self.hits) :]
        missed = [target for target in waiting if value > target]
        self.hits += [self.spent] * (len(waiting) - len(missed))
        self._next_target = missed[0] if missed else -math.inf
        self.finished = not missed and self.budget < math.inf

    def _finish(self) -> None:
        self.finished = True
        raise Finished


class JointCounter(Counter):
    """Counts each distinct point once, whether its objective or its constraints were asked for."""

    def __init__(self, problem: Problem, budget: int | None):
        super().__init__(problem, budget)
        self._seen: set[bytes] = set()

    def __call__(self, x: np.ndarray) -> float:
        if (key := x.tobytes()) in self._seen:
            super()._charge_constraint(x)
            return self._fun(x)
        self._seen.add(key)
        return super().__call__(x)

    def _charge_constraint(self, x: np.ndarray) -> None:
        self(x)


class NoisyCounter(Counter):
    """Adds noise, and scores only the point that the solver answers with, by its true value.

    The solver must live to answer, so only a call beyond the budget raises `Finished`.
    """

    def __init__(self, problem: Problem, budget: int | None, rng: np.random.Generator):
        super().__init__(problem, budget)
        self._rng = rng

    def __call__(self, x: np.ndarray) -> float:
        if self.evaluations >= self.budget:
            self._finish()
        self.evaluations += 1
        return self._fun(x) + self.problem.noise * self._rng.standard_normal()

    def judge(self, x: np.ndarray | None) -> None:
        if x is not None and self._is_feasible(x):
            self._note_hits(self._fun(x))


class RoundCounter(Counter):
    """Counts the rounds that `workers` workers would need if all evaluations took equally long.

    The solver is given `map` as its pool. An evaluation made outside it is a round of its own.
    """

    def __init__(self, problem: Problem, budget: int, workers: int):
        super().__init__(problem, budget)
        self.workers = workers
        self.rounds = 0
        self._idle_workers = 0

    @property
    def spent(self) -> int:
        return self.rounds

    def __call__(self, x: np.ndarray) -> float:
        if self._idle_workers:
            self._idle_workers -= 1
        elif not self.finished:
            self.rounds += 1
        return super().__call__(x)

    def map(self, function, points) -> list:
        points, values = list(points), []
        for start in range(0, len(points), self.workers):
            self.rounds += not self.finished
            self._idle_workers = self.workers
            values += [function(point) for point in points[start : start + self.workers]]
        self._idle_workers = 0
        return values


class AnswerCounter(JointCounter):
    """Scores only the design that the solver answers with.

    The solver must live to answer, so only a call beyond the budget raises `Finished`. One that is
    ended so is taken to answer with the best feasible point that it evaluated.
    """

    def _count(self, x: np.ndarray, value: float) -> float:
        if self.evaluations >= self.budget:
            self._finish()
        self.evaluations += 1
        if value < self.least and self._is_feasible(x):
            self.least = value
        return value

    def judge(self, x: np.ndarray | None) -> None:
        if x is not None:
            self.least = self._fun(x) if self._is_feasible(x) else math.inf
        self._note_hits(self.least)


class StudyCounter(Counter):
    """For an objective that takes a trial of Optuna's."""

    def __init__(self, problem: Problem, budget: int):
        super().__init__(problem, budget)
        self._values: list[float] = []
        self._distinct: set[tuple] = set()

    def __call__(self, trial) -> float:
        self.evaluations += 1
        self._values.append(self._fun(trial))
        settings = trial.params.values()
        self._distinct.add(tuple(f"{x:.3g}" if isinstance(x, float) else x for x in settings))
        return self._values[-1]

    @property
    def figures(self) -> tuple[float, ...]:
        """The least value at each stage, and the trials that repeat another to three digits."""
        repeats = self.evaluations - len(self._distinct)
        return (*(min(self._values[:stage]) for stage in STAGES), repeats)
