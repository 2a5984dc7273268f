"""`curve_fit` with no bounds, in any units: what it finds, and what it says when it is unsure."""

import math
import warnings

import numpy as np
import pytest
import scipy.optimize
from numpy import exp, sin
from scipy.optimize import OptimizeWarning

from benchmarks.problems import nist
from benchmarks.problems.curves import KINDS, curve_data
from mcs_minimize.compat import curve_fit
from tests.family import assert_most

T = np.linspace(0, 10, 40)


def ripple(count):
    return sin(np.arange(count) ** 2)


def fit(*args, **keywords):
    """Return the parameters. A warning is a miss."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        popt = curve_fit(*args, **keywords)[0]
    assert not caught, caught[0].message
    return popt


def yield_curve(t, level, slope, hump, late_hump, early, late):
    def mean(time):
        return time * (1 - exp(-t / time)) / t

    humps = hump * (mean(early) - exp(-t / early)) + late_hump * (mean(late) - exp(-t / late))
    return level + slope * mean(early) + humps


K, HUGE = np.arange(12), 2 * exp(50 / 2.8)
# The model, its parameters, x, the size of the ripple, the guess, and the least sum of squares.
REPORTS = {
    "an endless valley": (
        lambda x, a, b, c: exp(a * exp(b * x**c)),
        *((5, -3e-4, 0.95), np.linspace(400, 3200, 16), 3, (4, 0.01, 0.02), 69.1984),
    ),
    "linear parameters that cancel": (
        lambda x, a, length, c: a * (1 - exp(-x / length)) + c,
        *((HUGE, 2.8, 5 - HUGE), np.linspace(50, 70, 9), 0.02, (1, 60, 0), 0.00159647),
    ),
    "a frequency far from its guess": (
        lambda x, a, w, phase, c: a * sin(w * x + phase) + c,
        *((14, 0.06, 2.5, 20), 2 + 7 * K + 2 * sin(3 * K), 0.4, (10, math.tau, 0, 15), 0.719478),
    ),
    "a second time scale": (
        yield_curve,
        (0.03, -0.02, 0.06, 0.07, 0.45, 14),
        np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 7, 10, 12, 15, 20, 25, 30]),
        *(2e-4, None, 2.57547e-7),
    ),
    "a narrow line far from zero": (
        lambda f, b, d, f0, q: b - d / (1 + 4 * q**2 * (f / f0 - 1) ** 2),
        *((1, 0.4, 9.1007e9, 6e4), np.linspace(9.1e9, 9.102e9, 151), 0.01, None, 0.00754631),
    ),
    "a guess in other units": (
        lambda t, a, m, w: a / (1 + exp(-(t - m) / w)),
        *((900, 1.7012e9, 2e5), np.linspace(1.7e9, 1.703e9, 60), 9, (1000, 1, 1), 2297.0),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", REPORTS)
def test_what_users_have_reported(name):
    model, truth, x, sigma, guess, least = REPORTS[name]
    y = model(x, *truth) + sigma * ripple(len(x))

    def is_right(seed):
        popt = fit(model, x, y, guess, rng=seed, maxfev=8000)
        assert np.sum((model(x, *popt) - y) ** 2) <= least * (1 + 1e-4)

    assert_most(is_right, range(3), at_least=2)


@pytest.mark.slow
def test_a_plain_peak_is_found_wherever_it_lies():
    def peak(x, height, place, width):
        return height * exp(-(((x - place) / width) ** 2))

    def is_found(centre):
        x = np.linspace(400, 700, 200)
        popt = fit(peak, x, peak(x, 30, centre, 11) + 0.01 * sin(x**2))
        assert popt == pytest.approx([30, centre, 11], rel=1e-3)

    assert_most(is_found, range(420, 681, 10), at_least=27)


@pytest.mark.slow
def test_units_and_offsets_do_not_matter():
    def is_right(case):
        data = curve_data(*case)
        assert data.is_right(fit(data.model, data.x, data.y))

    names = [name for kind in ("peaks", "steps", "decays", "waves") for name in KINDS[kind]]
    assert_most(is_right, [(name, k) for k in (50, 51) for name in names], at_least=39)


@pytest.mark.slow
def test_a_poor_guess_is_no_worse_than_none():
    def is_right(name):
        data = curve_data(name, 52)
        guess = 10.0 ** np.arange(len(data.truth))
        assert data.is_right(fit(data.model, data.x, data.y, guess))

    assert_most(is_right, ["Lorentzian", "erf", "stretched", "sine", "packet"], at_least=4)


@pytest.mark.slow
def test_certified_regressions_need_no_guess_and_no_bounds():
    def is_certified(name):
        data = nist.read_dataset(name)
        popt = fit(nist.MODELS[name], data.x, data.y)
        squares = np.sum((nist.MODELS[name](data.x, *popt) - data.y) ** 2)
        assert squares <= data.sum_of_squares * (1 + 1e-4)

    assert_most(is_certified, ["MGH10", "Bennett5", "Nelson", "Rat43", "Hahn1"], at_least=4)


@pytest.mark.slow
@pytest.mark.parametrize("aliases", [0, 3])
def test_of_aliases_the_one_nearest_the_guess_is_returned_or_else_the_slowest(aliases):
    x = np.linspace(0, 120, 300)
    y, wanted = sin(2.45 * x) + 0.05 * ripple(300), 2.45 + aliases * math.tau / x[1]
    popt = fit(lambda x, w: sin(w * x), x, y, [wanted + 1] if aliases else None)
    assert popt == pytest.approx([wanted], abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (0, [9, 40, 7])])
def test_the_phase_follows_an_alias(bounds):
    def wave(x, a, f, phase):
        return a * sin(math.tau * f * x + phase)

    x = 0.37 + np.arange(50.0)
    y = wave(x, 2, 0.13, 1) + 0.05 * ripple(50)
    assert fit(wave, x, y, bounds=bounds)[1] == pytest.approx(0.13, abs=1e-3)


@pytest.mark.slow
def test_error_bars_hold_where_frequency_and_phase_all_but_cancel():
    def wave(x, a, w, phase):
        return a * sin(w * x + phase)

    y = wave(T, 2, 3, 1) + 0.05 * ripple(len(T))
    near = scipy.optimize.curve_fit(wave, T, y, [2, 3, 1])[1]
    popt, pcov = curve_fit(wave, T + 1e6, y)
    assert pcov.diagonal()[:2] == pytest.approx(near.diagonal()[:2], rel=0.01)
    assert abs(popt[2]) <= math.pi


@pytest.mark.slow
def test_amplitudes_are_solved_for_within_one_sided_bounds():
    def peak(x, height, place, width, floor):
        assert min(height, place, width, floor) >= 0
        return floor + height * exp(-(((x - place) / width) ** 2))

    x = 5e14 + 1e11 * T
    y = peak(x, 3e-9, x[25], 8e10, 0) - 1e-11
    assert fit(peak, x, y, bounds=(0, np.inf)) == pytest.approx([3e-9, x[25], 8e10, 0], rel=0.02)


@pytest.mark.slow
def test_parameters_that_run_away_are_named_and_do_not_take_the_budget():
    def saturation(x, top, rate):
        return top * np.tanh(rate * x)

    with pytest.warns(OptimizeWarning) as caught:
        found = curve_fit(saturation, T, T + T**2 / 50, maxfev=100_000, full_output=True)
    assert "run away: top." in str(caught[0].message)
    assert "run away: top." in found[3]
    assert found[2]["nfev"] < 30_000


@pytest.mark.slow
def test_a_fit_that_is_still_falling_says_so():
    model, truth, x, *_ = REPORTS["an endless valley"]

    def warns(budget):
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = curve_fit(
                model, x, model(x, *truth), [4, 0.01, 0.02], maxfev=budget, full_output=True
            )
        assert any("Raise maxfev" in str(each.message) for each in caught)
        assert found[4] == 5

    assert_most(warns, range(950, 1101, 30), at_least=3)


@pytest.mark.slow
def test_a_model_that_has_gone_flat_says_so():
    def peak(x, height, place):
        return height * exp(-((x - place) ** 2))

    with pytest.warns(OptimizeWarning, match="gone flat.*units"):
        curve_fit(peak, T + 1000, peak(T, 2, 5), bounds=(0, 10), patience=50)


@pytest.mark.slow
def test_a_model_that_leaves_a_pattern_in_most_of_the_data_says_so():
    with pytest.warns(OptimizeWarning, match="less than half of the data"):
        curve_fit(lambda x, a, c: a * exp(-((x - c) ** 2)), T, sin(1.5 * T))


@pytest.mark.slow
def test_a_pattern_in_the_residuals_prolongs_the_search_unless_the_guess_leads_to_that_fit():
    def peak(x, height, place, width):
        return height * exp(-(((x - place) / width) ** 2))

    def calls(y, guess=None):
        return curve_fit(peak, x, y + ripple(x.size) / 200, guess, full_output=True)[2]["nfev"]

    x = np.linspace(1e5, 1e5 + 10, 150)
    lorentzian = 1 / (1 + (x - 1e5 - 4) ** 2)
    assert calls(lorentzian) > 1500 * 3
    assert calls(lorentzian, [1, 1e5 + 4, 1]) < 1000 * 3
    assert calls(peak(x, 1, 1e5 + 4, 1)) < 1000 * 3


@pytest.mark.slow
def test_a_good_guess_keeps_the_model_from_wild_values_and_costs_few_calls():
    def decay(t, size, rate):
        assert abs(rate) < 1e4  # where a solver of stiff equations might never return
        return size * exp(-rate * t / 1e9)

    found = curve_fit(decay, 1e9 * T, 2 * exp(-T / 2) + ripple(40) / 50, [1, 1], full_output=True)
    assert found[2]["nfev"] <= 2 * 250
