import re
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeResult,
    minimize,
    rosen,
)
from scipy.sparse import csr_matrix

from mcs_minimize import Status
from mcs_minimize.compat import differential_evolution
from tests.family import assert_most

BOUNDS = [(-2, 3)] * 2
SIZE = 30  # of SciPy's population for two variables


def bowl(x):
    return (x[0] - 0.3) ** 2 + (x[1] - 0.7) ** 2


@pytest.mark.parametrize("maxiter", [0, 1, 3])
def test_the_budget_is_scipys(maxiter):
    result = differential_evolution(rosen, [*BOUNDS, (1, 1)], (), "best1bin", maxiter)
    assert (result.nfev, result.nit, result.success) == ((maxiter + 1) * SIZE, maxiter, False)
    assert "maxiter" in result.message


@pytest.mark.parametrize(
    ("keywords", "size"), [({"popsize": 4}, 8), ({"popsize": 1}, 5), ({"init": "sobol"}, 32)]
)
def test_the_population_sizes_the_budget(keywords, size):
    result = differential_evolution(rosen, BOUNDS, maxiter=1, **keywords)
    assert (result.nfev, len(result.population)) == (2 * size, size)


def test_a_settled_value_is_a_success_when_the_budget_ends():
    result = differential_evolution(bowl, BOUNDS, maxiter=10)
    assert (result.success, result.status) == (True, Status.CONVERGED)


def test_a_value_that_still_falls_is_not():
    values = iter(range(1000, 0, -1))
    result = differential_evolution(lambda x: next(values), BOUNDS, maxiter=10)
    assert (result.success, result.status) == (False, Status.MAX_EVALUATIONS)


def test_the_population_is_the_best_of_the_history():
    result = differential_evolution(rosen, BOUNDS)
    assert_array_equal(result.population[0], result.x)
    assert_array_equal(result.population_energies, np.sort(result.history.fun)[:SIZE])
    assert_array_equal(result.population_energies, [rosen(x) for x in result.population])


def test_a_small_space_repeats_its_points_and_still_calls_back():
    seen = []
    result = differential_evolution(
        lambda x: -x[0], [(0, 2)], integrality=True, callback=seen.append
    )
    assert_array_equal(result.population_energies, np.repeat([-2, -1, 0], 5))
    assert (result.success, result.nfev, result.nit, len(seen)) == (True, 3, 1, 1)


def test_the_callback_runs_once_per_generation():
    seen = []

    def watch(intermediate_result):
        r = intermediate_result
        seen.append((r.nit, r.nfev, r.population_energies[0] == r.fun, 0 <= r.convergence <= 1))

    differential_evolution(rosen, BOUNDS, maxiter=3, callback=watch)
    assert seen == [(nit, (nit + 1) * SIZE, True, True) for nit in (1, 2, 3)]


@pytest.mark.parametrize(
    "callback",
    [
        lambda x, convergence: convergence >= 0,
        lambda x, anything=None: anything is not None,
        lambda x: 1,
        lambda *, intermediate_result: True,
    ],
)
def test_each_form_of_callback_can_stop(callback):
    result = differential_evolution(rosen, BOUNDS, callback=callback)
    assert (result.success, result.nit, result.nfev) == (False, 1, 2 * SIZE)


def test_constraints_report_their_violations_without_another_call():
    calls = []
    disc = NonlinearConstraint(lambda x: calls.append(tuple(x)) or x @ x, 0, 0.25)
    result = differential_evolution(bowl, BOUNDS, constraints=[disc, Bounds(0, 1)])
    assert result.success
    assert result.fun == pytest.approx((np.hypot(0.3, 0.7) - 0.5) ** 2, abs=1e-7)
    assert len(calls) == len(set(calls)) >= result.nfev
    assert [part.shape for part in result.constr] == [(1,), (2,)]
    assert result.constr_violation == result.maxcv == np.concatenate(result.constr).max() <= 1e-8
    assert result.population_energies.min() == result.fun


@pytest.mark.slow
@pytest.mark.parametrize("keep", [False, True])
def test_an_infeasible_problem_is_no_success(keep):
    beyond = LinearConstraint([[1, 1]], 7, np.inf, keep_feasible=keep)
    result = differential_evolution(bowl, BOUNDS, constraints=beyond, maxiter=0)
    assert (result.success, result.status) == (False, Status.INFEASIBLE)
    assert result.constr[0] == pytest.approx(7 - result.x.sum())
    assert_array_equal(result.population[0], result.x)
    assert np.isinf(result.population_energies).all()


def g01(x):
    """A concave quadratic of Floudas and Pardalos, whose least value of -15 is at a vertex."""
    return 5 * x[:4] @ (1 - x[:4]) - x[4:].sum()


