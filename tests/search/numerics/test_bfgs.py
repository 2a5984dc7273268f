"""The update of the model's curvature."""

import numpy as np
import pytest

from mcs_minimize.search.numerics.bfgs import first_hessian, updated


@pytest.mark.parametrize("is_a_guess", [True, False])
def test_an_update_stays_positive_definite_and_explains_a_convex_change(is_a_guess):
    rng = np.random.default_rng(0)
    for _ in range(50):
        square, (step, change) = rng.standard_normal((4, 4)), rng.standard_normal((2, 4))
        old = square @ square.T + np.eye(4)
        new = updated(old, step, change, is_a_guess)
        assert new == pytest.approx(new.T)
        assert np.linalg.eigvalsh(new).min() > 0
        if step @ change > 0.2 * (step @ old @ step):
            assert new @ step == pytest.approx(change)


def test_the_first_model_steps_as_far_as_the_radius():
    gradient = np.array([3.0, -4.0])
    assert np.linalg.solve(first_hessian(gradient, 0.5), -gradient) == pytest.approx([-0.3, 0.4])
    assert first_hessian(np.zeros(2), 0.5) is None
