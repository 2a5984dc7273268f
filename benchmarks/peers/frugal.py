"""The peers that fit a model to the values so far, in order to spend few evaluations."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import optimize

from .general import in_unit_cube, new_seed, sobol_points


def starts(n: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """The centre of the unit cube, where ours starts too, and then Sobol points."""
    return itertools.chain([np.full(n, 0.5)], sobol_points(n, rng))


def cobyqa(counter, rng):
    n = counter.problem.n
    for start in starts(n, rng):
        optimize.minimize(
            in_unit_cube(counter),
            start,
            method="COBYQA",
            bounds=[(0, 1)] * n,
            options={"initial_tr_radius": 0.2},
        )


def lq_cma(counter, rng):
    import cma

    for start in starts(counter.problem.n, rng):
        options = {"seed": new_seed(rng), "verbose": -9, "verb_log": 0, "bounds": [0, 1]}
        cma.fmin_lq_surr2(in_unit_cube(counter), start, 0.2, options)


def dlib_search(counter, rng):
    import dlib

    problem = counter.problem
    box = dlib.function_spec(problem.lower.tolist(), problem.upper.tolist())
    search = dlib.global_function_search(box)
    search.set_seed(new_seed(rng))
    while True:
        request = search.get_next_x()
        request.set(-counter(np.array(request.x)))  # it maximizes


def tpe(counter, rng):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=new_seed(rng)))
    while True:
        trial = study.ask()
        x = [trial.suggest_float(f"x{i}", *ends) for i, ends in enumerate(counter.problem.bounds)]
        study.tell(trial, counter(np.array(x)))


def bads(counter, rng, start: np.ndarray, **options) -> np.ndarray:
    """One run, in the unit cube: in a box of positive numbers it might take logarithms."""
    from pybads import BADS

    problem, objective = counter.problem, in_unit_cube(counter)
    cube = np.zeros(problem.n), np.ones(problem.n)
    options |= {"display": "off", "random_seed": new_seed(rng), "max_fun_evals": counter.budget}
    result = BADS(lambda u: objective(u.ravel()), start, *cube, *cube, options=options).optimize()
    return problem.lower + (problem.upper - problem.lower) * np.ravel(result["x"])


def restarted_bads(counter, rng):
    for start in starts(counter.problem.n, rng):
        bads(counter, rng, start, uncertainty_handling=False)
