"""Constraints on whole numbers that only count the rules that are broken."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from mcs_minimize import Status, compat, minimize_mcs
from mcs_minimize.archive import ConstrainedArchive
from mcs_minimize.problem import Outcome, Problem
from tests.family import assert_most

WEIGHTS, RELEASES = (3, 1, 4, 1, 5, 2, 2, 6, 5, 3), (2, 1, 0, 0, 0, 7, 0, 0, 0, 0)
LAGS = [(0, 2, 3), (1, 2, 2), (1, 3, 4), (2, 4, 2), (3, 5, 1)]
LAGS += [(4, 6, 3), (5, 6, 2), (5, 7, 4), (6, 8, 2), (7, 9, 3)]


def broken_rules(days):
    return np.sum(days < RELEASES) + sum(days[b] < days[a] + lag for a, b, lag in LAGS)


def solve(fun, bounds, count, solver=compat.differential_evolution, lower=-np.inf, **keywords):
    rule = NonlinearConstraint(count, lower, 0)
    return solver(fun, bounds, constraints=rule, integrality=True, **keywords)


def until(least):
    """Return a callback that spares a test the wait."""
    return lambda intermediate_result: (
        intermediate_result.maxcv == 0 and intermediate_result.fun == least
    )


def by_column(days):
    return np.array([[broken_rules(each) for each in days.reshape(10, -1).T]])


@pytest.mark.slow
@pytest.mark.parametrize(
    "form",
    [
        {"count": broken_rules},
        {"count": by_column, "vectorized": True},
        {"count": broken_rules, "solver": minimize_mcs, "lower": 0},
    ],
    ids=["withheld", "vectorized", "equality"],
)
def test_a_schedule_with_lags_and_release_days(form):
    def check(seed):
        call = {"rng": seed, "callback": until(269), **form}
        assert solve(lambda days: WEIGHTS @ days, [(0, 20)] * 10, **call).fun == 269

    assert_most(check, range(4), at_least=3)


@pytest.mark.slow
def test_thresholds_in_thirty_variables_end_on_fewer_points_than_scipy_tries():
    least, tried = np.random.default_rng(0).integers(0, 8, 30), []
    result = solve(np.sum, [(0, 10)] * 30, lambda k: tried.append(0) or np.sum(k < least))
    assert (result.success, result.fun) == (True, least.sum())
    assert len(tried) < 30_000


@pytest.mark.slow
def test_jobs_that_must_not_overlap_come_in_the_order_of_smiths_rule():
    def check(seed):
        rng, (i, j) = np.random.default_rng(seed), np.triu_indices(5, 1)
        lengths, weights = rng.integers(1, 5, 5), rng.integers(1, 7, 5)
        order = np.argsort(lengths / weights)

        def overlaps(x):
            return np.sum((x[i] < x[j] + lengths[j]) & (x[j] < x[i] + lengths[i]))

        least = weights[order] @ (np.cumsum(lengths[order]) - lengths[order])
        bounds = [(0, lengths.sum() + 3)] * 5
        assert solve(lambda x: x @ weights, bounds, overlaps, callback=until(least)).fun == least

    assert_most(check, range(5), at_least=3)


def test_withheld_points_make_generations_so_a_callback_can_stop_among_them():
    tried = []
    result = solve(
        pytest.fail,
        [(0, 99)] * 3,
        lambda k: tried.append(0) or 1,
        callback=lambda intermediate_result: intermediate_result.nit == 3,
    )
    assert (result.status, result.nit, result.nfev) == (Status.USER_STOP, 3, 0)
    assert 4 * 45 <= len(tried) < 6 * 45


def test_withheld_points_count_towards_patience():
    tried = []
    rule = NonlinearConstraint(lambda k: tried.append(0) or 1, -np.inf, 0, keep_feasible=True)
    result = minimize_mcs(pytest.fail, [(0, 99)] * 3, constraints=rule, patience=100)
    assert result.status is Status.INFEASIBLE
    assert 100 <= len(tried) < 300


@pytest.mark.parametrize(
    ("fun", "is_a_count"),
    [
        (lambda k: np.sum(k < 3), True),
        (lambda k: np.sum(k < 3) - 2, True),
        (lambda k: (k < 3) @ [0.1, 2, 0.7, 5], True),
        (lambda k: 1 if k[0] < k[1] else -1, True),
        (lambda k: k.sum() - 20, False),
        (lambda k: k @ k, False),
    ],
)
def test_a_count_is_told_from_a_smooth_constraint(fun, is_a_count):
    rule = NonlinearConstraint(fun, -np.inf, 0)
    problem = Problem([(0, 10)] * 4, integrality=True, constraints=rule)
    archive = ConstrainedArchive(problem, 1e-8)
    for x in np.random.default_rng(0).integers(0, 11, (70, 4)).astype(float):
        archive.enter(x.tobytes(), x, Outcome(0.0, problem.constraints.call(x)))
    assert archive.counts_rules == is_a_count
