"""The search as a whole: the published method's figures, and what the default one ignores."""

import math
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import pytest
from scipy.optimize import minimize, rosen

from benchmarks.classic import NINE, PEAKS, PEAKS_MAXIMUM, peaks
from mcs_minimize import Status, minimize_mcs

BOX = PEAKS.bounds
PRESETS = ["auto", "nag"]


def calls_to_reach(minimum, result):
    hits = np.flatnonzero(result.history.fun <= minimum + 1e-4 * abs(minimum))
    assert hits.size, f"ended at {result.fun}, not at {minimum}"
    return hits[0] + 1


def test_published_method_visits_the_points_of_the_authors_program():
    trace = np.loadtxt(Path(__file__).parent / "data" / "peaks_trace.csv", delimiter=",")
    history = minimize_mcs(peaks, BOX, preset="nag", local_search=False).history
    assert len(trace) == 40
    np.testing.assert_allclose(history.x[:40], trace[:, :2], rtol=0, atol=1e-6)
    np.testing.assert_allclose(history.fun[:40], trace[:, 2], rtol=0, atol=1e-6)


def test_published_method_solves_peaks_at_the_published_cost():
    result = minimize_mcs(peaks, BOX, preset="nag")
    assert result.success
    assert result.fun == pytest.approx(-6.55113, abs=1e-5)
    assert result.x == pytest.approx([0.22828, -1.62553], abs=1e-5)
    assert result.nfev <= 265
    assert any(x == pytest.approx([-1.34740, 0.20452], abs=1e-4) for x in result.xl)


@pytest.mark.parametrize("preset", PRESETS)
def test_maximizing_reports_values_in_the_users_sign(preset):
    result = minimize_mcs(peaks, BOX, preset=preset, task="maximize")
    assert result.fun == pytest.approx(PEAKS_MAXIMUM, abs=1e-6)
    assert result.fun == peaks(result.x) == result.history.fun.max()
    assert list(result.funl) == sorted(map(peaks, result.xl), reverse=True)


@pytest.mark.parametrize("preset", PRESETS)
def test_maximizing_is_minimizing_the_negative(preset):
    up = minimize_mcs(peaks, BOX, preset=preset, task="maximize", maxfev=300)
    down = minimize_mcs(lambda x: -peaks(x), BOX, preset=preset, maxfev=300)
    np.testing.assert_array_equal(up.history.x, down.history.x)


@pytest.mark.slow
def test_published_method_solves_the_classic_nine_frugally():
    counts = []
    for fun, bounds, minimum, _ in NINE.values():

        def is_solved(intermediate_result, minimum=minimum):
            return intermediate_result.fun <= minimum + 1e-4 * abs(minimum)

        result = minimize_mcs(
            fun, bounds, preset="nag", static_limit=10**9, maxfev=12_000, callback=is_solved
        )
        counts.append(calls_to_reach(minimum, result))
    assert geometric_mean(counts) <= 85


@pytest.mark.slow
@pytest.mark.parametrize("name", NINE)
def test_default_call_solves_the_classic_nine(name):
    fun, bounds, minimum, _ = NINE[name]
    result = minimize_mcs(fun, bounds)
    assert result.success
    assert result.fun == pytest.approx(minimum, rel=1e-9)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("local_method", ["triple", "quasi-newton"])
def test_either_local_method_serves_either_preset(preset, local_method):
    result = minimize_mcs(peaks, BOX, preset=preset, local_method=local_method)
    assert result.fun == pytest.approx(PEAKS.minimum, abs=1e-8)
    assert 0 < result.nlfev < result.nfev


@pytest.mark.parametrize("preset", PRESETS)
def test_local_searches_can_be_switched_off(preset):
    result = minimize_mcs(peaks, BOX, preset=preset, local_search=False, maxfev=1000)
    assert result.nlfev == 0
    assert result.fun == pytest.approx(PEAKS.minimum, abs=0.1)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("batch_size", [1, 4])
def test_the_budget_only_ends_the_run(preset, batch_size):
    options = {"preset": preset, "batch_size": batch_size, "patience": math.inf}
    longest = minimize_mcs(peaks, BOX, maxfev=700, **options).history
    for maxfev in (1, 6, 33, 150, 401):
        history = minimize_mcs(peaks, BOX, maxfev=maxfev, **options).history
        np.testing.assert_array_equal(history.x, longest.x[:maxfev])


