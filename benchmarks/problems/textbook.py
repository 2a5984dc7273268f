"""The functions that anyone tries first, in cropped boxes, and bowls with a fine ripple."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .base import BUDGET_PER_VARIABLE, Case, Problem


class Textbook(NamedTuple):
    """A function with the usual range of each variable, and its minimum in n of them."""

    fun: Callable[[np.ndarray], float]
    lower: float
    upper: float
    minimizer: Callable[[int], np.ndarray | float]


def rastrigin(x):
    return float(np.sum(x * x - 10 * np.cos(math.tau * x) + 10))


def ackley(x):
    funnel = -20 * math.exp(-0.2 * math.sqrt(x @ x / len(x)))
    return funnel - math.exp(np.cos(math.tau * x).mean()) + 20 + math.e


def rosenbrock(x):
    across, along = x[1:] - x[:-1] ** 2, 1 - x[:-1]
    return float(100 * across @ across + along @ along)


def schwefel(x):
    return float(418.9828872724338 * len(x) - x @ np.sin(np.sqrt(np.abs(x))))


def griewank(x):
    return float(1 + x @ x / 4000 - np.prod(np.cos(x / np.sqrt(np.arange(1, len(x) + 1)))))


def eggholder(point):
    x, y = point[0], point[1] + 47
    return -y * math.sin(math.sqrt(abs(x / 2 + y))) - x * math.sin(math.sqrt(abs(x - y)))


def michalewicz(x):
    return -float(np.sin(x) @ np.sin(np.arange(1, len(x) + 1) * x * x / math.pi) ** 20)


def michalewicz_minimizer(n):
    """The function is separable, so a fine grid along each axis finds it."""
    grid = np.linspace(0, math.pi, 200_001)
    depths = (np.sin(grid) * np.sin(i * grid**2 / math.pi) ** 20 for i in range(1, n + 1))
    return np.array([grid[depth.argmax()] for depth in depths])


def levy(x):
    w = 1 + (x - 1) / 4
    middle = (w[:-1] - 1) ** 2 @ (1 + 10 * np.sin(math.pi * w[:-1] + 1) ** 2)
    last = (w[-1] - 1) ** 2 * (1 + math.sin(math.tau * w[-1]) ** 2)
    return float(math.sin(math.pi * w[0]) ** 2 + middle + last)


def styblinski_tang(x):
    return float(np.sum(x**4 - 16 * x**2 + 5 * x) / 2)


def zakharov(x):
    weighted = np.arange(1, len(x) + 1) @ x / 2
    return float(x @ x + weighted**2 + weighted**4)


def dixon_price(x):
    return float((x[0] - 1) ** 2 + np.arange(2, len(x) + 1) @ (2 * x[1:] ** 2 - x[:-1]) ** 2)


def beale(point):
    x, y = point
    return (1.5 - x + x * y) ** 2 + (2.25 - x + x * y**2) ** 2 + (2.625 - x + x * y**3) ** 2


def himmelblau(point):
    x, y = point
    return (x * x + y - 11) ** 2 + (x + y * y - 7) ** 2


def holder_table(point):
    x, y = point
    return -abs(math.sin(x) * math.cos(y) * math.exp(abs(1 - math.hypot(x, y) / math.pi)))


def drop_wave(x):
    return -(1 + math.cos(12 * math.sqrt(x @ x))) / (x @ x / 2 + 2)


TEXTBOOK = {
    "rastrigin": Textbook(rastrigin, -5.12, 5.12, lambda n: 0.0),
    "ackley": Textbook(ackley, -32.768, 32.768, lambda n: 0.0),
    "rosenbrock": Textbook(rosenbrock, -5, 10, lambda n: 1.0),
    "schwefel": Textbook(schwefel, -500, 500, lambda n: 420.9687463),
    "eggholder": Textbook(eggholder, -512, 512, lambda n: np.array([512, 404.2318])),
    "griewank": Textbook(griewank, -600, 600, lambda n: 0.0),
    "michalewicz": Textbook(michalewicz, 0, math.pi, michalewicz_minimizer),
    "levy": Textbook(levy, -10, 10, lambda n: 1.0),
    "styblinski-tang": Textbook(styblinski_tang, -5, 5, lambda n: -2.903534),
    "zakharov": Textbook(zakharov, -5, 10, lambda n: 0.0),
    "dixon-price": Textbook(dixon_price, -10, 10, lambda n: 2 ** (2.0 ** -np.arange(n) - 1)),
    "beale": Textbook(beale, -4.5, 4.5, lambda n: np.array([3, 0.5])),
    "himmelblau": Textbook(himmelblau, -5, 5, lambda n: np.array([3.0, 2.0])),
    "holder-table": Textbook(holder_table, -10, 10, lambda n: np.array([8.055023, 9.66459])),
    "drop-wave": Textbook(drop_wave, -5.12, 5.12, lambda n: 0.0),
}
FIRST_TRIED = [
    *((name, n) for name in ("rastrigin", "ackley", "rosenbrock", "schwefel") for n in (2, 5, 10)),
    *(("eggholder", 2), ("griewank", 2), ("michalewicz", 5), ("michalewicz", 10)),
]
FUNCTIONS = [
    *FIRST_TRIED,
    *((name, 5) for name in ("levy", "styblinski-tang", "zakharov", "dixon-price")),
    *((name, 2) for name in ("levy", "beale", "himmelblau", "holder-table", "drop-wave")),
]
BOWLS = [("bowl", n) for n in (2, 3, 4)]
MOST_CROPPED = 0.3  # share of the way from a bound to the minimizer


def textbook_problem(case: Case) -> Problem:
    """Each bound moves inwards at random, so that the minimum is not at the centre."""
    fun, lower, upper, minimizer = TEXTBOOK[case.function]
    best = np.broadcast_to(minimizer(case.n), case.n)
    shares = case.stream(1).uniform(0, MOST_CROPPED, (2, case.n))
    lower, upper = lower + shares[0] * (best - lower), upper + shares[1] * (best - upper)
    target = fun(best) + 1e-4 * max(abs(fun(best)), 1)
    return Problem(fun, lower, upper, [target], BUDGET_PER_VARIABLE * case.n)


def bowl_problem(case: Case) -> Problem:
    """Like a score of matching images: single precision, a large offset and a fine ripple."""
    rng, corner = case.stream(1), np.ones(case.n)
    centre, waves = rng.uniform(-0.7, 0.7, case.n), rng.uniform(40, 200, (case.n, case.n))
    depth = 1e-5 * 30 ** rng.random()

    def fun(x: np.ndarray) -> float:
        ripple = depth * np.abs(np.sin(waves @ x)).sum()
        return float(np.float32(0.5 + 0.1 * (x - centre) @ (x - centre) + ripple))

    return Problem(fun, -corner, corner, [0.5 + depth * case.n], BUDGET_PER_VARIABLE * case.n)
