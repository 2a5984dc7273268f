"""Other units, for a variable or for the value, give the same answer, flags and intervals."""

import functools
import math
import sys

import numpy as np
import optuna
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from mcs_minimize import Status, least_squares_mcs, minimize_mcs, report, uncertainty
from mcs_minimize.compat import curve_fit, differential_evolution, direct, dual_annealing, shgo
from mcs_minimize.optuna import MCSSampler

T = np.linspace(0, 1, 40)
NOISE = np.random.default_rng(0).normal(size=60)
DROP_INS = [differential_evolution, dual_annealing, shgo, direct]


def decay(p):
    return p[0] * np.exp(-p[1] * T) + p[2]


# The floor's bound moves an end of each other parameter, so that there are flags to compare.
BOUNDS, DATA = np.array([(0, 10), (0, 100), (-1, 0.515)]), decay([3, 4, 0.5]) + 0.03 * NOISE[:40]
BEST = least_squares(lambda p: decay(p) - DATA, [3, 4, 0.4], xtol=1e-14).x


@np.errstate(all="ignore")  # with no bounds the model overflows
def solved(entry, units, size, has_bounds):
    """Return the result of an entry point and its errors, for variables in these units."""
    bounds = BOUNDS * units[:, None] if has_bounds else np.array([(-np.inf, np.inf)] * 3)
    x0 = None if has_bounds else [2.5, 5, 0.4] * units

    def residuals(x):
        return size * (decay(x / units) - DATA)

    def chi_square(x):
        return size * np.square((decay(x / units) - DATA) / 0.03).sum()

    derived = {"area": lambda x: x[0] / x[1], "curve": lambda x: size * decay(x / units)}
    if entry is curve_fit:
        given = (lambda _, *x: size * decay(x / units), T, size * DATA, x0)
        result = curve_fit(*given, bounds=tuple(bounds.T), full_output=True)[2]["result"]
    else:
        start = {} if x0 is None else {"x0": x0}
        result = entry(residuals if entry is least_squares_mcs else chi_square, bounds, **start)
    if "cost" in result:
        return result, uncertainty(residuals, result, derived=derived)
    return result, uncertainty(chi_square, result, errordef=size, derived=derived)


@functools.cache
def in_plain_units(entry, has_bounds):
    return solved(entry, np.ones(3), 1, has_bounds)


def assert_the_same(entry, powers, has_bounds=True):
    units, size = 10.0 ** np.array(powers[:3]), 10.0 ** powers[3]
    plain, before = in_plain_units(entry, has_bounds)
    result, errors = solved(entry, units, size, has_bounds)
    assert (result.success, result.noise, errors.message) == (True, 0, "")
    assert_allclose(result.x / units, plain.x, rtol=1e-4)
    assert list(report(result, errors).to_frame()["flags"]) == list(
        report(plain, before).to_frame()["flags"]
    )
    assert_allclose(errors.intervals / units[:, None], before.intervals, rtol=5e-4)
    assert_allclose(errors.std / units, before.std, rtol=0.01)
    for name, unit in (("area", units[0] / units[1]), ("curve", size)):
        assert_allclose(errors.derived[name].interval / unit, before.derived[name].interval, 2e-3)


def drawn_powers(entry, count):
    """For the three variables and the value; other ones for each entry point."""
    return np.random.default_rng(list(entry.__name__.encode())).integers(-30, 31, (count, 4))


@pytest.mark.slow
@pytest.mark.parametrize("entry", [minimize_mcs, least_squares_mcs, curve_fit, *DROP_INS])
def test_powers_of_ten_change_nothing(entry):
    # The last makes bounds of 1e20 and 1e30, which look like none.
    for powers in [*drawn_powers(entry, 2), [-30, 30, -30, 30], [19, 28, -25, -30]]:
        assert_the_same(entry, powers)


@pytest.mark.slow
@pytest.mark.parametrize("entry", [minimize_mcs, least_squares_mcs, curve_fit])
def test_nor_do_they_with_a_guess_and_no_bounds(entry):
    for powers in drawn_powers(entry, 3):
        assert_the_same(entry, powers, has_bounds=False)


