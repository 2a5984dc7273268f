"""The solver in a loop of the user's own."""

import gc
import math
import pickle
import subprocess
from functools import cache

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from benchmarks.classic import NINE, PEAKS, peaks
from mcs_minimize import MCSSolver, Status, minimize_mcs, read_checkpoint
from tests.nudge import python

BOX = PEAKS.bounds


def disc(x):
    return x[0] ** 2 + x[1] ** 2


PROBLEMS = {
    "plain": {},
    "published": {"preset": "nag"},
    "target": {"f_min": PEAKS.minimum},
    "maximum": {"task": "maximize", "x0": [1, 1], "rng": 3},
    "constrained": {"constraints": NonlinearConstraint(disc, 0, 2)},
    "kept": {"constraints": NonlinearConstraint(disc, 0, 2, keep_feasible=True)},
    "kept linear": {"constraints": LinearConstraint([[1, 1]], 0, 9, keep_feasible=True)},
    "mixed": {"integrality": [True, False]},
    "whole": {"integrality": True},
}


def cases(*quick, slow=()):
    return [*quick, *(pytest.param(name, marks=pytest.mark.slow) for name in slow)]


@cache
def least_value(problem):
    return minimize_mcs(peaks, BOX, maxfev=1500, **PROBLEMS[problem]).fun


def in_turn(solver, fun=peaks):
    while not solver.done:
        x = solver.ask()
        solver.tell(x, fun(x))
    return solver.result


def assert_same_run(result, expected):
    assert set(result) == set(expected)
    for field in set(expected) - {"history", "boxes"}:
        np.testing.assert_equal(result[field], expected[field], field)
    np.testing.assert_equal(result.history.x, expected.history.x)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_in_turn_it_makes_the_run_of_minimize_mcs(problem):
    # Constraints make a whole run slow. One is compared below, in batches.
    keywords = PROBLEMS[problem] | ({"maxfev": 150} if "constraints" in PROBLEMS[problem] else {})
    assert_same_run(in_turn(MCSSolver(BOX, **keywords)), minimize_mcs(peaks, BOX, **keywords))


@pytest.mark.parametrize(
    "problem", cases("plain", "published", "target", "mixed", slow=["constrained"])
)
def test_in_batches_it_makes_the_run_of_that_batch_size(problem):
    solver = MCSSolver(BOX, batch_size=6, **PROBLEMS[problem])
    while not solver.done:
        points = solver.ask(6)
        solver.tell(points, [peaks(x) for x in points])
    assert_same_run(solver.result, minimize_mcs(peaks, BOX, batch_size=6, **PROBLEMS[problem]))


def test_a_fixed_variable_is_part_of_every_point():
    bounds = [BOX[0], (2, 2), BOX[1]]
    result = in_turn(MCSSolver(bounds, maxfev=80), lambda x: peaks(x[::2]))
    assert_same_run(result, minimize_mcs(lambda x: peaks(x[::2]), bounds, maxfev=80))


def in_any_order(problem, at_once, maxfev):
    """Keep so many points out, tell them at random, and check that each counts once."""
    solver = MCSSolver(BOX, maxfev=maxfev, **PROBLEMS[problem])
    rng, out, asked = np.random.default_rng(0), [], []
    while not solver.done or out:
        while len(out) < at_once and (x := solver.ask()) is not None:
            out.append(x)
            asked.append(tuple(x))
        x = out.pop(rng.integers(len(out)))
        solver.tell(x, peaks(x))
    assert solver.result.nfev == len(asked) == len(set(asked)) <= maxfev
    return solver.result


@pytest.mark.parametrize("problem", PROBLEMS)
def test_points_may_be_asked_ahead_and_told_in_any_order(problem):
    in_any_order(problem, 8, maxfev=80)


@pytest.mark.slow
@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("at_once", [2, 30])
def test_the_order_of_telling_does_not_change_the_answer(problem, at_once):
    result = in_any_order(problem, at_once, maxfev=1500)
    assert result.fun == pytest.approx(least_value(problem), rel=2e-4)


@pytest.mark.slow
def test_points_asked_ahead_are_useful():
    fun, bounds, minimum, _ = NINE["hartman6"]
    solver, rounds = MCSSolver(bounds, f_min=minimum), 0
    while not solver.done:
        points = solver.ask(8)
        assert len(points) == 8
        solver.tell(points[::-1], [fun(x) for x in points[::-1]])
        rounds += 1
    assert solver.result.status is Status.TARGET_REACHED
    assert rounds < 80


def test_nothing_is_handed_out_beyond_the_budget():
    solver = MCSSolver(BOX, maxfev=40)
    points = solver.ask(100)
    assert points.shape == (40, 2)
    assert (solver.ask(), solver.ask(3).shape, solver.done) == (None, (0, 2), False)
    solver.tell(points, [peaks(x) for x in points])
    assert solver.result.status is Status.MAX_EVALUATIONS


