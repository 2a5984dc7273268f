"""Derived numbers and bands, against fits that have them as parameters and exact answers."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.optimize import LinearConstraint

from mcs_minimize import Choice, least_squares_mcs, minimize_mcs, report, uncertainty
from mcs_minimize.compat import curve_fit
from tests.inference.problems import (
    BOUNDS,
    DECAYS,
    FORMS,
    NOISE,
    TRUTH,
    T,
    assert_agree,
    bottom,
    errors_of,
    misfit,
    solved,
)

in_each_form = pytest.mark.parametrize("form", FORMS)
LINE = misfit(lambda p: p[0] * T + p[1], [3, 1], 0.1)
GRID = np.linspace(0, 8, 9)
# Each number, and the first or second parameter as a function of it and of the others.
NUMBERS = {
    "half-life": (lambda p: math.log(2) / p[1], 1, lambda q: math.log(2) / q[1]),
    "area": (lambda p: p[0] / p[1] + p[2] / p[3], 0, lambda q: (q[0] - q[2] / q[3]) * q[1]),
    "share": (lambda p: p[0] / (p[0] + p[2]), 0, lambda q: q[0] * q[2] / (1 - q[0])),
    "length": (lambda p: math.hypot(p[0], p[2]), 0, lambda q: np.sqrt(abs(q[0] ** 2 - q[2] ** 2))),
}


@pytest.mark.slow
@in_each_form
@pytest.mark.parametrize("name", NUMBERS)
def test_a_number_has_the_interval_and_the_cost_of_a_parameter(form, name):
    number, axis, inverse = NUMBERS[name]
    plain = errors_of(form, DECAYS, BOUNDS, TRUTH)
    errors = errors_of(form, DECAYS, BOUNDS, TRUTH, derived={name: number})
    found, guess, bounds = errors.derived[name], plain.x.copy(), BOUNDS.copy()
    guess[axis], bounds[axis] = found.value, (0.7 * found.value, 1.4 * found.value)
    expected = errors_of(
        form, lambda q: DECAYS(np.where(np.arange(4) == axis, inverse(q), q)), bounds, guess
    )
    assert found.value == number(plain.x)
    assert_agree(found.interval[None], expected.intervals[[axis]], 0.003)
    assert found.std == pytest.approx(expected.std[axis], rel=0.01)
    assert (found.closed.tolist(), found.doubts) == ([True, True], [])
    assert_array_equal(errors.intervals, plain.intervals)
    assert errors.nfev - plain.nfev < 2 * plain.nfev / 4


@pytest.mark.slow
@pytest.mark.slow
@in_each_form
def test_a_number_is_open_only_where_the_data_leave_it_so(form):
    residuals = misfit(lambda p: p[0] * (1 - np.exp(-T / p[1])), [100, 200], 0.05)
    derived = {"slope": lambda p: p[0] / p[1], "rate": lambda p: 1 / p[1], "top": lambda p: p[0]}
    errors = errors_of(form, residuals, [(0, 1e7), (0.1, 1e5)], [100, 200], derived=derived)
    slope, rate, top = errors.derived.values()
    expected = errors_of(
        form, lambda q: residuals([q[0] * q[1], q[1]]), [(0, 9), (0.1, 1e5)], [0.5, 200]
    )
    assert_agree(slope.interval[None], expected.intervals[[0]])
    assert slope.closed.all()
    assert (rate.closed.tolist(), rate.std) == ([False, True], math.inf)
    assert rate.doubts == ["not determined below"]
    assert rate.interval[1] == pytest.approx(1 / errors.intervals[1, 0], rel=0.01)
    assert top.closed.tolist() == [True, False]
    assert top.interval[0] == pytest.approx(errors.intervals[0, 0], rel=0.01)


@pytest.mark.slow
@pytest.mark.slow
@in_each_form
def test_a_product_is_determined_although_its_factors_are_not(form):
    line = errors_of(
        form, LINE, [(-10, 10)] * 2, [3, 1], derived={"y": lambda p: p[0] * GRID + p[1]}
    )
    derived = {
        "slope": lambda p: p[0] * p[1],
        "ratio": lambda p: p[0] / p[1],
        "y": lambda p: p[0] * p[1] * GRID + p[2],
        "all": lambda p: p,
    }
    x0, bounds = [2, line.x[0] / 2, line.x[1]], [(0.1, 10), (0.1, 10), (-5, 5)]
    fun, result, known = solved(form, lambda p: LINE([p[0] * p[1], p[2]]), bounds, x0)
    errors = uncertainty(fun, result, derived=derived, **known)
    slope, ratio, band, each = errors.derived.values()
    assert_agree(slope.interval[None], line.intervals[[0]])
    assert slope.std == pytest.approx(line.std[0], rel=0.01)
    assert ratio.doubts == ["not determined"]
    assert_agree(band.interval, line.derived["y"].interval)
    assert np.isfinite(each.interval).all(axis=1).tolist() == [False, False, True]
    assert "The band of all: not determined at 2 of 3 entries." in str(report(result, errors))
    # By hand, too, an error that depends on neither factor is finite.
    assert np.sqrt([0, 0, 2] @ errors.cov @ [0, 0, 2]) == pytest.approx(2 * line.std[1], rel=0.01)
    assert [1, 0, 0] @ errors.cov @ [1, 0, 0] > 1e300


@pytest.mark.parametrize("method", ["profile", "covariance"])
def test_the_band_of_a_line_is_students_and_costs_no_call(method):
    t, y = T[:8], 3 * T[:8] + 1 + 0.1 * NOISE[:8]
    popt, pcov, info, *_ = curve_fit(lambda t, a, b: a * t + b, t, y, full_output=True, maxfev=60)
    design, given = np.vander(GRID, 2), (lambda p: p[0] * t + p[1] - y, info["result"])
    derived = {"line": lambda p: design @ p, "table": lambda p: (design @ p).reshape(3, 3)}
    errors = uncertainty(*given, derived=derived, method=method)
    band, std = errors.derived["line"], np.sqrt((design @ pcov @ design.T).diagonal())
    expected = (design @ popt)[:, None] + np.outer(stats.t.ppf(0.975, 6) * std, [-1, 1])
    assert_agree(band.interval, expected, 1e-5)
    assert_allclose(band.std, std, rtol=1e-5)
    assert band.closed.shape == (9, 2)
    assert band.closed.all()
    assert_array_equal(errors.derived["table"].interval, band.interval.reshape(3, 3, 2))
    assert errors.nfev == uncertainty(*given, method=method).nfev


def test_a_band_is_open_only_where_it_follows_an_open_parameter():
    def filling(p, t):
        return p[0] * (1 - np.exp(-t / p[1]))

    residuals = misfit(lambda p: filling(p, T), [100, 200], 0.05)
    derived = {"y": lambda p: filling(p, np.array([1, 4, 1e4]))}
    band = errors_of("fit", residuals, [(0, 1e7), (0.1, 1e5)], [100, 200], derived=derived)
    band = band.derived["y"]
    assert band.closed[:, 1].tolist() == [True, True, False]
    assert np.isfinite(band.interval[:2]).all()
    assert band.std[2] == band.interval[2, 1] == math.inf


def power_law(p, t):
    return p["size"] * t ** (p["power"] / 60) + p["floor"] + p["shift"] * (p["kind"] == "a")


@pytest.mark.slow
@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_names_fixed_variables_integers_and_workers(workers):
    truth = {"size": 2, "power": 90, "floor": 1, "shift": 0.5, "kind": "a"}
    data = power_law(truth, T) + 0.3 * NOISE
    bounds = {"size": (0, 10), "power": (1, 300), "floor": (-5, 5), "shift": (0.5, 0.5)}
    bounds["kind"] = Choice(["a"])
    slices = {}  # at each power the fit is linear
    for power in range(70, 110):
        design = np.column_stack([T ** (power / 60), np.ones(len(T))]) / 0.3
        best, (squares,), *_ = np.linalg.lstsq(design, (data - 0.5) / 0.3, rcond=None)
        row = np.array([9 ** (power / 60), 1])
        slices[power] = (
            squares,
            best,
            row @ best + 0.5,
            row @ np.linalg.inv(design.T @ design) @ row,
        )
    power = min(slices, key=lambda power: slices[power][0])
    least, (size, floor), *_ = slices[power]
    ends = [
        centre + way * np.sqrt(room * variance)
        for squares, _, centre, variance in slices.values()
        if (room := least + stats.chi2.ppf(0.95, 1) - squares) > 0
        for way in (-1, 1)
    ]

    def residuals(p, sigma):
        return (power_law(p, T) - data) / sigma

    x0 = truth | {"size": size, "power": power, "floor": floor}
    fit = least_squares_mcs(residuals, bounds, (0.3,), x0=x0, integrality={"power": True}, maxfev=1)
    derived = {
        "at 9": lambda p, sigma: power_law(p, 9.0),
        "band": lambda p: power_law(p, np.array([9.0])),
        "exponent": lambda p: p["power"] / 60,
        "constant": lambda p, sigma: p["shift"] * sigma,
    }
    errors = uncertainty(
        residuals, fit, args=(0.3,), absolute_sigma=True, derived=derived, workers=workers
    )
    number, band, exponent, constant = errors.derived.values()
    assert_agree(number.interval[None], np.array([[min(ends), max(ends)]]))
    assert_agree(band.interval, np.array([[min(ends), max(ends)]]), 0.05)
    assert_array_equal(exponent.interval, errors.intervals[1] / 60)
    assert exponent.closed.all()
    assert (constant.std, constant.interval.tolist()) == (0, [0.15, 0.15])


def test_a_sum_of_integers_ranges_over_all_that_fit():
    def chi_square(x):
        return (x[0] - 4.3) ** 2 / 9 + (x[1] + 0.2) ** 2 / 7

    result = minimize_mcs(chi_square, [(-20, 20)] * 2, integrality=True, x0=[4, 0], maxfev=1)
    errors = uncertainty(chi_square, result, errordef=1, derived={"sum": sum})
    grid = np.mgrid[-20:21, -20:21].reshape(2, -1)
    sums = grid[:, chi_square(grid) < result.fun + errors.threshold].sum(axis=0)
    assert errors.derived["sum"].interval.tolist() == [sums.min(), sums.max()]


def test_a_number_keeps_to_the_constraints_and_is_flagged_by_a_bound():
    def nll(x):
        return x @ x / 2

    given = {"constraints": LinearConstraint([1, -1, 0], 0, 0)}
    result = minimize_mcs(nll, [(-9, 9), (-9, 9), (-0.2, 9)], x0=[0, 0, 0], maxfev=1, **given)
    total = uncertainty(nll, result, derived={"sum": sum}, **given).derived["sum"]
    lowest = -0.2 - math.sqrt(2 * (1.959964**2 - 0.04))
    assert_agree(total.interval[None], np.array([[lowest, 1.959964 * math.sqrt(3)]]), 0.003)
    assert total.doubts == ["lower end set by the range of x[2]"]


@pytest.mark.slow
@pytest.mark.slow
def test_a_number_with_no_slope_at_the_result_gets_its_range():
    def nll(x):
        return x @ x / 2

    result = minimize_mcs(nll, [(-9, 9)] * 2, x0=[0, 0], maxfev=1)
    derived = {"square": lambda x: x[0] ** 2 + x[1] ** 2 / 2, "root": lambda x: math.sqrt(x[0] + 1)}
    square, root = uncertainty(nll, result, derived=derived).derived.values()
    assert_allclose(square.interval, [0, 1.959964**2], atol=0.02)
    assert_allclose(root.interval, [0, math.sqrt(2.959964)], atol=0.02)
    assert square.closed.tolist() == root.closed.tolist() == [False, True]


def test_a_number_gets_a_row_in_the_report():
    fit = solved("fit", LINE, [(-10, 10)] * 2, bottom(LINE, [3, 1], [(-10, 10)] * 2))[1]
    derived = {"zero\n": lambda p: -p[1] / p[0], "line": lambda p: p[0] * GRID + p[1]}
    errors = pickle.loads(pickle.dumps(uncertainty(LINE, fit, derived=derived)))
    row = str(report(fit, errors)).splitlines()[3]
    assert row.split() == [r"zero\n", "-0.331", "0.011", "[-0.354,", "-0.308]", "derived"]
    frame = report(fit, errors).to_frame()
    assert frame.index.tolist() == ["x[0]", "x[1]", "zero\n"]
    assert (
        frame.loc["zero\n", ["low", "high"]].tolist() == errors.derived["zero\n"].interval.tolist()
    )


def test_a_vectorized_function_gets_a_column():
    def columns(points):
        return np.transpose([LINE(x) for x in points.T])

    fit = solved("fit", LINE, [(-10, 10)] * 2, bottom(LINE, [3, 1], [(-10, 10)] * 2))[1]
    derived = {"slope": lambda points: points[0, :], "both": lambda points: points}
    errors = uncertainty(columns, fit, derived=derived, vectorized=True)
    assert_agree(errors.derived["slope"].interval[None], errors.intervals[[0]], 1e-3)
    assert_agree(errors.derived["both"].interval, errors.intervals, 1e-3)


def test_a_spent_budget_leaves_a_number_not_computed():
    plain = errors_of("fit", DECAYS, BOUNDS, TRUTH)
    derived = {"number": lambda p: p[0] * p[1], "band": lambda p: p}
    errors = errors_of("fit", DECAYS, BOUNDS, TRUTH, derived=derived, maxfev=plain.nfev + 2)
    assert errors.derived["number"].doubts == ["not computed"]
    assert np.isnan(errors.derived["number"].interval).all()
    assert errors.derived["band"].closed.all()


@pytest.mark.parametrize(
    ("derived", "error", "words"),
    [
        ([sum], TypeError, "must be a dict"),
        ({1: sum}, TypeError, "must be a string"),
        ({"x[0]": sum}, ValueError, "that of a parameter"),
        ({"g": 2.0}, TypeError, r"derived\['g'\] is 2.0"),
        ({"g": lambda p: p["rate"]}, ValueError, r"derived\['g'\] raised IndexError"),
        ({"g": lambda p: math.log(-1)}, ValueError, r"derived\['g'\] raised ValueError"),
        ({"g": lambda a, b: a}, ValueError, "same arguments as fun"),
        ({"g": lambda p: None}, TypeError, "returned None"),
        ({"g": lambda p: 1j}, TypeError, "real number"),
        ({"g": lambda p: math.nan}, ValueError, "must be finite"),
        ({"g": lambda p: GRID[p[0] > GRID]}, ValueError, "must keep its shape"),
    ],
)
def test_a_bad_function_costs_no_call(derived, error, words):
    fit = solved("fit", LINE, [(-10, 10)] * 2, [3, 1])[1]
    with pytest.raises(error, match=words):
        uncertainty(pytest.fail, fit, derived=derived)
