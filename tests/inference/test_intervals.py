"""Errors and intervals, against exact answers, MINOS and simulation."""

import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

from benchmarks.intervals import compare, coverage, likelihoods
from benchmarks.problems.nist import MODELS, read_dataset
from mcs_minimize import least_squares_mcs, minimize_mcs, uncertainty
from tests.inference.problems import (
    BOUNDS,
    DECAYS,
    FORMS,
    NOISE,
    TRUTH,
    T,
    assert_agree,
    bottom,
    decays,
    errors_of,
    misfit,
    solved,
)


@pytest.mark.slow
@pytest.mark.parametrize("name", likelihoods(0))
def test_intervals_are_those_of_minos_in_fewer_calls(name):
    # With one variable, calls are saved by reading those of the search.
    budget = 200 if name == "a count" else 1
    found = [compare(likelihoods(k)[name], level, budget) for k, level in enumerate((0.6827, 0.95))]
    differences, ours, theirs, std_errors = np.transpose(found)
    assert differences.max() < 0.01
    assert ours.sum() < theirs.sum()
    assert std_errors.max() < 0.01


@pytest.mark.parametrize("level", [0.6827, 0.95, 0.999])
@pytest.mark.parametrize("units", [1e-9, 1e6])
def test_a_linear_fit_gets_students_interval_whatever_its_units(level, units):
    design = np.vander(T[:8] + 3, 3)
    data = units * (design @ [1, -2, 3] + 0.1 * NOISE[:8])
    best, (squares,), *_ = np.linalg.lstsq(design, data, rcond=None)
    cov = squares / 5 * np.linalg.inv(design.T @ design)
    reach = stats.t.ppf((1 + level) / 2, 5) * np.sqrt(cov.diagonal())
    bounds = [(-1e4 * units, 1e4 * units)] * 3
    fun, result, _ = solved("fit", lambda p: design @ p - data, bounds, best)
    for method in ("profile", "covariance"):
        errors = uncertainty(fun, result, level, method=method)
        assert_agree(errors.intervals, np.column_stack([best - reach, best + reach]), 1e-4)
        assert_allclose(errors.cov, cov, rtol=1e-5)
        assert errors.closed.all()
    known = uncertainty(lambda p: -fun(p), result, absolute_sigma=True, method="covariance")
    if units > 1:  # the other errors exceed the bounds
        assert_allclose(known.cov, np.linalg.inv(design.T @ design), rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Bennett5", "Hahn1", "MGH10", "Nelson", "Lanczos2"])
def test_standard_errors_are_those_that_nist_certifies(name):
    data = read_dataset(name)
    bounds = np.sort([data.parameters / 100, data.parameters * 100], axis=0).T
    fun, result, _ = solved(
        "fit", lambda p: MODELS[name](data.x, *p) - data.y, bounds, data.parameters
    )
    assert_allclose(uncertainty(fun, result, method="covariance").std, data.deviations, rtol=1e-3)


@pytest.mark.slow
def test_intervals_cover_the_truth_as_often_as_they_say():
    # With three degrees of freedom, the normal quantile would cover only 85.5%.
    assert 0.91 < coverage("a decay, 5 points", 120)[0] < 0.99


def test_chi_square_and_a_maximized_likelihood_give_the_same():
    expected, best = errors_of("likelihood", DECAYS, BOUNDS, TRUTH), bottom(DECAYS, TRUTH, BOUNDS)
    for factor, errordef, task in [(1, 1, "minimize"), (-0.5, 0.5, "maximize")]:

        def fun(p, factor):
            return factor * np.square(DECAYS(p)).sum()

        result = minimize_mcs(fun, BOUNDS, (factor,), x0=best, maxfev=1, task=task)
        errors = uncertainty(fun, result, errordef=errordef, args=(factor,))
        assert_agree(errors.intervals, expected.intervals, 1e-3)


def test_a_profile_holds_points_that_have_its_values():
    errors = errors_of("fit", DECAYS, BOUNDS, TRUTH)
    for i, profile in enumerate(errors.profiles):
        rises = [np.square(DECAYS(x)).sum() - np.square(DECAYS(errors.x)).sum() for x in profile.x]
        assert_allclose(profile.rise, rises, atol=0.1)
        assert (profile.x[:, i] == profile.values).all()
        assert (np.diff(profile.values) > 0).all()
        assert_allclose(profile.rise[[0, -1]], errors.threshold, rtol=0.05)


@pytest.mark.parametrize("form", FORMS)
def test_units_over_many_decades_and_a_far_origin_change_nothing(form):
    expected = errors_of(form, DECAYS, BOUNDS, TRUTH)
    units, origin = np.array([1e-12, 1e9, 1, 1e-5]), np.array([0, 0, 1.7e9, 0])
    bounds = [(1e-20, 1e3), (0, 1e15), (0, 2e9), (0, 1e4)]
    fun, result, known = solved(
        form, lambda p: DECAYS((p - origin) / units), bounds, origin + units * expected.x
    )
    errors = uncertainty(fun, result, **known)
    assert_agree((errors.intervals - origin[:, None]) / units[:, None], expected.intervals)
    assert_allclose(errors.std / units, expected.std, rtol=0.02)


def hashed(p):
    return np.random.default_rng(zlib.crc32(p.tobytes()))


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "spoil",
    [
        lambda p: 1 + 1e-6 * hashed(p).normal(size=len(T)),
        lambda p: 1 + 1e-6 * np.sin(1e6 * (p @ [1, 2, 3, 4]) + 7 * T),
        lambda p: np.nan if hashed(p).random() < 0.07 else 1.0,
    ],
    ids=["random error", "rapid error", "scattered NaN"],
)
def test_a_solvers_error_or_failure_leaves_the_intervals(form, spoil):
    expected, data = errors_of(form, DECAYS, BOUNDS, TRUTH), decays(TRUTH) + 0.03 * NOISE

    def residuals(p):
        return (decays(p) * (1 if (p == expected.x).all() else spoil(p)) - data) / 0.03

    fun, result, known = solved(form, residuals, BOUNDS, expected.x)
    errors = uncertainty(fun, result, **known)
    assert_agree(errors.intervals, expected.intervals)
    assert_allclose(errors.std, expected.std, rtol=0.1)
    assert errors.closed.all()