@pytest.mark.parametrize("problem", cases("plain", slow=["published", "constrained"]))
@pytest.mark.parametrize("lost", [{0}, {1, 2, 7}, set(range(3, 150, 15))])
def test_a_point_that_is_never_told_does_not_block_the_search(problem, lost):
    solver, count = MCSSolver(BOX, maxfev=900, **PROBLEMS[problem]), 0
    while not solver.done and (x := solver.ask()) is not None:
        if count not in lost:
            solver.tell(x, peaks(x))
        count += 1
    assert solver.done
    assert solver.result.nfev == count - len(lost)
    assert f"{len(lost)} point(s) were asked for and not told" in solver.result.message
    expected = least_value(problem)
    # The published rule may stop before a local search has started in the best valley.
    assert solver.result.fun == pytest.approx(expected, abs=0.1 if problem == "published" else 1e-5)


def test_a_point_told_very_late_still_counts():
    solver = MCSSolver(BOX, maxfev=100)
    late = solver.ask()
    in_turn(solver)
    solver.tell(late, -99)
    assert (solver.result.fun, solver.result.nfev) == (-99, 100)


def test_a_point_that_was_never_asked_for_leads_the_search_to_its_valley():
    def needle(x):
        return 1e-3 * x @ x - math.exp(-1e4 * ((x - [2.1, -1.3]) ** 2).sum())

    solver = MCSSolver(BOX, maxfev=150)
    solver.tell([2.11, -1.29], needle(np.array([2.11, -1.29])))
    assert in_turn(solver, needle).fun < -0.99


def test_a_large_table_of_told_points_does_not_pass_for_convergence():
    table = np.random.default_rng(0).uniform(-3, 3, (3000, 2))
    solver = MCSSolver(BOX)
    solver.tell(table, [peaks(x) for x in table])
    assert in_turn(solver).fun == pytest.approx(PEAKS.minimum, abs=1e-9)


def test_a_simulation_can_tell_the_values_of_its_constraints():
    def limits(*functions):
        first, second = functions
        return [NonlinearConstraint(first, -np.inf, 2), {"type": "ineq", "fun": second}]

    solver = MCSSolver(BOX, constraints=limits(None, None), maxfev=200)
    while not solver.done:
        x = solver.ask()
        solver.tell(x, peaks(x), constraints=[disc(x), x + 1])
    expected = minimize_mcs(peaks, BOX, constraints=limits(disc, lambda x: x + 1), maxfev=200)
    assert_same_run(solver.result, expected)


def test_told_constraint_values_replace_the_call_and_may_come_for_many_points():
    solver = MCSSolver(BOX, constraints=NonlinearConstraint(pytest.fail, 0, 1))
    solver.tell([[0, 0], [1, 1]], [1, 2], constraints=[[5, 0.5], [0.5, 0.5]])
    assert solver.result.history.feasible.tolist() == [False, True]


def test_untold_constraint_values_are_asked_for():
    solver = MCSSolver(BOX, constraints=NonlinearConstraint(None, 0, 1))
    with pytest.raises(TypeError, match="tell must be given its values"):
        solver.tell(solver.ask(), 1.0)
    with pytest.raises(TypeError, match=r"fun=None it must return \(value, constraints\)"):
        minimize_mcs(peaks, BOX, constraints=NonlinearConstraint(None, 0, 1))


