"""``NonlinearConstraint(None, lb, ub)``: the objective returns the constraints' values too."""

import math
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

from mcs_minimize import MCSSolver, compat, least_squares_mcs, mcs, minimize_mcs, read_checkpoint

BOX = [(-2, 2)] * 2


def mass(x):
    return (x[0] - 1) ** 2 + (x[1] - 1) ** 2


def slope(x):
    return 2 * (x - 1)


def stress(x):
    return x[0] ** 2 + x[1] ** 2


def sway(x):
    return np.array([x[0] - x[1], x[0] + 3])


def simulate(x):
    return mass(x), stress(x), sway(x)


def limits(first=None, second=None, most=1, **more):
    return [
        NonlinearConstraint(first, -np.inf, most, **more),
        NonlinearConstraint(second, -0.5, np.inf),
    ]


def least(most=1):
    return (math.sqrt(2) - math.sqrt(most)) ** 2


def assert_same_run(one, other):
    for field in ("x", "fun", "feasible", "constraints"):
        np.testing.assert_equal(getattr(one.history, field), getattr(other.history, field))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"preset": "nag"},
        {"workers": 2},
        {"workers": map, "batch_size": 3},
        {"vectorized": True, "batch_size": 4},
        {"asynchronous": True, "batch_size": 3},
        {"noisy": True},
    ],
    ids=str,
)
def test_the_run_is_that_of_separate_functions(settings):
    apart = minimize_mcs(mass, BOX, constraints=limits(stress, sway), maxfev=60, **settings)
    together = minimize_mcs(simulate, BOX, constraints=limits(), maxfev=60, **settings)
    assert_same_run(together, apart)


def test_other_constraints_may_stand_between_and_still_screen_the_objective():
    def guarded(x):
        assert x[1] <= 0.9
        return simulate(x)

    first, second = limits()
    guard = NonlinearConstraint(lambda x: x[1], -np.inf, 0.9, keep_feasible=True)
    rules = [first, LinearConstraint([[1, 1]], -9, 9), guard, second]
    with ProcessPoolExecutor(1) as executor:  # whose worker forgets the lengths after each call
        runs = [
            minimize_mcs(guarded, BOX, constraints=rules, x0=[0, 1.5], maxfev=100, workers=workers)
            for workers in (1, executor)
        ]
    assert_same_run(*runs)
    assert runs[0].fun == pytest.approx(least(), abs=1e-3)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("jac", [True, slope])
def test_a_gradient_comes_second(jac, vectorized):
    def fun(x):
        return (mass(x), slope(x), stress(x), sway(x)) if jac is True else simulate(x)

    result = minimize_mcs(
        fun, BOX, constraints=limits(), jac=jac, vectorized=vectorized, maxfev=150
    )
    assert result.fun == pytest.approx(least(), abs=1e-5)
    assert result.njev


def test_a_constraints_own_jac_is_used():
    calls = []
    rule = NonlinearConstraint(None, 0, 1, jac=lambda x: calls.append(x) or 2 * x)
    result = minimize_mcs(lambda x: simulate(x)[:2], BOX, constraints=rule, jac=slope, maxfev=100)
    assert result.fun == pytest.approx(least(), abs=1e-5)
    assert calls


def polish_by_slsqp(func, x, **problem):
    return minimize(func, x, method="SLSQP", **problem)


ENTRY_POINTS = {
    "dict": lambda: minimize_mcs(
        lambda x: np.array([mass(x), 1 - stress(x)]),
        BOX,
        constraints={"type": "ineq", "fun": None},
        maxfev=150,
    ),
    "fit": lambda: least_squares_mcs(
        lambda x: (x - 1, stress(x), sway(x)), BOX, constraints=limits(), maxfev=150
    ),
    "fit with jac": lambda: least_squares_mcs(
        lambda x: (x - 1, np.eye(2), stress(x), sway(x)),
        BOX,
        constraints=limits(),
        jac=True,
        maxfev=150,
    ),
    "vectorized fit": lambda: least_squares_mcs(
        lambda x: (x - 1, stress(x), sway(x)),
        BOX,
        constraints=limits(),
        vectorized=True,
        maxfev=150,
    ),
    "minimize": lambda: minimize(
        simulate, [0, 0], method=mcs, bounds=BOX, constraints=limits(), options={"maxfev": 150}
    ),
    "minimize with jac": lambda: minimize(
        lambda x: (mass(x), slope(x), stress(x), sway(x)),
        [0, 0],
        method=mcs,
        jac=True,
        bounds=BOX,
        constraints=limits(),
        options={"maxfev": 150},
    ),
    "differential_evolution": lambda: compat.differential_evolution(
        simulate, BOX, constraints=limits(), maxiter=4, workers=map
    ),
    "own polish": lambda: compat.differential_evolution(
        simulate, BOX, constraints=limits(most=1 - 1e-5), maxiter=4, polish=polish_by_slsqp
    ),
    "shgo": lambda: compat.shgo(simulate, BOX, constraints=limits(), options={"maxfev": 150}),
    "dual_annealing": lambda: compat.dual_annealing(
        simulate, BOX, maxfun=150, minimizer_kwargs={"constraints": limits()}
    ),
}


