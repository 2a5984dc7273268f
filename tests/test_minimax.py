"""`minimax_mcs`: what it finds, and that all else works as in `minimize_mcs`."""

import math
import pickle
import shutil
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, linprog
from scipy.spatial.distance import pdist

from benchmarks.worst_cases import coating, low_pass
from mcs_minimize import (
    Choice,
    least_squares_mcs,
    minimax_mcs,
    minimize_mcs,
    read_checkpoint,
    report,
    uncertainty,
)
from tests.family import assert_most

T = np.linspace(0, 1, 21)
POWERS, CURVE = np.vander(T, 3), np.exp(T)
BOUNDS = [(-3, 4)] * 3
SAMPLE = Path(__file__).parent / "checkpoint" / "minimax_sample.mcs"


def signed(x):
    return (x.T @ POWERS.T - CURVE).T


def errors(x):
    return np.abs(signed(x))


def both_signs(x):
    return np.concatenate([signed(x), -signed(x)])


def least_error(matrix=POWERS, goal=CURVE, bounds=BOUNDS, limit=None, **more):
    """Solve the linear program. A `limit` is a row and the most that it may reach."""
    rows = np.column_stack([np.vstack([matrix, -matrix]), -np.ones(2 * len(goal))])
    most = np.r_[goal, -goal]
    if limit:
        rows, most = np.vstack([rows, [*limit[0], 0]]), np.r_[most, limit[1]]
    return linprog(np.eye(len(rows.T))[-1], rows, most, bounds=[*bounds, (0, None)], **more).fun


class Counted:
    def __init__(self, fun):
        self.fun, self.points = fun, []

    def __call__(self, x):
        self.points.append(x.tobytes())
        return self.fun(x)


@pytest.mark.parametrize(
    ("fun", "factor", "offset", "options"),
    [
        (errors, 1, 0, {}),
        (both_signs, 1, 0, {}),
        (both_signs, 1, -7, {}),
        (errors, 1e-12, 0, {}),
        (errors, 1e12, 0, {}),
        (errors, -1, 0, {"task": "maximize"}),
        (both_signs, -1, 3, {"task": "maximize"}),
        (errors, 1, 0, {"vectorized": True}),
        (errors, 1, 0, {"batch_size": 4}),
    ],
)
def test_it_solves_a_linear_program(fun, factor, offset, options):
    result = minimax_mcs(lambda x: factor * fun(x) + offset, BOUNDS, maxfev=150, **options)
    assert (result.fun - offset) / factor == pytest.approx(least_error(), rel=1e-6)
    assert result.pieces == pytest.approx(factor * fun(result.x) + offset, abs=1e-14 * abs(factor))
    assert result.fun == (result.pieces.max() if factor > 0 else result.pieces.min())
    assert "maxcv" not in result


