import numpy as np

from mcs_minimize.search.numerics.kriging import Kriging


def gains(fun, points, candidates, unordered=None, fits=5):
    model = Kriging(np.zeros(points.shape[1], bool) if unordered is None else np.array(unordered))
    values = np.array([fun(x) for x in points])
    return [model.expected_improvement(points, values, candidates) for _ in range(fits)][-1]


def test_the_most_is_expected_near_the_minimum_whatever_the_idle_variables_do():
    misses = []
    for rng in map(np.random.default_rng, range(10)):
        centre, candidates = rng.uniform(0.2, 0.8), rng.random((300, 4))
        expected = gains(lambda x, c=centre: (x[0] - c) ** 2, rng.random((25, 4)), candidates)
        assert (expected >= 0).all()
        misses.append(abs(candidates[expected.argmax(), 0] - centre))
    assert np.median(misses) < 0.08  # a blind choice is off by 0.25


def test_the_units_of_the_values_do_not_matter():
    points, candidates = np.random.default_rng(0).random((2, 20, 3))
    np.testing.assert_allclose(
        gains(lambda x: x @ x, points, candidates),
        gains(lambda x: 1e6 * (x @ x) - 7, points, candidates),
        rtol=1e-6,
        atol=1e-12,
    )


def test_untried_choices_are_alike_wherever_they_stand_in_the_list():
    points, candidates = np.array([[0.0], [0.25], [0.5]]), np.array([[0.75], [1.0]])
    near, far = gains(lambda x: -x[0], points, candidates, unordered=[True])
    assert near == far
    near, far = gains(lambda x: -x[0], points, candidates, unordered=[False])
    assert near != far
