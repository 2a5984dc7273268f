"""Equivalent circuits, fitted to simulated impedance spectra."""

from functools import partial

import numpy as np

from .calibration import Exponent, Model

# The exponents of constant-phase elements.
FLAT, ROUND = Exponent(0.7, 0.3, 1), Exponent(0.88, 0.3, 1)


def arc(s, resistance, admittance, exponent):
    """A resistor in parallel with a constant-phase element."""
    return resistance / (1 + resistance * admittance * s**exponent)


def across(admittance, impedance):
    return impedance / (1 + admittance * impedance)


def coating(s, solution, q1, a1, pores, transfer, q2, a2):
    return solution + across(q1 * s**a1, pores + arc(s, transfer, q2, a2))


def fuel_cell(s, leads, ohmic, r1, q1, a1, gerischer, tau1, diffusion, tau2):
    root = np.sqrt(s * tau2)
    transport = gerischer / np.sqrt(1 + s * tau1) + diffusion * np.tanh(root) / root
    return s * leads + ohmic + arc(s, r1, q1, a1) + transport


def ceramic(s, stray, bulk, boundary, q1, a1, transfer, warburg, q2, a2):
    electrode = across(q2 * s**a2, transfer + warburg / np.sqrt(s))
    return across(s * stray, bulk + arc(s, boundary, q1, a1) + electrode)


def corrosion(s, solution, film, c1, q, a, transfer, adsorbed, inductance, product, c2):
    faradaic = across(1 / (adsorbed + s * inductance), transfer) + across(s * c2, product)
    return solution + across(s * c1, film) + across(q * s**a, faradaic)


def four_arcs(s, leads, ohmic, *arcs):
    return s * leads + ohmic + sum(arc(s, *arcs[k : k + 3]) for k in range(0, len(arcs), 3))


def spectrum(circuit, decades: tuple[int, int], typical: list, **noise: float) -> Model:
    """`decades` are the logarithms of the lowest and the highest frequency."""
    impedance = partial(circuit, 2j * np.pi * np.logspace(*decades, 40)[None])
    return Model(lambda p: impedance(*p), typical, **noise)


MODELS = {
    "coating": spectrum(
        coating, (-3, 6), [80, 2e-9, ROUND, 3e4, 2e6, 4e-6, FLAT], noise=1e-6, relative=0.02
    ),
    "fuel-cell": spectrum(
        fuel_cell, (-2, 5), [2e-7, 0.3, 0.12, 2e-3, ROUND, 0.4, 0.01, 0.15, 2], noise=0.002
    ),
    "ceramic": spectrum(
        ceramic, (-2, 7), [3e-11, 4e3, 2e4, 1e-8, ROUND, 1e4, 6e3, 5e-6, ROUND], relative=0.01
    ),
    "corrosion": spectrum(
        corrosion, (-3, 5), [12, 40, 1e-6, 6e-5, ROUND, 600, 500, 400, 250, 0.1], noise=0.003
    ),
    "four-arcs": spectrum(
        four_arcs,
        (-2, 6),
        [1e-6, 5, 20, 2e-6, ROUND, 8, 5e-4, ROUND, 60, 2e-3, FLAT, 30, 0.2, ROUND],
        relative=0.004,
    ),
}
