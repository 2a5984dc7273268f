"""What the gate cannot show of the additions: how they behave, and gains whose loss it misses.

`python -m benchmarks gate` tells whether the gate notices the loss of an addition. If so, that
needs no family here. What each addition is worth is for the ablation to measure.
"""

import math
import zlib

import numpy as np
import pytest

from benchmarks.problems.base import Case
from benchmarks.suites import SUITES
from mcs_minimize import least_squares_mcs, minimize_mcs
from mcs_minimize.search.numerics import differences
from tests.family import assert_most

T = np.linspace(0, 100, 150)
MISS = 3  # what a run that misses its target costs, in budgets


def plain(fun, n, budget, tolerance=1e-4, **keywords):
    keywords = {"f_min": 0, "f_min_atol": tolerance, "maxfev": budget} | keywords
    return lambda **options: minimize_mcs(fun, [(-5, 5)] * n, **keywords, **options)


def turned(rng, n):
    """Return a map to coordinates that are shifted and rotated."""
    centre, rotation = rng.uniform(-3, 3, n), np.linalg.qr(rng.standard_normal((n, n)))[0]
    return lambda x: rotation @ (x - centre)


def separable_ripples(rng):
    centre = rng.uniform(-4, 4, 6)
    return plain(
        lambda x: ((u := x - centre) ** 2 + 10 - 10 * np.cos(2 * np.pi * u)).sum(), 6, 2000
    )


def peaks(x):
    heights, centres, widths = np.reshape(x, (-1, 3)).T
    return heights @ np.exp(-np.minimum(((T - centres[:, None]) / widths[:, None]) ** 2, 200))


def some_peaks(rng, count):
    centres = (np.arange(count) + rng.uniform(0.2, 0.8, count)) * 100 / count
    data = peaks(np.c_[rng.uniform(2, 9, count), centres, rng.uniform(1.5, 4, count)])
    return lambda x: peaks(x) - data, [(0, 20), (0, 100), (1, 7)] * count


def spectrum_by_values(rng):
    residuals, bounds = some_peaks(rng, 4)
    keywords = {"f_min": 0, "f_min_atol": 1e-3, "maxfev": 4000}
    return lambda **options: minimize_mcs(
        lambda x: (r := residuals(x)) @ r, bounds, **keywords, **options
    )


def narrow_well(rng, **keywords):
    centre = rng.uniform(-1.5, 1.5, 4)
    return plain(lambda x: 10 - 1 / (0.1 + ((x - centre) ** 2).sum()), 4, 500, 1e-3, **keywords)


def bowl_with_holes(rng):
    turn = turned(rng, 6)

    def fun(x):
        return math.nan if zlib.crc32(x.tobytes()) % 4 == 0 else np.arange(1, 7) @ turn(x) ** 2

    return plain(fun, 6, 1500, 1e-7)


def ring(rng):
    angle = rng.uniform(0, 2 * np.pi)
    way = np.array([np.cos(angle), np.sin(angle)])
    return plain(
        lambda x: 1e6 * (x @ x - 9) ** 2 + 3 - x @ way, 2, 3000, x0=-3 * way + 0.1 * way[::-1]
    )


# The switch, its family, how many of those, and the most that they cost beside runs without it.
CASES = [
    ("coordinate_scans", separable_ripples, 6, 0.5),
    ("components", spectrum_by_values, 5, 0.7),
    ("extrapolation", ring, 4, 0.6),
]


def mean_cost(family, count, **options):
    results = [family(np.random.default_rng(seed))(**options) for seed in range(count)]
    return math.exp(np.mean([math.log(r.nfev * (1 if r.success else MISS)) for r in results]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("switch", "family", "count", "share"), CASES, ids=[f"{c[0]}-{c[1].__name__}" for c in CASES]
)
def test_a_family_costs_more_without_an_addition(switch, family, count, share):
    assert mean_cost(family, count) < share * mean_cost(family, count, _without={switch})


@pytest.mark.slow
def test_a_difference_with_no_value_is_worth_another_try(monkeypatch):
    with_retries = mean_cost(bowl_with_holes, 8)
    monkeypatch.setattr(differences, "MOST_RETRIES", 0)
    assert with_retries < 0.8 * mean_cost(bowl_with_holes, 8)


@pytest.mark.slow
@pytest.mark.parametrize("switch", ["redraws", "multistart", "regularization"])
def test_an_addition_takes_part_in_a_calibration(switch):
    """Their gains are smaller than the scatter of any family that a test can afford."""

    def check(instance):
        problem = SUITES["circuits"].problem(Case("ceramic", 9, instance))
        call = {"maxfev": 1500, "patience": math.inf}
        with_it, without = (
            least_squares_mcs(problem.residuals, problem.bounds, _without=names, **call).history.x
            for names in ([], [switch])
        )
        assert not np.array_equal(with_it, without)

    assert_most(check, range(201, 205), at_least=2)


@pytest.mark.slow
def test_the_finisher_completes_the_list_of_minima():
    def listed(**options):
        count = 0
        for shift in np.linspace(0, 1, 4):
            result = minimize_mcs(
                lambda x, s=shift: np.sum(np.cos(3 * x) + (x - s) ** 2 / 4),
                [(-4, 4)] * 2,
                **options,
            )
            count += len(result.xl)
        return count

    assert listed() > 1.3 * listed(_without={"finish_rest"})


@pytest.mark.slow
def test_the_default_call_lists_the_second_minimum_before_it_stops():
    def listed(tilt):
        return len(minimize_mcs(lambda x: (x[0] ** 2 - 1) ** 2 + tilt * x[0], [(-2, 2)]).xl)

    assert [listed(tilt) for tilt in np.linspace(0.1, 0.8, 8)].count(2) >= 7


def test_a_lopsided_function_is_first_searched_along_the_coordinates():
    def moves_one_variable_at_a_time(weights):
        fun = lambda x: weights @ np.cosh(x - 0.3)  # noqa: E731
        points = minimize_mcs(fun, [(-2, 2)] * 2, maxfev=11).history.x
        return all((points[:k] == points[k]).any() for k in range(1, len(points)))

    assert moves_one_variable_at_a_time([1, 1e4])
    assert not moves_one_variable_at_a_time([1, 2])


def test_the_triple_search_has_no_wide_start():
    def run(**more):
        fun = lambda x: np.cosh(x - 0.3).sum()  # noqa: E731
        return minimize_mcs(fun, [(-2, 2)] * 2, maxfev=40, local_method="triple", **more).history.x

    assert np.array_equal(run(), run(_without={"wide_start"}))


@pytest.mark.slow
def test_the_last_digits_follow_the_wide_start():
    def check(seed):
        assert narrow_well(np.random.default_rng(seed), f_min=None, maxfev=200)().fun < 1e-9

    assert_most(check, range(20), at_least=16)


def test_the_seed_steers_the_explorers():
    run = separable_ripples(np.random.default_rng(0))
    first, second, again = (run(rng=seed).history.x.tolist() for seed in (1, 2, 1))
    assert first == again != second
