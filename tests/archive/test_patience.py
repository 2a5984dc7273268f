"""The rule that ends a run by default, and the options `tol`, `atol` and `all_minima`."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import NonlinearConstraint, rosen

from mcs_minimize import MCSSolver, Status, compat, least_squares_mcs, minimize_mcs, report
from tests.family import assert_most

BOX = [(-2, 3)] * 2


def trickle():
    """Return an objective whose every value is a little lower than the last."""
    values = iter(np.arange(10.0, 0, -1e-5))
    return lambda x: next(values)


@pytest.mark.parametrize("tolerance", [{"tol": 1e-3}, {"atol": 1e-2}], ids=str)
def test_gains_within_the_tolerance_do_not_prolong_the_run(tolerance):
    call = {"patience": 100, "maxfev": 600, "local_search": False}
    assert minimize_mcs(trickle(), BOX, **call).status is Status.MAX_EVALUATIONS
    result = minimize_mcs(trickle(), BOX, **call, **tolerance)
    assert result.status is Status.CONVERGED
    assert "no gain above 0.01" in result.message


def test_small_gains_count_once_they_add_up():
    result = minimize_mcs(trickle(), BOX, patience=100, maxfev=600, local_search=False, atol=2e-4)
    assert result.status is Status.MAX_EVALUATIONS


@pytest.mark.parametrize("offset", [0, -1e3, 1e6])
@pytest.mark.parametrize("batch_size", [1, 8])
def test_a_smooth_minimum_is_exact_however_short_the_wait(offset, batch_size):
    result = minimize_mcs(
        lambda x: rosen(x) + offset, BOX, tol=0.5, atol=9, patience=5, batch_size=batch_size
    )
    assert result.success
    assert result.fun - offset <= 1e-9 + 1e-14 * abs(offset)


@pytest.mark.parametrize("offset", [1, 1e6])
def test_so_is_that_of_a_drop_in(offset):
    def fun(x):
        return rosen(x) + offset

    for result in (
        compat.differential_evolution(fun, BOX, popsize=1, tol=1),
        compat.shgo(fun, BOX),
    ):
        assert result.fun - offset <= 1e-9 + 1e-14 * offset


def test_a_fit_and_a_loop_of_ones_own_take_the_tolerance():
    def misfit(x):
        return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0], 1e3])

    fit = least_squares_mcs(misfit, BOX, tol=0.1, patience=5)
    assert_allclose(fit.x, 1, atol=1e-3)
    solver = MCSSolver(BOX, atol=1e9, patience=5)
    while not solver.done:
        x = solver.ask()
        solver.tell(x, rosen(x))
    assert solver.result.fun < 1e-9


def test_points_that_are_never_told_do_not_keep_the_run_from_ending():
    solver = MCSSolver(BOX, atol=1e9, patience=30)
    for count in range(5000):
        if (x := solver.ask()) is None:
            break
        if count % 7:
            solver.tell(x, rosen(x))
    assert solver.result.status is Status.CONVERGED


def test_little_effort_is_no_reason_to_return_without_a_feasible_point():
    never = NonlinearConstraint(lambda x: x @ x, -np.inf, -1)
    result = compat.differential_evolution(lambda x: np.nan, BOX, popsize=1)
    assert result.nfev > minimize_mcs(lambda x: np.nan, BOX).nfev - 10
    assert not compat.shgo(rosen, BOX, constraints=never).success


@pytest.mark.parametrize("name", ["tol", "atol"])
@pytest.mark.parametrize("value", [-1, np.nan, np.inf, "loose"])
def test_a_bad_tolerance_is_named(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        minimize_mcs(pytest.fail, BOX, **{name: value})


def test_the_message_says_how_long_the_run_has_waited_and_how_to_wait_longer():
    result = minimize_mcs(rosen, BOX)
    waited = re.search(r"The last ([\d,]+) evaluations brought no gain;.* patience", result.message)
    waited = int(waited[1].replace(",", ""))
    assert 100 < waited < result.nfev
    assert result.history.fun[:-waited].min() < 1e-5
    assert minimize_mcs(rosen, BOX, patience=2 * waited).nfev > result.nfev
    assert "raise static_limit" in minimize_mcs(rosen, BOX, static_limit=2).message


@pytest.mark.parametrize("keywords", [{"tol": 0.1}, {"all_minima": True}], ids=str)
def test_a_larger_budget_only_makes_the_same_run_longer(keywords):
    whole = minimize_mcs(rosen, BOX, **keywords).history.x
    for budget in (len(whole) // 3, len(whole) - 3):
        part = minimize_mcs(rosen, BOX, maxfev=budget, **keywords).history.x
        assert_array_equal(part, whole[:budget])


def reactors(x):
    """Two stirred tanks in series, with seven steady states."""
    rates = 0.04 * np.exp(10 * x / (1 + x / 100))
    a, b = x
    return np.array([(22 / 30 - a) * rates[0] - a, a - 3 * b + (2.2 - 2 * a - 3 * b) * rates[1]])


def stationary_points(x):
    """The gradient of Himmelblau's function."""
    first, second = x[0] ** 2 + x[1] - 11, x[0] + x[1] ** 2 - 7
    return np.array([4 * x[0] * first + 2 * second, 2 * first + 4 * x[1] * second])


SYSTEMS = {
    "reactors": (reactors, [(0, 1)] * 2, 7),
    "stationary points": (stationary_points, [(-5, 5)] * 2, 9),
    "three cubics": (lambda x: x**3 - x + 0.1 * np.roll(x, 1), [(-2, 2.3)] * 3, 27),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SYSTEMS)
def test_all_minima_finds_every_root_and_then_stops(name):
    equations, bounds, count = SYSTEMS[name]

    def finds_all(seed):
        result = least_squares_mcs(equations, bounds, all_minima=True, rng=seed)
        assert result.status is Status.CONVERGED
        assert len(np.unique(result.xl[result.funl < 1e-20].round(4), axis=0)) == count
        assert f"xl lists {count} distinct minima of this value" in result.message
        assert str(report(result)).count("as good at") == count - 1

    assert_most(finds_all, range(6), at_least=3)  # measured: 11 of 12 for the reactors


def test_all_minima_lists_the_lesser_ones_exactly_and_in_the_report():
    result = minimize_mcs(lambda x: np.cos(x[0]) + x[0] / 20, [(1, 31)], all_minima=True)
    assert_allclose(result.xl[:, 0], np.pi * np.arange(1, 10, 2) - np.arcsin(0.05), atol=1e-5)
    assert "no gain and no new minimum" in result.message
    assert "distinct minima" not in result.message
    text = str(report(result))
    assert "4 other minima were found:" in text
    assert text.count("worse by") == 4
