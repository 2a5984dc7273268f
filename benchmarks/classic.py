"""The nine test functions of Huyer and Neumaier (1999), and peaks. Needs only NumPy."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np


class Classic(NamedTuple):
    """A function with its usual box, its global minimum and a rough global minimizer."""

    fun: Callable[[np.ndarray], float]
    bounds: list[tuple[float, float]]
    minimum: float
    minimizer: tuple[float, ...]


SHEKEL_CENTRES = np.array(
    [
        [4, 4, 4, 4],
        [1, 1, 1, 1],
        [8, 8, 8, 8],
        [6, 6, 6, 6],
        [3, 7, 3, 7],
        [2, 9, 2, 9],
        [5, 5, 3, 3],
        [8, 1, 8, 1],
        [6, 2, 6, 2],
        [7, 3.6, 7, 3.6],
    ]
)
SHEKEL_WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])

HARTMAN_DEPTHS = np.array([1, 1.2, 3, 3.2])
HARTMAN3_RATES = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
HARTMAN3_CENTRES = np.array(
    [
        [0.3689, 0.117, 0.2673],
        [0.4699, 0.4387, 0.747],
        [0.1091, 0.8732, 0.5547],
        [0.03815, 0.5743, 0.8828],
    ]
)
HARTMAN6_RATES = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
HARTMAN6_CENTRES = np.array(
    [
        [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
        [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
        [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.6650],
        [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
    ]
)


def shekel(x, wells):
    distances = ((x - SHEKEL_CENTRES[:wells]) ** 2).sum(axis=1)
    return -float((1 / (distances + SHEKEL_WIDTHS[:wells])).sum())


def hartman(x, rates, centres):
    return -float(HARTMAN_DEPTHS @ np.exp(-(rates * (x - centres) ** 2).sum(axis=1)))


shekel5 = partial(shekel, wells=5)
shekel7 = partial(shekel, wells=7)
shekel10 = partial(shekel, wells=10)
hartman3 = partial(hartman, rates=HARTMAN3_RATES, centres=HARTMAN3_CENTRES)
hartman6 = partial(hartman, rates=HARTMAN6_RATES, centres=HARTMAN6_CENTRES)


def goldstein_price(point):
    x, y = map(float, point)
    first = 19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2
    second = 18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2
    return (1 + (x + y + 1) ** 2 * first) * (30 + (2 * x - 3 * y) ** 2 * second)


def branin(point):
    x, y = map(float, point)
    valley = y - 5.1 * x**2 / (4 * math.pi**2) + 5 * x / math.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * math.pi)) * math.cos(x) + 10


def camel(point):
    x, y = map(float, point)
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2


def shubert(point):
    return math.prod(sum(i * math.cos((i + 1) * t + i) for i in range(1, 6)) for t in point)


def peaks(point):
    x, y = map(float, point)
    return (
        3 * (1 - x) ** 2 * math.exp(-(x**2) - (y + 1) ** 2)
        - 10 * (x / 5 - x**3 - y**5) * math.exp(-(x**2) - y**2)
        - math.exp(-((x + 1) ** 2) - y**2) / 3
    )


NINE = {
    "shekel5": Classic(shekel5, [(0, 10)] * 4, -10.1531996790582, (4, 4, 4, 4)),
    "shekel7": Classic(shekel7, [(0, 10)] * 4, -10.4029405668187, (4, 4, 4, 4)),
    "shekel10": Classic(shekel10, [(0, 10)] * 4, -10.5364098166920, (4, 4, 4, 4)),
    "hartman3": Classic(hartman3, [(0, 1)] * 3, -3.86278214782076, (0.1146, 0.5556, 0.8525)),
    "hartman6": Classic(
        hartman6, [(0, 1)] * 6, -3.32236801141551, (0.2017, 0.15, 0.4769, 0.2753, 0.3117, 0.6573)
    ),
    "goldstein_price": Classic(goldstein_price, [(-2, 2)] * 2, 3.0, (0, -1)),
    "branin": Classic(branin, [(-5, 10), (0, 15)], 0.397887357729739, (math.pi, 2.275)),
    "camel": Classic(camel, [(-3, 3), (-2, 2)], -1.03162845348988, (0.0898, -0.7126)),
    "shubert": Classic(shubert, [(-10, 10)] * 2, -186.730908831024, (-1.4251, -0.8003)),
}

PEAKS = Classic(peaks, [(-3, 3)] * 2, -6.5511333328, (0.22828, -1.62553))
PEAKS_MAXIMUM = 8.1062135894
