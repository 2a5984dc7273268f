"""Where two features meet, no stale or partial data may pass for a success."""

import itertools
import math
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from mcs_minimize import MCSSolver, Status, least_squares_mcs, minimize_mcs, read_checkpoint

BOX = [(-3, 3), (-2, 2)]
TIMES = np.linspace(0, 1, 8)


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 0.5) ** 2 + 1


def line(x, times=TIMES):
    return x[0] * times + x[1] - (2 * times - 1)


def broken(x):
    raise NameError("a slip")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.mcs"


@pytest.mark.parametrize("place", [0, 5])
@pytest.mark.parametrize("settings", [{}, {"retries": 2}, {"batch_size": 3, "workers": map}])
def test_another_number_of_residuals_is_never_skipped(place, settings, path):
    calls = itertools.count()
    with pytest.raises(ValueError, match=r"residuals, but \d before"):
        least_squares_mcs(
            lambda x: np.array([1e10]) if next(calls) == place else line(x),
            BOX,
            on_error="skip",
            checkpoint=path,
            **settings,
        )
    assert len({len(each) for each in read_checkpoint(path).residuals}) == 1


@pytest.mark.parametrize("source", ["checkpoint", "warm_start"])
def test_a_data_row_added_since_is_an_error(source, path):
    least_squares_mcs(line, BOX, maxfev=6, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=r"9 residuals, but 8 before.*checkpoint"):
        least_squares_mcs(line, BOX, (np.linspace(0, 1, 9),), on_error="skip", **{source: path})
    assert path.read_bytes() == before


def test_a_warm_start_and_a_checkpoint_of_other_data_do_not_mix(path):
    least_squares_mcs(line, BOX, maxfev=6, checkpoint=path)
    other = [[0.1, 0.2]], np.ones((1, 9))
    with pytest.raises(ValueError, match="8 residuals, but 9 before"):
        least_squares_mcs(pytest.fail, BOX, maxfev=6, checkpoint=path, warm_start=other)


@pytest.mark.parametrize("workers", [1, 2])
def test_nor_is_another_number_of_constraint_values(workers):
    rule = NonlinearConstraint(lambda x: x if x.any() else [-1.0], -np.inf, 2)
    with pytest.raises(ValueError, match="the same number at every point"):
        minimize_mcs(bowl, BOX, constraints=rule, on_error="skip", workers=workers)


@pytest.mark.parametrize("settings", [{}, {"batch_size": 4, "retries": 1}, {"asynchronous": True}])
def test_a_resume_whose_every_call_fails_ends_and_the_mended_one_carries_on(settings, path):
    settings = settings | {"on_error": "skip", "checkpoint": path}
    minimize_mcs(bowl, BOX, maxfev=8, **settings)
    before = path.read_bytes()
    with pytest.raises(NameError, match="of this call all failed") as caught:
        minimize_mcs(broken, BOX, **settings)
    assert caught.value.mcs_result.nfev == 8 + 36
    assert path.read_bytes() == before
    mended = minimize_mcs(bowl, BOX, maxfev=100, **settings)
    assert (mended.fun, mended.failures) == (pytest.approx(1), [])


def test_a_warm_start_does_not_hide_a_bug_either():
    with pytest.raises(NameError, match="all failed"):
        minimize_mcs(broken, BOX, on_error="skip", warm_start=minimize_mcs(bowl, BOX, maxfev=8))


def test_a_resume_that_converges_on_failures_alone_says_so_and_keeps_none(path):
    settings = {"on_error": "skip", "patience": 30}
    whole = minimize_mcs(bowl, BOX, **settings)
    minimize_mcs(bowl, BOX, checkpoint=path, maxfev=whole.nfev - 10, **settings)
    result = minimize_mcs(broken, BOX, checkpoint=path, **settings)
    assert "Every evaluation of this call failed" in result.message
    mended = minimize_mcs(bowl, BOX, checkpoint=path, **settings)
    np.testing.assert_array_equal(mended.history.fun, whole.history.fun)


def test_stored_failures_that_fail_again_are_no_sign_of_a_bug(path):
    def patchy(x):
        return broken(x) if hash(x[0] + 3 * x[1] + 0.1) % 3 == 1 else bowl(x)

    settings = {"on_error": "skip", "checkpoint": path, "patience": math.inf}
    first = minimize_mcs(patchy, BOX, maxfev=200, **settings)
    assert len(first.failures) > 36
    assert minimize_mcs(patchy, BOX, maxfev=300, retries=1, **settings).nfev == 300


