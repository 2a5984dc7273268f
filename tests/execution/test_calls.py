from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from mcs_minimize import Status, minimize_mcs

BOUNDS = [(-1, 2), (-1, 2)]


def bowl(x):
    return (x[0] - 0.3) ** 2 + (x[1] - 0.6) ** 2


class Tensor:
    """Converts to a float but not to an array, like a tensor that carries a gradient."""

    def __array__(self, *args, **kwargs):
        raise RuntimeError("detach first")

    def __float__(self):
        return 3.0


@pytest.mark.parametrize(
    "three",
    [3, 3.0, np.float32(3), np.uint8(3), [3], np.array([[3.0]]), Fraction(3), Decimal(3), Tensor()],
    ids=lambda three: type(three).__name__,
)
def test_any_one_real_number_is_a_value(three):
    result = minimize_mcs(lambda x: three, BOUNDS, maxfev=2)
    assert result.fun == 3
    assert isinstance(result.fun, float)


@pytest.mark.parametrize(
    "returned", [None, 1j, np.complex128(1), "3", (1.0, np.ones(2)), (1.0, 2.0), [], {}], ids=repr
)
def test_anything_else_is_refused_at_the_first_call(returned):
    with pytest.raises(TypeError, match="one real number") as caught:
        minimize_mcs(lambda x: returned, BOUNDS)
    assert isinstance(caught.value, ValueError)
    assert caught.value.mcs_result.nfev == 1


def test_a_masked_value_is_no_value():
    result = minimize_mcs(lambda x: np.ma.masked, BOUNDS, maxfev=5)
    assert result.status is Status.NO_FINITE_VALUE


@pytest.mark.parametrize("vectorized", [False, True])
def test_overwriting_x_changes_nothing(vectorized):
    def careless(x):
        value = bowl(x)
        x[:] = 99
        return value

    settings = {"maxfev": 60, "batch_size": 4, "vectorized": vectorized}
    careful = minimize_mcs(bowl, BOUNDS, **settings)
    assert np.array_equal(minimize_mcs(careless, BOUNDS, **settings).history.x, careful.history.x)


def test_vectorized_gets_a_column_for_each_point():
    shapes = []

    def columns(x, shift):
        shapes.append(x.shape)
        return bowl(x) + shift

    result = minimize_mcs(columns, BOUNDS, (1.0,), vectorized=True, batch_size=5, maxfev=80)
    assert {rows for rows, _ in shapes} == {2}
    assert 1 < max(count for _, count in shapes) <= 5
    assert sum(count for _, count in shapes) == result.nfev
    assert result.fun == pytest.approx(1)


def test_vectorized_refuses_one_value_for_many_points():
    with pytest.raises(ValueError, match="one for each column"):
        minimize_mcs(lambda x: np.sum(x**2), BOUNDS, vectorized=True, batch_size=4)


@pytest.mark.parametrize("vectorized", [False, True])
def test_keep_feasible_shields_the_objective(vectorized):
    def root(x):
        assert np.size(x)
        assert np.all(x[0] >= 0.6)
        return bowl(x)

    shield = NonlinearConstraint(lambda x: x[0], 0.6, np.inf, keep_feasible=True)
    result = minimize_mcs(
        root, BOUNDS, constraints=shield, vectorized=vectorized, batch_size=3, maxfev=300
    )
    assert result.fun == pytest.approx(0.09, abs=1e-2)


def test_a_callback_does_not_narrow_vectorized_calls():
    def widths(**settings):
        seen = []
        minimize_mcs(
            lambda x: seen.append(x.shape[1]) or bowl(x), BOUNDS, vectorized=True, **settings
        )
        return seen

    assert widths(maxfev=99, callback=lambda x: None) == widths(maxfev=99) != [1] * 99
