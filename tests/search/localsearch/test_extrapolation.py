"""Extrapolation along a curved valley."""

import numpy as np
import pytest

from mcs_minimize.search.localsearch.extrapolation import PathExtrapolation


def arc(angle):
    return np.array([np.cos(angle), np.sin(angle)])


def test_a_leap_keeps_to_the_curve_of_the_path():
    path = PathExtrapolation(2, is_resumed=False)
    extrapolates = [path.ahead(arc(step / 100), -step) for step in range(1, 31)]
    assert not any(extrapolates[:-1])
    goal, direction = extrapolates[-1]
    assert goal == pytest.approx(arc(0.345), abs=1e-4)  # a straight leap would be off by 1e-3
    assert direction == pytest.approx(arc(0.345 + np.pi / 2), abs=0.01)


def test_a_search_that_is_resumed_leaps_as_soon_as_it_has_a_path():
    path = PathExtrapolation(2, is_resumed=True)
    extrapolates = [path.ahead(arc(step / 100), -step) for step in range(1, 10)]
    assert [leap is not None for leap in extrapolates] == [False] * 8 + [True]


def test_a_search_that_is_closing_in_does_not_leap():
    path = PathExtrapolation(2, is_resumed=False)
    assert not any(path.ahead(arc(step / 100), 0.5**step) for step in range(60))
