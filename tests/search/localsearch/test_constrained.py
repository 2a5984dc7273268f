"""The search under constraints, against SLSQP on convex problems."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

from mcs_minimize import minimize_mcs


class Convex:
    """A random bowl, a ball, and two planes near the ball's centre or one through it."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        n = int(rng.integers(2, 6))
        self.bounds = [(-2, 2)] * n
        self.matrix = rng.standard_normal((n, n))
        self.bottom, self.centre = rng.uniform(-3, 3, n), rng.uniform(-1, 1, n)
        self.normals = rng.standard_normal((2, n))

    def __call__(self, x):
        offset = x - self.bottom
        return ((self.matrix @ offset) ** 2).sum() + 0.1 * (offset @ offset)

    def constraints(self, equal, factor=1.0, keep_ball=False, keep_planes=False):
        ball = NonlinearConstraint(
            lambda x: factor * (((x - self.centre) ** 2).sum() - 0.5),
            -np.inf,
            0,
            keep_feasible=keep_ball,
        )
        rows = factor * self.normals
        through = rows @ self.centre
        if equal:
            return [ball, LinearConstraint(rows[0], through[0], through[0])]
        return [ball, LinearConstraint(rows, ub=through + 0.05 * factor, keep_feasible=keep_planes)]

    def assert_solved(self, preset, equal, **how):
        plain = self.constraints(equal)
        expected = minimize(
            self, self.centre, method="SLSQP", bounds=self.bounds, constraints=plain, tol=1e-12
        )
        constraints = self.constraints(equal, **how)
        result = minimize_mcs(self, self.bounds, constraints=constraints, preset=preset, maxfev=300)
        assert result.fun == pytest.approx(expected.fun, rel=1e-6)
        assert len(result.xl) == 1


@pytest.fixture(params=["auto", "nag"])
def preset(request):
    return request.param


@pytest.mark.slow
@pytest.mark.parametrize("equal", [False, True])
@pytest.mark.parametrize("factor", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("seed", [0, 1, 77])
def test_the_minimum_is_reached_at_any_scale(seed, factor, equal, preset):
    Convex(seed).assert_solved(preset, equal, factor=factor)


@pytest.mark.slow
@pytest.mark.parametrize("keep_ball", [False, True])
@pytest.mark.parametrize(("seed", "factor"), [(2, 1.0), (58, 1e-6), (75, 1e-6), (78, 1.0)])
def test_the_minimum_is_reached_from_outside_keep_feasible(seed, factor, keep_ball, preset):
    Convex(seed).assert_solved(preset, False, factor=factor, keep_ball=keep_ball, keep_planes=True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3, 4, 5, 7, 10])
def test_a_descent_that_ends_outside_the_constraints_is_brought_onto_them(seed):
    problem = Convex(seed)
    result = minimize_mcs(
        problem, problem.bounds, constraints=problem.constraints(True), local_maxiter=5, maxfev=70
    )
    assert result.maxcv <= 1e-8
