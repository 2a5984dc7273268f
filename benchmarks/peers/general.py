"""The peers that need only values, on problems of any kind."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from ..counter import EQUALITY_TOLERANCE, Counter, Finished, RoundCounter

# Beyond this, shgo's triangulation takes minutes for each problem.
SHGO_MAX_DIMENSION = 6


def new_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(1, 2**31))


def problem_keywords(counter: Counter, slack: float = 0.0) -> dict:
    """Constraints and integers, in the form that differential_evolution and ours share."""
    keywords, constraints = {}, []
    if counter.problem.constraint is not None:
        constraints.append(optimize.NonlinearConstraint(counter.constraint, -np.inf, 0))
    if counter.problem.equality is not None:
        constraints.append(optimize.NonlinearConstraint(counter.equality, -slack, slack))
    if constraints:
        keywords["constraints"] = constraints
    if counter.problem.integers:
        keywords["integrality"] = counter.problem.integrality
    return keywords


def slsqp_constraints(counter: Counter) -> list[dict] | None:
    constraints = []
    if counter.problem.constraint is not None:
        constraints.append({"type": "ineq", "fun": lambda x: -counter.constraint(x)})
    if counter.problem.equality is not None:
        constraints.append({"type": "eq", "fun": counter.equality})
    return constraints or None


def sobol_points(n: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Scrambled Sobol points in the unit cube, without end."""
    sobol = qmc.Sobol(n, seed=new_seed(rng))
    while True:
        yield sobol.random()[0]


def in_unit_cube(counter: Counter):
    lower, width = counter.problem.lower, counter.problem.upper - counter.problem.lower
    return lambda u, *_: float(counter(lower + width * u))


def restarted(solver):
    def run(counter, rng):
        while True:
            solver(counter, rng)

    return run


def de(counter, rng, **settings):
    # Sampling never meets an equality exactly, so it gets the band that the score allows.
    settings |= problem_keywords(counter, EQUALITY_TOLERANCE)
    optimize.differential_evolution(counter, counter.problem.bounds, seed=new_seed(rng), **settings)


def parallel_de(counter: RoundCounter, rng, popsize=15):
    de(counter, rng, workers=counter.map, updating="deferred", popsize=popsize)


def filled_de(counter: RoundCounter, rng):
    """Grow the population until it fills its last round."""
    n, workers = counter.problem.n, counter.workers
    parallel_de(counter, rng, popsize=math.ceil(15 * n / workers) * workers // n)


def annealing(counter, rng):
    optimize.dual_annealing(counter, counter.problem.bounds, seed=new_seed(rng))


def direct(counter, rng, **settings):
    try:
        optimize.direct(counter, counter.problem.bounds, **settings)
    except SystemError:  # how older SciPy reports an exception from the objective
        if not counter.finished:
            raise


def exhaustive_direct(counter, rng):
    direct(counter, rng, maxfun=counter.budget, maxiter=counter.budget, vol_tol=0, len_tol=0)


def shgo(counter, rng, **settings):
    if counter.problem.n > SHGO_MAX_DIMENSION:
        raise Finished
    constraints = slsqp_constraints(counter)
    optimize.shgo(counter, counter.problem.bounds, constraints=constraints, **settings)


def doubling_shgo(counter, rng):
    # Infeasible points cost no evaluations, so the budget would not bound their triangulation.
    largest = math.inf if counter.problem.constraint is None else 2 ** (15 - counter.problem.n)
    points = 64
    while points <= largest:
        shgo(counter, rng, n=points, sampling_method="sobol")
        points *= 2


def multistart(counter, rng, starts=sobol_points, unit=1.0, **options):
    problem = counter.problem
    for start in starts(problem.n, rng):
        optimize.minimize(
            lambda x: counter(x) / unit,
            qmc.scale([start], problem.lower, problem.upper)[0],
            method="SLSQP",
            bounds=problem.bounds,
            constraints=slsqp_constraints(counter) or (),
            options={"ftol": 1e-12} | options,
        )


def mlsl(counter, rng):
    import nlopt

    n = counter.problem.n
    nlopt.srand(new_seed(rng))
    local = nlopt.opt(nlopt.LN_BOBYQA, n)
    local.set_xtol_rel(1e-4)
    search = nlopt.opt(nlopt.G_MLSL_LDS, n)
    search.set_local_optimizer(local)
    search.set_lower_bounds(0.0)
    search.set_upper_bounds(1.0)
    objective = in_unit_cube(counter)

    def objective_that_stops(u, gradient):
        try:
            return objective(u)
        except Finished:
            search.force_stop()
            return 0.0

    search.set_min_objective(objective_that_stops)
    with contextlib.suppress(nlopt.RoundoffLimited, nlopt.ForcedStop):
        search.optimize(rng.random(n) if counter.evaluations else np.full(n, 0.5))
    if counter.finished:
        raise Finished


def cma_es(counter, rng):
    import cma

    problem = counter.problem
    options = {"seed": new_seed(rng), "verbose": -9, "verb_log": 0, "verb_disp": 0}
    if problem.integers:
        # Integers need their own units, so the step is scaled in place of the variables.
        objective, lower, upper = counter, problem.lower, problem.upper
        options |= {"integer_variables": list(range(problem.integers)), "CMA_stds": upper - lower}
    else:
        objective, lower, upper = in_unit_cube(counter), np.zeros(problem.n), np.ones(problem.n)
    options["bounds"] = [lower.tolist(), upper.tolist()]
    cma.fmin2(
        lambda x: objective(np.clip(x, lower, upper)),
        lambda: rng.uniform(lower, upper),
        0.2,
        options,
        restarts=9,
    )


def biteopt(counter, rng):
    import scipybiteopt

    def objective(x):
        # BiteOpt cannot pass an exception on, so it runs idle once the counter has finished.
        try:
            return float(counter(x))
        except Finished:
            return 0.0

    bounds = counter.problem.bounds
    scipybiteopt.biteopt(objective, bounds, iters=counter.budget, attempts=1, tol=None)
