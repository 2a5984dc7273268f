"""The forms of a call's arguments, fixed variables, open ranges, and bad input."""

import math

import numpy as np
import pytest
from scipy.optimize import Bounds

from benchmarks.classic import PEAKS, peaks
from mcs_minimize import minimize_mcs

BOX = PEAKS.bounds


@pytest.mark.parametrize(
    "bounds",
    [
        [[-3, 3], [-2, 2]],
        np.array([(-3, 3), (-2, 2)], dtype=np.float32),
        Bounds([-3, -2], [3, 2]),
        zip([-3, -2], [3, 2], strict=True),
    ],
    ids=["lists", "array", "Bounds", "iterator"],
)
def test_every_form_of_bounds_gives_the_same_run(bounds):
    expected = minimize_mcs(peaks, [(-3.0, 3.0), (-2.0, 2.0)], maxfev=40).history.x
    np.testing.assert_array_equal(minimize_mcs(peaks, bounds, maxfev=40).history.x, expected)


@pytest.mark.parametrize("bounds", [None, Bounds(-9, 9)])
def test_x0_can_tell_the_number_of_variables(bounds):
    result = minimize_mcs(lambda x: ((x - [1, 2, 3]) ** 2).sum(), bounds, x0=[0, 0, 0])
    assert result.x == pytest.approx([1, 2, 3], abs=1e-6)


@pytest.mark.parametrize(
    ("args", "received"), [((1, "a"), (1, "a")), ([1, 2], (1, 2)), (5, (5,)), ("ab", ("ab",))]
)
def test_args_reach_the_objective(args, received):
    seen = []
    minimize_mcs(lambda x, *rest: seen.append(rest) or 0.0, BOX, args, maxfev=1)
    assert seen == [received]


def test_the_callers_arrays_are_left_alone():
    bounds, x0 = np.array(BOX, dtype=float), np.array([0.5, 0.5])
    bounds.flags.writeable = x0.flags.writeable = False
    result = minimize_mcs(peaks, bounds, x0=x0, maxfev=1)
    assert list(result.x) == list(x0)
    assert not np.shares_memory(result.x, x0)


@pytest.mark.parametrize("preset", ["auto", "nag"])
def test_fixed_variables_keep_their_value_and_cost_nothing(preset):
    plain = minimize_mcs(peaks, BOX, preset=preset)
    bounds = [(0.1, 0.1), BOX[0], (-1e300, -1e300), BOX[1]]
    padded = minimize_mcs(lambda x: peaks(x[1::2]), bounds, preset=preset)
    np.testing.assert_array_equal(padded.history.x[:, 1::2], plain.history.x)
    assert (padded.history.x[:, ::2] == [0.1, -1e300]).all()
    assert (padded.xl[:, ::2] == [0.1, -1e300]).all()


@pytest.mark.parametrize("preset", ["auto", "nag"])
@pytest.mark.parametrize(
    ("pair", "centre", "answer"),
    [
        ((None, None), -12345.0, -12345.0),
        ((0, None), 4e5, 4e5),
        ((0, 1e20), 0.003, 0.003),
        ((7, math.inf), 2.0, 7.0),
        ((-math.inf, -7), -300.0, -300.0),
    ],
)
def test_a_minimum_is_found_far_along_an_open_range(pair, centre, answer, preset):
    result = minimize_mcs(
        lambda x: (x[0] - centre) ** 2 + x[1] ** 2, [pair, (-1, 2)], preset=preset
    )
    assert result.success
    assert result.x == pytest.approx([answer, 0], rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("preset", ["auto", "nag"])
def test_bounds_of_1e20_are_as_good_as_none(preset):
    result = minimize_mcs(peaks, [(-1e20, 1e20)] * 2, preset=preset)
    assert result.success
    assert result.fun < -3


@pytest.mark.parametrize("preset", ["auto", "nag"])
def test_a_range_of_a_few_floats_ends_by_itself(preset):
    result = minimize_mcs(lambda x: -x[0], [(1, 1 + 1e-15)], preset=preset)
    assert result.success
    assert result.x == [1 + 1e-15]


@pytest.mark.parametrize(
    ("call", "error", "complaint"),
    [
        ({"fun": 3}, TypeError, "fun must be callable.*3"),
        ({"bounds": None}, ValueError, "bounds=None needs x0"),
        ({"bounds": []}, ValueError, "bounds"),
        ({"bounds": 5}, TypeError, "bounds.*pairs.*5"),
        ({"bounds": (0, 1)}, TypeError, r"bounds.*pairs.*\(0, 1\)"),
        ({"bounds": [(0, 1, 2)]}, ValueError, "bounds.*pairs"),
        ({"bounds": [(0, 1), (2, 1)]}, ValueError, r"bounds\[1\] = \(2.0, 1.0\).*lower <= upper"),
        ({"bounds": [(0, math.nan)]}, ValueError, r"bounds\[0\].*nan"),
        ({"bounds": [(math.inf, math.inf)]}, ValueError, r"bounds\[0\].*no finite point"),
        ({"bounds": [("0", "1")]}, TypeError, "bounds.*real numbers.*'0'"),
        ({"bounds": [(0, 1j)]}, TypeError, "bounds.*real numbers.*1j"),
        ({"bounds": [(0, 1)] * 1001}, ValueError, "1001 variables.*1000"),
        ({"x0": [0]}, ValueError, "x0 has 1 entries.*2"),
        ({"x0": [0, 4]}, ValueError, r"x0\[1\] = 4.*within its bounds"),
        ({"x0": [0, math.nan]}, ValueError, "x0.*finite.*nan"),
        ({"x0": [[0, 0], [1, 1]]}, ValueError, "x0 must be one sequence"),
        ({"x0": [0, None]}, TypeError, "x0.*None"),
        ({"integrality": [True] * 3}, ValueError, "integrality.*2 variables"),
        ({"integrality": [0, 2]}, ValueError, r"integrality.*\[0, 2\]"),
        ({"bounds": [(0.2, 0.8)], "integrality": True}, ValueError, "must hold an integer"),
        ({"rng": "seed"}, TypeError, "rng.*'seed'"),
        ({"rng": -1}, ValueError, "rng.*-1"),
        ({"callback": 3}, TypeError, "callback.*3"),
        ({"callback": lambda: None}, TypeError, "callback.*must take"),
        ({"splits_limit": 4}, ValueError, r"splits_limit.*4 must exceed n \+ 2"),
        ({"maxfevs": 10}, (TypeError, ValueError), "maxfevs.*maxfev"),
    ],
)
def test_bad_input_is_named_before_any_evaluation(call, error, complaint):
    with pytest.raises(error, match=complaint):
        minimize_mcs(**{"fun": lambda x: pytest.fail("evaluated"), "bounds": BOX} | call)


def test_only_free_variables_count_towards_the_limit():
    result = minimize_mcs(lambda x: x[0], [(0, 1)] + [(2, 2)] * 1500, maxfev=5)
    assert result.x.shape == (1501,)
