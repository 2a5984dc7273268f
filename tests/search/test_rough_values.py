"""Objectives with steps or jitter: the search keeps to the scale at which they mean something."""

import hashlib
import math

import numpy as np
import pytest

from mcs_minimize import Choice, minimize_mcs

pytestmark = pytest.mark.slow


def bowl(seed, n):
    """A turned bowl with a minimum of 1 in [-4, 5]."""
    rng = np.random.default_rng(seed)
    centre, axes = rng.uniform(-2, 3, n), np.linalg.qr(rng.standard_normal((n, n)))[0]
    return lambda x: 1 + np.sum(np.cosh((x - centre) @ axes * np.geomspace(0.3, 0.8, n)) - 1)


def scrambled(x):
    return int.from_bytes(hashlib.blake2b(x.tobytes(), digest_size=4).digest()) / 2**32 - 0.5


ROUGH = {
    "inputs": lambda f: lambda x: f(x.round(2)),
    "one input": lambda f: lambda x: f(np.r_[x[:1].round(2), x[1:]]),
    "value": lambda f: lambda x: float(f"{f(x):.4g}"),
    "jitter": lambda f: lambda x: f(x) + 1e-3 * np.sin(1e7 * x.sum()),
}


def near_repeats(points):
    return len(points) - len({tuple(f"{each:.3g}" for each in x) for x in points})


@pytest.mark.parametrize("kind", ROUGH)
@pytest.mark.parametrize(("n", "options"), [(3, {}), (3, {"batch_size": 4}), (12, {})])
def test_a_rough_bowl_is_solved_to_its_grain_in_few_evaluations(kind, n, options):
    errors = [
        bowl(seed, n)(
            minimize_mcs(ROUGH[kind](bowl(seed, n)), [(-4, 5)] * n, maxfev=40 * n, **options).x
        )
        - 1
        for seed in range(5)
    ]
    assert np.median(errors) < 3e-3


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("inputs", "in steps"),
        ("one input", "in steps"),
        ("value", "in steps"),
        ("jitter", "jitter"),
    ],
)
def test_the_default_call_says_what_it_has_met_and_lists_one_minimum(kind, words):
    results = [minimize_mcs(ROUGH[kind](bowl(seed, 2)), [(-4, 5)] * 2) for seed in range(6)]
    assert all(r.success and "noisy=True" not in r.message for r in results)
    assert sum(words in r.message for r in results) >= 5
    assert sum(len(r.xl) == 1 for r in results) >= 5
    assert np.median([r.nfev for r in results]) < 600


def test_few_points_repeat_another_to_three_digits():
    runs = [minimize_mcs(ROUGH["value"](bowl(s, 4)), [(-4, 5)] * 4, maxfev=80) for s in range(8)]
    assert np.mean([near_repeats(run.history.x) for run in runs]) <= 8


def test_jitter_that_cannot_be_told_from_noise_is_not_chased():
    def run(seed):
        fun = bowl(seed, 3)
        return minimize_mcs(lambda x: fun(x) + 0.01 * scrambled(x), [(-4, 5)] * 3)

    results = list(map(run, range(5)))
    assert np.median([r.nfev for r in results]) < 1000
    assert all("If the same point can give different values" in r.message for r in results)


def test_integers_and_choices_are_settled_with_the_rounded_variables():
    def is_right(seed):
        rng = np.random.default_rng(seed)
        rate, layers, best = rng.uniform(0.2, 0.8), int(rng.integers(2, 19)), rng.choice([*"abcd"])

        def fun(p):
            tilt = round(p["rate"], 2) - rate + (p["layers"] - layers) / 50
            return tilt**2 + (p["layers"] - layers) ** 2 / 400 + 0.1 * (p["kind"] != best)

        bounds = {"rate": (0, 1), "layers": (1, 20), "kind": Choice([*"abcd"])}
        found = minimize_mcs(fun, bounds, integrality={"layers": True}, maxfev=80).params
        return (found["layers"], found["kind"]) == (layers, best) and abs(
            found["rate"] - rate
        ) < 0.02

    assert sum(map(is_right, range(10))) >= 8


@pytest.mark.parametrize(
    "shape",
    [
        lambda r2: min(r2, 1.0),  # a well in a plateau
        lambda r2: -math.expm1(-20 * r2),
        lambda r2: r2 if r2 < 0.5 else math.ceil(r2),  # a smooth floor below terraces
    ],
)
def test_a_smooth_minimum_keeps_its_digits_when_the_search_began_on_a_tread(shape):
    for centre in np.random.default_rng(0).uniform(-3, 3, (4, 2)):
        result = minimize_mcs(lambda x, c=centre: shape(np.sum((x - c) ** 2)), [(-4, 4)] * 2)
        assert result.x == pytest.approx(centre, abs=1e-6)
        assert "steps" not in result.message


def test_a_variable_with_no_effect_is_not_taken_for_a_staircase():
    for seed in range(4):
        fun = bowl(seed, 2)
        result = minimize_mcs(lambda x, f=fun: f(x[:2]), [(-4, 5)] * 4, maxfev=400)
        assert result.fun == pytest.approx(1, abs=1e-12)
        assert "steps" not in result.message


def coarse_runs(seeds, **options):
    """Yield the trend at every point of each run, on values as coarse as a validation error."""
    for seed in seeds:
        centre = np.random.default_rng(seed).uniform(0.2, 0.8, 5)

        def trend(x, centre=centre):
            return (x - centre) ** 2 @ np.geomspace(1, 0.02, 5)

        def fun(x, trend=trend):
            return round(100 * trend(x) + 2 * scrambled(x.round(2))) / 100

        yield trend(minimize_mcs(fun, [(0, 1)] * 5, maxfev=80, **options).history.x)


def test_on_coarse_values_the_later_points_gather_where_the_trend_is_low():
    def level(**options):
        return np.mean([np.median(run[40:]) for run in coarse_runs(range(16), **options)])

    assert level() < 0.7 * level(_without={"bayesian"})


def test_the_samplers_survey_is_near_the_minimum_sooner():
    def level(**options):
        return np.mean([np.median(run[20:40]) for run in coarse_runs(range(16), **options)])

    assert level(_survey=True) < 0.7 * level()
