"""Kinds of fit on which a local search, or a global one that sees only the cost, goes wrong."""

import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import odeint
from scipy.optimize import LinearConstraint, least_squares

from benchmarks.problems import nist
from mcs_minimize import Status, least_squares_mcs
from tests.family import assert_most

T = np.linspace(0, 100, 400)


def peaks(x):
    return sum(a * np.exp(-(((T - c) / w) ** 2)) for a, c, w in np.reshape(x, (-1, 3)))


def tones(x):
    return sum(a * np.sin(w * T + phase) for a, w, phase in np.reshape(x, (-1, 3)))


def epidemic(x, rtol=1e-9):
    def rates(state, _):
        infections = x[0] * state[0] * state[1]
        return [-infections, infections - x[1] * state[1]]

    return odeint(rates, [6e7, 400], np.arange(41.0), rtol=rtol, mxstep=5000)[:, 1] / 1e6


def residuals_of(model, truth, noise):
    exact = model(truth)
    data = exact + noise * np.sin(np.arange(len(exact)) ** 2)
    return lambda x: model(x) - data


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::scipy.integrate.ODEintWarning")
@pytest.mark.parametrize(
    ("model", "truth", "bounds", "noise", "squares"),
    [
        (peaks, [6, 88, 2, 9, 20, 5, 7, 60, 5], [(0, 20), (0, 100), (0.1, 20)] * 3, 0.05, 0.490481),
        (
            tones,
            [1.4, 0.8, 3.7, 1.4, 1.3, 3.3, 1.2, 0.5, 3.1],
            [(0, 2), (0, 2), (0, 2 * np.pi)] * 3,
            0.05,
            0.491973,
        ),
        (epidemic, [1e-8, 0.15], [(0, 0.1), (0, 1)], 0.1, 0.19667),
    ],
    ids=["a dead component", "a missed frequency", "a rate far below its bound"],
)
def test_the_default_call_finds_the_fit(model, truth, bounds, noise, squares):
    def finds_it(seed):
        result = least_squares_mcs(residuals_of(model, truth, noise), bounds, rng=seed)
        assert result.success
        assert 2 * result.cost == pytest.approx(squares, rel=5e-5)

    assert_most(finds_it, range(6), at_least=4)


def evaluations_to_fit(residuals, truth, bounds, **keywords):
    keywords.setdefault("maxfev", 5000)
    goal = least_squares(residuals, truth, x_scale="jac").cost
    result = least_squares_mcs(residuals, bounds, f_min=goal, f_min_rtol=1e-4, **keywords)
    assert result.status is Status.TARGET_REACHED
    return result.nfev


@pytest.mark.slow
def test_a_lone_tone_is_found_among_many_side_lobes():
    def is_found(frequency):
        residuals = residuals_of(tones, [1, frequency, 2], 0.2)
        result = least_squares_mcs(residuals, [(0, 10), (0, 10), (0, 2 * np.pi)])
        assert result.x[1] == pytest.approx(frequency, abs=0.01)

    assert_most(is_found, [2.3, 9.1, 4.7, 6.2, 7.9, 3.4], at_least=5)


def test_naming_the_default_local_method_changes_nothing():
    residuals, bounds = residuals_of(peaks, [5, 50, 2], 0.05), [(0, 20), (0, 100), (0.1, 20)]
    unnamed, named, other = (
        least_squares_mcs(residuals, bounds, maxfev=60, **options).history.x.tolist()
        for options in ({}, {"local_method": "quasi-newton"}, {"local_method": "triple"})
    )
    assert unnamed == named != other


@pytest.mark.slow
def test_the_jacobian_of_a_robust_fit_is_right_when_it_is_measured_after_the_stop():
    residuals, robust = residuals_of(peaks, [5, 50, 9], 0.5), {"loss": "soft_l1", "f_scale": 0.1}
    result = least_squares_mcs(
        residuals, [(1, 9), (40, 60), (5, 15)], local_method="triple", **robust
    )
    assert_allclose(result.jac, least_squares(residuals, result.x, **robust).jac, atol=1e-3)


@pytest.mark.slow
def test_a_faint_peak_grows_although_its_position_swings():
    def grows(centre):
        truth, bounds = [5, centre, 2], [(0, 20), (0, 1000), (0, 6)]
        residuals = residuals_of(peaks, truth, 0.05)
        start = {"x0": [1e-6, centre + 1, 6], "log_scale": [True, False, False]}
        assert evaluations_to_fit(residuals, truth, bounds, **start) < 400

    assert_most(grows, [50, 31, 44, 58, 67, 73], at_least=5)