@pytest.mark.parametrize(
    ("x", "fun", "told", "error", "message"),
    [
        ([1, 2, 3], 1, None, ValueError, r"shape \(3,\); it must have shape \(2,\)"),
        ([[1], [2]], [1, 2], None, ValueError, r"shape \(2, 1\)"),
        (None, 1, None, TypeError, "ask gives None"),
        (["a", "b"], 1, None, TypeError, "real numbers"),
        ([[0, 1], [0, 4]], [1, 2], None, ValueError, r"x\[1\] = 4.0 must .* within its bounds"),
        ([0, np.nan], 1, None, ValueError, "must be finite"),
        ([0.5, 1], 1, None, ValueError, "whole number"),
        ([0, 1], "1.5", None, TypeError, "fun is '1.5'; it must be a real number"),
        ([0, 1], None, None, TypeError, "NaN where there is none"),
        ([0, 1], 1j, None, TypeError, "real number"),
        ([[0, 1], [0, 2]], 1, None, ValueError, "one value for each of the 2"),
        ([[0, 1], [0, 1]], [1, 2], None, ValueError, "has the value 1.0 already"),
        ([0, 1], 1, "low", TypeError, "real number"),
        ([[0, 1], [0, 2]], [1, 2], [[1, 1], [1]], ValueError, "the same number"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(x, fun, told, error, message, tmp_path):
    keywords = {"integrality": [1, 0], "maxfev": 30, **PROBLEMS["constrained"]}
    solver = MCSSolver(BOX, checkpoint=tmp_path / "run.mcs", **keywords)
    with pytest.raises(error, match=message):
        solver.tell(x, fun, constraints=told)
    assert len(read_checkpoint(tmp_path / "run.mcs").x) == 0
    assert_same_run(in_turn(solver), minimize_mcs(peaks, BOX, **keywords))


@pytest.mark.parametrize(("count", "error"), [(-1, ValueError), (2.0, TypeError)])
def test_a_bad_count_is_refused(count, error):
    with pytest.raises(error, match="count is"):
        MCSSolver(BOX).ask(count)


def test_telling_twice_is_harmless_and_a_failed_point_may_be_measured_again():
    solver = MCSSolver(BOX)
    for value in (math.nan, math.nan, 2.0, 2.0):
        solver.tell([1, 1], value)
    assert (solver.result.nfev, solver.result.fun) == (2, 2.0)


def test_the_user_may_spoil_the_arrays_and_look_at_any_time():
    solver = MCSSolver(BOX, maxfev=60, **PROBLEMS["constrained"])
    while not solver.done:
        solver.tell(x := solver.ask(), peaks(x))
        x[:] = solver.result.x[:] = math.nan
    assert_same_run(solver.result, minimize_mcs(peaks, BOX, maxfev=60, **PROBLEMS["constrained"]))


def test_callbacks_and_the_log_work(capsys):
    solver = MCSSolver(BOX, callback=lambda x: True, disp=True)
    assert in_turn(solver).status is Status.USER_STOP
    assert capsys.readouterr().out.count("User requested termination") == 1


def test_an_exception_from_a_callback_ends_the_run_and_loses_nothing():
    solver = MCSSolver(BOX, callback=lambda x: 1 / 0)
    with pytest.raises(ZeroDivisionError) as caught:
        in_turn(solver)
    assert solver.done
    assert caught.value.mcs_result.nfev == solver.result.nfev > 0


@pytest.mark.parametrize(
    "problem", cases("plain", slow=["published", "kept", "kept linear", "mixed"])
)
@pytest.mark.parametrize("remembers_the_point", [False, True])
def test_one_point_a_day_is_the_unbroken_run(problem, remembers_the_point, tmp_path):
    keywords = {"maxfev": 30, **PROBLEMS[problem]}

    def today():
        return MCSSolver(BOX, checkpoint=tmp_path / "lab.mcs", **keywords)

    while not (yesterday := today()).done:
        x = yesterday.ask()
        with today() as solver:
            x = x if remembers_the_point else solver.ask()
            solver.tell(x, peaks(x))
    assert_same_run(today().result, minimize_mcs(peaks, BOX, **keywords))


@pytest.mark.slow
def test_points_of_the_users_own_do_not_break_a_resumed_run(tmp_path):
    def day(solver, number):
        x = np.array([0.3, -1.5]) + number / 100 if number % 7 == 3 else solver.ask()
        solver.tell(x, peaks(x))

    unbroken = MCSSolver(BOX)
    for number in range(60):
        day(unbroken, number)
        day(broken := MCSSolver(BOX, checkpoint=tmp_path / "lab.mcs"), number)
    assert_same_run(broken.result, unbroken.result)


@pytest.mark.slow
def test_a_process_may_die_after_any_call(tmp_path):
    source = f"""if True:
        import os
        from mcs_minimize import MCSSolver
        solver = MCSSolver({BOX}, checkpoint="lab.mcs")
        for _ in range(4):
            solver.tell(x := solver.ask(), x @ x + x[0])
        solver.ask()
        os._exit(0)
    """
    for _ in range(2):
        subprocess.run([*python(), "-c", source], cwd=tmp_path, check=True)
    expected = minimize_mcs(lambda x: x @ x + x[0], BOX, maxfev=8)
    np.testing.assert_equal(read_checkpoint(tmp_path / "lab.mcs").x, expected.history.x)


def test_two_solvers_cannot_spoil_one_file(tmp_path):
    path = tmp_path / "lab.mcs"
    stale = MCSSolver(BOX, checkpoint=path)
    with MCSSolver(BOX, checkpoint=path) as solver:
        solver.tell([1, 1], 1)
        with pytest.raises(ValueError, match="in use by another run"):
            MCSSolver(BOX, checkpoint=path)
    with pytest.raises(ValueError, match="written by another run"):
        stale.tell([2, 2], 2)
    with pytest.raises(ValueError, match="closed"):
        solver.ask()
    assert solver.result.nfev == len(read_checkpoint(path).x) == 1
    del stale
    gc.collect()  # a file left open would warn


def test_pickling_a_solver_points_to_the_checkpoint():
    with pytest.raises(TypeError, match="checkpoint"):
        pickle.dumps(MCSSolver([(0, 1)]))
