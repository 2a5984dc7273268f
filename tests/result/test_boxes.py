"""The unsplit boxes tile the root box."""

import numpy as np
import pytest

from benchmarks.classic import PEAKS, hartman3, peaks
from mcs_minimize import minimize_mcs


@pytest.mark.parametrize("preset", ["auto", "nag"])
@pytest.mark.parametrize(
    "options",
    [
        {"init_method": "simple bounds"},
        {"init_method": "simple off-bounds"},
        {"init_method": "linesearch"},
        {"init_method": "random", "rng": 0},
        {"x0": [0.1, 1, 0.7]},
        {"batch_size": 5},
        {"integrality": [False, True, False]},
        {"maxfev": 1},
        {"maxfev": 4},
    ],
    ids=str,
)
def test_the_leaves_tile_the_root_box(options, preset):
    bounds = np.array([(0, 1), (-2, 4), (0.5, 1)])
    call = {"preset": preset, "local_search": False, "maxfev": 200} | options
    boxes = minimize_mcs(hartman3, bounds, **call).boxes
    lower, upper = boxes.lower, boxes.upper
    assert ((bounds[:, 0] <= lower) & (lower <= upper) & (upper <= bounds[:, 1])).all()
    assert (upper - lower).prod(axis=1).sum() == pytest.approx(3, rel=1e-12)
    overlaps = (np.minimum(upper[:, None], upper) > np.maximum(lower[:, None], lower)).all(axis=2)
    assert not np.triu(overlaps, 1).any()


def test_the_counts_describe_the_tree():
    result = minimize_mcs(peaks, PEAKS.bounds, preset="nag")
    assert len(result.boxes.lower) == result.nboxes - result.nsplits
    assert 2 <= result.ninit_splits < result.nsplits


def test_leaves_keep_fixed_variables_and_infinite_bounds():
    bounds = [(-np.inf, np.inf), (5, 5), (-3, 3)]
    boxes = minimize_mcs(lambda x: peaks(x[::2]), bounds, maxfev=200).boxes
    np.testing.assert_array_equal(boxes.bounds, bounds)
    assert (boxes.lower[:, 1] == 5).all()
    for x in np.random.default_rng(0).uniform([-30, 5, -3], [30, 5, 3], (50, 3)):
        assert ((boxes.lower <= x) & (x <= boxes.upper)).all(axis=1).sum() == 1