@pytest.mark.slow
def test_a_term_that_covers_two_features_gives_one_up():
    data = nist.read_dataset("Gauss2")  # a decay, and two peaks that overlap
    uppers = [239, 0.517, 368, 300, 2060, 550, 570, 319]
    misled = [76.5, 0.0724, 114, 115, 57.9, 56.1, 22.5, 26.3]  # one peak helps with the decay

    def residuals(x):
        return nist.gauss(data.x, *x) - data.y

    def is_fitted(seed):
        bounds = [(upper / 1e5, upper) for upper in uppers]
        assert evaluations_to_fit(residuals, data.parameters, bounds, x0=misled, rng=seed) < 1500

    assert_most(is_fitted, range(16), at_least=3)  # half of all seeds do


@pytest.mark.slow
def test_a_phase_goes_on_from_its_other_bound():
    truth, bounds = [1, 1.0, 5.6], [(0, 3), (0, 2), (0, 2 * np.pi)]
    residuals = residuals_of(tones, truth, 0.05)
    assert evaluations_to_fit(residuals, truth, bounds, x0=[1, 0.99, 0.1]) < 150


@pytest.mark.slow
def test_like_terms_change_places_when_a_bound_holds_one_back():
    truth = [5, 20, 4, 8, 70, 6]
    bounds = [(0, 20), (0, 66), (1, 20), (0, 20), (0, 100), (1, 20)]
    residuals = residuals_of(peaks, truth, 0.05)
    assert evaluations_to_fit(residuals, truth, bounds, x0=[8, 65, 6, 5, 20, 4]) < 220


@pytest.mark.slow
def test_terms_that_are_kept_in_order_can_still_move_anywhere():
    truth, bounds = [7, 60, 3, 3, 71, 3, 2, 87, 1], [(0, 20), (0, 100), (0.1, 20)] * 3
    in_order = LinearConstraint(np.diff(np.eye(9)[1::3], axis=0), lb=0)
    residuals = residuals_of(peaks, truth, 0.05)
    assert evaluations_to_fit(residuals, truth, bounds, constraints=in_order, maxfev=2500) < 2500


@pytest.mark.slow
def test_a_model_with_no_terms_is_searched_all_the_same():
    truth, bounds = [6, 88, 2, 9, 20, 5], [(0, 20), (0, 100), (0.1, 20)] * 2
    residuals = residuals_of(lambda x: np.log1p(peaks(x)), truth, 0.01)
    assert evaluations_to_fit(residuals, truth, bounds) < 3000


@pytest.mark.slow
@pytest.mark.parametrize("error", [1e-9, 1e-6])
def test_differences_widen_for_a_model_with_an_error_of_its_own(error):
    def decays(x):
        return x[0] * np.exp(-x[1] * T) + x[2] * np.exp(-x[3] * T)

    def check(seed):
        def rough(x):
            wobble = np.random.default_rng(zlib.crc32(x.tobytes(), seed)).standard_normal(len(T))
            return smooth(x) + error * decays(x) * wobble

        result = least_squares_mcs(rough, [(0, 100), (0.1, 10), (0, 100), (0, 0.1)], patience=300)
        assert_allclose(result.x, expected.x, rtol=1e-3)
        norms = np.linalg.norm(expected.jac, axis=0)
        assert (np.linalg.norm(result.jac - expected.jac, axis=0) < 0.01 * norms).all()

    truth = [3, 0.2, 1, 0.03]
    smooth = residuals_of(decays, truth, 0.01)
    expected = least_squares(smooth, truth, "3-point")
    assert_most(check, range(12), at_least=5)


@pytest.mark.slow
def test_a_narrow_peak_far_from_zero_has_an_accurate_jacobian():
    def residuals(x):
        return peaks([x[0], x[1] - 1e6, x[2]]) - data

    data = peaks([5, 50, 2]) + 0.05 * np.sin(T**2)
    result = least_squares_mcs(residuals, [(0, 10), (1e6, 1e6 + 100), (1, 10)], patience=300)
    expected = least_squares(lambda x: peaks(x) - data, [5, 50, 2], "3-point")
    assert_allclose(result.jac, expected.jac, atol=1e-4)


@pytest.mark.slow
def test_like_variables_are_tried_in_each_others_place():
    t = np.geomspace(0.01, 100, 30)

    def two_steps(k):
        return 1 / (1 + (t * k[0]) ** 2) + 1.1 / (1 + (t * k[1]) ** 2)

    def has_swapped(seed):
        rng = np.random.default_rng(seed)
        y = two_steps(10 ** rng.uniform([-1.5, 0.5], [-0.5, 1.5])) + rng.normal(0, 0.002, 30)
        fit = least_squares_mcs(lambda k: two_steps(k) - y, [(1e-4, 1e4)] * 2)
        return np.isclose(fit.history.x, fit.x[::-1], rtol=1e-5).all(axis=1).any()

    assert sum(map(has_swapped, range(12))) >= 9
