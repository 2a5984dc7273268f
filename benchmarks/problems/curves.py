"""Curves to be fitted with no bounds, in random units and far from zero.

A shape is stated for x from 0 to 1 and a height of 1, and says how its parameters follow the units.
"""

import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import cos, exp, pi, sin
from scipy.special import erf, voigt_profile

FAR = 1e6  # spans by which x may lie from zero


class Units:
    """Draws parameters for an axis that begins at `origin` and is `span` long."""

    def __init__(self, rng: np.random.Generator, origin: float, span: float, height: float):
        self.origin, self.span, self.height, self.plain = origin, span, height, rng.uniform

    def spread(self, low: float, high: float) -> float:
        return low * (high / low) ** self.plain()

    def place(self, low: float = 0.1, high: float = 0.9) -> float:
        return self.origin + self.span * self.plain(low, high)

    def width(self, low: float = 0.012, high: float = 0.15) -> float:
        return self.span * self.spread(low, high)

    def size(self) -> float:
        return self.height * self.plain(0.4, 1) * np.sign(self.plain(-1, 1))

    def floor(self) -> float:
        return self.height * self.plain(-3, 3)

    def frequency(self, low: float = 1.5, high: float = 25) -> float:
        return self.spread(low, high) / self.span

    def phase(self) -> float:
        return self.plain(-pi, pi)


class Shape(NamedTuple):
    model: Callable[..., np.ndarray]
    truth: Callable[[Units], list[float]]
    farthest: float = FAR  # many a model cannot be written down, in floats, for x far from zero


def feature(u):
    return [u.size(), u.place(), u.width(), u.floor()]


def bell(x, a, c, w):
    return a * exp(-(((x - c) / w) ** 2))


def late_decay(u):
    time = u.width(0.1, 1)
    return [u.size() * exp(u.origin / time), time, u.floor()]


def power_law(u):
    power = u.plain(0.3, 3)
    return [u.size() / u.span**power, power, u.floor()]


def bells(u, count):
    places = (u.place((k + 0.15) / count, (k + 0.85) / count) for k in range(count))
    return [u.floor(), *(p for c in places for p in (abs(u.size()), c, u.width(0.02, 0.08)))]


