"""The parabola through three points, against NumPy's fit and a grid."""

import math

import numpy as np
import pytest

from mcs_minimize.search.numerics.parabola import Parabola, parabola_at


def test_the_fit_and_its_extremes():
    rng = np.random.default_rng(0)
    grid = np.linspace(-1, 2, 301)
    for index in [0, 1, 2] * 10:
        positions, values = np.sort(rng.uniform(-3, 3, 3)), rng.standard_normal(3)
        model = parabola_at(positions.tolist(), values.tolist(), index)
        bend, slope, _ = np.polyfit(positions - positions[index], values, 2)
        assert (model.slope, model.bend) == pytest.approx((slope, bend))
        lowest, highest = model.lowest(2, -1), model.highest(-1, 2)
        assert -1 <= min(lowest, highest) <= max(lowest, highest) <= 2
        assert model.rise(lowest) <= model.rise(grid).min() + 1e-12
        assert model.rise(highest) >= model.rise(grid).max() - 1e-12


@pytest.mark.parametrize(
    "data", [(1, 2, 1, 3), (0, 0, 1, 1), (1, math.inf, 2, 0), (1, math.nan, 2, 0)]
)
def test_data_that_fix_no_parabola_give_a_flat_one(data):
    assert Parabola.through(*data) == Parabola(0, 0)
