"""Constraints as the search meets them."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from benchmarks.classic import PEAKS, peaks
from mcs_minimize import Status, minimize_mcs
from tests.family import assert_most

BOX = PEAKS.bounds
TARGET = np.array([1.2, 1.6])  # at distance 2 from the origin


def distance_to_target(x):
    return ((x - TARGET) ** 2).sum()


def disc(factor=1.0, **keywords):
    return NonlinearConstraint(lambda x: factor * (x @ x - 1), -np.inf, 0, **keywords)


def circle(factor=1.0):
    return NonlinearConstraint(lambda x: factor * (x @ x - 1), 0, 0)


@pytest.mark.parametrize("empty", [(), [], None])
def test_no_constraints_is_the_plain_run(empty):
    result = minimize_mcs(peaks, BOX, constraints=empty, maxfev=200)
    np.testing.assert_array_equal(result.history.x, minimize_mcs(peaks, BOX, maxfev=200).history.x)


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["auto", "nag"])
@pytest.mark.parametrize("shape", [disc, circle])
@pytest.mark.parametrize("factor", [1e-9, 1.0, 1e9])
def test_the_answer_does_not_depend_on_how_a_constraint_is_scaled(factor, shape, preset):
    result = minimize_mcs(distance_to_target, BOX, constraints=shape(factor), preset=preset)
    assert result.success
    assert result.x == pytest.approx(TARGET / 2, abs=1e-5)
    assert result.x @ result.x == pytest.approx(1, abs=1e-7)


@pytest.mark.slow
def test_the_global_minimum_on_a_circle_is_found():
    angles = np.linspace(0, 2 * math.pi, 20_000)
    around = np.array([np.cos(angles), np.sin(angles)])

    def is_found(radius):
        ring = NonlinearConstraint(lambda x: x @ x, radius**2, radius**2)
        result = minimize_mcs(peaks, BOX, constraints=ring)
        assert result.fun == pytest.approx(min(map(peaks, radius * around.T)), abs=1e-6)
        assert result.maxcv <= 1e-8
        assert (result.xl**2).sum(axis=1) == pytest.approx(radius**2, abs=1e-8)

    assert_most(is_found, [1, 0.8, 1.2, 1.5, 2], at_least=4)


@pytest.mark.slow
def test_x_and_xl_are_feasible_though_better_points_were_seen():
    result = minimize_mcs(peaks, BOX, constraints=LinearConstraint([0, 1], -0.5), x0=[0.2, -1.6])
    history = result.history
    assert result.x == pytest.approx([-1.34740, 0.20452], abs=1e-4)
    assert result.fun == history.fun[history.feasible].min() > history.fun.min()
    np.testing.assert_array_equal(history.feasible, history.x[:, 1] >= -0.5 - 1e-8)
    assert (result.xl[:, 1] >= -0.5 - 1e-8).all()
    assert result.maxcv == 0


def test_maximizing_under_a_constraint():
    result = minimize_mcs(distance_to_target, BOX, constraints=disc(), task="maximize")
    assert result.fun == pytest.approx(9, abs=1e-6)


def test_a_constraint_sees_fixed_variables():
    bounds = [(-3, 3), (0.6, 0.6), (-3, 3)]
    constraints = [disc(), LinearConstraint([1, 1, -1], 0.6, 0.6)]
    result = minimize_mcs(np.sum, bounds, constraints=constraints)
    assert result.x == pytest.approx([-math.sqrt(0.32), 0.6, -math.sqrt(0.32)], abs=1e-6)


def test_a_constraint_is_called_once_at_each_point():
    seen = []
    constraint = NonlinearConstraint(lambda x: seen.append(x) or [x @ x, x[0]], [0, -1], [2, 1])
    result = minimize_mcs(peaks, BOX, constraints=constraint, maxfev=300)
    np.testing.assert_array_equal(seen, result.history.x)


@pytest.mark.parametrize("preset", ["auto", "nag"])
@pytest.mark.parametrize(
    ("constraint", "room", "answer"),
    [
        (disc(keep_feasible=True), lambda x: 1 - x @ x, TARGET / 2),
        (LinearConstraint([1, 1], ub=-2, keep_feasible=True), lambda x: -2 - x.sum(), TARGET - 2.4),
    ],
    ids=["nonlinear", "linear"],
)
def test_keep_feasible_shields_the_objective(constraint, room, answer, preset):
    def fragile(x):
        return distance_to_target(x) + 0 * math.sqrt(room(x))

    result = minimize_mcs(fragile, BOX, constraints=constraint, preset=preset, x0=[2, 2])
    assert result.success
    assert result.x == pytest.approx(answer, abs=1e-5)


@pytest.mark.slow
def test_keep_feasible_finds_its_way_into_a_small_region():
    spot = NonlinearConstraint(distance_to_target, -np.inf, 1e-6, keep_feasible=True)
    result = minimize_mcs(lambda x: x[0], BOX, constraints=spot, maxfev=200)
    assert result.fun == pytest.approx(TARGET[0] - 1e-3, abs=1e-7)


@pytest.mark.slow
def test_a_run_ends_though_keep_feasible_allows_no_call():
    nowhere = LinearConstraint([1, 1], 7, keep_feasible=True)
    result = minimize_mcs(lambda x: pytest.fail("evaluated"), BOX, constraints=nowhere, maxfev=5)
    assert (result.status, result.nfev, len(result.xl)) == (Status.INFEASIBLE, 0, 0)
    assert result.maxcv == pytest.approx(1)


@pytest.mark.slow
def test_nan_from_a_constraint_makes_the_point_infeasible():
    constraint = NonlinearConstraint(lambda x: math.nan if x[1] < -0.5 else 0.0, -1, 1)
    result = minimize_mcs(peaks, BOX, constraints=constraint)
    assert result.x == pytest.approx([-1.34740, 0.20452], abs=1e-4)
    np.testing.assert_array_equal(result.history.feasible, result.history.x[:, 1] >= -0.5)


def test_with_no_feasible_point_x_is_the_least_violating():
    result = minimize_mcs(
        peaks, BOX, constraints=NonlinearConstraint(distance_to_target, -2, -1), maxfev=200
    )
    assert (result.status, len(result.xl)) == (Status.INFEASIBLE, 0)
    assert result.x == pytest.approx(TARGET, abs=1e-2)
    assert result.maxcv == min(map(distance_to_target, result.history.x)) + 1


@pytest.mark.slow
def test_constraint_tol_sets_what_counts_as_feasible():
    call = {"constraints": LinearConstraint([1, 1], 6.0001), "maxfev": 200}
    assert minimize_mcs(peaks, BOX, **call).status is Status.INFEASIBLE
    assert 0 < minimize_mcs(peaks, BOX, constraint_tol=1e-3, **call).maxcv <= 1e-3
    assert minimize_mcs(peaks, BOX, constraint_tol=1e-3, **call).status is not Status.INFEASIBLE


def test_an_infeasible_point_does_not_reach_the_target():
    call = {"constraints": disc(), "x0": TARGET, "f_min": 0.5, "maxfev": 200}
    result = minimize_mcs(distance_to_target, BOX, **call)
    assert result.history.fun.min() < 0.5
    assert result.status is Status.MAX_EVALUATIONS


@pytest.mark.parametrize("preset", ["auto", "nag"])
@pytest.mark.parametrize(
    "constraint",
    [circle(), NonlinearConstraint(distance_to_target, 0, 1e-4), LinearConstraint([1, 0], -1, 1)],
    ids=["equality", "small region", "met at the start"],
)
def test_the_search_for_a_feasible_point_stops_at_the_first(constraint, preset):
    result = minimize_mcs(peaks, BOX, constraints=constraint, task="feasible point", preset=preset)
    assert result.status is Status.FEASIBLE_POINT
    assert list(np.flatnonzero(result.history.feasible)) == [result.nfev - 1]
    assert result.maxcv <= 1e-8
    assert result.fun == peaks(result.x)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1e-9, 1.0])
def test_a_constraint_first_called_late_is_still_judged_by_its_own_scale(factor):
    far_corner = LinearConstraint([1, 1], 4.5, keep_feasible=True)
    gap = NonlinearConstraint(lambda x: factor * (x[0] - x[1] - 0.5), 0, np.inf)
    result = minimize_mcs(lambda x: x @ x, BOX, constraints=[far_corner, gap], maxfev=200)
    assert result.x == pytest.approx([2.5, 2], abs=1e-6)
