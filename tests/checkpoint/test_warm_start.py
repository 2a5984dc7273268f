"""Evaluations that were paid for elsewhere."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen

from benchmarks.classic import PEAKS, peaks
from mcs_minimize import MCSSolver, Status, minimize_mcs, read_checkpoint
from tests.family import assert_most

BOX = PEAKS.bounds


def counted(fun, calls):
    return lambda x: calls.append(tuple(x)) or fun(x)


@pytest.mark.parametrize("form", ["result", "path", "text", "stored", "arrays", "lists"])
def test_every_form_costs_no_budget_and_no_point_is_paid_for_again(form, tmp_path):
    path = tmp_path / "old.mcs"
    old = minimize_mcs(peaks, BOX, maxfev=70, checkpoint=path)
    before, table = path.read_bytes(), (old.history.x, old.history.fun)
    given = {"result": old, "path": path, "text": str(path), "stored": read_checkpoint(path)}
    given |= {"arrays": table, "lists": [part.tolist() for part in table]}
    calls = []
    result = minimize_mcs(counted(peaks, calls), BOX, maxfev=30, warm_start=given[form])
    assert result.nfev == len(calls) == len(result.history) == 30
    np.testing.assert_equal(result.history.x, minimize_mcs(peaks, BOX, maxfev=100).history.x[70:])
    np.testing.assert_equal(result.history.earlier.x, old.history.x)
    assert path.read_bytes() == before


def test_a_chain_of_warm_starts_forgets_nothing():
    result, calls = None, []
    for seed in range(4):
        result = minimize_mcs(counted(peaks, calls), BOX, maxfev=60, warm_start=result, rng=seed)
    assert len(set(calls)) == len(calls) == 240


def test_points_outside_the_new_bounds_cannot_win():
    old = minimize_mcs(peaks, BOX)
    result = minimize_mcs(peaks, [(-3, 0), (-1, 4)], warm_start=old)
    assert result.fun == pytest.approx(-3.04985, abs=1e-5)
    assert (result.history.earlier.x[:, 0] <= 0).all()


def test_a_given_point_that_meets_the_target_costs_nothing():
    result = minimize_mcs(pytest.fail, [(0, 1)], warm_start=([0.2, 0.4], [3, 1]), f_min=1)
    assert (result.status, result.nfev, result.x) == (Status.TARGET_REACHED, 0, [0.4])
    assert MCSSolver([(0, 1)], warm_start=result, f_min=1).done


def test_a_result_of_the_first_release_serves():
    stored = Path(__file__).parents[1] / "release" / "dbc2dd9" / "results.pickle"
    old = pickle.loads(stored.read_bytes())["plain"]
    assert minimize_mcs(lambda x: 9, BOX, warm_start=old, maxfev=1).fun == old.fun


def test_stored_constraint_values_are_used_unless_the_function_has_changed():
    def solve(limit, calls, **keywords):
        constraint = {"type": "ineq", "fun": counted(lambda x: limit - x @ x, calls)}
        return minimize_mcs(peaks, BOX, constraints=constraint, **keywords)

    old, calls = solve(2, [], maxfev=200), []
    assert solve(2, calls, warm_start=old, maxfev=5).fun <= old.fun
    assert len(calls) == 5 + 1
    tighter = solve(1, [], warm_start=old)
    assert tighter.x @ tighter.x <= 1 + 1e-8


def test_constraints_are_computed_for_a_table():
    ring = NonlinearConstraint(lambda x: x @ x, 1, 2)
    result = minimize_mcs(
        lambda x: 9, BOX, constraints=ring, warm_start=([[0, 0], [1, 0.5]], [1, 2]), maxfev=3
    )
    assert result.fun == 2


def test_with_a_checkpoint_only_new_points_are_stored_and_counted(tmp_path):
    old = minimize_mcs(peaks, BOX, maxfev=50, x0=[1, 1])
    keywords = {"warm_start": old, "checkpoint": tmp_path / "new.mcs"}
    minimize_mcs(peaks, BOX, maxfev=20, **keywords)
    resumed = minimize_mcs(peaks, BOX, maxfev=40, **keywords)
    unbroken = minimize_mcs(peaks, BOX, maxfev=40, warm_start=old)
    np.testing.assert_equal(resumed.history.x, unbroken.history.x)
    np.testing.assert_equal(read_checkpoint(tmp_path / "new.mcs").x, unbroken.history.x)


@pytest.mark.slow
def test_the_search_carries_on_with_the_curvature_that_the_points_tell():
    axes = np.linalg.qr(np.random.default_rng(0).standard_normal((6, 6)))[0]

    def valley(x):
        z = axes @ (x - 1)
        return float(10 ** np.linspace(0, 5, 6) @ (z * z * (1 + 0.1 * np.tanh(z))))

    for fun in (valley, rosen):
        cold = minimize_mcs(fun, [(-5, 5)] * 6, f_min=0)
        known = slice(2 * cold.nfev // 3)
        table = cold.history.x[known], cold.history.fun[known]
        warm = minimize_mcs(fun, [(-4.9, 5.2)] * 6, f_min=0, warm_start=table)
        assert warm.success
        assert warm.nfev < 0.6 * cold.nfev


@pytest.mark.slow
def test_basins_that_were_searched_are_left_alone():
    def check(upper):
        old = minimize_mcs(peaks, [(-3, upper)] * 2)

        def evaluations_at_known_minima(**keywords):
            box = [(-3.1, upper)] * 2
            result = minimize_mcs(peaks, box, maxfev=110, patience=math.inf, **keywords)
            distances = np.linalg.norm(result.history.x[:, None] - old.xl, axis=2)
            return np.count_nonzero(distances.min(axis=1) < 0.05)

        assert evaluations_at_known_minima(warm_start=old) < 0.7 * evaluations_at_known_minima()

    assert_most(check, np.linspace(3, 3.35, 8), at_least=7)


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        (3, TypeError, "it must be a result, the path of a checkpoint, or a pair"),
        ("missing.mcs", ValueError, "cannot be read"),
        (([[1, 2, 3]], [1]), ValueError, "points of 3 variables, but bounds has 2"),
        (([[1, 2]], [1, 2]), ValueError, r"shapes \(k, 2\) and \(k,\)"),
        (([[1, 2]], ["1"]), TypeError, "real numbers"),
        (([[1, np.nan]], [1]), ValueError, "not finite"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(given, error, message):
    with pytest.raises(error, match=message):
        minimize_mcs(pytest.fail, BOX, warm_start=given)
