"""Says of each end of an interval whether the data have set it, and if not, what has."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Vector
from ..result.outline import SIDES
from ..result.uncertainty import Estimate
from .profiles import Profiles
from .walk import IntervalEnd

DIRECTIONS = ("below", "above")
CAUSES = {
    "bound": "not determined {way}",
    "constraint": "{side} end set by a constraint",
    "no value": "no value found beyond the {side} end",
    "unsettled": "{side} end uncertain: its refit did not converge",
}
# An interval is closed only because of another variable's bound if that bound's multiplier, times
# the width of its own variable's interval, exceeds this many thresholds. For two variables, that is
# a correlation of about 0.98.
LEVERAGE = 10
WIDEST = 5.0  # caps the width of a logarithmic interval, which is infinite if it reaches zero
MOVED_FAR = 0.4  # share of the threshold: this moves an end by about a tenth of the interval
LOPSIDED = 2  # an end is flagged if it differs by more than this factor from that of an error bar
LOPSIDED_FLAG = "far from a parabola: quote the interval"
RIVAL_FLAG = "interval spans a rival minimum"


class Verdict(NamedTuple):
    """What is known about one end of an interval."""

    doubt: str = ""
    is_closed: bool = True  # the data have set it
    is_reached: bool = True  # the profile meets the threshold there, so it is worth quoting


def open_end(doubt: str) -> Verdict:
    return Verdict(doubt, False, False)


NOT_COMPUTED = open_end("not computed")


def judge(profiles: Profiles, axis: int, side: int, names: list[str], widths: Vector) -> Verdict:
    """Return the verdict on an end of a profile. `widths` are those of the variables' intervals."""
    if (end := profiles.ends.get((axis, side))) is None:
        return NOT_COMPUTED
    if end.cause != "data":
        return open_end(CAUSES[end.cause].format(way=DIRECTIONS[side], side=SIDES[side]))
    refit, count = profiles.refit, len(end.point.sample.constraints)
    forces, compliances = refit.forces(end.point, axis)
    if (other := _closing(profiles, end, axis, forces[:count], widths)) is not None:
        return open_end(f"not determined {DIRECTIONS[side]}, but for the range of {names[other]}")

    # A bound or constraint moves an end if it adds more, or less, to the rise there than it does at
    # the result.
    both = np.array([forces, refit.forces(profiles.origin, axis)[0]])
    # In a logarithmic coordinate a slope usually dies out within a factor of e, as towards an
    # asymptote, so the effect is at most the multiplier.
    is_logarithmic = np.r_[np.zeros(count, dtype=bool), profiles.coordinates.is_logarithmic]
    at_the_end, at_the_result = np.minimum(
        both**2 * compliances / 2, np.where(is_logarithmic, np.abs(both), np.inf)
    )
    effects = np.abs(at_the_end - at_the_result)
    effects[:count][refit.calls.equal] = 0.0
    effects[count:][_stopped_integers(profiles, end, axis)] = np.inf
    if not effects[limit := int(effects.argmax())] > refit.tolerance(refit.threshold):
        return Verdict()
    cause = "a constraint" if limit < count else f"the range of {names[limit - count]}"
    # A limit on which the result itself lies is part of the model, as it is in the covariance.
    is_held = at_the_result[limit] > refit.tolerance(refit.threshold)
    words = "moved" if limit < count else "set"
    is_closed = is_held or effects[limit] < MOVED_FAR * refit.threshold
    return Verdict(f"{SIDES[side]} end {words} by {cause}", bool(is_closed))


def widths_of(profiles: Profiles) -> Vector:
    """Return the widths of the intervals, in the coordinates."""
    widths = np.nan_to_num(profiles.coordinates.between(*profiles.intervals().T))
    return np.where(profiles.coordinates.is_logarithmic, np.minimum(widths, WIDEST), widths)


def _closing(
    profiles: Profiles, end: IntervalEnd, axis: int, multipliers: Vector, widths: Vector
) -> int | None:
    """Return the variable without whose bound the profile would have stayed flat, if any."""
    point, coordinates, threshold = end.point, profiles.coordinates, profiles.refit.threshold
    gradient = point.model.gradient + multipliers @ point.model.normals
    gradient = np.where(profiles.refit.real, gradient, 0.0)
    bounds = np.where(gradient > 0, coordinates.lower, coordinates.upper)
    is_stopped = np.abs(gradient * coordinates.between(point.x, bounds)) < 0.05 * threshold
    forces = np.where(is_stopped, np.abs(gradient) * widths, 0.0)
    forces[axis] = 0.0
    overshoot = max(point.root / math.sqrt(2 * threshold), 1.0)
    return int(forces.argmax()) if forces.max() > LEVERAGE * threshold * overshoot else None


def _stopped_integers(profiles: Profiles, end: IntervalEnd, axis: int) -> list[int]:
    """Return the integer variables that have moved to a bound. They have no multipliers."""
    x, coordinates = end.point.x, profiles.coordinates
    is_at_a_bound = (x == coordinates.lower) | (x == coordinates.upper)
    has_a_range = coordinates.integers & (coordinates.upper > coordinates.lower + 1)
    stopped = np.flatnonzero(has_a_range & is_at_a_bound & (x != profiles.origin.x))
    return [i for i in stopped.tolist() if i != axis]


@np.errstate(all="ignore")
def estimate(
    value: float,
    std: float,
    interval: Vector,
    verdicts: list[Verdict],
    quantile: float,
    remarks: list[str],
) -> Estimate:
    """Put together what is known of one number, with each doubt said once."""
    below, above = (each.doubt for each in verdicts)
    doubts = list(dict.fromkeys(filter(None, [below, above])))
    if below.startswith("not determined below") and above.startswith("not determined above"):
        doubts = ["not determined"]
    elif below and below.replace("lower end", "upper end", 1) == above != below:
        doubts = [below.replace("lower end", "both ends", 1)]
    closed, reached = np.array([each[1:] for each in verdicts]).T
    shares = np.abs(interval - value) / (quantile * std)
    is_lopsided = reached.all() and ((shares > LOPSIDED) | (shares < 1 / LOPSIDED)).any()
    doubts += remarks or [LOPSIDED_FLAG] * bool(is_lopsided)
    return Estimate(value, std, interval, closed, doubts, reached)
