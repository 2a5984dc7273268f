import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen, rosen_der

from mcs_minimize import minimize_mcs

BOUNDS = [(-5, 10)] * 6


@pytest.mark.slow
def test_a_gradient_replaces_the_differences():
    calls = []

    def jac(x):
        calls.append(x)
        return rosen_der(x)

    given, plain = (minimize_mcs(rosen, BOUNDS, jac=each, f_min=0) for each in (jac, None))
    assert given.success
    assert plain.success
    assert given.nfev < plain.nfev / 2
    assert (given.njev, plain.njev) == (len(calls), 0)


def test_a_gradient_may_come_with_the_value_and_under_either_task():
    def both(x, sign):
        return sign * rosen(x), sign * rosen_der(x)

    lowest = minimize_mcs(both, BOUNDS, (1,), jac=True, maxfev=300)
    highest = minimize_mcs(both, BOUNDS, (-1,), jac=True, maxfev=300, task="maximize")
    assert lowest.fun < 1e-9
    assert np.array_equal(lowest.history.x, highest.history.x)


@pytest.mark.slow
@pytest.mark.parametrize("jac", [lambda x: -rosen_der(x), lambda x: np.full(2, np.nan)])
def test_a_wrong_gradient_does_not_give_a_wrong_answer(jac):
    assert minimize_mcs(rosen, BOUNDS[:2], jac=jac).x == pytest.approx([1, 1], abs=1e-4)


def test_a_gradient_of_the_wrong_shape_is_refused():
    with pytest.raises(ValueError, match=r"gradient|jac"):
        minimize_mcs(rosen, BOUNDS, jac=lambda x: x[:2])


@pytest.mark.parametrize("has_jacobian", [True, False])
def test_a_constraint_is_differenced_by_itself_unless_it_has_a_jacobian(has_jacobian):
    calls, weights = [], np.arange(1.0, 9)

    def ball(x):
        calls.append(x)
        return x @ x

    jac = (lambda x: 2 * x) if has_jacobian else "2-point"
    result = minimize_mcs(
        lambda x: weights @ x,
        [(-2, 3)] * 8,
        jac=lambda x: weights,
        constraints=NonlinearConstraint(ball, -np.inf, 1, jac=jac),
        f_min=-np.linalg.norm(weights),
    )
    assert result.success
    assert result.nfev < 60
    assert len(calls) == result.nfev + (0 if has_jacobian else 8 * result.njev)
