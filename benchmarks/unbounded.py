"""Fits with no bounds: `compat.curve_fit` beside SciPy's, both at their defaults."""

import math
import statistics
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.optimize

from mcs_minimize import compat

from .problems import nist
from .problems.curves import KINDS, Data, curve_data

# Instances below 200 are for tuning and for the tests.
INSTANCES = {"none": range(200, 208), "poor": range(200, 203), "good": range(200, 201)}
GOOD = 0.01  # share of each parameter's effect on the curve by which a good guess is off


class Attempt(NamedTuple):
    is_right: bool
    has_spoken: bool  # with a warning or an error
    calls: int


def attempt(curve_fit: Callable, data: Data, guess: np.ndarray | None) -> Attempt:
    calls = 0

    def counted(x, *parameters):
        nonlocal calls
        calls += 1
        return data.model(x, *parameters)

    counted.__wrapped__ = data.model  # for the number of parameters
    start = (
        guess if guess is not None or curve_fit is compat.curve_fit else np.ones_like(data.truth)
    )
    with warnings.catch_warnings(record=True, action="always") as caught, np.errstate(all="ignore"):
        try:
            popt = curve_fit(counted, data.x, data.y, start)[0]
        except RuntimeError:
            return Attempt(False, True, calls)
    has_warned = any(each.category is scipy.optimize.OptimizeWarning for each in caught)
    return Attempt(data.is_right(popt), has_warned, calls)


@np.errstate(all="ignore")
def guess_for(data: Data, kind: str, instance: int) -> np.ndarray | None:
    """A poor guess is one in other units, and a good one all but gives the curve."""
    rng, truth = np.random.default_rng(instance), data.truth
    if kind != "good":
        return None if kind == "none" else 10 ** rng.uniform(-1, 3, len(truth))
    exact, offsets = data.model(data.x, *truth), GOOD * truth * rng.choice([-1, 1], len(truth))
    for i, axis in enumerate(np.eye(len(truth))):
        while not np.abs(data.model(data.x, *truth + axis * offsets) - exact).max() < GOOD * np.ptp(
            exact
        ):
            offsets[i] /= 2
    return truth + offsets


def certified(name: str) -> Data:
    data = nist.read_dataset(name)
    return Data(nist.MODELS[name], data.x, data.y, data.parameters, data.target)


def row_for(curves: str, guess: str, cases: list[tuple[Data, int]]) -> dict:
    row = {"curves": curves, "guess": guess, "fits": len(cases)}
    for prefix, curve_fit in (("", compat.curve_fit), ("SciPy ", scipy.optimize.curve_fit)):
        attempts = [attempt(curve_fit, data, guess_for(data, guess, k)) for data, k in cases]
        row |= {
            f"{prefix}right": sum(each.is_right for each in attempts),
            f"{prefix}silent": sum(not (each.is_right or each.has_spoken) for each in attempts),
            f"{prefix}warned": sum(each.is_right and each.has_spoken for each in attempts),
            f"{prefix}calls": math.ceil(statistics.median(each.calls for each in attempts)),
        }
    return row


def measure() -> list[dict]:
    def cases(names, guess):
        return [(curve_data(name, k), k) for name in names for k in INSTANCES[guess]]

    every = [name for names in KINDS.values() for name in names]
    return [
        *(row_for(kind, "none", cases(names, "none")) for kind, names in KINDS.items()),
        *(row_for("all of those", guess, cases(every, guess)) for guess in ("poor", "good")),
        row_for("NIST", "none", [(certified(name), 0) for name in nist.MODELS]),
    ]
