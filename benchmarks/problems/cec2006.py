"""The constrained problems of CEC 2006, as pymoo ships them."""

import functools
import math
from dataclasses import replace

import numpy as np

from .base import BUDGET_PER_VARIABLE, Case, Problem

DIMENSIONS = (13, 20, 10, 5, 4, 2, 10, 2, 7, 8, 2, 3, 5, 10, 3, 5, 6, 9, 15, 24, 7, 22, 9, 2)
# The best known point of g20 is infeasible.
FUNCTIONS = [(f"g{number}", n) for number, n in enumerate(DIMENSIONS, 1) if number != 20]
# The point that pymoo lists for g18 falls short of this by more than the tolerance.
BETTER_VALUES = {"g18": -math.sqrt(3) / 2}
# The best known value of g21 uses the 1e-4 by which CEC lets an equality be missed, so every
# solver is given that band. The score's tolerance of inequalities makes up the last 1e-6.
NEEDS_THE_BAND, BAND = {"g21"}, 1e-4 - 1e-6
ANSWER_TOLERANCES = tuple(10 ** (-1 - k / 5) for k in range(16))


def evaluate_g12(x: np.ndarray, out: dict) -> None:
    """pymoo's g12 without its loop over 729 balls, of which only the nearest matters."""
    out["F"] = -1 + 0.01 * np.sum((x - 5) ** 2)
    out["G"] = np.sum((x - np.clip(np.round(x), 1, 9)) ** 2) - 0.0625


def with_band(constraint, equality, x: np.ndarray) -> np.ndarray:
    return np.concatenate([constraint(x), equality(x) - BAND, -equality(x) - BAND])


def design_problem(case: Case, tolerances: tuple[float, ...] = (1e-4,)) -> Problem:
    from pymoo.problems import get_problem

    design = get_problem(case.function)
    # The public `evaluate` spends longer on its checks than on the formulas.
    evaluate = evaluate_g12 if case.function == "g12" else design._evaluate

    @functools.lru_cache(maxsize=1024)  # holds a generation of differential_evolution
    def outputs(point: bytes) -> dict:
        out = {}
        with np.errstate(all="ignore"):
            evaluate(np.frombuffer(point).reshape(1, -1).copy(), out)
        return out

    def output(name: str):
        return lambda x: np.array(outputs(x.tobytes())[name], dtype=float).ravel()

    objective = output("F")
    best = BETTER_VALUES.get(case.function, float(np.min(design.pareto_front())))
    constraint = output("G") if design.n_ieq_constr else None
    equality = output("H") if design.n_eq_constr else None
    if case.function in NEEDS_THE_BAND:
        constraint, equality = functools.partial(with_band, output("G"), output("H")), None
    return Problem(
        lambda x: objective(x).item(),
        np.array(design.xl, dtype=float),
        np.array(design.xu, dtype=float),
        [best + tolerance * max(1, abs(best)) for tolerance in tolerances],
        BUDGET_PER_VARIABLE * case.n,
        constraint=constraint,
        equality=equality,
        joint=True,
    )


def answered_problem(case: Case) -> Problem:
    return replace(design_problem(case, ANSWER_TOLERANCES), by_answer=True)
