"""Sums of like components, fitted to noisy data: tones, and peaks of two shapes."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from .base import Case, Problem
from .fits import fit_problem, residuals_of

TIMES = np.linspace(0, 100, 400)
NOISE = 0.05


class Component(NamedTuple):
    """A shape with two parameters. The ranges are for its amplitude and those two."""

    shape: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
    counts: tuple[int, ...]
    bounds: list[tuple[float, float]]
    truth: list[tuple[float, float]]

    def model(self, t: np.ndarray, *parameters: float) -> np.ndarray:
        table = np.reshape(parameters, (-1, 3))
        return table[:, 0] @ self.shape(t, table[:, 1:2], table[:, 2:])


def tone(t, frequency, phase):
    return np.sin(frequency * t + phase)


def lorentzian(t, centre, width):
    return 1 / (1 + ((t - centre) / width) ** 2)


def gaussian(t, centre, width):
    # The cap changes no residual, and spares exp its slow path for underflow.
    return np.exp(-np.minimum(((t - centre) / width) ** 2, 200))


PEAK_BOUNDS = [(0, 20), (0, 100), (0.1, 20)]
COMPONENTS = {
    "tones": Component(
        tone, (2, 3), [(0, 3), (0, 2), (0, 2 * math.pi)], [(0.3, 2), (0.2, 1.8), (0.3, 6)]
    ),
    "lorentzians": Component(lorentzian, (3, 6), PEAK_BOUNDS, [(1, 10), (5, 95), (0.5, 3)]),
    "gaussians": Component(gaussian, (3, 6), PEAK_BOUNDS, [(1, 10), (5, 95), (1, 5)]),
}
FUNCTIONS = [
    (f"{count}-{name}", 3 * count)
    for name, component in COMPONENTS.items()
    for count in component.counts
]


def mixture_problem(case: Case) -> Problem:
    component, count = COMPONENTS[case.function.partition("-")[2]], case.n // 3
    rng = case.stream(1)
    truth = rng.uniform(*np.transpose(component.truth * count))
    data = component.model(TIMES, *truth) + rng.normal(0, NOISE, len(TIMES))
    residuals = residuals_of(component.model, TIMES, data)
    lower, upper = np.array(component.bounds * count, dtype=float).T
    fit = least_squares(residuals, truth, bounds=(lower, upper), x_scale="jac")
    return fit_problem(residuals, lower, upper, 2 * fit.cost * (1 + 1e-3))
