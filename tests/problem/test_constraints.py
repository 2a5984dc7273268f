"""Every SciPy form of a constraint becomes the right residuals."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array

from mcs_minimize.problem.constraint_forms import read_constraints

X = np.array([2.0, 3.0])


def sum_and_product(x):
    return [x[0] + x[1], x[0] * x[1]]


def at_least_zero(fun, **more):
    return {"type": "ineq", "fun": fun, **more}


@pytest.mark.parametrize("given", [None, (), [], LinearConstraint([[1, 1]]), Bounds()])
def test_nothing_to_meet_is_no_constraint(given):
    constraints = read_constraints(given, 2)
    assert not constraints
    assert constraints.matrix.shape == (0, 2)
    assert constraints.call(X).values.shape == (0,)


@pytest.mark.parametrize("form", [np.array, csr_array])
def test_linear_rows_give_one_residual_for_each_finite_side(form):
    rows = form([[1.0, 1.0], [1.0, -1.0], [0.0, 2.0], [1.0, 0.0]])
    given = LinearConstraint(rows, [1, 4, -np.inf, -np.inf], [7, 4, 5, np.inf], keep_feasible=True)
    constraints = read_constraints(given, 2)
    assert_array_equal(constraints.matrix @ X - constraints.offset, [-2, -5, 1, -4])
    assert_array_equal(constraints.linear_equal, [False, True, False, False])
    assert_array_equal(constraints.linear_keep, [True, False, True, True])
    assert constraints.nonlinear == ()


def test_scalar_bounds_apply_to_every_variable():
    constraints = read_constraints(Bounds(2.5, np.inf), 2)
    assert_array_equal(constraints.matrix @ X - constraints.offset, [0.5, -0.5])


def test_nonlinear_forms_mix_and_keep_their_order():
    given = [
        NonlinearConstraint(sum_and_product, [5, 0], [5, 4], keep_feasible=True),
        at_least_zero(lambda x, a, b: a * x[0] - b, args=(3, 1)),
        {"type": "EQ", "fun": lambda x, a: x - a, "args": 1, "jac": None},
    ]
    values, equal, keep, _, *_ = read_constraints(iter(given), 2).call(X)
    assert_array_equal(values, [0, 2, -6, -5, 1, 2])
    assert_array_equal(equal, [True, False, False, False, True, True])
    assert_array_equal(keep, [False, True, True, False, False, False])


def test_each_function_is_called_once_on_its_own_copy():
    seen = []

    def overwriting(x):
        seen.append(x.copy())
        x[:] = 0
        return 1.0

    constraints = read_constraints([NonlinearConstraint(overwriting, 0, 2)] * 2, 2)
    assert seen == []
    x = X.copy()
    constraints.call(x)
    assert_array_equal([*seen, x], [X, X, X])


@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_batch_agrees_with_single_calls(count):
    given = [NonlinearConstraint(sum_and_product, 0, [1, np.inf]), at_least_zero(lambda x: x[0])]
    constraints = read_constraints(given, 2)
    points = np.random.default_rng(0).random((count, 2))
    for point, batched in zip(points, constraints.call_batch(points), strict=True):
        single = constraints.call(point)
        assert_allclose(batched[:3], single[:3])
        assert_allclose(np.hstack(batched.returned), np.hstack(single.returned))


def test_a_batch_of_the_wrong_shape_is_explained():
    constraints = read_constraints(at_least_zero(lambda x: x.T), 2)
    with pytest.raises(ValueError, match=r"shape \(3, 2\).*\(M, 3\)"):
        constraints.call_batch(np.ones((3, 2)))


def test_non_finite_values_pass_through():
    constraints = read_constraints(at_least_zero(lambda x: [np.nan, np.inf, -np.inf]), 2)
    assert_array_equal(constraints.call(X).values, [np.nan, -np.inf, np.inf])


def test_a_bare_nan_stands_for_a_whole_vector():
    constraints = read_constraints(at_least_zero(lambda x: x if x[0] > 0 else np.nan), 2)
    constraints.call(X)
    assert_array_equal(constraints.call(-X).values, [np.nan, np.nan])


@pytest.mark.parametrize("value", [2, np.float32(2), Fraction(2), [2], [[2.0]]])
def test_any_real_value_is_accepted(value):
    assert_array_equal(read_constraints(at_least_zero(lambda x: value), 2).call(X).values, [-2])


@pytest.mark.parametrize("value", [None, 1j, "1", True, [1, [2, 3]]])
def test_other_values_are_refused(value):
    with pytest.raises(TypeError, match=r"constraints\[0\] returned .* real number"):
        read_constraints([at_least_zero(lambda x: value)], 2).call(X)


def test_the_number_of_values_must_match_the_limits_and_stay_the_same():
    with pytest.raises(ValueError, match=r"2 value.* 3 pairs"):
        read_constraints(NonlinearConstraint(sum_and_product, [0, 0, 0], 1), 2).call(X)
    constraints = read_constraints(at_least_zero(lambda x: x[x > 0]), 2)
    constraints.call(X)
    with pytest.raises(ValueError, match="same number"):
        constraints.call(X - 2)


def test_what_was_returned_is_kept_and_can_meet_other_limits():
    buffer = np.empty(2)
    reusing = NonlinearConstraint(lambda x: np.multiply(x, 2, out=buffer), 0, 1)
    constraints = read_constraints(reusing, 2)
    returned = constraints.call(X).returned
    constraints.call(-X)
    other = read_constraints(NonlinearConstraint(reusing.fun, -np.inf, 5), 2)
    assert_array_equal(other.levels(returned).values, [-1, 1])


def test_violations_follow_the_constraints_as_given():
    given = [NonlinearConstraint(sum_and_product, [7, 0], [7, 9]), Bounds([2.5, 0], [4, 1])]
    constraints = read_constraints(given, 2)
    assert_array_equal(constraints.violations(X, constraints.call(X)), [[2, 0], [0.5, 2]])
    assert_array_equal(constraints.violations(X, None), [[np.nan, np.nan], [0.5, 2]])


def test_constraints_pickle():
    constraints = read_constraints([NonlinearConstraint(sum_and_product, 0, 1), Bounds(0, 1)], 2)
    assert_array_equal(pickle.loads(pickle.dumps(constraints)).call(X).values, [4, 5, -5, -6])


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        (sum_and_product, TypeError, "constraints is <function"),
        ("x > 0", TypeError, "constraints is 'x > 0'"),
        ([Bounds(), (0, 1)], TypeError, r"constraints\[1\] is \(0, 1\)"),
        ({"fun": sum}, ValueError, "type None; it must be 'eq' or 'ineq'"),
        ({"type": "<=", "fun": sum}, ValueError, "type '<='"),
        ({"type": "eq"}, TypeError, "fun=None; it must be callable"),
        (NonlinearConstraint(sum, np.nan, 1), ValueError, "lb=nan"),
        (NonlinearConstraint(sum, np.inf, np.inf), ValueError, "lb=inf"),
        (NonlinearConstraint(sum, [0, 0], [1, 1, 1]), ValueError, "one length"),
        (LinearConstraint([[1, 1, 1]], 0, 1), ValueError, r"shape \(1, 3\).* 2 column"),
        (LinearConstraint([[1, np.inf]], 0, 1), ValueError, "must be finite"),
        (Bounds([0, 0, 0], 1), ValueError, "3 pairs"),
    ],
)
def test_bad_constraints_are_named(given, error, message):
    with pytest.raises(error, match=message):
        read_constraints(given, 2)