@pytest.mark.parametrize("bounds", [[(-3e-9, 4e-9), (-3e6, 4e6), (-3, 4)], [(None, None)] * 3])
def test_other_units_or_no_bounds_give_the_same_answer(bounds):
    units = np.array([(upper or 4) / 4 for _, upper in bounds])
    result = minimax_mcs(lambda x: errors(x / units), bounds, maxfev=200)
    assert result.fun == pytest.approx(least_error(), rel=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("is_returned", [False, True])
def test_the_jacobian_replaces_differences(sign, is_returned):
    jacobian = sign * np.vstack([POWERS, -POWERS])

    def fun(x):
        return (sign * both_signs(x), jacobian) if is_returned else sign * both_signs(x)

    task = "minimize" if sign > 0 else "maximize"
    result = minimax_mcs(fun, BOUNDS, jac=is_returned or (lambda x: jacobian), task=task, maxfev=22)
    assert sign * result.fun == pytest.approx(least_error(), rel=1e-9)
    assert result.njev > 0


@pytest.mark.parametrize("keep", [False, True])
@pytest.mark.parametrize("kind", ["linear", "nonlinear", "returned"])
def test_an_active_constraint_is_met(kind, keep):
    limit = {
        "linear": LinearConstraint([1, 1, 1], -np.inf, 2.5, keep),
        "nonlinear": NonlinearConstraint(
            lambda x: np.exp(x.sum() / 9), 0, np.exp(2.5 / 9), keep_feasible=keep
        ),
        "returned": NonlinearConstraint(None, -np.inf, 2.5),
    }[kind]
    fun = (lambda x: (errors(x), x.sum())) if kind == "returned" else errors
    result = minimax_mcs(fun, BOUNDS, constraints=limit, x0=[3, 3, 3], maxfev=150)
    assert result.maxcv == 0
    assert result.fun == pytest.approx(least_error(limit=([1, 1, 1], 2.5)), rel=1e-6)


def test_an_equality_is_met():
    limit = NonlinearConstraint(lambda x: x[2] ** 3, 1, 1)
    result = minimax_mcs(errors, BOUNDS, constraints=limit, maxfev=200)
    assert result.fun == pytest.approx(least_error(bounds=[*BOUNDS[:2], (1, 1)]), rel=1e-5)


def test_names_integers_choices_and_fixed_variables():
    def fun(p):
        return errors(np.array([p["a"], p["b"], p["c"]])) + {"low": 0, "high": p["d"]}[p["kind"]]

    bounds = dict(zip("abc", BOUNDS, strict=True), kind=Choice(["high", "low"]), d=(1, 1))
    result = minimax_mcs(fun, bounds, integrality={"b": True}, maxfev=250)
    assert (result.params["b"], result.params["kind"]) == (1, "low")
    assert result.fun == pytest.approx(least_error(integrality=[0, 1, 0, 0]), rel=1e-5)
    assert f"Value {result.fun:.8g} after" in str(report(result))


def test_workers_make_the_run_of_their_batch_size():
    with ThreadPoolExecutor(3) as pool:
        result = minimax_mcs(errors, BOUNDS, workers=pool, batch_size=3, maxfev=60)
    alone = minimax_mcs(errors, BOUNDS, batch_size=3, maxfev=60)
    assert np.array_equal(result.history.x, alone.history.x)


@pytest.mark.parametrize("failure", ["raise", "nan", "one nan", "one inf"])
def test_a_region_with_no_value_is_avoided(failure):
    def fun(x):
        if x[0] > 0.4:
            return np.r_[errors(x), -np.inf]
        if failure == "raise":
            raise RuntimeError
        return np.nan if failure == "nan" else np.r_[errors(x), float(failure[4:])]

    result = minimax_mcs(fun, BOUNDS, x0=[0, 0, 0], on_error="skip", maxfev=200)
    assert result.fun == pytest.approx(least_error(), rel=1e-6)
    assert bool(result.failures) == (failure == "raise")


def test_a_callback_sees_the_pieces_and_can_stop_the_run():
    def callback(intermediate_result):
        assert intermediate_result.pieces.max() == intermediate_result.fun
        return intermediate_result.nfev > 20

    assert 20 < minimax_mcs(errors, BOUNDS, callback=callback).nfev < 100


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        ([], "one or more real pieces"),
        (np.ones(5), "returned 5 pieces, but 21 before"),
        (np.ones((3, 7)), "1-D array of pieces"),
        (np.ones(21) * 1j, "their absolute values"),
    ],
)
def test_a_bad_vector_is_explained_and_nothing_is_lost(returned, words, tmp_path):
    fun = Counted(lambda x: returned if len(fun.points) > 12 else errors(x))
    with pytest.raises(ValueError, match=words) as caught:
        minimax_mcs(fun, BOUNDS, checkpoint=tmp_path / "run")
    so_far = caught.value.mcs_result
    assert np.isfinite(so_far.history.fun).sum() == 12
    assert so_far.pieces.tolist() == errors(so_far.x).tolist()
    again = Counted(errors)
    minimax_mcs(again, BOUNDS, checkpoint=tmp_path / "run", maxfev=30)
    assert not set(again.points) & set(fun.points[:12])


def test_a_resumed_run_is_the_whole_run(tmp_path):
    fun, path = Counted(errors), tmp_path / "run"
    minimax_mcs(fun, BOUNDS, checkpoint=path, maxfev=23)
    resumed = minimax_mcs(fun, BOUNDS, checkpoint=path, maxfev=120)
    assert len(fun.points) == 120
    assert np.array_equal(resumed.history.x, minimax_mcs(errors, BOUNDS, maxfev=120).history.x)
    assert pickle.loads(pickle.dumps(resumed)).pieces.tolist() == resumed.pieces.tolist()


def test_a_stored_checkpoint_opens_only_for_minimax(tmp_path):
    stored, path = read_checkpoint(SAMPLE), shutil.copy(SAMPLE, tmp_path)
    assert np.array(stored.pieces) == pytest.approx(errors(stored.x.T).T)
    assert (len(stored.x), list(stored.residuals)) == (5, [])
    fun = Counted(errors)
    assert minimax_mcs(fun, BOUNDS, checkpoint=path, maxfev=8).nfev == len(fun.points) + 5 == 8
    for other in (minimize_mcs, least_squares_mcs):
        with pytest.raises(ValueError, match="written by minimax_mcs"):
            other(errors, BOUNDS, checkpoint=path)


@pytest.mark.parametrize("form", ["result", "file", "values", "pieces", "table", "plain maximum"])
def test_a_warm_start_is_used(form, tmp_path):
    first = minimax_mcs(errors, BOUNDS, maxfev=25, checkpoint=tmp_path / "run")
    if form == "plain maximum":
        first = minimize_mcs(lambda x: errors(x).max(), BOUNDS, maxfev=25)
    points = first.history.x
    given = {
        "file": tmp_path / "run",
        "values": (points, first.history.fun),
        "pieces": (points, errors(points.T).T),
        "table": [dict(zip("abc", x, strict=True), pieces=errors(x)) for x in points],
    }.get(form, first)
    fun = Counted(errors)
    result = minimax_mcs(fun, BOUNDS, names=list("abc"), warm_start=given, maxfev=120)
    assert len(result.history.earlier) == 25
    # Only the point that is returned may be evaluated again, for its pieces.
    assert set(fun.points) & {x.tobytes() for x in points} <= {result.x.tobytes()}
    assert result.fun == pytest.approx(least_error(), rel=1e-6)
    assert result.pieces.max() == result.fun


