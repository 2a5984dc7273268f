"""Noise that the user has not mentioned."""

import numpy as np
import pytest
from scipy.optimize import rosen

from mcs_minimize import minimize_mcs
from tests.family import assert_most

EXACT = {
    "smooth": lambda x: rosen(x) + 1,
    "rugged": lambda x: x @ x + sum(np.cos(3.0**k * x).sum() / 2**k for k in range(12)),
    "stepped": lambda x: np.floor(5 * np.abs(x - 0.3)).sum(),
    "rounded": lambda x: round(((x - 0.3) ** 2).sum(), 6),
    "kink": lambda x: np.abs(np.cumsum(x - 0.3)).sum(),
    "cusp": lambda x: np.sqrt(np.abs(x - 0.3)).sum(),
    "cliff": lambda x: x @ x + 10 * (x[0] < 0.3),
}


@pytest.mark.slow
@pytest.mark.parametrize("deviation", [1e-4, 0.1, 10])
@pytest.mark.parametrize("n", [1, 2, 4])
def test_noise_is_noticed_without_a_repeat(deviation, n):
    def is_noticed(seed):
        rng = np.random.default_rng(seed)
        result = minimize_mcs(
            lambda x: np.sum((x - 0.3) ** 2) + rng.normal(scale=deviation),
            [(-1, 2)] * n,
            maxfev=300,
        )
        assert deviation / 2.5 < result.noise < 2.5 * deviation
        assert "noisy=True" in result.message
        if len(np.unique(result.history.x, axis=0)) < result.nfev:
            pytest.fail("a point was repeated")  # in no run

    assert_most(is_noticed, range(12), at_least=10)


@pytest.mark.slow
@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize("n", [2, 4])
def test_nothing_else_is_taken_for_noise(name, n):
    result = minimize_mcs(EXACT[name], [(-1, 2)] * n, maxfev=1000)
    assert (result.noise, result.fun_std) == (0, 0)
    assert "nois" not in result.message
