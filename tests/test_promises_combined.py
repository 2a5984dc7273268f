"""The promises where features meet: failures, constraints, workers, checkpoints, warm starts."""

import math
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint

from mcs_minimize import least_squares_mcs, minimize_mcs, read_checkpoint
from tests.test_promises import chance, drawn

BOX = [(-2, 2), (-1, 3)]


@dataclass
class Case:
    is_fit: bool
    way: str  # in which the functions are called
    rules: list[str]  # how each constraint is given
    no_value: object  # what a constraint returns where it has none
    failing: float  # the share of the points at which a function raises
    options: dict
    has_warm_start: bool
    mishap: str | None  # between two calls on one checkpoint
    first_budget: int


cases = st.builds(
    Case,
    is_fit=st.booleans(),
    way=st.sampled_from(["plain", "vectorized", "map"]),
    rules=st.lists(st.sampled_from(["own", "kept", "returned"]), max_size=3),
    no_value=st.sampled_from([math.nan, np.ma.masked]),
    failing=st.sampled_from([0, 0.05, 0.2]),
    options=st.fixed_dictionaries(
        {"batch_size": st.sampled_from([1, 3, 8]), "retries": st.sampled_from([0, 0, 1])}
    ),
    has_warm_start=st.booleans(),
    mishap=st.sampled_from([None, "rename", "bug", "another length"]),
    first_budget=st.integers(8, 30),
)


def level(x, place):
    """A constraint's true value, to be at most 0."""
    return math.nan if chance(x, 10 + place) < 0.1 else x[0] + (-1) ** place * x[1] - 1.5


def residuals(x):
    return np.array([x[0] - 1, x[1] - 1, np.sin(3 * x[0])])


class Simulation:
    def __init__(self, case, path):
        self.case, self.path, self.calls, self.mishap = case, path, [], None

    def solve(self, maxfev, **more):
        case = self.case
        rules = [
            NonlinearConstraint(
                None if kind == "returned" else self.rule(place),
                -np.inf,
                0,
                keep_feasible=kind == "kept",
            )
            for place, kind in enumerate(case.rules)
        ]
        return (least_squares_mcs if case.is_fit else minimize_mcs)(
            self.objective,
            BOX,
            constraints=rules,
            vectorized=case.way == "vectorized",
            workers=self.map if case.way == "map" else 1,
            on_error="skip",
            maxfev=maxfev,
            patience=math.inf,
            **case.options | more,
        )

    def map(self, func, points):
        return [func(x) for x in np.stack(points).tolist()]

    def rule(self, place):
        def values(x):
            points = x.T.reshape(-1, 2).copy()
            if any(chance(each, 1) < self.case.failing / 4 for each in points):
                raise ArithmeticError
            levels = [level(each, place) for each in points]
            levels = [self.case.no_value if math.isnan(each) else each for each in levels]
            return levels if x.ndim == 2 else levels[0]

        return values

    def objective(self, x):
        case, points = self.case, x.T.reshape(-1, 2).copy()
        self.calls += map(tuple, points)
        if self.mishap == "rename":
            (copy := self.path.with_suffix(".tmp")).write_bytes(self.path.read_bytes())
            copy.replace(self.path)
        if self.mishap == "bug":
            raise NameError
        if any(chance(each) < case.failing / len(points) for each in points):
            raise ArithmeticError
        table = residuals(x)
        if self.mishap == "another length":
            table = np.concatenate([table, 0 * table[:1]])
        value = table if case.is_fit else (table**2).sum(axis=0) / 2
        more = [self.rule(i)(x) for i, kind in enumerate(case.rules) if kind == "returned"]
        return (value, *more) if more else value


def check_result(case, result, calls):
    history = result.history
    assert Counter(map(tuple, history.x)) == Counter(calls)
    assert result.nfev == len(calls)
    assert max(Counter(calls).values(), default=0) <= 1 + case.options["retries"]
    for place in (place for place, kind in enumerate(case.rules) if kind == "kept"):
        assert all(level(x, place) <= 0 for x in history.x.copy())
    best = math.inf
    for part in filter(None, (history.earlier, history)):
        usable = part.feasible & np.isfinite(part.fun)
        for x, value in zip(part.x[usable], part.fun[usable], strict=True):
            assert value == pytest.approx(residuals(x) @ residuals(x) / 2)
            assert all(level(x, place) <= 1e-8 for place in range(len(case.rules)))
            best = min(best, value)
    assert best == math.inf or result["cost" if case.is_fit else "fun"] == best


@pytest.mark.slow
@drawn(60)
@given(cases)
def test_no_mishap_leaves_stale_partial_or_lost_data(case):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.mcs")
        simulation, more = Simulation(case, path), {"checkpoint": path}
        if case.has_warm_start:
            earlier = Simulation(case, path).solve(6, x0=[0.1, 0.2], init_method="random", rng=1)
            history = earlier.history
            more["warm_start"] = earlier if "returned" in case.rules else (history.x, history.fun)
        first = simulation.solve(case.first_budget, **more)
        check_result(case, first, simulation.calls)

        stored = read_checkpoint(path)
        has_residuals = any(each is not None for each in stored.residuals)
        if case.mishap == "bug" or (case.mishap == "another length" and has_residuals):
            spoilt = Simulation(case, path)
            spoilt.mishap = case.mishap
            with pytest.raises((NameError, ArithmeticError, ValueError)) as caught:
                spoilt.solve(200, **more)
            assert not caught.value.mcs_result.success
            now = read_checkpoint(path)
            assert np.isfinite(now.fun).sum() == np.isfinite(stored.fun).sum()
            if case.mishap == "bug":
                assert now.called.sum() <= stored.called.sum()
                assert len(now.failures) <= len(stored.failures)
            simulation.calls = list(map(tuple, now.x[now.called]))

        simulation.mishap = "rename" if case.mishap == "rename" else None
        result = simulation.solve(50, **more)
        check_result(case, result, simulation.calls)
        stored = read_checkpoint(path)
        assert Counter(map(tuple, stored.x[stored.called])) == Counter(simulation.calls)