# Powers of two change no rounding, so the points must agree exactly.
@pytest.mark.parametrize("local_method", ["quasi-newton", "triple"])
@pytest.mark.parametrize("units", [(2.0**-30, 2.0**20), (2.0**40, 2.0**40)])
def test_the_units_of_x_do_not_change_the_points(units, local_method):
    units, box = np.array(units), np.array([(-2.5, 3), (-3, 2.25)])
    options = {"maxfev": 600, "local_method": local_method}
    plain = minimize_mcs(peaks, box, **options)
    scaled = minimize_mcs(lambda x: peaks(x / units), box * units[:, None], **options)
    np.testing.assert_array_equal(scaled.history.x / units, plain.history.x)


@pytest.mark.parametrize("factor", [2.0**-60, 2.0**60])
def test_the_scale_of_f_does_not_change_the_points(factor):
    plain = minimize_mcs(peaks, BOX)
    scaled = minimize_mcs(lambda x: factor * peaks(x), BOX)
    np.testing.assert_array_equal(scaled.history.x, plain.history.x)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["branin", "hartman3", "shekel5"])
@pytest.mark.parametrize(("offset", "shift"), [(1e4, 0), (-1e4, 0), (0, 1e3)])
def test_an_offset_of_f_or_x_changes_neither_answer_nor_cost(name, offset, shift):
    fun, bounds, minimum, _ = NINE[name]
    plain = minimize_mcs(fun, bounds)
    moved = minimize_mcs(lambda x: fun(x - shift) + offset, np.add(bounds, shift))
    assert moved.fun - offset == pytest.approx(minimum, abs=1e-8)
    assert moved.nfev <= 2 * plain.nfev


@pytest.mark.slow
@pytest.mark.parametrize("name", ["camel", "branin", "goldstein_price", "hartman3", "shekel7"])
@pytest.mark.parametrize("preset", PRESETS)
def test_xl_holds_distinct_converged_minima(name, preset):
    fun, bounds, _, _ = NINE[name]
    result = minimize_mcs(fun, bounds, preset=preset)
    widths = np.ptp(bounds, axis=1)
    np.testing.assert_array_equal(result.xl[0], result.x)
    assert list(result.funl) == sorted(map(fun, result.xl))
    for i, x in enumerate(result.xl):
        nearby = np.clip(
            x[:, None] + np.outer(widths, [-0.01, 0.01]), *np.hsplit(np.array(bounds), 2)
        )
        polished = minimize(fun, x, method="L-BFGS-B", bounds=nearby, jac="3-point", tol=1e-14)
        assert (np.abs(polished.x - x) < 1e-4 * widths).all()
        assert all((np.abs(other - x) > 1e-3 * widths).any() for other in result.xl[:i])


@pytest.mark.slow
def test_all_three_global_minima_of_branin_are_listed():
    fun, bounds, minimum, _ = NINE["branin"]
    result = minimize_mcs(fun, bounds)
    assert result.funl == pytest.approx([minimum] * 3, abs=1e-8)
    assert sorted(result.xl[:, 0]) == pytest.approx([-math.pi, math.pi, 3 * math.pi], abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("n", [50, 100])
def test_a_smooth_problem_in_many_variables_is_solved(n):
    centre = np.linspace(-1, 2, n)

    def chain(x):
        u = x - centre
        return np.sqrt(1 + u * u).sum() + 5 * (np.diff(u) ** 2).sum()

    result = minimize_mcs(chain, [(-4, 5)] * n)
    assert result.success
    assert result.x == pytest.approx(centre, abs=1e-4)
    assert result.nfev < 400 * n


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fun", "minimum"),
    [
        pytest.param(lambda x: np.abs(np.cumsum(x - 0.37)).sum(), 0, id="kinks"),
        pytest.param(lambda x: np.floor(4 * np.abs(x - 1.3)).sum(), 0, id="plateaus"),
        pytest.param(lambda x: (x[0] - 0.3) ** 2 + (x[2] - 1) ** 2, 0, id="idle variable"),
        pytest.param(lambda x: x[0] + (x[1] - x[2]) ** 2 + (x[2] - 1) ** 2, -2, id="on a face"),
        pytest.param(lambda x: -(x @ x), -27, id="in a corner"),
        pytest.param(lambda x: 7.0, 7, id="constant"),
        pytest.param(rosen, 0, id="curved valley"),
    ],
)
def test_default_call_solves_awkward_shapes(fun, minimum):
    result = minimize_mcs(fun, [(-2, 3)] * 3)
    assert result.status is Status.CONVERGED
    assert result.fun == pytest.approx(minimum, abs=1e-5)