KINDS = {
    "peaks": {
        "Lorentzian": Shape(lambda x, a, c, w, b: b + a / (1 + ((x - c) / w) ** 2), feature),
        "Gaussian": Shape(lambda x, a, c, w, b: b + bell(x, a, c, w), feature),
        "Gaussian by area": Shape(
            lambda x, area, c, s: area / (s * (2 * pi) ** 0.5) * exp(-((x - c) ** 2) / (2 * s**2)),
            lambda u: [u.size() * u.span, u.place(), u.width()],
        ),
        "Voigt": Shape(
            lambda x, area, c, s, g, b: b + area * voigt_profile(x - c, s, g),
            lambda u: [
                *(u.size() * u.span, u.place(), u.width(0.02, 0.05), u.width(0.02, 0.05)),
                u.floor(),
            ],
        ),
        "Fano": Shape(
            lambda x, a, c, w, q, b: b + a * (q + (x - c) / w) ** 2 / (1 + ((x - c) / w) ** 2),
            lambda u: [u.size(), u.place(), u.width(), u.plain(0.5, 3), u.floor()],
        ),
    },
    "steps": {
        "logistic": Shape(lambda x, a, c, w, b: b + a / (1 + exp(-(x - c) / w)), feature),
        "tanh by steepness": Shape(
            lambda x, a, c, k, b: b + a * np.tanh(k * (x - c)),
            lambda u: [u.size(), u.place(), 1 / u.width(), u.floor()],
        ),
        "Hill": Shape(
            lambda x, a, half, n, b: b + a * x**n / (half**n + x**n),
            lambda u: [u.size(), u.place(0.1, 0.6), u.plain(1, 4), u.floor()],
            0,
        ),
        "erf": Shape(lambda x, a, c, w, b: b + a * erf((x - c) / w), feature),
        "Gompertz": Shape(
            lambda x, a, c, k: a * exp(-exp(-k * (x - c))),
            lambda u: [u.size(), u.place(0.1, 0.7), 1 / u.width()],
        ),
    },
    "decays": {
        "exponential": Shape(lambda x, a, time, b: b + a * exp(-x / time), late_decay, 10),
        "two rates": Shape(
            lambda x, a, k, b, m: a * exp(-k * x) + b * exp(-m * x),
            lambda u: [u.height, u.frequency(8, 30), abs(u.size()), u.frequency(0.5, 2)],
            0,
        ),
        "power law": Shape(lambda x, a, p, b: b + a * x**p, power_law, 0),
        "stretched": Shape(
            lambda x, a, time, p, b: b + a * exp(-((x / time) ** p)),
            lambda u: [u.size(), u.width(0.05, 0.4), u.plain(0.5, 2), u.floor()],
            0,
        ),
        "hyperbolic": Shape(
            lambda x, a, pole, b: b + a / (x - pole),
            lambda u: [u.size() * u.span, u.place(-0.5, -0.05), u.floor()],
        ),
    },
    "waves": {
        "sine": Shape(
            lambda x, a, w, p, b: b + a * sin(w * x + p),
            lambda u: [u.size(), 2 * pi * u.frequency(), u.phase(), u.floor()],
        ),
        "by period": Shape(
            lambda x, a, period, c, b: b + a * cos(2 * pi * (x - c) / period),
            lambda u: [u.size(), 1 / u.frequency(), u.place(), u.floor()],
        ),
        "sine and cosine": Shape(
            lambda x, a, b, f: a * sin(2 * pi * f * x) + b * cos(2 * pi * f * x),
            lambda u: [u.size(), u.size(), u.frequency()],
        ),
        "damped": Shape(
            lambda x, a, time, f, p, b: b + a * exp(-x / time) * cos(2 * pi * f * x + p),
            lambda u: [u.size(), u.width(0.15, 1), u.frequency(3), u.phase(), u.floor()],
            0,
        ),
        "packet": Shape(
            lambda x, a, c, w, k, p: bell(x, a, c, w) * cos(k * (x - c) + p),
            lambda u: [
                *(u.size(), u.place(0.3, 0.7), u.width(0.08, 0.2)),
                *(2 * pi * u.frequency(8), u.phase()),
            ],
        ),
    },
    "sums": {
        "two peaks": Shape(
            lambda x, b, a1, c1, w1, a2, c2, w2: b + bell(x, a1, c1, w1) + bell(x, a2, c2, w2),
            lambda u: bells(u, 2),
        ),
        "three peaks": Shape(
            lambda x, b, a1, c1, w1, a2, c2, w2, a3, c3, w3: (
                b + bell(x, a1, c1, w1) + bell(x, a2, c2, w2) + bell(x, a3, c3, w3)
            ),
            lambda u: bells(u, 3),
        ),
        "two tones": Shape(
            lambda x, a, f, p, b, g, q: a * sin(2 * pi * f * x + p) + b * sin(2 * pi * g * x + q),
            lambda u: [p for _ in range(2) for p in (u.size(), u.frequency(), u.phase())],
        ),
        "peak on a slope": Shape(
            lambda x, a, c, w, b, slope: b + slope * x + a / (1 + ((x - c) / w) ** 2),
            lambda u: [*feature(u), u.size() / u.span],
        ),
        "peak and step": Shape(
            lambda x, a, c, w, b, d, v: bell(x, a, c, w) + b / (1 + exp(-(x - d) / v)),
            lambda u: [p for _ in range(2) for p in (u.size(), u.place(), u.width(0.02, 0.08))],
        ),
    },
}
SHAPES = {name: shape for shapes in KINDS.values() for name, shape in shapes.items()}


class Data(NamedTuple):
    model: Callable[..., np.ndarray]
    x: np.ndarray
    y: np.ndarray
    truth: np.ndarray
    target: float  # a sum of squares

    @np.errstate(all="ignore")
    def is_right(self, parameters) -> bool:
        return bool(np.sum((self.model(self.x, *parameters) - self.y) ** 2) <= self.target)


@np.errstate(all="ignore")
def curve_data(name: str, instance: int) -> Data:
    """A fit is right if it leaves no more than the true parameters do."""
    shape, rng = SHAPES[name], np.random.default_rng([instance, zlib.crc32(name.encode())])
    span, height = 10 ** rng.uniform(-12, 12), 10 ** rng.uniform(-15, 15)
    is_moved = rng.random() < 0.7 and shape.farthest
    origin = span * shape.farthest ** rng.random() if is_moved else 0.0
    count = rng.integers(80, 250)
    shares = np.linspace(0.004, 1, count) if rng.random() < 0.6 else np.sort(rng.random(count))
    x, truth = origin + span * shares, np.array(shape.truth(Units(rng, origin, span, height)))
    exact = shape.model(x, *truth)
    noise = np.ptp(exact) * 10 ** rng.uniform(-2.5, -1.4) * rng.normal(size=count)
    return Data(shape.model, x, exact + noise, truth, float(noise @ noise))
