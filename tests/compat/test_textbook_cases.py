"""Calls that work with SciPy, and must go on working when the import is changed."""

import math

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

from mcs_minimize import compat, mcs

UNDEFINED_ON_A_BOUND = {
    "logarithm": (lambda x: x[0] - math.log(x[0]), [(0, 5)], 1.0),
    "entropy": (lambda p: sum(x * math.log(x) for x in p), [(0, 1)] * 3, -3 / math.e),
    "likelihood": (
        lambda p: math.log(p[1]) + (4 + (p[0] - 1) ** 2) / (2 * p[1] ** 2),
        [(-10, 10), (0, 10)],
        0.5 + math.log(2),
    ),
}
SQUARE = [(0, 1)] * 2


def as_a_method(fun, bounds, **keywords):
    return minimize(fun, np.mean(bounds, axis=1), method=mcs, bounds=bounds, **keywords)


def thorough_shgo(fun, bounds, **keywords):
    return compat.shgo(fun, bounds, sampling_method="sobol", **keywords)


def annealing(fun, bounds, **keywords):
    return compat.dual_annealing(fun, bounds, minimizer_kwargs=keywords)


CONSTRAINED = [compat.differential_evolution, compat.shgo, thorough_shgo, annealing, as_a_method]


@pytest.mark.slow
@pytest.mark.parametrize("solver", [*CONSTRAINED, compat.direct])
@pytest.mark.parametrize("case", UNDEFINED_ON_A_BOUND)
def test_undefined_on_a_bound(solver, case):
    fun, bounds, minimum = UNDEFINED_ON_A_BOUND[case]
    result = solver(fun, bounds)
    assert result.success
    assert result.fun == pytest.approx(minimum, abs=1e-10)


@pytest.mark.parametrize("solver", [*CONSTRAINED, compat.direct])
def test_a_minimum_in_a_corner_is_exact(solver):
    assert solver(lambda x: x[0] - x[1], SQUARE).x.tolist() == [0, 1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "gap",
    [
        LinearConstraint([1, -1], 0.01),
        NonlinearConstraint(lambda x: x[0] - x[1], 0.01, np.inf),
        {"type": "ineq", "fun": lambda x: x[0] - x[1] - 0.01},
    ],
    ids=["linear", "nonlinear", "dict"],
)
@pytest.mark.parametrize("vectorized", [False, True])
def test_undefined_where_infeasible(gap, vectorized):
    def barrier(point):
        x, y = point
        return (x - 0.7) ** 2 + (y - 0.2) ** 2 - 0.01 * np.vectorize(math.log)(x - y)

    result = compat.differential_evolution(barrier, SQUARE, constraints=gap, vectorized=vectorized)
    assert result.fun == pytest.approx(0.00673898, abs=1e-8)
    assert (result.history.x @ [1, -1] >= 0.01).all()
    assert not np.any(gap.get("keep_feasible") if isinstance(gap, dict) else gap.keep_feasible)


def test_a_bounds_object_as_a_constraint_is_kept_and_an_equality_is_still_met():
    constraints = iter([Bounds(0.2, 0.9), LinearConstraint([1, 1], 1, 1)])
    result = compat.differential_evolution(lambda x: x[0], SQUARE, constraints=constraints)
    assert_allclose(result.x, [0.2, 0.8], atol=1e-8)
    assert 0.2 <= result.history.x.min() <= result.history.x.max() <= 0.9


@pytest.mark.slow
@pytest.mark.parametrize("solver", CONSTRAINED)
def test_the_answer_meets_its_inequality_exactly(solver):
    disc = NonlinearConstraint(lambda x: x[0] ** 2 + x[1] ** 2, -np.inf, 1)
    result = solver(lambda x: -x[0] - x[1], SQUARE, constraints=disc)
    assert disc.fun(result.x) <= 1
    assert result.fun == pytest.approx(-math.sqrt(2), abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("maxfev", range(60, 200, 20))
def test_so_does_the_answer_of_a_run_that_is_cut_short(maxfev):
    disc = NonlinearConstraint(lambda x: x[0] ** 2 + x[1] ** 2, -np.inf, 1)
    result = as_a_method(
        lambda x: -x[0] - 9 * x[1], SQUARE, constraints=disc, options={"maxfev": maxfev}
    )
    assert disc.fun(result.x) <= 1


@pytest.mark.slow
def test_a_linear_and_a_nonlinear_constraint_are_both_kept():
    goal = np.linspace(1, 0, 8)
    rising = LinearConstraint((np.eye(8) - np.eye(8, k=1))[:7], -np.inf, -0.05)
    ball = NonlinearConstraint(lambda x: x @ x, -np.inf, 2)
    result = compat.differential_evolution(
        lambda x: np.sum((x - goal) ** 2), [(0, 1)] * 8, constraints=[rising, ball], maxiter=2
    )
    assert result.fun == pytest.approx(1.5635584, abs=1e-7)


def test_a_vector_constraint_may_return_one_bare_nan():
    def both(x):
        return math.nan if x[0] < 0.6 else (x[0] + x[1], x[0] - x[1])

    result = compat.differential_evolution(
        lambda x: np.sum((x - 0.9) ** 2),
        SQUARE,
        constraints=NonlinearConstraint(both, -np.inf, 1.5),
    )
    assert result.fun == pytest.approx(0.045, abs=1e-8)


@pytest.mark.slow
def test_shgo_lists_all_the_minima():
    call = {"n": 60, "sampling_method": "sobol"}
    ours, theirs = (
        module.shgo(lambda x: (x[0] - 30) * np.sin(x[0]), [(0, 60)], **call)
        for module in (compat, scipy.optimize)
    )
    assert len(ours.xl) == 11
    assert [60] in ours.xl.tolist()
    assert_allclose(ours.xl, theirs.xl, atol=1e-4)


@pytest.mark.parametrize(
    ("solver", "keywords"),
    [
        (compat.shgo, {"options": {"maxfev": math.inf}, "iters": 2}),
        (compat.direct, {"maxfun": math.inf}),
        (compat.dual_annealing, {"maxfun": math.inf}),
        (compat.differential_evolution, {"maxiter": math.inf}),
        (as_a_method, {"options": {"maxfev": math.inf}}),
    ],
)
def test_an_infinite_budget(solver, keywords):
    result = solver(lambda x: (x[0] - 0.3) ** 2, [(0, 1)], **keywords)
    assert result.success
    assert result.x == pytest.approx([0.3])
