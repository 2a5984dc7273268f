"""`noisy=True`, as a user meets it."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

from mcs_minimize import MCSSolver, Status, least_squares_mcs, minimize_mcs, read_checkpoint

BOX = [(-2, 2)] * 2


def bowl(x):
    return float(np.arange(1, len(x) + 1) @ (x - 0.3) ** 2)


def with_noise(fun, deviation, seed=0):
    rng = np.random.default_rng(seed)
    return lambda x: fun(x) + deviation * rng.standard_normal()


def fresh_noise(x):
    return bowl(x) + 0.1 * np.random.default_rng().standard_normal()


@pytest.mark.slow
def test_the_answer_is_close_and_its_value_is_unbiased_with_an_honest_error():
    results = [
        minimize_mcs(with_noise(bowl, 0.1, seed), BOX, noisy=True, maxfev=80 + seed)
        for seed in range(100)
    ]
    truths = np.array([bowl(result.x) for result in results])
    values, errors, noises = np.array([(r.fun, r.fun_std, r.noise) for r in results]).T
    assert np.median(truths) < 0.005
    assert abs((values - truths).mean()) < 0.02
    assert 0.88 <= (np.abs(values - truths) < 2 * errors).mean() < 1
    assert np.median(noises) == pytest.approx(0.1, rel=0.15)


@pytest.mark.slow
def test_the_default_call_stops_by_itself():
    result = minimize_mcs(with_noise(bowl, 0.1), BOX, noisy=True)
    assert result.status is Status.CONVERGED
    assert result.nfev < 2000
    assert bowl(result.x) < 0.01
    assert "standard error" in result.message


@pytest.mark.slow
def test_a_narrow_slanted_valley_is_followed_below_the_noise():
    def valley(x):
        return 1e4 * (x[0] + x[1] - 0.5) ** 2 + (x[0] - x[1] + 1) ** 2

    assert valley(minimize_mcs(with_noise(valley, 0.1), BOX, noisy=True, maxfev=400).x) < 0.03


def wild_on_the_left(fun, deviation, seed):
    rng = np.random.default_rng(seed)
    return lambda x: fun(x) + rng.normal(scale=deviation if x[0] < -0.5 else 0.01)


@pytest.mark.slow
def test_a_wild_region_seldom_wins_by_luck():
    results = [
        minimize_mcs(wild_on_the_left(bowl, 3, seed), BOX, noisy=True, maxfev=600)
        for seed in range(40)
    ]
    right = [result for result in results if bowl(result.x) < 0.03]
    assert len(right) >= 34  # 29 if the noisier point has no handicap
    assert np.median([result.noise for result in right]) == pytest.approx(0.01, rel=0.2)


@pytest.mark.slow
def test_a_wild_region_wins_where_it_is_better():
    def two_valleys(x):
        return min(bowl(x), 3 * ((x[0] + 1.2) ** 2 + (x[1] - 1) ** 2) - 1)

    results = [
        minimize_mcs(wild_on_the_left(two_valleys, 1, seed), BOX, noisy=True, maxfev=600)
        for seed in range(10)
    ]
    assert sum(two_valleys(result.x) < -0.1 for result in results) >= 8


@pytest.mark.slow
def test_without_noise_the_minimum_is_still_exact():
    result = minimize_mcs(rosen, BOX, noisy=True)
    assert result.fun < 1e-15
    assert (result.noise, result.fun_std) == (0, 0)


@pytest.mark.slow
def test_counts_are_noise_too():
    rng = np.random.default_rng(0)
    result = minimize_mcs(lambda x: rng.poisson(2 + 10 * bowl(x)), BOX, noisy=True, maxfev=500)
    assert 10 * bowl(result.x) < 0.5
    assert result.noise == pytest.approx(math.sqrt(2), rel=0.4)


def test_maximizing_keeps_the_sign():
    fun = with_noise(lambda x: 5 - bowl(x), 0.1)
    result = minimize_mcs(fun, BOX, noisy=True, task="maximize", maxfev=200)
    assert result.fun == pytest.approx(5, abs=3 * result.fun_std + 0.01)


@pytest.mark.slow
def test_a_lucky_value_does_not_meet_the_target():
    result = minimize_mcs(with_noise(bowl, 0.1), BOX, noisy=True, f_min=-0.2, maxfev=600)
    assert result.history.fun.min() < -0.2
    assert result.status is Status.MAX_EVALUATIONS
    assert minimize_mcs(with_noise(bowl, 0.1), BOX, noisy=True, f_min=0.1).success


def test_a_larger_budget_makes_the_same_run_longer():
    short, long = (
        minimize_mcs(with_noise(bowl, 0.1), BOX, noisy=True, maxfev=budget).history.x
        for budget in (90, 150)
    )
    assert np.array_equal(short, long[:90])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("constraint", "least"),
    [
        (NonlinearConstraint(lambda x: x @ x, 0, 1), -math.sqrt(2)),
        (NonlinearConstraint(lambda x: x @ x, 1, 1), -math.sqrt(2)),
        (LinearConstraint([[2, 1], [1, 2]], -3, np.inf, keep_feasible=True), -2),
    ],
)
def test_constraints(constraint, least):
    result = minimize_mcs(
        with_noise(sum, 0.05), BOX, noisy=True, constraints=constraint, maxfev=400
    )
    assert result.maxcv < 1e-7
    assert result.x.sum() < least + 0.05
    assert len(result.history.feasible) == result.nfev == 400


@pytest.mark.slow
def test_a_few_integer_points_are_told_apart_by_repeats():
    result = minimize_mcs(with_noise(bowl, 0.5), BOX, noisy=True, integrality=[True, True])
    assert result.x.tolist() == [0, 0]
    assert result.fun_std < 0.15


@pytest.mark.parametrize("bounds", [[(0, 3)], [(1, 1)]])
def test_an_exact_objective_on_a_few_points_ends_soon(bounds):
    result = minimize_mcs(bowl, bounds, noisy=True, integrality=[True], maxfev=1000)
    assert result.success
    assert result.nfev < 30


def test_with_every_variable_fixed_the_one_value_is_estimated():
    result = minimize_mcs(with_noise(sum, 1.0), [(1, 1), (2, 2)], noisy=True)
    assert result.success
    assert result.fun_std < 0.2
    assert result.fun == pytest.approx(3, abs=3 * result.fun_std)


@pytest.mark.slow
def test_integers_beside_real_variables():
    fun = with_noise(bowl, 0.1)
    result = minimize_mcs(fun, BOX, noisy=True, integrality=[True, False], maxfev=300)
    assert result.x == pytest.approx([0, 0.3], abs=0.1)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_workers(asynchronous):
    options = {"workers": 2, "asynchronous": asynchronous, "maxfev": 300}
    result = minimize_mcs(fresh_noise, BOX, noisy=True, **options)
    assert result.nfev == len(result.history) == 300
    assert bowl(result.x) < 0.2


@pytest.mark.parametrize("batch_size", [1, 4])
def test_a_resumed_run_is_the_unbroken_one(tmp_path, batch_size):
    options = {"noisy": True, "batch_size": batch_size}
    whole = minimize_mcs(with_noise(bowl, 0.1), BOX, maxfev=200, **options)
    fun, path = with_noise(bowl, 0.1), tmp_path / "run.mcs"
    for budget in (10, 83, 200):
        result = minimize_mcs(fun, BOX, maxfev=budget, checkpoint=path, **options)
    assert np.array_equal(result.history.fun, whole.history.fun)
    assert (result.fun, result.fun_std) == (whole.fun, whole.fun_std)
    assert len(read_checkpoint(path).fun) == 200


def test_a_warm_start_keeps_every_value():
    fun = with_noise(bowl, 0.1)
    first = minimize_mcs(fun, BOX, noisy=True, maxfev=100)
    second = minimize_mcs(fun, BOX, noisy=True, maxfev=50, warm_start=first)
    assert (len(second.history.earlier), second.nfev) == (100, 50)
    assert bowl(second.x) < 0.02


def test_failures_do_not_spoil_a_mean():
    rng = np.random.default_rng(0)

    def fun(x):
        if rng.random() < 0.15:
            raise OSError("the instrument did not answer")
        return bowl(x) + rng.normal(scale=0.1)

    result = minimize_mcs(fun, BOX, noisy=True, on_error="skip", maxfev=300)
    assert bowl(result.x) < 0.03
    assert abs(result.fun) < 0.2


def test_ask_and_tell_makes_the_same_run():
    solver, fun = MCSSolver(BOX, noisy=True, maxfev=120), with_noise(bowl, 0.1)
    while not solver.done:
        solver.tell(x := solver.ask(), fun(x))
    result = minimize_mcs(with_noise(bowl, 0.1), BOX, noisy=True, maxfev=120)
    assert np.array_equal(solver.result.history.x, result.history.x)


def test_every_value_that_is_told_counts():
    solver = MCSSolver([(0, 1)], noisy=True)
    solver.tell([[0.2]] * 4, [1.0, 2.0, 2.0, 5.0])
    assert solver.result.nfev == 4
    assert solver.result.noise == pytest.approx(np.std([1, 2, 2, 5], ddof=1))


@pytest.mark.slow
def test_a_fit_of_a_noisy_model():
    rng, times = np.random.default_rng(0), np.linspace(0, 4, 30)

    def residuals(p):
        return p[0] * np.exp(-p[1] * times) - 2 * np.exp(-0.7 * times)

    def simulated(p):
        return residuals(p) + rng.normal(scale=0.05, size=len(times))

    result = least_squares_mcs(simulated, [(0, 5), (0, 3)], noisy=True, maxfev=400)
    assert result.x == pytest.approx([2, 0.7], rel=0.04)
    expected = (residuals(result.x) @ residuals(result.x) + len(times) * 0.05**2) / 2
    assert result.cost == pytest.approx(expected, abs=3 * result.fun_std)
    assert result.fun.shape == times.shape
    decay = np.exp(-0.7 * times)
    jacobian = np.column_stack([decay, -2 * times * decay])
    assert result.jac.T @ result.jac == pytest.approx(jacobian.T @ jacobian, rel=0.2)


@pytest.mark.slow
def test_a_rare_failure_is_not_taken_for_no_noise():
    def chance(x):
        return 0.1 + 0.8 * min(1, 4 * (x[0] - 0.3) ** 2)

    def trial(x, rng):
        return float(rng.random() < chance(x))

    for seed in range(10):
        result = minimize_mcs(trial, [(0, 1)], args=(np.random.default_rng(seed),), noisy=True)
        assert result.fun_std > 0.02


@pytest.mark.slow
def test_a_resume_on_another_path_keeps_the_answer(tmp_path):
    gaps, calls = [], []
    for seed in range(7):
        fun, options = with_noise(bowl, 0.1, seed), {"checkpoint": tmp_path / f"{seed}.mcs"}
        first = minimize_mcs(fun, BOX, noisy=True, **options)
        again = minimize_mcs(fun, BOX, noisy=True, maxfev=first.nfev, batch_size=3, **options)
        gaps.append(bowl(again.x))
        calls.append(minimize_mcs(fun, BOX, noisy=True, batch_size=3, **options).nfev / first.nfev)
    assert np.median(gaps) < 0.005
    assert np.median(calls) < 1.5


def test_a_checkpoint_of_noisy_values_is_refused_without_the_option(tmp_path):
    minimize_mcs(fresh_noise, BOX, noisy=True, maxfev=20, checkpoint=tmp_path / "run.mcs")
    with pytest.raises(ValueError, match="resume with noisy=True"):
        minimize_mcs(fresh_noise, BOX, checkpoint=tmp_path / "run.mcs")
