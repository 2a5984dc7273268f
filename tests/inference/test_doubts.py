"""What the data leave open is said, and never given as a number."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import OptimizeWarning

from mcs_minimize import least_squares_mcs, report, uncertainty
from tests.family import assert_most
from tests.inference.problems import (
    BOUNDS,
    DECAYS,
    FORMS,
    TRUTH,
    T,
    assert_agree,
    bottom,
    decays,
    errors_of,
    misfit,
    solved,
)

LINE = misfit(lambda p: p[0] * T + p[1], [3, 1], 0.1)
in_each_form = pytest.mark.parametrize("form", FORMS)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limits", "a"),
    [((0.1, 10), 2), ((0, 100), 100), ((1e-6, 1e6), 0.05), ((-np.inf, np.inf), -2)],
    ids=["narrow", "on a bound", "decades", "no bounds"],
)
@in_each_form
def test_neither_factor_of_a_product_is_determined(form, limits, a):
    line = errors_of(form, LINE, [(-10, 10)] * 2, [3, 1])
    x0, bounds = [a, line.x[0] / a, line.x[1]], [limits, limits, (-5, 5)]
    fun, result, known = solved(form, lambda p: LINE([p[0] * p[1], p[2]]), bounds, x0)
    errors = uncertainty(fun, result, **known)
    assert errors.closed.tolist() == [[False, False], [False, False], [True, True]]
    if limits[1] < np.inf:  # otherwise a profile may end at the pole, and say that
        assert errors.doubts == [["not determined"], ["not determined"], []]
    assert_agree(errors.intervals[[2]], line.intervals[[1]])
    for found in (errors, uncertainty(fun, result, method="covariance", **known)):
        assert_allclose(found.std, [np.inf, np.inf, line.std[1]], rtol=0.01)


@in_each_form
def test_a_rate_seen_too_briefly_is_bounded_on_one_side(form):
    residuals = misfit(lambda p: p[0] * (1 - np.exp(-T / p[1])), [100, 200], 0.05)
    errors = errors_of(form, residuals, [(0, 1e4), (0.1, 1e5)], [100, 200])
    # The time cannot reach its own bound, but only because the amplitude reaches its.
    assert errors.closed.tolist() == [[True, False], [True, False]]
    assert errors.doubts[1] == ["not determined above, but for the range of x[0]"]
    assert errors.std.tolist() == [np.inf, np.inf]
    shortest = errors.intervals[1, 0]
    refit = bottom(lambda a: residuals([a[0], shortest]), [20], [(0, 1e4)])
    rise = np.square(residuals([refit[0], shortest])).sum() - np.square(residuals(errors.x)).sum()
    assert rise == pytest.approx(errors.threshold, rel=0.01)


@pytest.mark.slow
@in_each_form
def test_a_loosely_bounded_neighbour_does_not_narrow_an_interval(form):
    # The Hessian at the result says little of these refits, which end far out on a plateau.
    def stretched(p):
        return p[0] * np.exp(-((T / p[1]) ** p[2])) + p[3]

    truth, bounds = [5, 2, 0.8, 1], [(1e-2, 1e3), (1e-3, 1e3), (0.1, 3), (0, 10)]
    data = stretched(truth) + np.random.default_rng(1).normal(0, 0.1, len(T))

    def residuals(p):
        return (stretched(p) - data) / 0.1

    errors = errors_of(form, residuals, bounds, truth)
    for i, side in zip(*np.nonzero(errors.closed), strict=True):

        def held(others, i=i, end=errors.intervals[i, side]):
            return residuals(np.insert(others, i, end))

        refit = bottom(held, np.delete(errors.x, i), np.delete(bounds, i, axis=0))
        rise = np.square(held(refit)).sum() - np.square(residuals(errors.x)).sum()
        assert rise == pytest.approx(errors.threshold, rel=0.03)  # under 1% of the width
    assert errors.closed.sum() >= 6


@in_each_form
def test_a_parameter_on_its_bound_gets_a_limit(form):
    residuals = misfit(lambda p: p[0] * T + p[1], [2, -0.2], 0.1)
    slope = bottom(lambda p: residuals([p[0], 0]), [2], [(0, 10)])[0]
    fun, result, known = solved(form, residuals, [(0, 10)] * 2, [slope, 0])
    errors = uncertainty(fun, result, **known)
    assert errors.closed.tolist() == [[True, True], [False, True]]
    assert errors.intervals[1, 0] == 0 < errors.intervals[1, 1] < 0.05
    assert_allclose(errors.std, [0.1 / np.linalg.norm(T), np.inf], rtol=1e-3)


@pytest.mark.slow
@in_each_form
def test_two_components_for_the_data_of_one_are_not_determined(form):
    residuals, bounds = misfit(decays, [2, 1, 1, 1], 0.02), [(0, 10), (0.01, 100)] * 2
    single = bottom(lambda p: residuals([*p, 0, 1]), [3, 1], bounds[:2])
    # With the second one gone, the first looks well determined from here.
    fun, result, known = solved(form, residuals, bounds, [*single, 0, 100])
    errors = uncertainty(fun, result, **known)
    assert not errors.closed.all(axis=1).any()
    assert (errors.std == np.inf).all()


@in_each_form
def test_a_parameter_with_no_effect_is_not_determined(form):
    errors = errors_of(form, lambda p: LINE(p[:2]), [(0, 10)] * 3, [3, 1, 5])
    assert errors.doubts == [[], [], ["not determined"]]
    assert errors.intervals[2].tolist() == [0, 10]


@in_each_form
def test_an_end_at_which_the_model_fails_is_not_closed(form):
    line = errors_of(form, LINE, [(-10, 10)] * 2, [3, 1])
    edge = line.x[0] + line.std[0]
    fun, result, known = solved(
        form, lambda p: LINE(p) * (1 if p[0] < edge else np.nan), [(-10, 10)] * 2, line.x
    )
    errors = uncertainty(fun, result, **known)
    assert errors.doubts[0] == ["no value found beyond the upper end"]
    assert_agree(errors.intervals[[0]], np.array([[line.intervals[0, 0], edge]]))


def with_rival(form, residuals, bounds, best, other):
    """Solve from `best`, having met a point near `other` too."""
    values = [residuals(other) if form == "fit" else np.square(residuals(other)).sum() / 2]
    return solved(form, residuals, bounds, best, warm_start=([other], values))


@pytest.mark.parametrize(("handicap", "is_within"), [(1.0, True), (2.5, False)])
@in_each_form
def test_a_rival_widens_the_interval_only_if_it_is_within_the_threshold(form, handicap, is_within):
    def residuals(p):
        return np.append(LINE([p[0] ** 2, p[1]]), handicap * (p[0] < 0))

    bounds = [(-5, 5)] * 2
    alone = errors_of(form, residuals, bounds, [1.7, 1])
    fun, result, known = with_rival(form, residuals, bounds, alone.x, alone.x * [-1, 1.001])
    errors, expected = uncertainty(fun, result, **known), alone.intervals.copy()
    if is_within:
        share = np.sqrt(1 - handicap**2 / errors.threshold)
        expected[0, 0] = -alone.x[0] - share * np.ptp(alone.intervals[0]) / 2
    assert_allclose(errors.intervals, expected, atol=2e-4)
    assert errors.doubts == [["interval spans a rival minimum"] * is_within, []]
    assert ("worse by 0.5 at x[0]=-1.73" in str(report(result, errors))) == is_within


@in_each_form
def test_like_terms_exchanged_are_no_rival(form):
    bounds = [(0, 100), (0.01, 100)] * 2
    alone = errors_of(form, DECAYS, BOUNDS, TRUTH)
    fun, result, known = with_rival(form, DECAYS, bounds, alone.x, 1.0005 * np.roll(alone.x, 2))
    assert_agree(uncertainty(fun, result, **known).intervals, alone.intervals)


@in_each_form
def test_a_better_point_is_reported(form):
    near = bottom(DECAYS, TRUTH, BOUNDS) * [1.005, 1, 1, 1]
    fun, result, known = solved(form, DECAYS, BOUNDS, near)
    with pytest.warns(OptimizeWarning, match="A better point was met"):
        errors = uncertainty(fun, result, **known)
    assert np.square(DECAYS(errors.better)).sum() < np.square(DECAYS(near)).sum() - 0.5
    assert "x0=errors.better" in str(report(result, errors))
    assert errors_of(form, DECAYS, BOUNDS, TRUTH).better is None


@in_each_form
def test_an_error_bar_that_reaches_a_bound_is_not_closed(form):
    residuals = misfit(lambda p: p[0] * np.exp(-T / p[1]), [10, 1000], 0.1)
    errors = errors_of(form, residuals, [(0, 100), (0.1, 1e6)], [10, 1000], method="covariance")
    assert errors.doubts == [[], ["error reaches a bound, so only a profile can tell"]]


def test_data_with_no_noise_far_from_the_origin_determine_their_peak():
    def peak(p):
        return p[0] * np.exp(-((T + origin - p[1]) ** 2))

    origin = 1.7e9
    truth, bounds = [3, origin + 2], [(0, 100), (origin, origin + 5)]
    result = least_squares_mcs(lambda p: peak(p) - peak(truth), bounds, x0=truth, maxfev=60)
    errors = uncertainty(lambda p: peak(p) - peak(truth), result)
    assert errors.closed.all()
    assert_allclose(errors.intervals.T, [truth, truth], rtol=0, atol=0.01)


@pytest.mark.slow
def test_data_with_no_noise_still_show_what_is_determined():
    def errors_for(slope):
        def residuals(p):
            return p[0] * p[1] * T + p[2] - (slope * T + 1)

        return uncertainty(residuals, least_squares_mcs(residuals, [(0.1, 10)] * 3, maxfev=300))

    def closes_the_offset(errors):
        assert errors.closed[2].all()
        assert_allclose(errors.intervals[2], 1, atol=1e-6)

    family = [errors_for(slope) for slope in np.linspace(2, 5, 16)]
    for errors in family:
        assert not errors.closed[:2].all(axis=1).any()
        assert "meets the data exactly" in errors.message
    # A refit along the flat valley may fail, and the interval is then reported as open.
    assert_most(closes_the_offset, family, at_least=12)
