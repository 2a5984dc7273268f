"""A fit whose linear parameters are huge, and cancel."""

import numpy as np
import pytest

from mcs_minimize import least_squares_mcs
from tests.family import assert_most

pytestmark = pytest.mark.slow

T = np.linspace(50, 70, 12)


def rise(p):
    return p[0] * (1 - np.exp(-T / p[1])) + p[2]


@pytest.mark.parametrize("wide", [(None, None), (-1e11, 1e11)])
def test_amplitudes_that_cancel_are_solved_for(wide):
    def is_found(time):
        size, noise = 2 * np.exp(50 / time), 0.02 * np.sin(np.arange(12) ** 2)
        y, target = rise([size, time, 5 - size]) + noise, noise @ noise / 2
        bounds = [wide, (1, 100), wide]
        assert least_squares_mcs(lambda p: rise(p) - y, bounds, f_min=target, maxfev=2500).success

    assert_most(is_found, np.linspace(2.35, 2.7, 5), at_least=4)
