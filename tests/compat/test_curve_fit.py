"""`compat.curve_fit` beside SciPy's, and on NIST's certified regressions."""

import inspect
import math
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy.integrate import odeint

from benchmarks.problems import nist
from benchmarks.problems.base import Case
from mcs_minimize.compat import curve_fit
from tests.family import assert_most

T = np.linspace(0, 10, 40)
TRUTH = [2.0, 3.0]
QUICK = {"patience": 200}
VALLEY = [0, 2.7], [10, 3.2]  # bounds that hold no other minimum


def wave(t, amplitude, frequency):
    return amplitude * np.sin(frequency * t)


def slopes(t, amplitude, frequency):
    return np.c_[np.sin(frequency * t), amplitude * t * np.cos(frequency * t)]


Y = wave(T, *TRUTH) + 0.1 * np.sin(np.arange(len(T)) ** 2)
CORRELATED = 0.01 * 0.5 ** np.abs(np.subtract.outer(*[np.arange(len(T))] * 2))


def assert_same_fit(ours, theirs):
    assert_allclose(ours[0], theirs[0], rtol=1e-5)
    assert_allclose(ours[1], theirs[1], rtol=1e-3)


def test_the_signature_is_scipys():
    def outline(function):
        parameters = inspect.signature(function).parameters.values()
        return [(each.name, each.kind, each.default) for each in parameters]

    assert outline(curve_fit) == outline(scipy.optimize.curve_fit)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"sigma": 0.1, "absolute_sigma": True},
        {"sigma": 0.1 + T / 50},
        {"sigma": 0.1 + T / 50, "absolute_sigma": True, "jac": slopes},
        {"sigma": CORRELATED, "jac": slopes},
        {"sigma": CORRELATED, "absolute_sigma": True},
        {"loss": "soft_l1", "f_scale": 0.05, "method": "dogbox"},
    ],
    ids=",".join,
)
def test_a_bad_guess_gives_what_scipy_gives_from_a_good_one(keywords):
    keywords = keywords | {"bounds": (0, [10, 5])}
    theirs = scipy.optimize.curve_fit(wave, T, Y, TRUTH, **keywords)
    assert abs(scipy.optimize.curve_fit(wave, T, Y, [1, 1], **keywords)[0][1] - 3) > 1

    def is_the_same(seed):
        with warnings.catch_warnings(record=True, action="always") as caught:
            ours = curve_fit(wave, T, Y, [1, 1], **keywords, **QUICK, rng=seed)
        assert not caught  # a miss that is warned of is still a miss
        assert_same_fit(ours, theirs)

    assert_most(is_the_same, range(5), at_least=4)


def test_a_good_guess_gives_scipys_own_answer_and_not_its_mirror_image():
    ours, theirs = curve_fit(wave, T, Y, [-2, -3]), scipy.optimize.curve_fit(wave, T, Y, [-2, -3])
    assert_allclose(ours[0], theirs[0], rtol=1e-12)
    assert_allclose(ours[1], theirs[1], rtol=1e-9)


def test_with_no_bounds_and_no_guess_the_full_output_describes_the_better_fit():
    calls = []

    def model(t, amplitude, frequency):
        calls.append(1)
        return wave(t, amplitude, frequency)

    popt, _, info, message, code = curve_fit(model, T, Y, full_output=True)
    best = scipy.optimize.curve_fit(wave, T, Y, TRUTH)[0]
    assert_allclose(wave(T, *popt), wave(T, *best), atol=1e-5)
    assert (info["nfev"], code, type(message)) == (len(calls), 1, str)
    assert_allclose(info["fvec"], wave(T, *popt) - Y, rtol=1e-13)  # --nudge may scale them
    triangle, columns = np.triu(info["fjac"].T[:2]), slopes(T, *popt)[:, info["ipvt"]]
    assert_allclose(triangle.T @ triangle, columns.T @ columns, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [list, np.array, pd.Series])
def test_columns_of_integers_with_a_gap(kind):
    def growth(x, size, rate):
        return size * np.exp(rate * x)

    x, y = kind([0, 1, 2, 3, 4, 5]), kind([3, 4, 7, 9, 15, 22])
    assert_same_fit(curve_fit(growth, x, y, **QUICK), scipy.optimize.curve_fit(growth, x, y))
    theirs = scipy.optimize.curve_fit(growth, [0, 1, 3, 4, 5], [3, 4, 9, 15, 22])
    gapped = kind([3, 4, np.nan, 9, 15, 22])
    assert_same_fit(curve_fit(growth, x, gapped, nan_policy="omit", **QUICK), theirs)


def test_a_data_frame_reaches_the_model_as_it_is():
    table = pd.DataFrame({"t": T, "y": Y})
    popt, _ = curve_fit(lambda d, a, w: wave(d.t, a, w), table, table.y, bounds=VALLEY, **QUICK)
    assert_allclose(popt, TRUTH, rtol=0.02)


def test_bounds_tell_the_number_of_starred_parameters():
    popt, _ = curve_fit(lambda t, *p: wave(t, *p), T, Y, bounds=VALLEY, **QUICK)
    assert_allclose(popt, TRUTH, rtol=0.02)


