"""An interval ignores repeats of the fit, names the bounds that move it, and sees through steps."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, OptimizeWarning, least_squares

from mcs_minimize import least_squares_mcs, minimize_mcs, report, uncertainty
from mcs_minimize.compat import curve_fit
from tests.family import assert_most
from tests.inference.problems import (
    FORMS,
    NOISE,
    T,
    assert_agree,
    bottom,
    errors_of,
    misfit,
    solved,
)

STEP = T[1] - T[0]


def wave(p):
    return p[0] * np.sin(p[1] * (T - T[0]) + p[2])


def pulse(p):
    return p[0] * np.exp(-(((T - p[1]) / p[2]) ** 2) / 2)


def dose(p):
    return p[0] * (np.exp(-p[1] * T) - np.exp(-p[2] * T))


# A model, its parameters, and maps to others that give the same curve.
SYMMETRIES = {
    "a sign": (pulse, [1, 2, 0.5], [lambda p: p * [1, 1, -1]]),
    "periods": (
        wave,
        [1, 3, 1],
        [lambda p, k=k: p + np.r_[0, 0, k * math.tau] for k in range(-15, 15)],
    ),
    "a sign and a phase": (wave, [1, 3, 1], [lambda p: p * [-1, 1, 1] + [0, 0, math.pi]]),
    "an alias": (wave, [1, 3, 1], [lambda p: p + np.array([0, math.tau / STEP, 0])]),
    "an exchange and a sign": (dose, [2, 0.5, 3], [lambda p: np.r_[-p[0], p[2], p[1]]]),
}


def having_met(residuals, bounds, best, others):
    """Return a fit at `best` whose search has also been at some other points."""
    others = [x for x in others if (x != best).any()]
    known = (others, [residuals(x) for x in others])
    return least_squares_mcs(residuals, bounds, x0=best, warm_start=known, maxfev=1)


@pytest.mark.slow
@pytest.mark.parametrize("is_idle", [False, True], ids=["", "with an open parameter"])
@pytest.mark.parametrize("name", SYMMETRIES)
def test_the_same_curve_widens_nothing(name, is_idle):
    model, truth, maps = SYMMETRIES[name]
    plain, bounds = misfit(model, truth, 0.03), [(-100, 100)] * 3
    alone = errors_of("fit", plain, bounds, truth)
    near = [alone.x + share * alone.std * [1, 0, -1] for share in (0.01, 0.1, 0.2)]
    others = [np.r_[each(x), [7] * is_idle] for each in maps for x in near]

    def residuals(p):
        return plain(p[:3])

    fit = having_met(residuals, bounds + [(0, 9)] * is_idle, np.r_[alone.x, [1] * is_idle], others)
    errors = uncertainty(residuals, fit, absolute_sigma=True)
    assert_agree(errors.intervals[:3], alone.intervals, 1e-3)
    assert errors.doubts[:3] == [[]] * 3
    before = errors_of("fit", residuals, fit.history.statement.bounds, fit.x)
    assert errors.nfev < before.nfev + 20 * len(maps)
    words = str(report(fit, errors))
    assert "rival minim" not in words
    assert "The same curve was also met at" in words


def test_a_repeat_whose_bottom_lies_beyond_a_bound_widens_nothing():
    residuals = misfit(wave, [1, 3, 1], 0.03)
    alone = errors_of("fit", residuals, [(0, 9)] * 3, [1, 3, 1])
    edge = alone.x + np.array([0, 0, math.tau - alone.std[2] / 2])
    fit = having_met(residuals, [(0, 9), (0, 9), (0, edge[2])], alone.x, [edge])
    assert_agree(uncertainty(residuals, fit, absolute_sigma=True).intervals, alone.intervals, 1e-3)


def test_the_mirror_image_of_a_rival_adds_nothing_to_the_rival():
    def residuals(p):
        return np.append(misfit(pulse, [1, 2, 0.5], 0.03)([abs(p[0]), *p[1:]]), p[0] < 0)

    alone = errors_of("fit", residuals, [(-9, 9)] * 3, [1, 2, 0.5])
    fit = having_met(residuals, [(-9, 9)] * 3, alone.x, [alone.x * [-1, 1, -1]])
    errors = uncertainty(residuals, fit, absolute_sigma=True)
    assert errors.doubts == [["interval spans a rival minimum"], [], []]
    assert_agree(errors.intervals[1:], alone.intervals[1:])


@pytest.mark.slow
def test_minima_that_only_tie_stay_rivals():
    def nll(x):
        return 50 * (x[0] ** 2 - 1) ** 2

    def either(x):  # a constant fits two clusters equally well at either
        return x[0] - np.repeat([-5.0, 5.0], 15) - 0.1 * np.r_[NOISE[:15], -NOISE[:15]]

    for fun, result in [
        (nll, minimize_mcs(nll, [(-3, 4)], maxfev=300)),
        (either, least_squares_mcs(either, [(-9, 8)], loss="cauchy", maxfev=300)),
    ]:
        assert "One rival minimum" in str(report(result))
        assert uncertainty(fun, result).doubts == [["interval spans a rival minimum"]]


@pytest.mark.slow
def test_the_roots_of_equations_are_not_one_fit():
    roots = least_squares_mcs(lambda x: x**2 - 1, [(-3, 4)], maxfev=300, patience=math.inf)
    assert "as good at x[0]=" in str(report(roots))


@pytest.mark.slow
def test_the_report_tells_a_repeat_from_a_flat_valley():
    budget = {"maxfev": 600, "patience": math.inf}
    mirrored = least_squares_mcs(misfit(lambda p: p[0] ** 2 * T, [1], 0.1), [(-3, 4)], **budget)
    assert len(mirrored.xl) == 2
    assert "rival minim" not in str(report(mirrored))
    assert "The same curve was also met at x[0]=" in str(report(mirrored))
    product = misfit(lambda p: p[0] * p[1] * T, [1, 1], 0.1)
    flat = least_squares_mcs(product, [(-3, 4)] * 2, **budget)
    assert report(flat).to_frame()["flags"].str.contains("differs in a rival").all()


@pytest.mark.slow
def test_a_pulse_without_bounds_has_a_narrow_width():
    def model(t, height, centre, width, floor):
        return floor + height * np.exp(-(((t - centre) / width) ** 2) / 2)

    t = np.linspace(0, 1, 60)
    for seed in range(6):
        y = model(t, 1, 0.4, 0.08, 2) + np.random.default_rng(seed).normal(0, 0.03, 60)
        popt, pcov, info, *_ = curve_fit(model, t, y, full_output=True)
        errors = uncertainty(lambda p, y=y: model(t, *p) - y, info["result"])
        ends = popt[:, None] + np.outer(2.003 * np.sqrt(pcov.diagonal()), [-1, 1])
        assert_agree(errors.intervals, ends, 0.03)
        assert "rival minim" not in str(report(info["result"])) + str(
            report(info["result"], errors)
        )


def correlated(correlation):
    return lambda p: np.array([p[0], (p[1] - correlation * p[0]) / math.sqrt(1 - correlation**2)])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("correlation", "bound", "doubts", "is_closed"),
    [
        (0.9, -0.3, ["lower end set by the range of b"], False),
        (0.9, -1.6, ["lower end set by the range of b"], True),
        (0.2, -0.1, ["lower end set by the range of b"], True),
        (0.9, -1.9, [], True),
        (0.0, -0.3, [], True),
        (0.0, 1.0, [], True),
    ],
)
def test_an_end_that_a_bound_has_moved_is_flagged(form, correlation, bound, doubts, is_closed):
    bounds, x0 = [(-9, 9), (bound, 9)], [0, max(bound, 0)]
    fun, result, known = solved(form, correlated(correlation), bounds, x0, names=["a", "b"])
    errors = uncertainty(fun, result, **known)
    assert errors.doubts[0] == doubts
    assert errors.closed[0].tolist() == [is_closed, True]
    assert (errors.intervals[0, 0] > -1.958) == bool(doubts)
    # The end is still worth quoting, and so is the error bar.
    assert errors.std[0] == pytest.approx(1, rel=0.01)
    assert report(result, errors).to_frame()["low"].iloc[0] == errors.intervals[0, 0]


def test_an_end_that_a_constraint_has_moved_is_flagged():
    given = {"constraints": LinearConstraint([0, 1], lb=-0.3)}
    fun, result, known = solved("fit", correlated(0.9), [(-9, 9)] * 2, [0, 0], **given)
    assert uncertainty(fun, result, **known, **given).doubts[0] == [
        "lower end moved by a constraint"
    ]


@pytest.mark.slow
@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "rounded",
    [
        lambda p: np.round(p[0] * T + p[1], 3),
        lambda p: np.round(p[0] * T + p[1], 4),
        lambda p: np.round(p[0] * T, 3) + p[1],
        lambda p: np.round(p[0], 4) * T + p[1],
        lambda p: (p[0] * T + p[1] + 1e3).astype(np.float32).astype(float) - 1e3,
    ],
    ids=["values", "finer values", "one term", "an input", "single precision"],
)
def test_steps_in_the_model_leave_the_errors(form, rounded):
    for seed in range(3):
        data = 2 * T + 1 + np.random.default_rng(seed).normal(0, 0.1, len(T))
        bounds = [(-10, 10)] * 2
        exact = errors_of(form, lambda p, y=data: (p[0] * T + p[1] - y) / 0.1, bounds, [2, 1])
        fun, result, known = solved(form, lambda p, y=data: (rounded(p) - y) / 0.1, bounds, exact.x)
        errors = uncertainty(fun, result, **known)
        assert_allclose(errors.std, exact.std, rtol=0.03 if form == "fit" else 0.2)
        assert_agree(errors.intervals, exact.intervals, 0.03)
        assert "nois" not in errors.message


@pytest.mark.parametrize("absolute_sigma", [False, True])
@pytest.mark.parametrize(
    ("loss", "noise", "psi"),
    [
        ("cauchy", 3, lambda r: r / (1 + r**2)),
        ("arctan", 1, lambda r: r / (1 + r**4)),
        ("soft_l1", 1, lambda r: r / np.sqrt(1 + r**2)),
    ],
)
def test_a_robust_loss_gets_hubers_variance(loss, noise, psi, absolute_sigma):
    data = np.random.default_rng(0).normal(0, noise, 2000)
    best = least_squares(lambda p: p - data, [0.0], loss=loss, ftol=1e-14).x
    fit = least_squares_mcs(lambda p: p - data, [(-9, 9)], x0=best, loss=loss, maxfev=1)
    errors = uncertainty(lambda p: p - data, fit, absolute_sigma=absolute_sigma)
    slopes = (psi(fit.fun + 1e-6) - psi(fit.fun - 1e-6)) / 2e-6
    expected = np.sqrt(np.mean(psi(fit.fun) ** 2) / len(data)) / slopes.mean()
    expected *= 1 + slopes.var() / slopes.mean() ** 2 / len(data)  # Huber's correction
    assert errors.std[0] == pytest.approx(expected, rel=0.002)
    assert np.ptp(errors.intervals) == pytest.approx(2 * 1.96 * expected, rel=0.05)


def test_a_loss_that_rejects_most_of_the_data_is_refused():
    fit = least_squares_mcs(lambda p: p - T, [(-9, 9)], x0=[-3], loss="cauchy", maxfev=1)
    with pytest.raises(ValueError, match="larger f_scale"):
        uncertainty(pytest.fail, fit)


def test_a_better_point_is_not_followed_by_the_claim_that_nothing_is_as_good():
    line, bounds = misfit(lambda p: p[0] * T + p[1], [3, 1], 0.1), [(-9, 9)] * 2
    fit = solved("fit", line, bounds, bottom(line, [3, 1], bounds) + 0.01)[1]
    fit.update(xl=np.array([fit.x, -fit.x]), funl=fit.cost + np.array([0, 99]))
    with pytest.warns(OptimizeWarning, match="A better point was met"):
        errors = uncertainty(line, fit)
    assert "No rival is nearly as good" in str(report(fit))
    assert "No rival" not in str(report(fit, errors))


@pytest.mark.slow
def test_a_minimum_that_a_bound_has_cut_off_is_not_said_to_have_the_best_curve():
    t = np.linspace(0, 6, 150)

    def ring(size, time, frequency, phase):
        return size * np.exp(-t / time) * np.cos(2 * np.pi * frequency * t + phase)

    def check(seed):
        y = ring(3.2, 1.8, 3.2768, 0.02) + np.random.default_rng(0).normal(0, 0.2, t.size)

        def misfit(p):
            return ring(*p) - y

        fit = least_squares_mcs(misfit, [(0, 10), (0.1, 10), (2, 5), (0, 2 * np.pi)], rng=seed)
        text = str(report(fit, uncertainty(misfit, fit)))
        assert "The same curve as at a point inside the intervals was also met" in text

    assert_most(check, range(6), at_least=4)
