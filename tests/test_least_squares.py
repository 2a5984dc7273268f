"""The entry point for fits: its result, its complaints, and each argument that it shares."""

import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, least_squares, minimize

from mcs_minimize import Status, least_squares_mcs
from tests.family import assert_most

T = np.linspace(0, 10, 60)
BOUNDS = [(0, 10), (0, 10), (-5, 5)]
TRUTH = [2.0, 3.0, 0.5]
GUESS = [1.2, 3.0, 0.8]
SCIPYS_BOUNDS = Bounds(*np.transpose(BOUNDS))
TIGHT = {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14}


def wave(x):
    return x[0] * np.sin(x[1] * T) + x[2]


Y = wave(TRUTH) + 0.1 * np.sin(np.arange(len(T)) ** 2)
SPOILT = Y + 8 * (np.arange(len(T)) % 13 == 5)


def residuals(x, y=Y):
    return wave(x) - y


def jacobian(x, y=Y):
    return np.c_[np.sin(x[1] * T), x[0] * T * np.cos(x[1] * T), np.ones_like(T)]


BEST = least_squares(residuals, TRUTH, jacobian, **TIGHT)


def fit(fun=residuals, bounds=BOUNDS, **keywords):
    return least_squares_mcs(fun, bounds, **{"patience": 400} | keywords)


def guided(fun=residuals, bounds=BOUNDS, **keywords):
    """Fit from a guess in the right valley, so that finding the valley is no matter of luck."""
    return fit(fun, bounds, **{"x0": GUESS, "patience": 200} | keywords)


def test_the_result_is_that_of_scipy_from_a_good_guess():
    result = least_squares_mcs(residuals, BOUNDS, x0=GUESS)
    assert result.success
    assert_allclose(result.x, BEST.x, rtol=1e-7)
    assert_allclose(result.jac, BEST.jac, atol=1e-5)
    assert_array_equal(result.fun, residuals(result.x))
    assert result.cost == result.fun @ result.fun / 2 == result.history.fun.min() == result.funl[0]
    assert result.optimality < 1e-4
    assert result.active_mask.tolist() == [0, 0, 0]
    assert_array_equal(pickle.loads(pickle.dumps(result)).jac, result.jac)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"loss": "cauchy", "f_scale": 0.3},
        {"jac": jacobian},
        {"constraints": NonlinearConstraint(lambda x: x[0] ** 2 + x[2] ** 2, 0, 3)},
        {"fun": lambda x, y: residuals(x, y) if x[1] < 4 else np.nan},
        {"batch_size": 3, "patience": 1500},
    ],
    ids=",".join,
)
def test_the_valley_is_found_with_no_guess(keywords):
    def is_found(frequency):
        y = (SPOILT if "loss" in keywords else Y) - wave(TRUTH) + wave([2, frequency, 0.5])

        def is_in_the_valley(x):
            return x[0] > 1 and abs(x[1] - frequency) < 0.02

        assert is_in_the_valley(fit(args=(y,), callback=is_in_the_valley, **keywords).x)

    assert_most(is_found, [3, 1.1, 1.8, 2.4, 3.6], at_least=4)


@pytest.mark.slow
def test_other_fits_that_are_as_good_are_listed():
    def both_are_listed(seed):
        result = fit(bounds=[(-10, 10), (-5, 5), (-5, 5)], patience=1500, rng=seed)
        assert_allclose(result.funl[:2], BEST.cost)
        assert_allclose(sorted(result.xl[:2, 1]), [-BEST.x[1], BEST.x[1]], rtol=1e-5)

    assert_most(both_are_listed, range(5), at_least=4)


def test_parameters_on_their_bounds_are_marked_as_scipy_marks_them():
    bounds = Bounds([0, 0, 0.8], [1.5, 10, 5])
    theirs = least_squares(residuals, [1, 3, 1], jacobian, bounds, **TIGHT)
    ours = guided(bounds=bounds)
    assert ours.active_mask.tolist() == theirs.active_mask.tolist() == [1, 0, -1]
    assert_allclose(ours.grad, theirs.grad, atol=1e-4)
    assert ours.optimality < 1e-4 < np.abs(ours.grad).max()


