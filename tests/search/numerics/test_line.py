"""Searches along a line."""

import math

import numpy as np
import pytest

from mcs_minimize.search.numerics.line import Line, line_search, scan


@pytest.fixture
def line_of(cube):
    return lambda fun, start: Line.along(cube(1, -10, 10), np.array([start]), fun([start]), 0)


@pytest.mark.parametrize("start", [-10.0, 0.0, 3.1, 10.0])
@pytest.mark.parametrize("centre", [3.0, -7.5, 14.0])
def test_the_lowest_point_of_a_parabola_is_found(start, centre, line_of, drive):
    def fun(x):
        return (x[0] - centre) ** 2

    line = line_of(fun, start)
    _, points = drive(line_search(line, 1.0, 8), fun)
    assert line.best_step == pytest.approx(min(centre, 10))
    assert len(np.unique(points)) == len(points) < 8
    assert np.abs(points).max() <= 10


def test_a_known_slope_saves_a_point(line_of, drive):
    def fun(x):
        return (x[0] - 0.3) ** 2

    line = line_of(fun, 0.0)
    _, points = drive(line_search(line, 1.0, 8, slope=-0.6), fun)
    assert points[:2, 0] == pytest.approx([1, 0.3])


def test_the_search_closes_in_on_a_region_with_no_value(line_of, drive):
    def fun(x):
        return -x[0] if x[0] < 2.5 else math.inf

    line = line_of(fun, 0.0)
    drive(line_search(line, 1.0, 15), fun)
    assert 2.3 < line.best_step < 2.5


def test_a_slanted_line_ends_at_the_first_bound(cube):
    line = Line.towards(cube(3, -1, 1), np.array([0.5, 0, 0]), 0.0, np.array([1.0, -1, 0]))
    assert (line.low, line.high) == (-1, 0.5)


def test_a_scan_narrows_down_the_lowest_valleys(line_of, drive):
    def fun(x):
        return math.cos(x[0]) + x[0] / 100

    line = line_of(fun, 0.0)
    drive(scan(line, np.linspace(-10, 10, 15).tolist(), 40, 3), fun)
    valleys = np.array([-3, -1, 1]) * math.pi - math.asin(0.01)
    assert line.local_minima()[:3] == pytest.approx(valleys, abs=1e-2)
    assert len(line.steps) <= 40
