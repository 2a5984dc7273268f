"""What both local methods must do on their own, with no global search to cover for them."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear, rosen

from mcs_minimize.search.localsearch.interface import Monitor, Start
from mcs_minimize.search.localsearch.quasi_newton import QuasiNewton
from mcs_minimize.search.localsearch.triple import triple_descent


@pytest.fixture(params=[QuasiNewton(), triple_descent])
def descend(request, drive, cube, evaluations):
    def descend(fun, start, most_steps=200):
        x = np.array(start, dtype=float)
        known = evaluations([(-2, 2)] * len(x))[1]
        asked = Start(x, fun(x), reference=fun(x)), known, Monitor(most_steps, tolerance=2.0**-52)
        space = cube(len(x), -2, 2)
        end, _ = drive(request.param(space, *asked), lambda x: fun(space.snap(x)))
        assert np.abs(end.x).max() <= 2
        assert end.value == fun(end.x) <= fun(x)
        return end

    return descend


@pytest.mark.parametrize("start", [[-1.2, 1], [2, -2], [0.5, 0.5, 0.5, 0.5]], ids=str)
def test_a_curved_valley_is_followed_to_its_end(start, descend):
    end = descend(rosen, start)
    # At a minimum of zero, rounding decides whether the tiny gains end before the steps do.
    assert end.converged or end.value < 1e-16
    assert end.x == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_bounded_least_squares_agree_with_scipy(seed, descend):
    rng = np.random.default_rng(seed)
    matrix = rng.standard_normal((5, 4))
    wanted = matrix @ rng.uniform(-4, 4, 4)
    end = descend(lambda x: ((matrix @ x - wanted) ** 2).sum(), rng.uniform(-2, 2, 4))
    assert end.converged
    assert end.x == pytest.approx(lsq_linear(matrix, wanted, (-2, 2), "bvls").x, abs=1e-5)


def test_a_start_in_a_corner_leaves_the_bounds(descend):
    end = descend(
        lambda x: (x[0] - x[1]) ** 2 + (x[1] - 1.9) ** 2 + (x[2] + 1) ** 4 + x[2] ** 2, [2, 2, 2]
    )
    assert end.x[:2] == pytest.approx([1.9, 1.9], abs=1e-5)


def test_a_search_that_runs_out_of_steps_does_not_claim_a_minimum(descend):
    assert not descend(rosen, [-1.2, 1], most_steps=2).converged


def test_a_minimum_beside_a_region_with_no_value_is_found(descend):
    end = descend(lambda x: np.inf if x[0] > 1.001 else rosen(x), [0, 0])
    assert end.x == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize("width", [1e-9, 1e-10, 1e-11])
def test_a_first_step_is_shortened_until_it_fits_into_a_narrow_valley(
    width, drive, cube, evaluations
):
    def valley(x):
        return 1 + ((x[0] - x[1]) / width) ** 2

    x, known = np.array([width, 0.0]), evaluations([(-2, 2)] * 2)[1]
    start = Start(x, valley(x), spacing=np.full(2, width / 1000))
    end, _ = drive(QuasiNewton(safeguards=True)(cube(2, -2, 2), start, known, Monitor(1)), valley)
    assert end.value < valley(x)
