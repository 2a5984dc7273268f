"""A model's step, and the tests by which the quasi-Newton searches judge it."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Matrix, Vector, all_of
from ..numerics.differences import EPSILON
from .interface import Monitor, Start

MOST_RETREATS = 6  # backtracking steps along a direction that does not gain
# A search is abandoned if this many times its latest gain would not take it to the best value.
OPTIMISM = 10
# Lengths of a step, as shares of the scale, that count as small and as nothing.
SMALL_STEP, NO_STEP = 1e-6, 1e-11
LAST_DIGITS = 1e-11  # as a share of the descent so far
# Without constraints, polishing is put off sooner: at this step length and relative gain.
CLOSE_STEP, CLOSE_GAIN = 1e-4, 1e-10


class Step(NamedTuple):
    move: Vector  # in units of the scale
    length: float  # its largest entry
    predicted: float  # the gain that the model expects
    model: Matrix
    is_futile: bool  # too small for floating point to tell from no step


def is_no_step(move: Vector, length: float, x: Vector, scale: Vector) -> bool:
    """Tell whether a move is negligible beside x. In a huge box the scale is no measure."""
    if length > NO_STEP:
        return False
    return all_of(np.abs(move) <= NO_STEP * np.maximum(np.abs(x) / scale, NO_STEP))


def only_last_digits_left(start: Start, step: Step, value: float, gain: float) -> bool:
    """Tell whether the rest of the search can wait until its minimum has proved to be the best."""
    last_digits = CLOSE_GAIN * (start.reference - value)
    return step.length < CLOSE_STEP and max(step.predicted, gain / 1000) < last_digits < math.inf


def gradient_is_small(
    start: Start, monitor: Monitor, gradient: Vector, x: Vector, scale: Vector, value: float
) -> bool:
    """Apply the published gradient test, unless its tolerance is below machine precision."""
    if monitor.tolerance <= EPSILON:
        return False
    size = float(np.abs(gradient) @ np.abs(x / scale))
    return size < monitor.tolerance * (start.reference - value) < math.inf