@pytest.mark.parametrize("form", FORMS)
def test_a_fixed_variable_is_as_good_as_a_constant(form):
    expected = errors_of(form, lambda p: DECAYS(np.r_[5, p]), BOUNDS[1:], TRUTH[1:])
    fun, result, known = solved(form, DECAYS, [(5, 5), *BOUNDS[1:]], np.r_[5, expected.x])
    errors = uncertainty(fun, result, **known)
    assert_agree(errors.intervals, np.vstack([[5, 5], expected.intervals]))
    assert errors.std[0] == 0
    assert errors.closed.all()


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_intervals_range_over_the_whole_numbers_that_fit(form):
    residuals = misfit(lambda p: p[0] * T ** (p[1] / 60) + p[2], [2, 90, 1], 0.3)
    slices = {}  # at each power the fit is linear, and so its intervals are known
    for power in range(70, 110):
        design = np.column_stack([T ** (power / 60), np.ones(len(T))]) / 0.3
        best, (squares,), *_ = np.linalg.lstsq(design, -residuals([0, 0, 0]), rcond=None)
        slices[power] = squares, best, np.linalg.inv(design.T @ design).diagonal()
    power = min(slices, key=lambda power: slices[power][0])
    least, best, _ = slices[power]
    ends = [
        np.insert(centre + way * np.sqrt(room * variances), 1, k)
        for k, (squares, centre, variances) in slices.items()
        if (room := least + stats.chi2.ppf(0.95, 1) - squares) > 0
        for way in (-1, 1)
    ]
    bounds, x0 = [(0, 10), (1, 300), (-5, 5)], np.insert(best, 1, power)
    fun, result, known = solved(form, residuals, bounds, x0, integrality=[0, 1, 0])
    errors = uncertainty(fun, result, **known)
    assert len(ends) > 10
    assert_agree(errors.intervals, np.column_stack([np.min(ends, 0), np.max(ends, 0)]))
    assert np.isnan(errors.std).tolist() == [False, True, False]


def constrained(form, constraint):
    plain = {"type": "eq"} if constraint.lb == constraint.ub else {"type": "ineq"}
    value = constraint.fun if hasattr(constraint, "fun") else lambda p: constraint.A @ p
    plain["fun"] = lambda p: constraint.ub - value(p) - 1e-10
    squares = lambda p: np.square(DECAYS(p)).sum() / 1000  # noqa: E731
    x0 = minimize(squares, TRUTH, constraints=plain, bounds=BOUNDS, tol=1e-14).x
    fun, result, known = solved(form, DECAYS, BOUNDS, x0, constraints=constraint)
    return uncertainty(fun, result, constraints=constraint, **known)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("constraint", "third"),
    [
        (LinearConstraint([1, 0, 1, 0], 8, 8), lambda first: 8 - first),
        (NonlinearConstraint(lambda p: p[0] * p[2], 15, 15), lambda first: 15 / first),
    ],
    ids=["linear", "nonlinear"],
)
def test_an_equality_is_as_good_as_a_substitution(form, constraint, third):
    bounds, others = [(1, 100), BOUNDS[1], BOUNDS[3]], [0, 1, 3]
    expected = errors_of(form, lambda p: DECAYS(np.insert(p, 2, third(p[0]))), bounds, [5, 2, 0.25])
    errors = constrained(form, constraint)
    assert_agree(errors.intervals[others], expected.intervals)
    assert_agree(errors.intervals[[2]], third(expected.intervals[[0], ::-1]))
    assert_allclose(errors.std[others], expected.std, rtol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("keep_feasible", [False, True])
@pytest.mark.parametrize("limit", [1.9, 2.0], ids=["pressed", "nearby"])
def test_an_inequality_is_as_good_as_a_bound(form, keep_feasible, limit):
    expected = errors_of(form, DECAYS, [BOUNDS[0], (0.8, limit), *BOUNDS[2:]], [5, 1.8, 3, 0.25])
    cap = NonlinearConstraint(lambda p: p[1] ** 2, -np.inf, limit**2, keep_feasible=keep_feasible)
    errors = constrained(form, cap)
    assert_agree(errors.intervals, expected.intervals)
    assert (errors.closed == expected.closed).all()
    assert errors.doubts[1] == ["upper end set by a constraint"]


def test_a_robust_loss_keeps_an_outlier_out_of_the_errors():
    clean = misfit(lambda p: p[0] * T + p[1], [2, 1], 0.1)

    def spoilt(p):
        return clean(p) + 100 * (np.arange(len(T)) == 12)

    bounds = [(-10, 10)] * 2
    plain = uncertainty(clean, least_squares_mcs(clean, bounds, maxfev=100))
    robust = least_squares_mcs(spoilt, bounds, loss="cauchy", f_scale=2.5, x0=plain.x, maxfev=200)
    errors = uncertainty(spoilt, robust)
    assert_allclose(errors.std, plain.std, rtol=0.2)
    assert_agree(errors.intervals, plain.intervals, 0.2)
