"""NIST's 27 certified regressions, in random boxes around the certified parameters."""

import functools
import inspect
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .base import Case, Problem
from .fits import fit_problem, residuals_of

FOLDER = Path(__file__).parent.parent / "data" / "nist"
# The most decades by which an end of a range lies from the certified value.
BOXES = {"narrow": 1, "wide": 3, "zero": 2}
FEWEST_DECADES = 0.3


def saturation(x, b1, b2):
    return b1 * (1 - np.exp(-b2 * x))


def chwirut(x, b1, b2, b3):
    return np.exp(-b1 * x) / (b2 + b3 * x)


def enso(x, b1, b2, b3, b4, b5, b6, b7, b8, b9):
    turns = 2 * np.pi * x
    cycles = ((12, b2, b3), (b4, b5, b6), (b7, b8, b9))
    return b1 + sum(
        a * np.cos(turns / period) + b * np.sin(turns / period) for period, a, b in cycles
    )


def gauss(x, b1, b2, b3, b4, b5, b6, b7, b8):
    peaks = b3 * np.exp(-(((x - b4) / b5) ** 2)) + b6 * np.exp(-(((x - b7) / b8) ** 2))
    return b1 * np.exp(-b2 * x) + peaks


def lanczos(x, b1, b2, b3, b4, b5, b6):
    return b1 * np.exp(-b2 * x) + b3 * np.exp(-b4 * x) + b5 * np.exp(-b6 * x)


def quadratic_ratio(x, b1, b2, b3, b4, b5):
    return (b1 + x * (b2 + x * b3)) / (1 + x * (b4 + x * b5))


def cubic_ratio(x, b1, b2, b3, b4, b5, b6, b7):
    return (b1 + x * (b2 + x * (b3 + x * b4))) / (1 + x * (b5 + x * (b6 + x * b7)))


MODELS = {
    "Bennett5": lambda x, b1, b2, b3: b1 * (b2 + x) ** (-1 / b3),
    "BoxBOD": saturation,
    "Chwirut1": chwirut,
    "Chwirut2": chwirut,
    "DanWood": lambda x, b1, b2: b1 * x**b2,
    "ENSO": enso,
    "Eckerle4": lambda x, b1, b2, b3: b1 / b2 * np.exp(-0.5 * ((x - b3) / b2) ** 2),
    "Gauss1": gauss,
    "Gauss2": gauss,
    "Gauss3": gauss,
    "Hahn1": cubic_ratio,
    "Kirby2": quadratic_ratio,
    "Lanczos1": lanczos,
    "Lanczos2": lanczos,
    "Lanczos3": lanczos,
    "MGH09": lambda x, b1, b2, b3, b4: b1 * x * (x + b2) / (x * (x + b3) + b4),
    "MGH10": lambda x, b1, b2, b3: b1 * np.exp(b2 / (x + b3)),
    "MGH17": lambda x, b1, b2, b3, b4, b5: b1 + b2 * np.exp(-b4 * x) + b3 * np.exp(-b5 * x),
    "Misra1a": saturation,
    "Misra1b": lambda x, b1, b2: b1 * (1 - (1 + b2 * x / 2) ** -2),
    "Misra1c": lambda x, b1, b2: b1 * (1 - (1 + 2 * b2 * x) ** -0.5),
    "Misra1d": lambda x, b1, b2: b1 * b2 * x / (1 + b2 * x),
    "Nelson": lambda x, b1, b2, b3: b1 - b2 * x[0] * np.exp(-b3 * x[1]),
    "Rat42": lambda x, b1, b2, b3: b1 / (1 + np.exp(b2 - b3 * x)),
    "Rat43": lambda x, b1, b2, b3, b4: b1 / (1 + np.exp(b2 - b3 * x)) ** (1 / b4),
    "Roszman1": lambda x, b1, b2, b3, b4: b1 - b2 * x - np.arctan(b3 / (x - b4)) / np.pi,
    "Thurber": cubic_ratio,
}
FUNCTIONS = [(name, len(inspect.signature(model).parameters) - 1) for name, model in MODELS.items()]


class Dataset(NamedTuple):
    """The data of one file, and its certified fit."""

    x: np.ndarray
    y: np.ndarray
    parameters: np.ndarray
    deviations: np.ndarray
    sum_of_squares: float

    @property
    def target(self) -> float:
        """The second term is for Lanczos1, whose certified sum is at the level of rounding."""
        return self.sum_of_squares * (1 + 1e-4) + 1e-14 * float(self.y @ self.y)


@functools.cache
def read_dataset(name: str) -> Dataset:
    text = (FOLDER / f"{name}.dat").read_text(encoding="ascii")
    certified = re.findall(r"^ *b\d+ *= *\S+ +\S+ +(\S+) +(\S+)", text, flags=re.MULTILINE)
    parameters, deviations = np.array(certified, dtype=float).T
    total = float(re.search(r"Residual Sum of Squares: +(\S+)", text)[1])
    y, *predictors = np.loadtxt(text.rpartition("Data:")[2].splitlines()[1:]).T.copy()
    if name == "Nelson":  # its model is of log y
        y = np.log(y)
    return Dataset(np.squeeze(predictors), y, parameters, deviations, total)


def nist_problem(box: str, case: Case) -> Problem:
    data = read_dataset(case.function)
    rng = case.stream(1 + list(BOXES).index(box))
    inward, outward = 10 ** rng.uniform(FEWEST_DECADES, BOXES[box], (2, case.n))
    near = np.zeros(case.n) if box == "zero" else data.parameters / inward
    lower, upper = np.sort([near, data.parameters * outward], axis=0)
    residuals = residuals_of(MODELS[case.function], data.x, data.y)
    return fit_problem(residuals, lower, upper, data.target)


def unbounded_problem(case: Case) -> Problem:
    """With no bounds and no guess. Each instance has its parameters in other units."""
    data, units = read_dataset(case.function), 10 ** case.stream(0).uniform(-1, 1, case.n)
    residuals, infinite = (
        residuals_of(MODELS[case.function], data.x, data.y),
        np.full(case.n, np.inf),
    )
    return fit_problem(lambda x: residuals(x * units), -infinite, infinite, data.target)