G01_BOUNDS = [(0, 1)] * 9 + [(0, 100)] * 3 + [(0, 1)]
G01_ROWS = np.zeros((9, 13))
for k, (i, j) in enumerate([(0, 1), (0, 2), (1, 2)]):
    G01_ROWS[3 * k, [i, j, 9 + i, 9 + j]] = 2, 2, 1, 1
    G01_ROWS[3 * k + 1, [k, 9 + k]] = -8, 1
    G01_ROWS[3 * k + 2, [3 + 2 * k, 4 + 2 * k, 9 + k]] = -2, -1, 1
G01_LIMITS = np.tile([10, 0, 0], 3)


def is_the_vertex_of_g01(result):
    assert_allclose(result.x, [1] * 9 + [3] * 3 + [1], atol=5e-4)
    assert (G01_ROWS @ result.x <= G01_LIMITS).all()


@pytest.mark.slow
def test_a_concave_problem_ends_at_its_best_vertex():
    rows = LinearConstraint(csr_matrix(G01_ROWS), ub=G01_LIMITS)

    def is_solved(seed):
        result = differential_evolution(g01, G01_BOUNDS, constraints=rows, popsize=2, rng=seed)
        assert result.success
        is_the_vertex_of_g01(result)

    assert_most(is_solved, range(3), at_least=2)


@pytest.mark.slow
def test_so_it_mostly_does_when_some_of_the_rows_are_functions():
    constraints = [
        LinearConstraint(G01_ROWS[:6], ub=G01_LIMITS[:6]),
        NonlinearConstraint(lambda x: G01_ROWS[6:] @ x, -np.inf, G01_LIMITS[6:]),
    ]

    def is_solved(seed):
        result = differential_evolution(
            g01, G01_BOUNDS, constraints=constraints, callback=lambda x: g01(x) < -14.9999, rng=seed
        )
        is_the_vertex_of_g01(result)

    assert_most(is_solved, range(12), at_least=7)  # measured: 11 of 12


def test_vectorized_and_workers_give_the_answer():
    for keywords in ({"vectorized": True}, {"workers": map}):
        assert_allclose(differential_evolution(bowl, BOUNDS, **keywords).x, [0.3, 0.7], atol=1e-6)


def test_x0_comes_first_and_a_given_population_next():
    def needle(x):
        return -1.0 if x[0] == 1.234 else bowl(x)

    init = [[0, 0], [9, 1], [1.234, 1], [1, 1], [2, 2]]
    result = differential_evolution(needle, BOUNDS, init=init, x0=[-1, -1])
    assert_array_equal(result.history.x[:4], [[-1, -1], [0, 0], [3, 1], [1.234, 1]])
    assert (result.fun, len(result.population)) == (-1, 5)


def test_polish_false_only_leaves_out_the_gradient():
    plain, polished = (differential_evolution(rosen, BOUNDS, polish=each) for each in (False, True))
    assert_array_equal(plain.history.x, polished.history.x[:-2])
    assert plain.nlfev > 0
    assert plain.fun < 1e-10


def test_a_polish_function_runs_on_top_of_the_budget():
    calls = []

    def shifted(x, shift):
        calls.append(x)
        return rosen(x - shift)

    polish = partial(minimize, method="SLSQP", tol=1e-12)
    result = differential_evolution(shifted, BOUNDS, (0.5,), maxiter=0, polish=polish)
    assert_allclose(result.x, 1.5, atol=1e-3)
    assert SIZE < result.nfev == len(calls) == len(result.history)
    assert_array_equal(result.population[0], result.x)


@pytest.mark.slow
def test_a_polish_function_cannot_spoil_the_answer():
    def careless(func, x, bounds, constraints):
        assert bounds.lb[0] == bounds.ub[0] == x[0]
        return OptimizeResult(x=np.array([0.3, 0.7]), fun=-1.0, success=True)

    result = differential_evolution(
        bowl, BOUNDS, integrality=[1, 0], constraints=Bounds(1, 3), polish=careless
    )
    assert_allclose(result.x, [1, 1], atol=1e-6)
    assert result.fun == bowl(result.x)


def test_a_polish_function_must_return_a_result():
    with pytest.raises(ValueError, match="polish returned None") as caught:
        differential_evolution(bowl, BOUNDS, maxiter=0, polish=lambda *args, **keywords: None)
    assert caught.value.mcs_result.nfev == SIZE


def test_disp_prints(capsys):
    differential_evolution(bowl, BOUNDS, maxiter=1)
    assert not capsys.readouterr().out
    differential_evolution(bowl, BOUNDS, maxiter=1, disp=True)
    assert capsys.readouterr().out


