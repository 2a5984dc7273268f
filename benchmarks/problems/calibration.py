"""From a model with known parameters to a calibration: noisy data, and bounds of many decades."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from .base import Case, Problem
from .fits import fit_problem, likelihood_problem, likelihood_residuals, real_residuals

DECADES = (6, 10)  # the least and the most that a range spans
PLACES = (0.12, 0.88)  # of the truth within its range, by logarithms
SPREAD = 0.25  # decades by which the truth of an instance may differ from the typical value


class Exponent(NamedTuple):
    """A parameter that theory holds to a short range."""

    typical: float
    lower: float
    upper: float


class Model(NamedTuple):
    """`predict` maps the parameters to a row of readings for each observable.

    The standard deviation of a reading is `noise` times the row's largest, plus `relative` times
    the reading. A model that `estimates_noise` has one more parameter for each row, its deviation.
    """

    predict: Callable[[np.ndarray], np.ndarray]
    typical: list[float | Exponent]
    noise: float = 0.0
    relative: float = 0.0
    estimates_noise: int = 0  # the number of rows, if it does

    @property
    def n(self) -> int:
        return len(self.typical) + self.estimates_noise


def functions(models: dict[str, Model]) -> list[tuple[str, int]]:
    return [(name, model.n) for name, model in models.items()]


def draw_truth(model: Model, rng: np.random.Generator) -> np.ndarray:
    return np.array(
        [
            each.typical * rng.uniform(0.93, 1.07)
            if isinstance(each, Exponent)
            else each * 10 ** rng.uniform(-SPREAD, SPREAD)
            for each in model.typical
        ]
    )


def draw_box(model: Model, truth: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    widths, places = rng.uniform(*DECADES, model.n), rng.uniform(*PLACES, model.n)
    box = truth * 10 ** (widths * np.array([-places, 1 - places]))
    for i, each in enumerate(model.typical):
        if isinstance(each, Exponent):
            box[:, i] = each.lower, each.upper
    return box


def local_fit(residuals, truth: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Where a fit from the truth ends. Its differences are wide, as an integrator is not exact."""
    fit = least_squares(
        lambda logarithms: residuals(truth * np.exp(logarithms - 1)),
        np.ones(len(truth)),
        bounds=1 + np.log(box / truth),
        diff_step=1e-4,
        max_nfev=40,
    )
    return truth * np.exp(fit.x - 1)


def calibration_problem(models: dict[str, Model], case: Case) -> Problem:
    """Solved within one unit of log-likelihood of a local fit from the truth."""
    model, rng = models[case.function], case.stream(1)
    truth = draw_truth(model, rng)
    exact, count = model.predict(truth), len(truth)
    floors = model.noise * np.max(abs(exact), axis=1, keepdims=True)
    deviations = floors + model.relative * abs(exact)
    data = exact + deviations * rng.standard_normal(exact.shape)
    if np.iscomplexobj(exact):
        data += 1j * deviations * rng.standard_normal(exact.shape)

    def residuals(parameters: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            errors = model.predict(parameters[:count]) - data
            if model.estimates_noise:
                sigmas = parameters[count:].repeat(data.shape[1])
                return likelihood_residuals(errors.ravel(), sigmas)
            return real_residuals((errors / deviations).ravel())

    if model.estimates_noise:
        truth = np.append(truth, floors)
    box = draw_box(model, truth, rng)
    best = local_fit(residuals, truth, box)
    if case.instance % 3 == 0:
        box[0, [i for i, each in enumerate(model.typical) if not isinstance(each, Exponent)]] = 0
    if model.estimates_noise:
        return likelihood_problem(residuals, *box, best)
    return fit_problem(residuals, *box, math.fsum(residuals(best) ** 2) + 2)
