import numpy as np
import pytest

from mcs_minimize.search.numerics.gaussian_process import GaussianProcess

BENDS = np.array([[3.0, 1.0, 0.0], [1.0, 2.0, -0.5], [0.0, -0.5, 1.0]])
CENTRE = np.array([0.1, -0.2, 0.05])
ROOM = np.full(3, 0.5)


def bowl(points):
    return np.einsum("ij,jk,ik->i", points - CENTRE, BENDS, points - CENTRE) / 2


def cloud(count):
    return np.random.default_rng(0).uniform(-0.5, 0.5, (count, 3))


def fitted(points, values, noise=0.0):
    model = GaussianProcess(3, 0.3)
    assert all(model.fit(points, values, noise) for _ in range(4))
    return model


def test_a_quadratic_is_recovered():
    points = cloud(15)
    lowest, gain, hessian = fitted(points, 7 + bowl(points)).descend(-ROOM, ROOM)
    assert lowest == pytest.approx(CENTRE, abs=1e-6)
    assert gain == pytest.approx(bowl(np.zeros((1, 3)))[0], rel=1e-5)
    assert hessian == pytest.approx(BENDS, abs=1e-5)


@pytest.mark.parametrize("warp", [lambda f: np.exp(5 * f), lambda f: -1 / (0.02 + f)])
def test_a_steep_wall_or_a_narrow_well_is_seen_through(warp):
    points = cloud(20)
    lowest, _, _ = fitted(points, warp(bowl(points))).descend(-ROOM, ROOM)
    assert np.abs(lowest - CENTRE).max() < np.abs(points - CENTRE).max(axis=1).min() / 3


def test_noise_is_smoothed():
    points = cloud(100)
    values = bowl(points) + 0.05 * np.random.default_rng(1).standard_normal(100)
    lowest, _, _ = fitted(points, values, 0.05).descend(-ROOM, ROOM)
    assert bowl(lowest[None])[0] < 0.005


def test_the_descent_keeps_to_its_box():
    points, upper = cloud(15), np.array([0.0, 0.5, 0.5])
    lowest, _, _ = fitted(points, bowl(points)).descend(-ROOM, upper)
    rest = CENTRE[1:] + np.linalg.solve(BENDS[1:, 1:], BENDS[1:, 0] * CENTRE[0])
    assert lowest == pytest.approx([0, *rest], abs=1e-5)


def test_the_derivatives_are_those_of_the_values():
    points = cloud(25)
    model = fitted(points, np.sin(6 * points).sum(axis=1))
    _, gradient, hessian = model.at(CENTRE)
    for axis, step in enumerate(1e-5 * np.eye(3)):
        ahead, behind = model.at(CENTRE + step), model.at(CENTRE - step)
        assert (ahead[0] - behind[0]) / 2e-5 == pytest.approx(gradient[axis], rel=1e-5)
        assert (ahead[1] - behind[1]) / 2e-5 == pytest.approx(hessian[axis], rel=1e-4)


@pytest.mark.parametrize("values", [[], [1.0, 2.0], [3.0] * 9])
def test_too_few_or_equal_values_give_no_model(values):
    assert not GaussianProcess(3, 0.3).fit(cloud(len(values)), np.array(values))


def test_among_many_variables_all_opposite_points_are_read_at_once():
    rng, model = np.random.default_rng(0), GaussianProcess(40, 3.0)
    points, offsets = rng.standard_normal((120, 40)), rng.standard_normal((5, 40))
    assert model.fit(points, np.cosh(points - 0.3).sum(axis=1))
    means = [(model.value_at(row) + model.value_at(-row)) / 2 for row in offsets]
    assert np.allclose(model.across(offsets), means)
