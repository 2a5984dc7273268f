"""The peers for noisy values. Each keeps within the budget and returns its answer."""

import math

import numpy as np

from .frugal import bads, starts
from .general import in_unit_cube, new_seed


def cma_mean(counter, rng) -> np.ndarray:
    """Restart with twice the population; answer with the mean of the run that ended lowest."""
    import cma

    problem, objective = counter.problem, in_unit_cube(counter)
    population, ends = 4 + int(3 * math.log(problem.n)), []
    options = {"verbose": -9, "verb_log": 0, "bounds": [0, 1]}
    for start in starts(problem.n, rng):
        if counter.evaluations + population > counter.budget:
            break
        settings = options | {"seed": new_seed(rng), "popsize": population}
        strategy = cma.CMAEvolutionStrategy(start, 0.2, settings)
        while not strategy.stop() and counter.evaluations + population <= counter.budget:
            points = strategy.ask()
            values = [objective(point) for point in points]
            strategy.tell(points, values)
        ends.append((np.median(values), strategy.result.xfavorite))
        population *= 2
    _, mean = min(ends, key=lambda end: end[0])
    return problem.lower + (problem.upper - problem.lower) * mean


def noisy_bads(counter, rng) -> np.ndarray:
    return bads(counter, rng, np.full(counter.problem.n, 0.5), uncertainty_handling=True)
