"""Networks of first-order reactions, seen through readings of unknown scale and offset."""

import re

import numpy as np
from scipy.linalg import expm

from .calibration import Model


def network(
    rates: dict[str, float],
    doses: str,
    readings: dict[str, tuple[float, ...]],
    first: float,
    doublings: int,
    **noise: float,
) -> Model:
    """Compartments are letters. "AB" is the flow from A to B, and "A" one that leaves the network.

    Each of `doses` is an experiment that starts with all in that compartment. A reading sums some
    compartments, and has a scale and perhaps an offset. The times are `first` times 1, 2, 3, 4, 6,
    8, 12 and so on, which squaring reaches from one matrix exponential, whatever the rates.
    """
    names = sorted(set(re.findall(r"\w", "".join(rates))))
    size, count = len(names), len(rates)
    flows = np.zeros((size, size, count))
    for k, (source, *sinks) in enumerate(rates):
        flows[names.index(source), names.index(source), k] = -first
        for sink in sinks:
            flows[names.index(sink), names.index(source), k] = first
    start = np.array([[name == dose for dose in doses] for name in names], dtype=float)
    sums = np.array([[name in reading for name in names] for reading in readings], dtype=float)
    scales = [each[0] for each in readings.values()]
    offsets = [offset for each in readings.values() for offset in each[1:]]

    def predict(p: np.ndarray) -> np.ndarray:
        step = expm(flows @ p[:count])
        states = [step.dot(start)]
        for _ in range(doublings):
            states.append(step.dot(states[-2 if len(states) > 1 else 0]))
            states.append(step.dot(states[-1]))
            step = step.dot(step)
        seen = sums.dot(np.concatenate(states, axis=1)) * p[count : count + len(sums), None]
        return seen + p[count + len(sums) :, None] if offsets else seen

    return Model(predict, [*rates.values(), *scales, *offsets], **noise)


MODELS = {
    # A drug that is swallowed or injected, and spreads into two tissues.
    "drug": network(
        {"GP": 1.5, "G": 0.6, "PS": 4, "SP": 1.2, "PD": 0.15, "DP": 0.01, "P": 0.3},
        "GP",
        {"P": (2e4,)},
        first=0.03,
        doublings=13,
        noise=1e-5,
        relative=0.05,
    ),
    # The scale of a metabolite and the share that becomes it are not determined apart.
    "metabolites": network(
        {"AB": 2e-3, "AC": 4e-4, "AT": 8e-3, "TA": 1e-3, "BD": 3e-4, "B": 1e-4, "C": 4e-5}
        | {"D": 1e-3},
        "A",
        {"A": (300,), "B": (0.02,), "C": (5e3,), "D": (7,)},
        first=20,
        doublings=12,
        noise=0.02,
    ),
    # An ion channel with two closed states, an open one and two that are inactive.
    "channel": network(
        {"AB": 900, "BA": 150, "BO": 5e3, "OB": 1200, "OI": 300, "IO": 25, "IJ": 3, "JI": 0.4},
        "AOJ",
        {"O": (2e-9, 5e-11)},
        first=4e-5,
        doublings=17,
        noise=0.002,
        relative=0.01,
    ),
    "photocycle": network(
        {"KL": 7e5, "LK": 1e5, "LM": 2e4, "ML": 4e3, "MN": 400, "NM": 150, "NO": 120, "O": 30},
        "K",
        {"KO": (0.03, 2e-3), "LN": (0.01, 4e-3), "M": (0.2, 0.01), "O": (5e-3, 1e-3)},
        first=2e-7,
        doublings=19,
        noise=0.015,
    ),
    "tracer": network(
        {"AB": 30, "BA": 8, "BC": 3, "BD": 1, "CE": 0.4, "EC": 0.1, "DF": 0.05, "FG": 0.2}
        | {"EG": 0.02, "GB": 4e-3, "G": 2e-3, "C": 0.15, "DA": 0.03},
        "AD",
        {"B": (4e5, 1e4), "CD": (60, 3), "E": (0.8, 0.01), "F": (2e3, 20), "G": (0.05, 2e-3)},
        first=0.01,
        doublings=16,
        noise=0.02,
    ),
}
