"""Leaps along a curved valley."""

import numpy as np
import pytest

from mcs_minimize import minimize_mcs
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


def test_leaps_follow_a_narrow_ring_in_far_fewer_evaluations():
    def ring(x):
        return 1e7 * (x @ x - 1) ** 2 + (x[0] - 0.6) ** 2 + (x[1] + 0.8) ** 2

    keywords = {"x0": [-0.28, 0.96], "f_min": 0, "f_min_atol": 1e-6}
    with_leaps, without = (
        minimize_mcs(ring, [(-2, 2.3)] * 2, _without=names, **keywords) for names in ([], ["leaps"])
    )
    assert with_leaps.success
    assert with_leaps.nfev < 0.6 * without.nfev