def halved(z):
    return np.array([z / 2, np.full_like(z, 0.5), np.zeros_like(z)])


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan", halved])
def test_a_loss_gives_what_it_gives_in_scipy(loss):
    keywords = {"args": (SPOILT,), "loss": loss, "f_scale": 0.3}
    theirs = least_squares(residuals, TRUTH, jacobian, SCIPYS_BOUNDS, **keywords, **TIGHT)
    ours = guided(**keywords, x0=[1.9, 3, 0.6])
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-10)
    assert_allclose(ours.fun, theirs.fun, atol=1e-5)
    assert_allclose(ours.jac, theirs.jac, atol=1e-3)


@pytest.mark.parametrize(
    "given",
    [{"jac": jacobian}, {"jac": True, "fun": lambda x: (residuals(x), jacobian(x))}],
    ids=["apart", "together"],
)
def test_a_jacobian_spares_the_differences(given):
    ratios = []
    for x0 in itertools.product([1, 3], [2.9, 3.1], [0, 1]):
        near = {"x0": x0, "f_min": BEST.cost, "f_min_rtol": 1e-10}
        result = fit(**given, **near)
        assert result.status is Status.TARGET_REACHED
        assert 0 < result.njev <= result.nfev
        assert_array_equal(result.jac, jacobian(result.x))
        ratios.append(result.nfev / fit(**near).nfev)
    assert np.median(ratios) < 0.6


def columns(x):
    return np.transpose([residuals(each) for each in x.T])


def test_a_vectorized_run_is_the_serial_one():
    serial = fit()
    assert_array_equal(fit(columns, vectorized=True).history.x, serial.history.x)
    slopes = lambda x: np.stack([jacobian(each) for each in x.T], axis=-1)  # noqa: E731
    assert_allclose(guided(columns, jac=slopes, vectorized=True).jac, BEST.jac, atol=1e-5)


def test_processes_make_the_run_of_their_batch_size():
    result = fit(workers=2, maxfev=150)
    expected = fit(batch_size=2, maxfev=150)
    assert_array_equal(result.history.x, expected.history.x)
    assert_array_equal(result.fun, expected.fun)


def test_asynchronous_workers_find_the_fit():
    with ThreadPoolExecutor(3) as pool:
        result = guided(workers=pool, batch_size=3, asynchronous=True, patience=600)
    assert_allclose(result.x, BEST.x, rtol=1e-6)


@pytest.mark.parametrize(
    "options",
    [{"preset": "nag"}, {"local_method": "triple"}, {"log_scale": [True, True, False]}],
    ids=str,
)
def test_other_ways_to_search_give_the_same_fields(options):
    result = fit(bounds=[(0.1, 10), (2.5, 3.4), (-5, 5)], **options)
    assert_allclose(result.x, BEST.x, rtol=1e-5)
    assert_allclose(result.jac, BEST.jac, atol=1e-3)


def test_integers_and_fixed_parameters():
    result = fit(bounds=[(0, 10), (0, 10), (0.5, 0.5)], integrality=[False, True, False])
    shape = np.sin(3 * T)
    assert_allclose(result.x, [shape @ (Y - 0.5) / (shape @ shape), 3, 0.5])
    assert_allclose(result.jac, np.c_[shape, np.zeros((len(T), 2))], atol=1e-6)


@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint([1, -1, 0], ub=0),
        LinearConstraint([1, 0, 1], 2, 2),
        LinearConstraint([1, 0, 1], ub=2, keep_feasible=True),
        NonlinearConstraint(lambda x: x[0] ** 2 + x[2] ** 2, 0, 3),
    ],
    ids=["slack", "equality", "kept", "curved"],
)
def test_constraints(constraint):
    def cost(x):
        return residuals(x) @ residuals(x) / 2

    plain = type(constraint)(
        getattr(constraint, "fun", None) or constraint.A, constraint.lb, constraint.ub
    )
    expected = minimize(cost, TRUTH, method="SLSQP", constraints=plain, tol=1e-12)
    result = guided(constraints=constraint)
    assert result.success
    assert_allclose(result.x, expected.x, rtol=1e-4)
    assert_allclose(result.jac, jacobian(result.x), atol=1e-3)


