"""Calibrations to measured data, which are read from a folder that the user names."""

import functools
import os
from pathlib import Path

import numpy as np

from .base import Case, Problem
from .fits import fit_problem, likelihood_problem, real_residuals
from .petab import Calibration

VARIABLE = "MCS_BENCHMARK_DATA"  # of the environment, which worker processes inherit
MODEL_FOLDERS = {
    "Boehm": ("Boehm_JProteomeRes2014", 9),
    "Rahman": ("Rahman_MBS2016", 9),
    "Crauste": ("Crauste_CellSystems2017", 12),
    "Bruno": ("Bruno_JExpBot2016", 13),
    "Elowitz": ("Elowitz_Nature2000", 21),
}
MODELS = [(name, n) for name, (_, n) in MODEL_FOLDERS.items()]
BOXES_IN_A_SET = 30
AUTHORS_BOX = BOXES_IN_A_SET + 1  # the first of the set that is published
SPECTRUM_FILES = ("battery_impedance.csv", "exampleData.csv")
CIRCUITS = [("capacitors", 7), ("constant-phase", 9)]
LEAST_SUMS = {"capacitors": 1.40313787e-5, "constant-phase": 7.26611769e-6}
# The ranges of the logarithms of the lower and upper bounds.
RESISTANCE, CAPACITANCE, TIME = ((-7, -5), (0, 2)), ((-7, -4), (3, 5)), ((-4, -1), (4, 6))


def find(*names: str) -> Path:
    """The first file or folder of one of these names, at any depth of the user's folder."""
    if not (folder := os.environ.get(VARIABLE)):
        raise FileNotFoundError(f"neither --data nor {VARIABLE} names a folder of published data")
    for name in names:
        if paths := sorted(Path(folder).rglob(name)):
            return paths[0]
    raise FileNotFoundError(f"{folder} holds no {' or '.join(names)}")


def model_folders() -> list[Path]:
    return [find(folder) for folder, _ in MODEL_FOLDERS.values()]


def spectrum_file() -> Path:
    return find(*SPECTRUM_FILES)


read_model = functools.cache(Calibration)


def model_problem(case: Case) -> Problem:
    """In all boxes but the authors', each end moves up to 0.3 of the way to the optimum."""
    model = read_model(find(MODEL_FOLDERS[case.function][0]))
    box = np.array([model.lower, model.upper])
    if case.instance != AUTHORS_BOX:
        box *= (model.published / box) ** case.stream(1).uniform(0, 0.3, box.shape)
    return likelihood_problem(model.residuals, *box, model.published)


def battery(s, r0, r1, c1, r2, diffusion, tau, c2, a1=1, a2=1):
    root = np.sqrt(s * tau)
    faradaic = r2 + diffusion / (root * np.tanh(root))
    return r0 + r1 / (1 + r1 * c1 * s**a1) + faradaic / (1 + faradaic * c2 * s**a2)


def spectrum_problem(case: Case) -> Problem:
    table = np.loadtxt(spectrum_file(), delimiter=",")
    frequency, real, imaginary = table[table[:, 2] < 0].T  # the circuit has no inductance
    s, measured = 2j * np.pi * frequency, real + 1j * imaginary

    def residuals(parameters: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return real_residuals(battery(s, *parameters) - measured)

    kinds = [RESISTANCE, RESISTANCE, CAPACITANCE, RESISTANCE, RESISTANCE, TIME, CAPACITANCE]
    box = 10 ** case.stream(1).uniform(*np.transpose(kinds))
    if case.instance % 3 == 0:
        box[0] = 0
    box = np.column_stack([box, *[(0.3, 1)] * (case.n - len(kinds))])
    return fit_problem(residuals, *box, 1.0017 * LEAST_SUMS[case.function])
