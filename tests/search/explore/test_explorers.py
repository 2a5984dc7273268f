"""Landscapes that defeat the tree and its local searches, one for each kind of explorer."""

import math

import numpy as np
import pytest

from mcs_minimize import minimize_mcs

ROTATION = np.linalg.qr(np.random.default_rng(0).standard_normal((4, 4)))[0]


def separable_ripples(x):
    u = x - [1.3, -2.1, 0.4, 3.3]
    return (u * u + 10 * (1 - np.cos(2 * math.pi * u))).sum()


def rotated_funnel(x):
    u = ROTATION @ (x - 1.3)
    return 20 * (1 - math.exp(-0.1 * math.sqrt(u @ u))) + math.e - math.exp(np.cos(6 * u).mean())


def rotated_ridge(x):
    return np.abs(ROTATION @ (x - 1.3)) @ [1, 5, 25, 125]


def far_well(x):
    return 1 - max(math.exp(-(x @ x) / 8) / 2, math.exp(-((x - [3.5, -3, 3, -3.5]) ** 2).sum() / 4))


@pytest.mark.parametrize("fun", [separable_ripples, rotated_funnel, rotated_ridge, far_well])
def test_the_default_search_reaches_the_minimum(fun):
    result = minimize_mcs(fun, [(-5, 5)] * 4, f_min=0, f_min_atol=1e-4, maxfev=12_000)
    assert result.success


def test_the_seed_steers_the_explorers():
    first, second, again = (
        minimize_mcs(separable_ripples, [(-5, 5)] * 4, rng=seed, maxfev=500).history.x.tolist()
        for seed in (1, 2, 1)
    )
    assert first == again != second
