"""The quadratic program, against its optimality conditions and SciPy's linear programming."""

import numpy as np
import pytest
from scipy.optimize import linprog

from mcs_minimize.search.numerics.qp import solve_qp

pytestmark = pytest.mark.usefixtures("drive")


@pytest.mark.parametrize(("n", "rows", "equalities"), [(1, 2, 0), (2, 4, 0), (3, 5, 1), (6, 9, 3)])
def test_a_program_is_solved_exactly_when_it_is_feasible(n, rows, equalities):
    rng = np.random.default_rng(n)
    equal = np.arange(rows) < equalities
    outcomes = set()
    for _ in range(40):
        square = rng.standard_normal((n, n))
        gradient, hessian = rng.standard_normal(n), square @ square.T + 0.01 * np.eye(n)
        normals, residuals = rng.standard_normal((rows, n)), rng.standard_normal(rows)
        sides = normals[~equal], -residuals[~equal], normals[equal], -residuals[equal]
        feasible = linprog(np.zeros(n), *sides, bounds=(None, None)).success
        outcomes.add(feasible)

        answer = solve_qp(gradient, hessian, normals, residuals, equal)
        assert (answer is not None) == feasible
        if feasible:
            # For a convex program these conditions prove that the step is the minimizer.
            step, multipliers = answer
            after = residuals + normals @ step
            error = 1e-9 * (1 + np.abs(multipliers).max())
            assert gradient + hessian @ step + multipliers @ normals == pytest.approx(0, abs=error)
            assert np.where(equal, np.abs(after), after).max() < 1e-9
            assert multipliers[~equal].min() >= 0
            assert multipliers * after == pytest.approx(0, abs=error)
    assert outcomes == {True, False}


@pytest.mark.parametrize("equal", [True, False])
def test_repeated_and_badly_scaled_rows_change_nothing(equal):
    factors = np.array([1, 1, 1e-9, 1e9])
    normals = np.outer(factors, [1.0, 1.0])
    step, _ = solve_qp(np.zeros(2), np.eye(2), normals, factors, np.full(4, equal))
    assert step == pytest.approx([-0.5, -0.5])


def test_a_model_that_is_not_convex_is_refused():
    row = np.ones((1, 2)), np.zeros(1), np.zeros(1, bool)
    assert solve_qp(np.ones(2), np.diag([1.0, -1.0]), *row) is None