def test_a_model_may_be_undefined_far_from_the_guess():
    def model(t, a, b):
        return math.log(a) + math.exp(b) * t

    y = model(T, 2, 0.5) + Y / 100
    assert_same_fit(curve_fit(model, T, y, [2, 1]), scipy.optimize.curve_fit(model, T, y, [2, 1]))
    with pytest.raises(ValueError, match=r"domain|positive input"):  # as Python's version has it
        curve_fit(model, T, y, [-2, 1])


@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (-10, 20)])
def test_the_start_need_not_have_a_value(bounds):
    t = T / 5
    popt, _ = curve_fit(lambda t, a: np.sqrt(a - t), t, np.sqrt(3 - t), [1], bounds=bounds)
    assert_allclose(popt, [3])


@pytest.mark.slow
def test_error_bars_of_a_model_that_integrates():
    def swing(t, rate, friction, rtol=1e-6):
        def rates(state, _):
            return [state[1], -rate * math.sin(state[0]) - friction * state[1]]

        return odeint(rates, [1, 0], t, rtol=rtol, atol=rtol)[:, 0]

    y = swing(T, 4, 0.2) + Y / 100
    exact = scipy.optimize.curve_fit(lambda t, *p: swing(t, *p, rtol=1e-12), T, y, [4, 0.2])
    popt, pcov = curve_fit(swing, T, y, [15, 0.1], bounds=(0, [20, 2]), **QUICK)
    assert_allclose(popt, exact[0], rtol=1e-3)
    assert_allclose(np.diag(pcov), np.diag(exact[1]), rtol=0.01)


def test_a_complex_model_is_told_what_to_return():
    with pytest.raises(TypeError, match=r"concatenate\(\[values.real"):
        curve_fit(lambda t, w: np.exp(1j * w * t), T, Y)


def test_maxfev_limits_both_stages_together():
    assert curve_fit(wave, T, Y, TRUTH, maxfev=100, full_output=True)[2]["nfev"] == 100
    with pytest.raises(RuntimeError, match="Optimal parameters not found"):
        curve_fit(wave, T, Y, [1, 1], maxfev=4)


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"bounds": [(0, 1), (0, 2), (0, 3)]}, r"\(lowers, uppers\)"),
        ({"bounds": (1, 1)}, "strictly less"),
        ({"sigma": T}, "zero"),
        ({"sigma": T[1:]}, "incorrect shape"),
        ({"sigma": -CORRELATED}, "positive definite"),
        ({"p0": [np.nan, 1]}, "must be finite"),
        ({"patiense": 5}, "patiense"),
        ({"loss": "huber"}, "loss needs"),
    ],
)
def test_bad_input_costs_no_evaluation(keywords, complaint):
    with pytest.raises((ValueError, TypeError), match=complaint):
        curve_fit(lambda t, a, b: pytest.fail("called"), T, Y, **keywords)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Bennett5", "Hahn1", "Kirby2", "MGH09", "MGH10", "Nelson"])
@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")  # which a miss may give
def test_certified_parameters_and_deviations_from_wide_bounds(name):
    data = nist.read_dataset(name)

    def is_certified(instance):
        box = nist.nist_problem("wide", Case(name, len(data.parameters), instance))
        bounds = box.lower, box.upper
        popt, pcov = curve_fit(nist.MODELS[name], data.x, data.y, bounds=bounds, patience=600)
        assert_allclose(popt, data.parameters, rtol=5e-5)
        assert_allclose(np.sqrt(np.diag(pcov)), data.deviations, rtol=5e-3)

    assert_most(is_certified, range(1, 6), at_least=4)


@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")  # if it was still falling
def test_a_search_that_is_cut_short_says_so():
    t = np.linspace(0, 20, 200)
    y = 1.5 * np.sin(3.7 * t)
    found = curve_fit(
        lambda t, a, w: a * np.sin(w * t), t, y, bounds=(0, 10), maxfev=50, full_output=True
    )
    assert "Raise maxfev" in found[3]


@pytest.mark.slow
def test_skipped_errors_cover_the_local_fit():
    def wave(t, amplitude, frequency):
        if frequency > 4:
            raise RuntimeError("the solver failed")
        return amplitude * np.sin(frequency * t)

    t = np.linspace(0, 20, 200)
    y = wave(t, 1.5, 3.7) + 0.01 * np.cos(t**2)
    with pytest.raises(RuntimeError, match="the solver failed"):
        curve_fit(wave, t, y, bounds=(0, 10))

    def is_found(seed):
        popt, _ = curve_fit(wave, t, y, bounds=(0, 10), on_error="skip", rng=seed)
        assert popt == pytest.approx([1.5, 3.7], rel=0.01)

    assert_most(is_found, range(20), at_least=16)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")  # which a miss may give
def test_the_error_bars_of_a_noisy_model_are_those_of_its_mean():
    def agree(seed):
        rng, t = np.random.default_rng(seed), np.linspace(0, 1, 50)
        y = 2 * t + 1 + rng.normal(0, 0.1, t.size)

        def simulated(t, slope, offset):
            return slope * t + offset + rng.normal(0, 0.02, t.size)

        _, pcov = curve_fit(simulated, t, y, bounds=(0, 5), noisy=True)
        assert pcov == pytest.approx(np.polyfit(t, y, 1, cov=True)[1], rel=0.25)

    assert_most(agree, range(5), at_least=4)