@pytest.mark.parametrize(
    "keywords",
    [{"maxiter": -1}, {"popsize": "15"}, {"tol": -1}, {"init": [[0, 0, 0]]}, {"seed": 1, "rng": 1}],
)
def test_bad_arguments_are_named(keywords):
    with pytest.raises((TypeError, ValueError), match=f"{next(iter(keywords))} is"):
        differential_evolution(pytest.fail, BOUNDS, **keywords)


def tilted(x):
    return (x[0] - 0.3) ** 2 + 2 * x[1] - 3 * x[2]


@pytest.mark.parametrize("keywords", [{}, {"maxiter": 2}, {"vectorized": True}])
def test_a_polished_result_has_the_gradient(keywords):
    result = differential_evolution(tilted, [(-2, 3)] * 3, **keywords)
    assert_allclose(result.jac, [0, 2, -3], atol=1e-6)
    assert result.nfev <= (keywords.get("maxiter", 1000) + 1) * 45
    assert "jac" not in differential_evolution(tilted, [(-2, 3)] * 3, maxiter=2, polish=False)


@pytest.mark.slow
def test_the_gradient_is_measured_on_the_feasible_side_and_only_where_it_exists():
    result = differential_evolution(
        tilted,
        [(0.3, 0.3), (-2, 3), (-2, 3)],
        integrality=[0, 1, 0],
        constraints=NonlinearConstraint(lambda x: x[2], -np.inf, 1),
    )
    assert_allclose(result.jac, [np.nan, np.nan, -3], atol=1e-6)
    assert result.history.feasible.all()


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_polish_function_has_values_on_both_sides_of_a_constraint(vectorized):
    seen = []

    def polish(func, x, **keywords):
        seen.append(func([2.5, 2.5]))
        return minimize(func, x, method="SLSQP", **keywords)

    disc = NonlinearConstraint(lambda x: x[0] ** 2 + x[1] ** 2, 0, 0.25)
    result = differential_evolution(
        bowl, BOUNDS, constraints=disc, maxiter=0, polish=polish, vectorized=vectorized
    )
    assert seen == [bowl([2.5, 2.5])]
    assert result.maxcv <= 1e-8


def test_a_polish_function_obeys_the_users_own_keep_feasible():
    def polish(func, x, **keywords):
        assert np.isnan([func([2.5, 0]), func([0, 2.5])]).all()
        return OptimizeResult(x=x)

    kept = [
        LinearConstraint([1, 0], ub=1, keep_feasible=True),
        NonlinearConstraint(lambda x: x[1], -np.inf, 1, keep_feasible=True),
    ]
    result = differential_evolution(bowl, BOUNDS, constraints=kept, maxiter=0, polish=polish)
    assert result.history.x.max() <= 1


def ripples(x):
    return 5 + np.sum(x * x - np.cos(7 * x), axis=0)


@pytest.mark.parametrize("less", [{"popsize": 4}, {"tol": 10}, {"atol": 50}], ids=str)
def test_the_arguments_set_the_effort_and_only_cut_the_same_run_short(less):
    def calls(**keywords):
        return [
            differential_evolution(ripples, [(-3, upper)] * 2, polish=False, **keywords).history.x
            for upper in (4, 5, 6)
        ]

    short, long = calls(**{"tol": 0} | less), calls(tol=0)
    assert sum(map(len, short)) < 0.8 * sum(map(len, long))
    for one, other in zip(short, long, strict=True):
        assert_array_equal(one[:40], other[:40])


def test_the_advice_of_the_message_makes_the_run_longer():
    first = differential_evolution(bowl, BOUNDS, popsize=5)
    factor = int(re.search(r"multiply popsize by (\d+)", first.message)[1])
    assert differential_evolution(bowl, BOUNDS, popsize=5 * factor).nfev > 1.2 * first.nfev


def test_the_last_callback_of_a_converged_run_sees_full_convergence():
    seen = []
    result = differential_evolution(bowl, BOUNDS, callback=lambda x, share: seen.append(share))
    assert result.success
    assert seen[0] < 1
    # A run that ends with a whole generation has made its last call before it knows.
    assert seen[-1] == 1 or result.nfev % (15 * len(BOUNDS)) == 0


@pytest.mark.parametrize("maxiter", [5, 1000])
def test_vectorized_calls_are_a_generation_wide(maxiter):
    widths = []

    def fun(x):
        widths.append(x.shape[1])
        return ripples(x)

    result = differential_evolution(fun, BOUNDS, vectorized=True, polish=False, maxiter=maxiter)
    assert max(widths) == SIZE == np.median(widths)
    assert sum(widths) == result.nfev
