"""The initialization methods, the starting point, and the checks on a custom list."""

import math

import numpy as np
import pytest

from benchmarks.classic import PEAKS, peaks
from mcs_minimize import Status, minimize_mcs

BOX = PEAKS.bounds
BUILT_IN = ["simple bounds", "simple off-bounds", "linesearch", "random"]
LIST = [[-3, -1, 0.5, 2], [-2, 0, 1]]


def first_points(count, fun=peaks, bounds=BOX, **options):
    return minimize_mcs(fun, bounds, maxfev=count, **options).history.x.tolist()


@pytest.mark.parametrize("preset", ["auto", "nag"])
@pytest.mark.parametrize(
    "init", [*({"init_method": method} for method in BUILT_IN), {"init_list": LIST}], ids=str
)
def test_every_method_reaches_the_minimum_of_peaks(init, preset):
    result = minimize_mcs(peaks, BOX, preset=preset, f_min=-6.55113, maxfev=3000, rng=0, **init)
    assert result.status is Status.TARGET_REACHED


@pytest.mark.parametrize(
    ("method", "low", "high"), [("simple bounds", 0, 6), ("simple off-bounds", 1, 5)]
)
def test_simple_lists_go_along_each_coordinate_from_the_best_point_so_far(method, low, high):
    points = first_points(5, np.sum, [(0, 6)] * 2, init_method=method)
    assert points == [[3, 3], [low, 3], [high, 3], [low, low], [low, high]]


@pytest.mark.parametrize(
    ("pair", "positions"),
    [
        ((None, None), [-1, 0, 1]),
        ((-5, None), [-5, 0, 1]),
        ((0, None), [0, 0.5, 1]),
        ((2, None), [2, 11, 20]),
        ((None, -2), [-20, -11, -2]),
    ],
)
def test_the_list_is_safeguarded_where_a_bound_is_infinite(pair, positions):
    points = first_points(3, np.sum, [pair], preset="nag")
    assert sorted(x for (x,) in points) == positions


def test_line_searches_find_the_valleys_of_a_separable_function():
    def ripples(x):
        return ((x - 1.7) ** 2 / 10 - np.cos(2 * (x - 1.7))).sum()

    result = minimize_mcs(ripples, [(-5, 5)] * 3, preset="nag", init_method="linesearch", maxfev=75)
    assert result.x == pytest.approx([1.7] * 3, abs=0.05)


def test_a_custom_list_starts_at_its_index():
    points = first_points(6, np.sum, init_list=LIST, init_index=[3, 0])
    assert points == [[2, -2], [-3, -2], [-1, -2], [0.5, -2], [-3, 0], [-3, 1]]


def test_only_an_unseeded_random_list_varies():
    def varies(**options):
        return first_points(30, **options) != first_points(30, **options)

    assert varies(init_method="random")
    assert not varies(init_method="random", rng=3)
    assert not varies(init_method="random", repeatable=True)
    assert not varies()


def test_the_seed_chooses_the_random_list():
    first, second, again = (
        first_points(5, init_method="random", rng=np.random.default_rng(seed)) for seed in (1, 2, 1)
    )
    assert first == again != second


@pytest.mark.parametrize("x0", [[0.1, -2.9], [3, -3], [0, 0]])
@pytest.mark.parametrize(
    "init", [*({"init_method": method} for method in BUILT_IN), {"init_list": LIST}], ids=str
)
def test_x0_is_evaluated_first(init, x0):
    assert first_points(1, x0=x0, **init) == [x0]


@pytest.mark.parametrize("preset", ["auto", "nag"])
def test_x0_leads_to_a_well_that_the_search_would_miss(preset):
    def needle(x):
        return x @ x / 100 - math.exp(-1e6 * ((x - [2.1, -1.3]) ** 2).sum())

    result = minimize_mcs(needle, BOX, x0=[2.1005, -1.3005], preset=preset)
    assert result.x == pytest.approx([2.1, -1.3], abs=1e-5)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"init_list": LIST[:1]}, "init_list has 1 entries"),
        ({"init_list": [[0, 1], LIST[1]]}, r"init_list\[0\].*at least 3"),
        ({"init_list": [LIST[0], [0, 1, 1]]}, r"init_list\[1\].*distinct"),
        ({"init_list": [LIST[0], [1, 0, 2]]}, r"init_list\[1\].*ascending"),
        ({"init_list": [LIST[0], [0, 1, 4]]}, r"init_list\[1\].*within the bounds"),
        ({"init_list": [LIST[0], [0, 1, math.inf]]}, "init_list.*finite"),
        ({"init_list": LIST, "integrality": True}, r"init_list\[0\].*whole"),
        ({"init_list": LIST, "init_index": [0]}, "init_index has 1 entries"),
        ({"init_list": LIST, "init_index": [0, 3]}, r"init_index\[1\] = 3"),
        ({"init_list": LIST, "init_index": [0, 0], "x0": [0, 0]}, "x0.*init_index"),
        ({"init_list": LIST, "init_method": "random"}, "contradicts init_list"),
        ({"init_method": "custom"}, "needs init_list"),
        ({"init_index": [0, 0]}, "needs an init_list"),
    ],
)
def test_a_bad_list_is_refused_before_any_evaluation(options, complaint):
    with pytest.raises(ValueError, match=complaint):
        minimize_mcs(lambda x: pytest.fail("evaluated"), BOX, **options)