def test_a_fit_is_no_warm_start_for_its_sum_of_squares(path):
    fit = least_squares_mcs(line, BOX, maxfev=6, checkpoint=path)
    for source in (fit, path, read_checkpoint(path)):
        with pytest.raises(ValueError, match="comes from a fit"):
            minimize_mcs(pytest.fail, BOX, warm_start=source)
        with pytest.raises(ValueError, match="comes from a fit"):
            MCSSolver(BOX, warm_start=source)


MASKED = {
    "constant": lambda x: np.ma.masked if x[0] > 0 else 0.0,
    "array": lambda x: np.ma.array([0.0, 0.0], mask=[False, x[0] > 0]),
    "list": lambda x: [0.0, np.ma.masked if x[0] > 0 else 0.0],
    "nested": lambda x: [np.ma.array([0.0], mask=[x[0] > 0])],
}


@pytest.mark.parametrize("form", MASKED)
def test_a_masked_constraint_value_is_nan(form):
    rule = NonlinearConstraint(MASKED[form], -1, 1)
    history = minimize_mcs(bowl, BOX, constraints=rule, maxfev=30).history
    assert not history.feasible.all()
    np.testing.assert_array_equal(history.feasible, history.x[:, 0] <= 0)

    solver = MCSSolver(BOX, constraints=NonlinearConstraint(None, -1, 1))
    solver.tell([1, 1], 0.0, constraints=MASKED[form]([1, 1]))
    assert not solver.result.history.feasible.any()


def test_a_failed_vectorized_call_counts_only_the_points_that_it_was_given():
    seen, calls = [], itertools.count()

    def columns(x):
        seen.extend(x.T.tolist())
        return broken(x) if next(calls) % 3 == 1 else bowl(x)

    disc = NonlinearConstraint(lambda x: (x**2).sum(axis=0), 0, 1.2, keep_feasible=True)
    settings = {"vectorized": True, "batch_size": 8, "on_error": "skip", "maxfev": 100}
    result = minimize_mcs(columns, BOX, constraints=disc, **settings)
    assert sorted(result.history.x.tolist()) == sorted(seen)
    assert result.failures
    assert all(each.x @ each.x <= 1.2 for each in result.failures)


TABLE = [[0.5, 0.25], [1.0, 0.5], [-1.5, 0.75]], [1.3125, 1.0, 7.3125]


def test_a_warm_starts_constraints_are_skipped_and_retried_like_any_call():
    calls = []

    def rule(x):
        calls.append(x.tolist())
        is_flaky = x[0] == 0.5 and calls.count(x.tolist()) == 1
        return broken(x) if is_flaky or x[0] == 1 else 0.0

    settings = {"constraints": NonlinearConstraint(rule, -1, 1), "warm_start": TABLE, "maxfev": 1}
    result = minimize_mcs(bowl, BOX, on_error="skip", retries=1, **settings)
    assert [calls.count(x) for x in TABLE[0]] == [2, 2, 1]
    assert (result.fun, result.nfev) == (1.3125, 1)
    assert [each.x.tolist() for each in result.failures] == [[1, 0.5]]
    assert result.history.earlier.feasible.tolist() == [True, False, True]
    with pytest.raises(NameError, match="on_error") as caught:
        minimize_mcs(bowl, BOX, **settings)
    assert caught.value.mcs_result.status is Status.USER_STOP


def test_a_warm_starts_constraints_that_always_fail_point_to_a_bug():
    table = np.random.default_rng(0).random((50, 2)), np.ones(50)
    rule = NonlinearConstraint(broken, -1, 1)
    with pytest.raises(NameError, match="all failed"):
        minimize_mcs(pytest.fail, BOX, constraints=rule, warm_start=table, on_error="skip")


@pytest.mark.parametrize("has_threads", [False, True])
def test_a_warm_starts_constraints_are_timed(has_threads):
    rule = NonlinearConstraint(lambda x: time.sleep(5 * (x[0] == 1)) or 0.0, -1, 1)
    settings = {"warm_start": TABLE, "on_error": "skip", "eval_timeout": 1, "maxfev": 1}
    with ThreadPoolExecutor(1) as thread:
        workers = thread if has_threads else 1
        result = minimize_mcs(bowl, BOX, constraints=rule, workers=workers, **settings)
    assert ["eval_timeout" in each.reason for each in result.failures] == [True]
    assert result.fun == 1.3125


def test_a_warm_starts_constraints_are_vectorized_too():
    rule = NonlinearConstraint(lambda x: x[0, :], -np.inf, 0.7)
    result = minimize_mcs(bowl, BOX, constraints=rule, warm_start=TABLE, vectorized=True, maxfev=1)
    assert result.fun == 1.3125