def test_with_every_parameter_fixed_there_is_one_evaluation():
    result = fit(bounds=np.transpose([TRUTH, TRUTH]))
    assert (result.nfev, result.optimality) == (1, 0)
    assert_array_equal(result.fun, residuals(TRUTH))


def test_a_callback_sees_costs_and_residuals_and_may_stop_the_run():
    def watch(intermediate_result):
        assert_array_equal(intermediate_result.fun, residuals(intermediate_result.x))
        return intermediate_result.cost < 1

    result = guided(callback=watch)
    assert result.status is Status.USER_STOP
    assert result.cost < 1


def test_the_log_and_the_bar_show_the_cost(capsys):
    result = fit(disp=True, progress=True, maxfev=40)
    assert f"{result.cost:.5E}" in capsys.readouterr().out.upper()


@pytest.mark.parametrize("gap", [np.nan, np.where(T > 9, np.nan, T), np.where(T > 9, np.inf, T)])
def test_one_missing_residual_means_no_value(gap):
    result = guided(lambda x: residuals(x) if x[1] < 4 else gap)
    assert_allclose(result.x, BEST.x, rtol=1e-6)
    beyond = result.history.fun[result.history.x[:, 1] >= 4]
    assert len(beyond) > 0 == np.isfinite(beyond).sum()


def test_a_model_with_no_value_anywhere_is_no_success():
    result = fit(lambda x: T * np.nan, maxfev=50)
    assert result.status is Status.NO_FINITE_VALUE
    assert np.isnan(result.cost)


def test_a_function_may_reuse_its_array():
    out = np.empty(len(T))
    assert_array_equal(fit(lambda x: np.subtract(wave(x), Y, out=out)).x, fit().x)


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"fun": lambda x: residuals(x)[x[0] < T]}, r"residuals, but \d+ before.*Return 0"),
        ({"fun": lambda x: residuals(x) * 1j}, r"concatenate\(\[residuals.real"),
        ({"fun": lambda x: None}, "return statement"),
        ({"fun": lambda x: []}, "one or more"),
        ({"fun": lambda x: residuals(x) - Y[:, None]}, r"shape \(60, 60\).*1-D"),
        ({"fun": lambda x: (residuals(x), jacobian(x))}, "pass jac=True"),
        ({"jac": True}, r"must return \(residuals, jacobian\)"),
        ({"jac": lambda x: jacobian(x).T}, r"shape \(60, 3\)"),
        ({"fun": lambda x: columns(x).T, "vectorized": True}, "a column of residuals"),
        ({"loss": np.log1p}, r"loss must return .* \(3, 60\)"),
    ],
)
def test_a_bad_return_says_what_to_return(keywords, complaint):
    with pytest.raises(ValueError, match=complaint) as raised:
        fit(**keywords)
    assert raised.value.mcs_result.nfev < 50


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"bounds": ([0, 0, -5], [10, 10, 5])}, r"looks like \(lowers, uppers\)"),
        ({"bounds": ([1, 0], [10, 5])}, r"looks like \(lowers, uppers\)"),
        ({"bounds": (0, [10, 10, 5])}, r"looks like \(lowers, uppers\)"),
        ({"bounds": (0, np.inf)}, r"looks like \(lowers, uppers\)"),
        ({"bounds": TRUTH}, "looks like a guess"),
        ({"loss": "l1"}, "loss is 'l1'"),
        ({"f_scale": 0}, "f_scale is 0"),
        ({"f_scale": "1"}, "f_scale is '1'"),
        ({"task": "maximize"}, "task is 'maximize'"),
    ],
)
def test_bad_input_costs_no_evaluation(keywords, complaint):
    with pytest.raises((ValueError, TypeError), match=complaint):
        fit(pytest.fail, **keywords)
