"""The triple search is exact on a quadratic."""

import numpy as np
import pytest

from mcs_minimize.search.numerics.triple_search import (
    Quadratic,
    by_line_search,
    close_by,
    triple_search,
)


class Bowl:
    """A random one, as a rule indefinite."""

    def __init__(self, n, seed):
        rng = np.random.default_rng(seed)
        square = rng.standard_normal((n, n))
        self.hessian, self.slopes = square + square.T, rng.standard_normal(n)
        self.start = rng.uniform(-1, 1, n)

    def __call__(self, x):
        return x @ (self.slopes + self.hessian @ x / 2)

    def assert_is(self, model, error):
        assert model.value == self(model.x)
        assert model.hessian == pytest.approx(self.hessian, abs=error)
        assert model.gradient == pytest.approx(self.slopes + self.hessian @ model.x, abs=error)


def either_side(model, axis):
    yield from ()
    return [model.x[axis] - 0.3, model.x[axis] + 0.5]


@pytest.fixture(params=[(1, 0), (2, 1), (3, 2), (4, 3), (7, 4)], ids=str)
def quadratic(request):
    return Bowl(*request.param)


def test_a_full_search_fits_exactly_with_the_fewest_points(quadratic, drive):
    n = len(quadratic.start)
    model = Quadratic.flat(quadratic.start, quadratic(quadratic.start))
    _, points = drive(triple_search(model, range(n), either_side, full=True), quadratic)
    quadratic.assert_is(model, 1e-10)
    assert 1 + len(points) == (n + 1) * (n + 2) // 2
    assert model.value == min(map(quadratic, [quadratic.start, *points]))


def test_a_diagonal_search_keeps_the_mixed_terms(quadratic, drive):
    n = len(quadratic.start)
    model = Quadratic.flat(quadratic.start, quadratic(quadratic.start))
    model.hessian = quadratic.hessian + np.eye(n)
    _, points = drive(triple_search(model, range(n), either_side, full=False), quadratic)
    assert len(points) == 2 * n
    assert model.hessian == pytest.approx(quadratic.hessian, abs=1e-10)
    assert model.gradient == pytest.approx(quadratic.slopes + quadratic.hessian @ model.x)


def test_triples_from_line_searches_fit_exactly(quadratic, drive, cube):
    n = len(quadratic.start)
    model = Quadratic.flat(quadratic.start, quadratic(quadratic.start))
    choose = by_line_search(cube(n, -2, 2), np.full(n, 0.4))
    _, points = drive(triple_search(model, range(n), choose, full=True), quadratic)
    quadratic.assert_is(model, 1e-8)
    assert np.abs(points).max() <= 2


def test_close_triples_in_a_corner_stay_within_the_bounds(quadratic, drive, cube):
    n = len(quadratic.start)
    corner = np.sign(quadratic.start)
    model = Quadratic.flat(corner, quadratic(corner))
    choose = close_by(cube(n, -1, 1), np.ones(n))
    _, points = drive(triple_search(model, range(n), choose, full=True), quadratic)
    quadratic.assert_is(model, 1e-2)
    assert np.abs(points).max() <= 1


def test_points_with_no_value_stay_out_of_the_model(drive):
    model = Quadratic.flat(np.zeros(3), 0.0)
    task = triple_search(model, range(3), either_side, full=True)
    drive(task, lambda x: np.inf if x.sum() > 0.1 else x @ x - x[0])
    assert np.isfinite(model.gradient).all()
    assert np.isfinite(model.hessian).all()
