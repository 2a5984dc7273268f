"""Nonlinear rate equations, with the error of a real integrator, and its failures."""

import functools

import numpy as np

from .calibration import Exponent, Model
from .simulator import Simulator

TOLERANCES = (1e-6, 1e-10)  # relative and absolute
STEPS = 1000  # at most, between two readings
HILL = Exponent(3, 1, 8)


def sbml_of(reactions: list[str], parameters: list[str]) -> str:
    """A reaction reads "A B > C: rate"."""
    import libsbml

    document = libsbml.SBMLDocument(2, 4)
    model = document.createModel()
    vessel = model.createCompartment()
    vessel.setId("vessel")
    vessel.setSize(1)
    for name in parameters:
        parameter = model.createParameter()
        parameter.setId(name)
        parameter.setValue(1)
    for number, text in enumerate(reactions):
        scheme, rate = text.split(":")
        reaction = model.createReaction()
        reaction.setId(f"reaction{number}")
        roles = reaction.createReactant, reaction.createProduct
        for create, side in zip(roles, scheme.split(">"), strict=True):
            for name in side.split():
                create().setSpecies(name)
                if model.getSpecies(name) is None:
                    species = model.createSpecies()
                    species.setId(name)
                    species.setCompartment("vessel")
                    species.setInitialAmount(0)
        reaction.createKineticLaw().setMath(libsbml.parseL3Formula(rate))
    return libsbml.writeSBMLToString(document)


def kinetics(
    reactions: list[str],
    constants: dict[str, float | Exponent],
    start: dict[str, float],
    readings: dict[str, tuple[float, ...]],
    times: np.ndarray,
    *,
    unknown: tuple[str, ...] = (),
    estimates_noise: bool = False,
    **noise: float,
) -> Model:
    """The parameters are the constants, the `unknown` amounts in `start`, and those of `readings`.

    A reading of a species has nothing unknown, or a scale, or a scale and an offset.
    """
    count, instants = len(constants), [0.0, *times.tolist()]
    typical = [*constants.values(), *(start[name] for name in unknown)]
    # Where each scale and offset is among the parameters, to which 1 and 0 are appended.
    places = np.tile([-2, -1], (len(readings), 1))
    for row, values in zip(places, readings.values(), strict=True):
        row[: len(values)] = len(typical) + np.arange(len(values))
        typical += values
    scales, offsets = places.T[..., None]

    @functools.cache
    def compiled() -> tuple[Simulator, np.ndarray, list[int]]:
        sbml = sbml_of(reactions, [*constants])
        simulator = Simulator(sbml, [*constants], [*readings], TOLERANCES, STEPS)
        amounts = np.array([start.get(name, 0.0) for name in simulator.species], dtype=float)
        return simulator, amounts, [simulator.species.index(name) for name in unknown]

    def predict(p: np.ndarray) -> np.ndarray:
        simulator, amounts, free = compiled()
        p = np.concatenate([p, (1.0, 0.0)])
        amounts[free] = p[count : count + len(free)]
        return p[scales] * simulator.course(p[:count], amounts, instants)[:, 1:] + p[offsets]

    return Model(predict, typical, estimates_noise=estimates_noise * len(readings), **noise)


MODELS = {
    # Mass action. Binding is too fast for the data to give both of its rates.
    "enzyme": kinetics(
        [
            "E S > C: on*E*S - off*C",
            "C > E P: cat*C",
            "E P > I: bind*E*P - release*I",
            "E > : decay*E",
        ],
        {"on": 3, "off": 40, "cat": 6, "bind": 2e-3, "release": 0.01, "decay": 1e-3},
        {"E": 0.2, "S": 100},
        {"P": (4e-3, 0.02), "C": (3e3,)},
        np.geomspace(1, 1500, 14),
        noise=0.015,
    ),
    "epidemic": kinetics(
        [
            "S > E: S*(contact*I + silent*A)",
            "E > I: onset*E",
            "E > A: mild*E",
            "I > R: recovery*I",
            "A > R: recovery*A",
            "I > H: admission*I",
            "H > R: discharge*H",
            "R > S: waning*R",
        ],
        {"contact": 1.2e-6, "silent": 3e-7, "onset": 0.2, "mild": 0.1, "recovery": 0.15}
        | {"admission": 4e-3, "discharge": 0.06, "waning": 3e-3},
        {"S": 1e6, "E": 300},
        {"I": (0.1,), "H": ()},
        np.linspace(8, 160, 20),
        unknown=("E",),
        estimates_noise=True,
        noise=0.03,
    ),
    # Monod's growth, slowed by its own product.
    "fermenter": kinetics(
        [
            "> X: growth*X*S/(half + S)/(1 + P/poison)",
            "S > : uptake*X*S/(half + S)/(1 + P/poison)",
            "> P: making*X*S/(late + S)",
            "X > : death*X",
            "P > : loss*P",
        ],
        {"growth": 0.3, "half": 8, "poison": 400, "uptake": 0.7, "making": 6, "late": 1}
        | {"death": 0.015, "loss": 6e-3},
        {"X": 0.2, "S": 50},
        {"X": (), "S": (), "P": ()},
        np.linspace(4, 72, 18),
        unknown=("X",),
        noise=0.03,
    ),
    # A pulse from an incoherent feed-forward loop with Hill's kinetics.
    "pulse": kinetics(
        [
            "> X: make - fade*X",
            "> Y: rise*X^2/(on^2 + X^2) - dilute*Y",
            "> M: transcribe*X/(on + X)/(1 + (abs(Y)/off)^hill) - degrade*M",
            "> G: translate*M - dilute*G",
        ],
        {"make": 20, "fade": 0.05, "rise": 30, "on": 150, "dilute": 0.01, "transcribe": 0.4}
        | {"off": 600, "hill": HILL, "degrade": 0.15, "translate": 8},
        {},
        {"Y": (), "M": (), "G": (2e3, 5e4)},
        np.geomspace(3, 400, 14),
        estimates_noise=True,
        noise=0.04,
    ),
    # A predator that can be sated, and its prey: about two cycles.
    "oscillator": kinetics(
        [
            "> N: birth*N*(1 - N/room)",
            "N > : attack*N*P/(sated + N)",
            "> P: gain*N*P/(sated + N) - death*P",
        ],
        {"birth": 1, "room": 2e4, "attack": 90, "sated": 4e3, "gain": 1.6, "death": 0.45},
        {"N": 3e3, "P": 20},
        {"N": (), "P": ()},
        np.linspace(1, 24, 24),
        unknown=("N", "P"),
        noise=0.05,
    ),
    # A receptor and three kinases by Michaelis and Menten, of which the last inhibits the first.
    "cascade": kinetics(
        [
            "L > R: bind*L",
            "R > : internal*R",
            "> A: k1*R*(1 - A)/(1 + C/feedback) - v1*A/(m1 + A)",
            "> B: k2*A*(1 - B) - v2*B/(m2 + B)",
            "> C: k3*B*(1 - C) - v3*C",
        ],
        {"bind": 0.02, "internal": 1.5e-3, "k1": 0.03, "feedback": 0.1, "v1": 8e-3, "m1": 0.4}
        | {"k2": 0.01, "v2": 6e-3, "m2": 0.5, "k3": 4e-3, "v3": 2e-3},
        {"L": 1},
        {"R": (2e4,), "A": (300, 15), "B": (0.5, 0.03), "C": (8e3, 400)},
        np.geomspace(10, 5e3, 12),
        estimates_noise=True,
        noise=0.04,
    ),
}
