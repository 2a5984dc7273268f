"""What changes after 1000 evaluations per variable."""

import math

import numpy as np
import pytest

from mcs_minimize import minimize_mcs
from mcs_minimize.search.explore import cma_es
from tests.family import assert_most


def rotated_rastrigin(n, seed):
    rng = np.random.default_rng(seed)
    centre, rotation = rng.uniform(-3, 3, n), np.linalg.qr(rng.standard_normal((n, n)))[0]
    return lambda x: ((z := rotation @ (x - centre)) ** 2 + 10 - 10 * np.cos(2 * np.pi * z)).sum()


def values_of_a_run(fun, n, maxfev, **options):
    values = []

    def recorded(x):
        values.append(fun(x))
        return values[-1]

    minimize_mcs(recorded, [(-5, 5)] * n, maxfev=maxfev, patience=math.inf, **options)
    return values


def test_the_late_phase_changes_no_earlier_point_and_does_not_depend_on_the_budget(monkeypatch):
    fun = rotated_rastrigin(2, 0)
    longer = values_of_a_run(fun, 2, 3000)
    assert values_of_a_run(fun, 2, 2500) == longer[:2500]
    monkeypatch.setattr(cma_es, "LATE", math.inf)
    without = values_of_a_run(fun, 2, 3000)
    assert without[:2000] == longer[:2000]
    assert without != longer


@pytest.mark.slow
def test_large_populations_get_most_of_a_long_run_on_a_rugged_function(monkeypatch):
    sizes, update = [], cma_es.CMA.update

    def counted(strategy, points, values):
        sizes.append(strategy.size * strategy.accelerated)
        update(strategy, points, values)

    monkeypatch.setattr(cma_es.CMA, "update", counted)
    runs = [values_of_a_run(rotated_rastrigin(16, seed), 16, 32_000) for seed in range(5)]
    assert sum(size for size in sizes if size >= 48) > 0.6 * 5 * 16_000
    assert sum(min(values) for values in runs) < 0.8 * sum(min(v[:16_000]) for v in runs)


@pytest.mark.slow
def test_a_large_population_resolves_ripples_of_every_size():
    def is_resolved(seed):
        rng = np.random.default_rng(seed)
        centre, rotation = rng.uniform(-3, 3, 10), np.linalg.qr(rng.standard_normal((10, 10)))[0]

        def schaffer(x):
            z = np.logspace(0, 1.5, 10) * (rotation @ (x - centre))
            radii = np.hypot(z[:-1], z[1:])
            return 100 + np.mean(np.sqrt(radii) * (1 + np.sin(50 * radii**0.2) ** 2)) ** 2

        target = {"f_min": 100, "f_min_rtol": 1e-8}
        assert min(values_of_a_run(schaffer, 10, 32_000, **target)) < 100 + 2e-6

    assert_most(is_resolved, range(12), at_least=6)
