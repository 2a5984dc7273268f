"""The minimizer of a quadratic over a box, against an enumeration of the box's faces."""

import itertools

import numpy as np
import pytest

from mcs_minimize.search.numerics import box_qp
from mcs_minimize.search.numerics.box_qp import predicted_change, solve_box_qp

pytestmark = pytest.mark.usefixtures("drive")


def models(n, kind, count=40):
    rng = np.random.default_rng(n)
    for _ in range(count):
        square = rng.standard_normal((n, n))
        hessian = {
            "convex": square @ square.T,
            "singular": square[:, 1:] @ square[:, 1:].T,
            "indefinite": square + square.T,
        }[kind]
        lower, upper = -rng.random(n) * (rng.random(n) < 0.8), rng.random(n)
        yield rng.standard_normal(n), hessian, lower, upper


def lowest_on_any_face(gradient, hessian, lower, upper):
    lowest = np.inf
    for face in itertools.product(*zip(lower, upper, [np.nan] * len(lower), strict=True)):
        free, step = np.isnan(face), np.nan_to_num(face)
        slopes = (gradient + hessian @ step)[free]
        if free.any():
            step[free] = np.linalg.lstsq(hessian[free][:, free], -slopes, rcond=None)[0]
        if ((lower <= step) & (step <= upper)).all():
            lowest = min(lowest, gradient @ step + step @ hessian @ step / 2)
    return lowest


@pytest.mark.parametrize("kind", ["convex", "singular"])
@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_a_convex_model_is_minimized_globally(n, kind):
    for gradient, hessian, lower, upper in models(n, kind):
        step = solve_box_qp(gradient, hessian, lower, upper)
        assert ((lower <= step) & (step <= upper)).all()
        assert predicted_change(gradient, hessian, step) == pytest.approx(
            lowest_on_any_face(gradient, hessian, lower, upper), abs=1e-10
        )


@pytest.mark.slow
@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_an_indefinite_model_is_minimized_locally_and_as_a_rule_globally(n):
    is_global = []
    for gradient, hessian, lower, upper in models(n, "indefinite"):
        step = solve_box_qp(gradient, hessian, lower, upper)
        slopes = gradient + hessian @ step
        assert np.clip(step - slopes, lower, upper) == pytest.approx(step, abs=1e-9)
        free = (lower < step) & (step < upper)
        assert not free.any() or np.linalg.eigvalsh(hessian[free][:, free]).min() > -1e-9
        lowest = lowest_on_any_face(gradient, hessian, lower, upper)
        is_global.append(predicted_change(gradient, hessian, step) < lowest + 1e-10)
    assert np.mean(is_global) >= 0.9


def test_a_model_that_only_rounding_makes_indefinite_is_solved_as_a_convex_one(monkeypatch):
    monkeypatch.delattr(box_qp, "_most_concave")  # an eigendecomposition for each bound reached
    rng, ones = np.random.default_rng(0), np.ones(60)
    root, gradient = rng.standard_normal((60, 20)), rng.standard_normal(60)
    step = solve_box_qp(gradient, root @ root.T, -ones, ones)
    slopes = gradient + root @ root.T @ step
    assert np.clip(step - slopes, -1, 1) == pytest.approx(step, abs=1e-8)


def test_a_saddle_point_is_left():
    hessian = np.array([[1.0, 3.0], [3.0, 1.0]])
    step = solve_box_qp(np.zeros(2), hessian, -np.ones(2), np.ones(2))
    assert predicted_change(np.zeros(2), hessian, step) == -2


def test_a_model_that_overflowed_suggests_no_step():
    step = solve_box_qp(np.array([1.0, np.inf]), np.eye(2), -np.ones(2), np.ones(2))
    assert not step.any()
