"""Sums of decays, whose terms can stand in for each other and die without trace."""

import numpy as np

from .calibration import Exponent, Model


def fading(exponents: np.ndarray) -> np.ndarray:
    # The cap changes no residual, and spares exp its slow path for underflow.
    return np.exp(-np.minimum(exponents, 200))


def lifetimes(times: np.ndarray, typical: list[float], *amplitudes: list[float], **noise) -> Model:
    """Traces with lifetimes in common. Each has its own amplitudes, and then its background."""
    count = len(typical)

    def predict(p: np.ndarray) -> np.ndarray:
        table = p[count:].reshape(len(amplitudes), -1)
        return table[:, :-1] @ fading(times / p[:count, None]) + table[:, -1:]

    return Model(predict, [*typical, *np.ravel(amplitudes)], **noise)


def stretched(times: np.ndarray, typical: list, **noise) -> Model:
    """Kohlrausch's relaxations, each with an amplitude, a rate and an exponent."""

    def predict(p: np.ndarray) -> np.ndarray:
        return p[None, ::3] @ fading((times * p[1::3, None]) ** p[2::3, None])

    return Model(predict, typical, **noise)


BROAD, NARROW = Exponent(0.6, 0.2, 1), Exponent(0.9, 0.2, 1)
MODELS = {
    "fluorescence": lifetimes(
        np.linspace(0, 6e-8, 120), [4e-10, 2.5e-9, 1.2e-8], [3e4, 8e3, 900, 20], relative=0.02
    ),
    "isotopes": lifetimes(
        np.geomspace(1, 1e7, 70),
        [8, 150, 4e3, 6e4, 1e6],
        [5e6, 4e5, 9e4, 2e3, 300, 4],
        relative=0.03,
    ),
    "glass": stretched(
        np.geomspace(1e-7, 100, 60),
        [2e9, 1e5, NARROW, 6e8, 80, BROAD, 9e8, 0.2, NARROW],
        noise=0.002,
    ),
    "transients": lifetimes(
        np.geomspace(0.05, 2e4, 40),
        [0.4, 9, 120, 3e3],
        [0.02, 4e-3, 1e-3, 6e-3, 5e-4],
        [1e-4, 3e-3, 8e-3, 1e-3, 2e-4],
        [0.3, 0.01, 0.2, 0.5, 0.04],
        noise=0.005,
    ),
}
