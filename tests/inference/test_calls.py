"""The promises about calls, and the checks on the input."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeResult

from mcs_minimize import least_squares_mcs, minimize_mcs, report, uncertainty
from tests.inference.problems import BOUNDS, DECAYS, FORMS, TRUTH, T, assert_agree, bottom, solved

BEST = bottom(DECAYS, TRUTH, BOUNDS)


def recorded(fun):
    def wrapper(x):
        seen.append(x.copy())
        value = fun(x)
        x[:] = np.nan  # the array is its own
        return value

    seen = []
    return wrapper, seen


@pytest.fixture(scope="module")
def fit():
    return solved("fit", DECAYS, BOUNDS, BEST)[1]


@pytest.fixture(scope="module")
def expected(fit):
    return uncertainty(DECAYS, fit)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("maxfev", [1, 10, 45, 60, None])
def test_calls_are_counted_new_allowed_and_within_the_budget(form, maxfev):
    bounds = [(5.0, 5.1), (1.9, 2.0), *BOUNDS[2:]]
    cap = LinearConstraint([1, 0, 1, 0], ub=8.0, keep_feasible=True)
    fun, result, known = solved(form, DECAYS, bounds, BEST, constraints=cap)
    wrapper, seen = recorded(fun)
    errors = uncertainty(wrapper, result, maxfev=maxfev, constraints=cap, **known)
    assert errors.nfev == len(seen) == len(np.unique([result.x, *seen], axis=0)) - 1
    assert errors.nfev <= (maxfev or math.inf)
    assert_array_equal(np.clip(seen, *np.transpose(bounds)), seen)
    assert (np.array(seen) @ cap.A.T <= 8.0).all()

    unknown = np.isnan(errors.intervals)
    assert unknown.any() == ("Raise maxfev" in errors.message) == (maxfev is not None)
    assert not errors.closed[unknown].any()
    assert ("not computed" in str(report(result, errors))) == unknown.any()


def test_values_that_the_search_has_paid_for_are_not_asked_for_again():
    def chi_square(x):
        return (x[0] - 4.3) ** 2 / 4 + (x[0] - x[1]) ** 2 / 2

    result = minimize_mcs(chi_square, [(-20, 20)] * 2, integrality=True, x0=[4, 4], maxfev=60)
    wrapper, seen = recorded(chi_square)
    errors = uncertainty(wrapper, result, errordef=1)
    grid = np.mgrid[-20:21, -20:21].reshape(2, -1)
    inside = grid[:, chi_square(grid) < result.fun + errors.threshold]
    assert_array_equal(errors.intervals.T, [inside.min(axis=1), inside.max(axis=1)])
    assert not {x.tobytes() for x in seen} & {x.tobytes() for x in result.history.x}


@pytest.mark.parametrize("kind", ["processes", "threads", "map", "vectorized"])
def test_workers_give_the_same_errors(fit, expected, kind):
    rounds = []

    def in_rounds(task, orders):
        rounds.append(len(orders))
        return map(task, orders)

    with ThreadPoolExecutor(4) as threads:
        workers = {"processes": 2, "threads": threads, "map": in_rounds}.get(kind, 1)
        if kind == "vectorized":
            columns = lambda points: np.transpose([DECAYS(x) for x in points.T])  # noqa: E731
            errors = uncertainty(columns, fit, vectorized=True)
        else:
            errors = uncertainty(DECAYS, fit, workers=workers)
    assert_agree(errors.intervals, expected.intervals, 1e-6)
    assert errors.nfev == expected.nfev
    assert len(rounds) < errors.nfev / 2


def test_fun_may_return_its_gradient_and_its_constraints_too():
    def joint(x):
        return x @ x / 2, x, x[0] - x[1]

    given = {"jac": True, "constraints": NonlinearConstraint(None, 2, 2)}
    result = minimize_mcs(joint, [(-9, 9)] * 2, x0=[1, -1], maxfev=1, **given)
    reach = 1.959964 / math.sqrt(2)
    assert_agree(uncertainty(joint, result, **given).intervals, result.x[:, None] + [-reach, reach])


def failing(at, error):
    def fun(x):
        calls.append(x)
        if len(calls) == at:
            raise error
        return DECAYS(x)

    calls = []
    return fun, calls


@pytest.mark.parametrize(
    ("error", "options"),
    [(RuntimeError("diverged"), {}), (KeyboardInterrupt(), {"on_error": "skip", "retries": 1})],
)
def test_an_exception_carries_the_errors_so_far(fit, expected, error, options):
    fun, calls = failing(expected.nfev - 2, error)
    with pytest.raises(type(error)) as caught:
        uncertainty(fun, fit, **options)
    so_far = caught.value.mcs_result
    assert caught.value is error
    assert so_far.nfev == len(calls)
    assert_array_equal(so_far.intervals[:3], expected.intervals[:3])
    assert np.isnan(so_far.intervals[3, 1])


@pytest.mark.parametrize("options", [{"on_error": "skip"}, {"retries": 1}])
def test_a_failure_is_skipped_or_tried_again(fit, expected, options):
    fun, calls = failing(30, RuntimeError("diverged"))
    errors = uncertainty(fun, fit, **options)
    assert errors.nfev == len(calls)
    assert_agree(errors.intervals, expected.intervals)
    assert ("failed at 1 point" in errors.message) == ("on_error" in options)


def test_the_bar_counts_the_calls(fit, capsys):
    errors = uncertainty(DECAYS, fit, progress=True)
    assert f"uncertainty: {errors.nfev} evaluations" in capsys.readouterr().err


def test_errors_pickle_and_leave_the_result_alone(fit, expected):
    before = pickle.dumps(fit)
    errors = pickle.loads(pickle.dumps(uncertainty(DECAYS, fit)))
    assert str(report(fit, errors)) == str(report(fit, expected))
    assert pickle.dumps(fit) == before


def never(x):
    raise AssertionError("an evaluation was spent")


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"level": 95}, ValueError, "level is 95"),
        ({"level": "95%"}, TypeError, "level"),
        ({"errordef": 0}, ValueError, "errordef is 0; it must be positive"),
        ({"errordef": 1}, ValueError, "absolute_sigma=True"),
        ({"absolute_sigma": 0.1}, TypeError, "absolute_sigma"),
        ({"method": "minos"}, ValueError, "method"),
        ({"maxfev": 0}, ValueError, "maxfev"),
        ({"workers": 0}, ValueError, "workers"),
        ({"patience": 5}, TypeError, "no keyword 'patience'"),
        ({"args": (1,)}, TypeError, r"fun\(x, \*args\)"),
        ({"loss": "tukey"}, ValueError, "loss"),
        ({"constraints": 3}, TypeError, "constraints"),
        ({"fun": None}, TypeError, "fun must be callable"),
        ({"fun": lambda t, a, b: 0}, TypeError, "model f of curve_fit"),
        ({"result": OptimizeResult(x=BEST)}, TypeError, "must come from minimize_mcs"),
    ],
)
def test_bad_input_costs_no_evaluation(fit, keywords, error, words):
    with pytest.raises(error, match=words):
        uncertainty(**{"fun": never, "result": fit} | keywords)


def test_a_result_that_allows_no_errors_is_refused():
    def refused(result, words, **keywords):
        with pytest.raises(ValueError, match=words):
            uncertainty(never, result, **keywords)

    box, beyond = {"bounds": [(0, 1)], "maxfev": 3}, LinearConstraint([1], lb=2)
    refused(minimize_mcs(lambda x: math.nan, **box), "no finite value")
    refused(minimize_mcs(sum, **box), "errordef=1", absolute_sigma=True)
    refused(minimize_mcs(sum, constraints=LinearConstraint([1], lb=0), **box), "pass them")
    refused(minimize_mcs(sum, constraints=beyond, **box), "breaks its", constraints=beyond)
    refused(least_squares_mcs(lambda x: x, **box), "1 residual.* for 1 parameter")
    own = {"loss": lambda z: [2 * z, 2 + 0 * z, 0 * z]}
    refused(least_squares_mcs(lambda x: x - T, **own, **box), "pass loss")


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (lambda p: 0.03 * DECAYS(p), "pass the function, args and loss that were minimized"),
        (lambda p: np.square(DECAYS(p)).sum(), "1 residual.*, but the fit has 30"),
    ],
)
def test_another_function_is_noticed_at_the_first_call(fit, other, words):
    wrapper, seen = recorded(other)
    with pytest.raises(ValueError, match=words):
        uncertainty(wrapper, fit)
    assert len(seen) == 1
