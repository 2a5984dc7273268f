"""The evolution strategy on its own."""

import numpy as np

from mcs_minimize.search.numerics.cma import CMA


def test_it_learns_the_shape_of_a_rotated_ellipsoid():
    rng = np.random.default_rng(0)
    rows = np.linalg.qr(rng.standard_normal((4, 4)))[0] * np.logspace(0, 3, 4)[:, None]
    strategy = CMA(np.zeros(4), 0.5, 12)
    for _ in range(200):
        points = strategy.sample(rng)
        strategy.update(points, (((points - 1) @ rows.T) ** 2).sum(axis=1))
        if strategy.reach() < 1e-8:
            break
    assert np.abs(strategy.mean - 1).max() < 1e-6
    assert np.linalg.cond(rows @ strategy.covariance @ rows.T) < 100  # at first, a million


def test_an_accelerated_large_population_learns_the_shape_sooner():
    def generations(accelerated):
        rng, strategy = np.random.default_rng(0), CMA(np.zeros(20), 0.5, 120, accelerated)
        while strategy.generation < 400 and np.abs(strategy.mean - 1).max() > 1e-3:
            points = strategy.sample(rng)
            strategy.update(points, (points - 1) ** 2 @ np.logspace(0, 6, 20))
        assert np.linalg.eigvalsh(strategy.covariance).min() > 0
        return strategy.generation

    assert generations(True) < 0.8 * generations(False)


def test_it_speeds_up_on_a_slope():
    rng = np.random.default_rng(0)
    strategy = CMA(np.zeros(3), 1e-6, 8)
    for _ in range(60):
        points = strategy.sample(rng)
        strategy.update(points, points[:, 0])
    assert strategy.mean[0] < -1e-2
