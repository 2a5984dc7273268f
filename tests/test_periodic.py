"""The option `periodic`: where the seam lies changes neither the answer nor its errors."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import pi
from scipy.optimize import LinearConstraint, NonlinearConstraint, approx_fprime, minimize

from mcs_minimize import (
    Choice,
    MCSSolver,
    least_squares_mcs,
    mcs,
    minimax_mcs,
    minimize_mcs,
    nag,
    report,
    uncertainty,
)
from mcs_minimize.problem.periods import Periods
from tests.family import assert_most

TURN = (0, 2 * pi)
T = np.linspace(0, 10, 40)
NOISE = np.random.default_rng(0).normal(0, 0.2, len(T))
MINIMUM = [2 * pi - 0.01, 0.01]


def bowl(x):
    """Its one minimum has one variable on each side of the seam."""
    assert np.all((x >= 0) & (x <= 2 * pi))
    return 2 - np.cos(x[0] + 0.01) - np.cos(x[1] - x[0] - 0.02)


def hourly(x):
    return 40 * (1 - np.cos(2 * pi * (x[0] - 23.6) / 24))


def fitted_wave(lower, data, times=T):
    def misfit(p):
        assert lower <= p["phase"] <= lower + 2 * pi
        return p["size"] * np.sin(p["rate"] * times + p["phase"]) - data

    bounds = {"size": (0, 5), "rate": (1.2, 1.4), "phase": (lower, lower + 2 * pi)}
    start = {"size": 1, "rate": 1.3, "phase": lower + (0.3 - lower) % (2 * pi)}
    return misfit, least_squares_mcs(misfit, bounds, periodic={"phase": True}, x0=start, maxfev=150)


@given(st.floats(-1e3, 1e3), st.floats(1e-3, 1e3), st.floats(-100, 100))
def test_a_wrapped_point_is_inside_and_whole_periods_away(lower, length, turns):
    periods = Periods(np.array([lower, 0]), np.array([lower + length, 1]), np.array([True, False]))
    x = np.array([lower + turns * length, 7.0])
    wrapped = periods.wrap(x)
    assert lower <= wrapped[0] < lower + length
    assert periods.wrap(wrapped).tolist() == [wrapped[0], 7.0]
    assert periods.offsets(wrapped, x) == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"x0": [2 * pi, 0]},
        {"x0": [0.2, 6]},
        {"preset": "nag"},
        {"local_method": "triple"},
        {"init_method": "linesearch"},
        {"batch_size": 4, "vectorized": True},
        {"jac": lambda x: np.sin(x[1] - x[0] - 0.02) * np.r_[-1, 1] + [np.sin(x[0] + 0.01), 0]},
        {"constraints": LinearConstraint([1, 1], -1, 13)},
        {"constraints": NonlinearConstraint(lambda x: np.cos(x[0]), -0.9, 2)},
    ],
    ids=lambda options: "-".join(options),
)
def test_the_search_crosses_the_seam(options):
    result = minimize_mcs(bowl, [TURN] * 2, periodic=True, maxfev=200, **options)
    assert result.xl == pytest.approx(np.array([MINIMUM]), abs=1e-4)
    assert len(np.unique(result.history.x, axis=0)) == result.nfev
    assert np.prod(result.boxes.upper - result.boxes.lower, axis=1).sum() <= 4 * pi**2 + 1e-9


def test_it_works_beside_fixed_and_logarithmic_variables():
    result = minimize_mcs(
        lambda x: bowl(x[2:]) + np.log(x[1] / 1e-4) ** 2,
        [(3, 3), (1e-9, 1), TURN, TURN],
        periodic=[True, False, True, True],
        log_scale=[None, True, None, None],
        maxfev=250,
    )
    assert result.x == pytest.approx([3, 1e-4, *MINIMUM], rel=1e-2)


def test_a_variable_at_the_seam_is_on_no_bound():
    result = minimize_mcs(lambda x: -np.cos(x[0]), [TURN], periodic=True, x0=[0], maxfev=40)
    assert (result.x.tolist(), result.active_mask.tolist(), len(result.xl)) == ([0], [0], 1)
    assert "its lower bound" not in result.message + str(report(pickle.loads(pickle.dumps(result))))


def test_the_other_entry_points_take_it():
    options = {"periodic": True, "maxfev": 150, "x0": [0.2, 6]}
    solver = MCSSolver([TURN] * 2, **options)
    while not solver.done:
        solver.tell(x := solver.ask(), bowl(x))
    worst = minimax_mcs(lambda x: [bowl(x), -1], [TURN] * 2, **options)
    method = minimize(bowl, options.pop("x0"), method=mcs, bounds=[TURN] * 2, options=options)
    for result in (solver.result, worst, method):
        assert result.xl == pytest.approx(np.array([MINIMUM]), abs=1e-4)


def test_a_nag_handle_takes_it():
    handle = nag.handle_init(2)
    nag.handle_set_simplebounds(handle, bl=[0, 0], bu=[2 * pi, 2 * pi])
    nag.handle_set_nlnobj(handle, idxfd=[1, 2])
    for line in ("Print Level = 0", "Periodic = [yes, yes]"):
        nag.handle_opt_set(handle, line)
    x, _, _ = nag.handle_solve_mcs(handle, lambda x, inform: (bowl(x), inform))
    assert x == pytest.approx(MINIMUM, abs=1e-4)


def test_a_study_takes_it_by_name():
    optuna = pytest.importorskip("optuna")
    from mcs_minimize.optuna import MCSSampler

    study = optuna.create_study(sampler=MCSSampler(seed=0, periodic={"hour": True, "absent": True}))
    study.enqueue_trial({"hour": 5})
    study.optimize(lambda trial: hourly([trial.suggest_int("hour", 0, 24)]), n_trials=24)
    assert sorted(trial.params["hour"] for trial in study.trials) == list(range(24))


@pytest.mark.parametrize("bounds", [(0, 24), (-0.5, 23.5)])
def test_each_hour_is_tried_once(bounds):
    result = minimize_mcs(hourly, [bounds], periodic=True, integrality=True)
    assert sorted(result.history.x.ravel()) == list(range(24))
    assert result.xl.tolist() == [[0]]
    assert uncertainty(hourly, result).intervals.tolist() == [[-1, 0]]


def test_an_hour_that_is_given_as_24_is_0():
    options = {"bounds": [(0, 24)], "periodic": True, "integrality": True}
    assert minimize_mcs(hourly, **options, x0=[24], maxfev=1).x.tolist() == [0]
    assert minimize_mcs(hourly, **options, warm_start=([[24]], [hourly([24])])).nfev == 23
    solver = MCSSolver(**options)
    solver.tell([24], 1.0)
    assert solver.result.x.tolist() == [0]


@pytest.mark.parametrize("use", ["checkpoint", "warm_start"])
def test_a_checkpoint_made_without_it_is_used(use, tmp_path):
    path, calls = tmp_path / "run", []
    first = minimize_mcs(bowl, [TURN] * 2, x0=[2 * pi] * 2, checkpoint=path, maxfev=60)
    result = minimize_mcs(
        lambda x: calls.append(x) or bowl(x), [TURN] * 2, periodic=True, maxfev=200, **{use: path}
    )
    assert result.x == pytest.approx(MINIMUM, abs=1e-4)
    assert not {x.tobytes() for x in calls} & {x.tobytes() for x in first.history.x}


def test_a_resumed_run_is_the_whole_run(tmp_path):
    options = {"periodic": True, "checkpoint": tmp_path / "run"}
    minimize_mcs(bowl, [TURN] * 2, maxfev=33, **options)
    whole = minimize_mcs(bowl, [TURN] * 2, maxfev=90, periodic=True).history.x
    assert np.array_equal(minimize_mcs(bowl, [TURN] * 2, maxfev=90, **options).history.x, whole)


@pytest.mark.parametrize(
    ("bounds", "options", "words"),
    [
        ({"a": (0, None)}, {}, r"periodic marks x\['a'\], which lacks a finite bound"),
        ([(-1e20, 1e20)], {}, "lacks a finite bound"),
        ([Choice(["x", "y"])], {}, "is a Choice"),
        ([(1, 9)], {"log_scale": True}, "has log_scale=True"),
        ([(0, 6.5)], {"integrality": True}, "period 6.5, which must be whole"),
        ([(0, 1)], {"integrality": True}, "period 1, which must be whole and above 1"),
        ([TURN] * 3, {"periodic": [True, False]}, "one for each of the 3 variables"),
        ({"a": TURN}, {"periodic": {"b": True}}, "periodic has the unknown name 'b'"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(bounds, options, words):
    with pytest.raises(ValueError, match=words):
        minimize_mcs(lambda x: pytest.fail("evaluated"), bounds, **{"periodic": True} | options)


@pytest.mark.parametrize("method", ["profile", "covariance"])
def test_the_seam_changes_neither_the_errors_nor_the_flags(method):
    def analysed(lower):
        misfit, fit = fitted_wave(lower, 2 * np.sin(1.3 * T - 0.04) + NOISE)
        errors = uncertainty(
            misfit, fit, method=method, derived={"twice": lambda p: 2 * p["phase"]}
        )
        assert not any(report(fit, errors).to_frame()["flags"])
        twice = errors.derived["twice"]
        ends = np.vstack([errors.intervals - fit.x[:, None], twice.interval - twice.value])
        return errors, np.append(ends, errors.std)

    (errors, at_the_seam), (_, in_the_middle) = analysed(0), analysed(-pi)
    assert at_the_seam == pytest.approx(in_the_middle, rel=0.02)
    assert errors.intervals[2, 0] < 0 or errors.intervals[2, 1] > 2 * pi


def test_an_open_phase_does_not_limit_the_interval_of_the_rate():
    """Far from the time zero, the phase winds through several periods as the rate changes."""
    data = 2 * np.sin(1.3 * (T + 1000) + 0.3) + NOISE
    errors = uncertainty(*fitted_wave(0, data, T + 1000))
    usual = uncertainty(*fitted_wave(0, data))
    assert errors.doubts == [[], [], ["not determined"]]
    assert errors.intervals[2] - errors.x[2] == pytest.approx([-pi, pi])
    assert np.ptp(errors.intervals[1]) == pytest.approx(np.ptp(usual.intervals[1]), rel=0.05)


@pytest.mark.parametrize("lower", [0, -pi, 2])
def test_a_rival_half_a_turn_away_widens_the_interval(lower):
    def nll(x):
        return 30 * (1 - np.cos(2 * x[0])) + 0.2 * (1 - np.cos(x[0]))

    result = minimize_mcs(nll, [(lower, lower + 2 * pi)], periodic=True, all_minima=True)
    errors = uncertainty(nll, result)
    assert len(result.xl) == 2
    assert errors.doubts == [["interval spans a rival minimum"]]
    assert np.ptp(errors.intervals) == pytest.approx(pi + 0.34, abs=0.01)
    assert "One other minimum" in str(report(result, errors))


def test_the_plot_of_a_profile_reaches_past_the_bound():
    from matplotlib import pyplot

    from mcs_minimize.plot import plot_profiles

    result = minimize_mcs(lambda x: -50 * np.cos(x[0] - 0.01), [TURN], periodic=True, maxfev=60)
    axes = plot_profiles(uncertainty(lambda x: -50 * np.cos(x[0] - 0.01), result))
    assert np.ravel(axes)[0].get_xlim()[0] < -0.25
    pyplot.close("all")


@pytest.mark.slow
def test_the_minima_of_torsions_are_true_and_the_same_for_any_seam():
    def check(seed):
        shifts = np.random.default_rng(seed).uniform(-0.2, 0.2, 3)

        def energy(degrees):
            x = np.radians(degrees) + shifts
            return np.sum(np.cos(3 * x) + 0.3 * np.cos(x)) + 0.2 * np.sum(np.cos(np.diff(x) + 0.4))

        one, other = (
            minimize_mcs(energy, [(lower, lower + 360)] * 3, periodic=True, all_minima=True)
            for lower in (-180, 0)
        )
        assert len(one.xl) == len(other.xl) == 27
        assert one.funl == pytest.approx(other.funl, abs=1e-6)
        assert max(np.abs(approx_fprime(x, energy, 1e-5)).max() for x in one.xl) < 1e-4

    assert_most(check, range(5), at_least=3)


@pytest.mark.slow
def test_a_noisy_minimum_at_the_seam_is_found():
    def check(seed):
        rng = np.random.default_rng(seed)
        result = minimize_mcs(
            lambda x: bowl(x) + rng.normal(0, 0.01), [TURN] * 2, periodic=True, noisy=True
        )
        assert bowl(result.x) < 0.002

    assert_most(check, range(6), at_least=4)


@pytest.mark.slow
def test_a_fit_with_no_bound_on_its_size_solves_for_that_across_the_seam():
    t = np.linspace(0, 10, 60)

    def check(phase):
        y = 3e7 * np.sin(1.3 * t + phase)
        fit = least_squares_mcs(
            lambda p: p[0] * np.sin(p[1] * t + p[2]) - y,
            [(0, None), (0, 3), (0, 2 * np.pi)],
            periodic=[False, False, True],
        )
        assert fit.x[:2] == pytest.approx([3e7, 1.3])
        assert np.cos(fit.x[2] - phase) == pytest.approx(1)

    assert_most(check, [-0.02, -0.01, 0.01, 0.02, 3], at_least=4)