def test_the_pieces_of_a_given_best_point_are_found_within_the_budget():
    best = minimax_mcs(errors, BOUNDS, maxfev=100)
    result = minimax_mcs(errors, BOUNDS, warm_start=([best.x], [best.fun]), maxfev=3)
    assert (result.nfev, result.pieces.tolist()) == (3, best.pieces.tolist())


def test_costs_and_worst_pieces_are_not_mixed_up():
    worst, fit = minimax_mcs(errors, BOUNDS, maxfev=5), least_squares_mcs(signed, BOUNDS, maxfev=5)
    with pytest.raises(ValueError, match="comes from a fit"):
        minimax_mcs(errors, BOUNDS, warm_start=fit)
    with pytest.raises(ValueError, match="comes from minimax_mcs"):
        least_squares_mcs(signed, BOUNDS, warm_start=worst)
    with pytest.raises(ValueError, match="a worst case is no likelihood"):
        uncertainty(errors, worst)
    plain = minimize_mcs(lambda x: errors(x).max(), BOUNDS, warm_start=SAMPLE, maxfev=1)
    assert len(plain.history.earlier) == 5


def test_the_plot_of_a_search_shows_the_worst_piece():
    from matplotlib.figure import Figure

    from mcs_minimize.plot import plot_search

    result = minimax_mcs(lambda x: [x[0], 1 - x[0]], [(0, 1)], task="maximize", maxfev=20)
    ax = plot_search(result, fun=lambda x: [x[0], 1 - x[0]], ax=Figure().subplots())
    x, y = max(ax.lines, key=lambda line: len(line.get_xdata())).get_data()
    assert y == pytest.approx(np.minimum(x, 1 - x))


@pytest.mark.slow
def test_a_stall_at_a_kink_names_this_function():
    def check(edge):
        matrix, goal = low_pass(4, 160, edge, edge + 0.1)
        result = minimize_mcs(lambda x: np.abs(matrix @ x - goal).max(), [(-1, 1)] * 4, maxfev=8000)
        assert "minimax_mcs" in result.message

    assert_most(check, [0.2, 0.3, 0.4, 0.5, 0.6], at_least=4)


@pytest.mark.parametrize(
    ("fun", "bounds"),
    [
        (lambda x: 1e4 * (x[0] - x[1]) ** 2 + (x[0] - 1) ** 2 + 1, [(-3, 4)] * 2),
        (lambda x: x[0] + (x[1] - 1) ** 2, [(1, 2), (0, 3)]),
        (lambda x: np.log(x[0] / 1e-6) ** 2 + 1, [(1e-9, 1e3)]),
    ],
)
def test_a_smooth_minimum_is_not_taken_for_a_kink(fun, bounds):
    assert "The values rise" not in minimize_mcs(fun, bounds).message


@pytest.mark.slow
def test_many_pieces_take_little_memory():
    t = np.linspace(0, 1, 10_000)
    matrix, goal = np.vander(t, 4), np.exp(t)
    tracemalloc.start()
    try:
        result = minimax_mcs(lambda x: np.abs(matrix @ x - goal), [(-3, 4)] * 4, maxfev=1500)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.fun == pytest.approx(5.4479e-4, rel=1e-4)  # by Remez's algorithm
    assert peak < 100e6


@pytest.mark.slow
def test_filters_reach_the_value_of_their_linear_programs():
    def check(edge):
        matrix, goal = low_pass(12, 100, edge, edge + 0.12)
        bounds = [(-1, 1)] * 12
        result = minimax_mcs(lambda x: np.abs(matrix @ x - goal), bounds, maxfev=250)
        assert result.fun == pytest.approx(least_error(matrix, goal, bounds), rel=1e-5)

    assert_most(check, [0.2, 0.3, 0.4, 0.5, 0.6], at_least=4)


@pytest.mark.slow
def test_seven_points_reach_their_proven_spread():
    def spreads(x):
        return pdist(x.reshape(-1, 2))

    def check(seed):
        target = {"task": "maximize", "f_min": 4 - 2 * math.sqrt(3), "f_min_rtol": 1e-7}
        assert minimax_mcs(spreads, [(0, 1)] * 14, maxfev=4000, rng=seed, **target).success

    assert_most(check, range(6), at_least=4)


@pytest.mark.slow
def test_coatings_come_close_to_their_targets():
    errors = coating(12, np.linspace(500, 700, 41), np.linspace(0.8, 0.2, 41), 2.3, 1.38)

    def check(seed):
        target = {"f_min": 0.007, "maxfev": 8000, "rng": seed}
        assert minimax_mcs(lambda d: np.abs(errors(d)), [(0, 220)] * 12, **target).success

    assert_most(check, range(6), at_least=3)