@pytest.mark.slow
@pytest.mark.parametrize("size", [1e20, 1e30])
def test_a_bound_that_looks_like_none_can_hold_the_answer(size):
    result = minimize_mcs(lambda x: (x[0] / size - 2) ** 2 + (x[1] - 1) ** 2, [(0, size), (-3, 3)])
    assert result.status is Status.CONVERGED
    assert result.x == pytest.approx([size, 1], rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("huge", [1e20, 1e25, 1e30, 3.4e38, 1e100, sys.float_info.max])
def test_huge_bounds_that_mean_none_still_solve(huge):
    with np.errstate(all="ignore"):
        fit = least_squares_mcs(lambda p: decay(p) - DATA, [(0, huge), (0, huge), (-huge, huge)])
    assert_allclose(fit.x, BEST, rtol=1e-4)


def test_a_limit_of_the_users_own_makes_a_bound_none():
    result = minimize_mcs(lambda x: -x[0], [(0, 1e23)], infinite_bound=1e20)
    assert result.status is Status.UNBOUNDED
    assert minimize_mcs(lambda x: -x[0], [(0, 1e23)]).x.tolist() == [1e23]


@pytest.mark.parametrize("log_scale", [None, True])
@pytest.mark.parametrize(
    ("bounds", "power"),
    [((1e-30, 1), -25), ((1e-300, 1), -290), ((1e-100, 1e100), -77), ((1e-30, 1e30), 27)],
)
def test_any_number_of_decades_is_searched_to_its_ends(bounds, power, log_scale):
    result = minimize_mcs(lambda x: (math.log10(x[0]) - power) ** 2, [bounds], log_scale=log_scale)
    assert result.fun < 1e-10


ENERGIES = np.linspace(0.3, 3, 40)


def absorbed(energy, size, column):
    return size * np.exp(-2e-22 * column / energy**2.5)


COUNTS = absorbed(ENERGIES, 5, 3e21) + 0.02 * NOISE[:40]


@pytest.mark.parametrize("solver", DROP_INS)
def test_a_column_density_is_an_ordinary_number(solver):
    result = solver(
        lambda p: np.square(absorbed(ENERGIES, *p) - COUNTS).sum(), [(0, 100), (0, 1e23)]
    )
    assert result.x == pytest.approx([5, 3e21], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("lowest", [0, -np.inf])
def test_curve_fit_finds_a_column_density(lowest):
    popt, _ = curve_fit(absorbed, ENERGIES, COUNTS, (4, 1e21), bounds=(lowest, [np.inf, 1e24]))
    assert popt == pytest.approx([5, 3e21], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("low", "high", "log"), [(1e10, 1e24, True), (0, 1e20, False)])
def test_the_sampler_searches_a_huge_range(low, high, log):
    def objective(trial):
        return math.log(trial.suggest_float("n", low, high, log=log) / (high / 3) + 1e-99) ** 2

    study = optuna.create_study(sampler=MCSSampler(seed=0))
    study.optimize(objective, n_trials=40)
    assert study.best_value < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("p0", [(100, 1000, 0.2), None])
def test_curve_fit_finds_the_size_of_a_parameter_that_has_no_effect_at_its_guess(p0):
    def quenched(kelvin, size, ratio, energy):
        return size / (1 + ratio * np.exp(-energy / (1.380649e-23 * kelvin)))

    kelvin, truth = np.linspace(80, 500, 43), np.array([100, 3000, 3.2e-20])
    y = quenched(kelvin, *truth) + NOISE[:43]
    expected = truth * least_squares(lambda p: quenched(kelvin, *(p * truth)) - y, np.ones(3)).x
    assert_allclose(curve_fit(quenched, kelvin, y, p0)[0], expected, rtol=1e-4)


@pytest.mark.slow
def test_a_pulse_in_nanoseconds_has_the_same_intervals():
    def pulse(t, height, centre, width, floor):
        return floor + height * np.exp(-(((t - centre) / width) ** 2) / 2)

    def errors_in(unit):
        fit = curve_fit(pulse, unit * t, y, full_output=True)[2]["result"]
        errors = uncertainty(lambda p: pulse(unit * t, *p) - y, fit)
        assert (fit.noise, errors.message, errors.doubts) == (0, "", [[]] * 4)
        return errors.intervals / np.c_[[1, unit, unit, 1]]

    t = np.linspace(0, 1, 60)
    y = pulse(t, 1, 0.4, 0.08, 2) + 0.03 * NOISE
    assert_allclose(errors_in(1e-9), errors_in(1), rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("wide", [1e8, 1e19])
@pytest.mark.parametrize("way", [1, -1])
def test_a_wide_range_is_not_taken_for_noise(wide, way):
    design = np.vander(T, 2) / 0.1

    def chi_square(p):
        return np.square(design @ (p - [2, 1]) - NOISE[:40]).sum()

    result = minimize_mcs(chi_square, [(-10, 10), (-wide, wide)][::way])
    assert result.noise == 0
    assert "all but equal" not in result.message
    result.noise = 6e4  # as an earlier release may have stored it
    expected = np.sqrt(np.linalg.inv(design.T @ design).diagonal())
    assert_allclose(uncertainty(chi_square, result, errordef=1).std, expected, rtol=1e-3)


@pytest.mark.parametrize("size", [1e-25, 1e9, 1e28])
def test_a_parameter_that_is_zero_has_an_error_of_any_size(size):
    t = np.linspace(-1, 1, 21)
    y = size * (1 + 0.1 * np.cos(9 * t))
    fit = least_squares_mcs(lambda p: p[0] + p[1] * t - y, None, x0=[y.mean(), 0], maxfev=1)
    errors = uncertainty(lambda p: p[0] + p[1] * t - y, fit)
    assert errors.closed.all()
    assert errors.std[1] == pytest.approx(y.std(ddof=2) / np.linalg.norm(t), rel=1e-4)


@pytest.mark.parametrize("unit", [1e-25, 1, 1e25])
def test_the_slope_on_a_bound_of_zero_is_that_of_the_function(unit):
    result = differential_evolution(lambda x: (x[0] / unit + 1) ** 2, [(0, 5 * unit)])
    assert result.jac * unit == pytest.approx(2, rel=0.01)