@pytest.mark.parametrize("name", ENTRY_POINTS)
def test_every_entry_point_takes_it(name):
    result = ENTRY_POINTS[name]()
    assert stress(result.x) <= 1 + 1e-8
    assert mass(result.x) == pytest.approx(least(), abs=1e-3)


def test_failures_and_bare_nan_are_stored_and_resumed(tmp_path):
    def fragile(x):
        return math.nan if not x.any() else 1 / 0 if x[0] < -1 else simulate(x)

    settings = {"constraints": limits(), "on_error": "skip", "x0": [0, 0], "maxfev": 60}
    whole, path = minimize_mcs(fragile, BOX, **settings), tmp_path / "run.mcs"
    minimize_mcs(fragile, BOX, checkpoint=path, **settings | {"maxfev": 25})
    assert_same_run(minimize_mcs(fragile, BOX, checkpoint=path, **settings), whole)
    assert len(read_checkpoint(path).x) == 60
    assert whole.failures
    assert not whole.history.feasible[np.isnan(whole.history.fun)].any()


@pytest.mark.parametrize("second", [None, sway, lambda x: sway(x) - 0.3])
def test_a_warm_start_under_new_limits_costs_no_call(second, tmp_path):
    calls, path = [], tmp_path / "run.mcs"
    first = minimize_mcs(simulate, BOX, constraints=limits(), maxfev=60, checkpoint=path)

    def fun(x):
        calls.append(x.tolist())
        return simulate(x)[: 2 if second else 3]

    rules = limits(None, second, most=0.5)
    for source in (first, path):
        result = minimize_mcs(fun, BOX, constraints=rules, warm_start=source, maxfev=1)
        earlier = result.history.earlier
        np.testing.assert_array_equal(earlier.constraints[0].ravel(), stress(earlier.x.T))
        np.testing.assert_array_equal(earlier.constraints[1], (second or sway)(earlier.x.T).T)
        assert stress(result.x) <= 0.5 + 1e-8
    assert len(calls) == 2
    assert calls[0] not in first.history.x.tolist()


def test_a_warm_start_without_the_values_is_refused():
    with pytest.raises(TypeError, match="warm_start does not hold its values"):
        minimize_mcs(pytest.fail, BOX, constraints=limits(), warm_start=([[0, 0]], [2]))


@pytest.mark.parametrize(
    ("fun", "settings", "message"),
    [
        (mass, {}, r"must return \(value, constraints\[0\], constraints\[1\]\)"),
        (lambda x: simulate(x)[:2], {}, "constraints that have fun=None"),
        (lambda x: (*simulate(x), 0), {}, "constraints that have fun=None"),
        (simulate, {"jac": True}, r"must return \(value, gradient, constraints\[0\]"),
        (lambda x: (1.0, True, 0), {}, r"fun, for constraints\[0\], returned True"),
        (lambda x: (1.0, 0, [0] * (1 + x.any())), {"on_error": "skip"}, "the same number"),
        (lambda x: (x[0], x[0], np.ones((3, 7))), {"vectorized": True}, "one column for each"),
    ],
)
def test_a_wrong_number_or_shape_of_values_is_explained(fun, settings, message):
    with pytest.raises(ValueError, match=message):
        minimize_mcs(fun, BOX, constraints=limits(), **settings)


@pytest.mark.parametrize("wrong", [1e10, (1.0, 0), (1.0, 0, [0, 0, 0])], ids=str)
def test_what_is_plainly_wrong_at_some_points_is_skipped_with_the_reason(wrong):
    rules = [NonlinearConstraint(None, -np.inf, 1), NonlinearConstraint(None, [-0.5] * 2, np.inf)]
    result = minimize_mcs(
        lambda x: wrong if x[0] < -1 else simulate(x),
        BOX,
        constraints=rules,
        on_error="skip",
        maxfev=100,
    )
    assert len(result.failures) == (result.history.x[:, 0] < -1).sum() > 0
    assert all("must return" in each.reason for each in result.failures)
    assert result.fun == pytest.approx(least(), abs=1e-3)


def test_keep_feasible_is_refused_with_the_reason():
    rules, reason = limits(keep_feasible=True), "known only once the objective has been called"
    for solve in (minimize_mcs, least_squares_mcs, compat.differential_evolution, compat.shgo):
        with pytest.raises(ValueError, match=reason):
            solve(pytest.fail, BOX, constraints=rules)
    with pytest.warns(UserWarning, match=reason):
        MCSSolver(BOX, constraints=rules)


def test_ask_screens_by_the_constraints_that_have_a_function():
    solver = MCSSolver(BOX, constraints=limits(stress, keep_feasible=True), maxfev=20)
    while not solver.done:
        x = solver.ask()
        assert stress(x) <= 1
        solver.tell(x, mass(x), constraints=[stress(x), sway(x)])
