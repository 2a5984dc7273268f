"""Winners of the CEC competitions and their successors, from minionpy. Each is told the budget."""

from functools import partial

import numpy as np

from ..counter import Finished
from .general import new_seed, restarted


def minion(algorithm: str, counter, rng):
    import minionpy

    problem = counter.problem
    search = minionpy.Minimizer(
        lambda points: [counter(x) for x in np.clip(points, problem.lower, problem.upper)],
        problem.bounds,
        algo=algorithm,
        maxevals=counter.budget - counter.evaluations,
        seed=new_seed(rng),
    )
    try:
        search.optimize()
    except RuntimeError as error:  # how minionpy reports an exception from the objective
        raise Finished if counter.finished else error from None


WINNERS = {
    name.lower(): restarted(partial(minion, name))
    for name in ("ARRDE", "jSO", "LSHADE", "LSRTDE", "RCMAES")
}
