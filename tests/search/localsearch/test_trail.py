"""Leaps along a curved valley."""

import numpy as np
import pytest

from mcs_minimize.search.localsearch.trail import Trail


def arc(angle):
    return np.array([np.cos(angle), np.sin(angle)])


def test_a_leap_keeps_to_the_curve_of_the_path():
    trail = Trail(2, is_resumed=False)
    leaps = [trail.ahead(arc(step / 100), -step) for step in range(1, 31)]
    assert not any(leaps[:-1])
    goal, direction = leaps[-1]
    assert goal == pytest.approx(arc(0.345), abs=1e-4)  # a straight leap would be off by 1e-3
    assert direction == pytest.approx(arc(0.345 + np.pi / 2), abs=0.01)


def test_a_search_that_is_resumed_leaps_as_soon_as_it_has_a_path():
    trail = Trail(2, is_resumed=True)
    leaps = [trail.ahead(arc(step / 100), -step) for step in range(1, 10)]
    assert [leap is not None for leap in leaps] == [False] * 8 + [True]


def test_a_search_that_is_closing_in_does_not_leap():
    trail = Trail(2, is_resumed=False)
    assert not any(trail.ahead(arc(step / 100), 0.5**step) for step in range(60))
