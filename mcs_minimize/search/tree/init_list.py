"""The initialization list: for each coordinate, where a box is first split along it."""

from typing import NamedTuple

import numpy as np

from ...arrays import Vector
from ...options import Options
from ...problem import Problem
from ...problem.space import Space
from ..transform.mapping import Transform

RANDOM_LENGTHS = (3, 8)
MOST_CHOICES = 20


class ListError(ValueError):
    """A custom list breaks the `rule` named."""

    def __init__(self, message: str, rule: str = "") -> None:
        super().__init__(message)
        self.rule = rule


class InitList(NamedTuple):
    """The ascending positions along each free coordinate, and a start that is among them."""

    positions: list[list[float]]
    start: Vector
    is_a_draft: bool = False  # line searches are to replace it


def make_list(
    problem: Problem, options: Options, rng: np.random.Generator, transform: Transform | None = None
) -> InitList:
    """Return the list that the options ask for. The line searches begin from a simple one."""
    space = transform.box if transform else problem.space
    inward = transform.inward if transform else np.asarray
    low, high = space.core_lower, space.core_upper
    widths = high - low
    if options.init_method == "custom":
        positions, start = _custom(problem, options)
        if transform and not transform.is_plain:
            longest = max(map(len, positions))
            table = np.array([np.resize(along, longest) for along in positions])
            positions, start = inward(table.T).T.tolist(), inward(start)
    elif options.init_method == "random":
        count = int(rng.integers(*RANDOM_LENGTHS, endpoint=True))
        drawn = low + rng.random((count, space.n)) * widths
        positions, start = drawn.T.tolist(), drawn[0]
    else:
        straddles_zero = space.open & (space.lower < 0) & (space.upper > 0)
        start = np.where(straddles_zero, 0.0, low + widths / 2)
        if options.init_method == "simple off-bounds":
            inset = np.where(space.open, 0.0, widths / 6)
            if not options.is_published:  # also from the one bound of a half-open range
                inset = np.where([space.open_below, space.open_above], 0.0, widths / 6)
            low, high = np.array([low, high]) + inset * [[1], [-1]]
        positions = np.array([low, start, high]).T.tolist()
        if options.init_method == "linesearch":
            start = space.origin
        # Three values of an unordered choice would not stand for the rest.
        for axis in np.flatnonzero(problem.unordered).tolist():
            every = np.arange(space.lower[axis], space.upper[axis] + 1)
            positions[axis] = every[:MOST_CHOICES].tolist()
    start = space.snap(start) if problem.x0 is None else inward(problem.x0[problem.free])
    positions = [usable(space, axis, [*along, start[axis]]) for axis, along in enumerate(positions)]
    return InitList(positions, start, is_a_draft=options.init_method == "linesearch")


def usable(space: Space, axis: int, positions: list[float]) -> list[float]:
    """Return the distinct positions that can be evaluated, with the ends if those are too few."""
    low, high = float(space.lower[axis]), float(space.upper[axis])
    exact = np.clip(np.rint(positions) if space.integers[axis] else positions, low, high) + 0.0
    distinct = set(exact.tolist())
    if len(distinct) < 3:
        distinct |= {float(space.core_lower[axis]), float(space.core_upper[axis])}
    return sorted(distinct)


def _custom(problem: Problem, options: Options) -> tuple[list[list[float]], Vector]:
    """Check the user's list. As for NAG, the entries of fixed variables are not looked at."""
    assert options.init_list is not None
    size = len(problem.lower)
    for name, given in (("init_list", options.init_list), ("init_index", options.init_index)):
        if given is not None and len(given) != size:
            raise ListError(
                f"{name} has {len(given)} entries, but needs one for each of the {size} variables",
                "size",
            )
    positions, start = [], []
    for i in np.flatnonzero(problem.free):
        along = list(options.init_list[i])
        _check_positions(problem, int(i), along, options.infinite_bound)
        index = len(along) // 2 if options.init_index is None else options.init_index[i]
        if index >= len(along):
            raise ListError(
                f"init_index[{i}] = {index} must be below {len(along)}, "
                f"the length of init_list[{i}]",
                "index",
            )
        if options.init_index and problem.x0 is not None and problem.x0[i] != along[index]:
            raise ListError(
                f"x0[{i}] = {problem.x0[i]} and init_index[{i}] = {index} name different "
                "starting points; give only one of them",
                "index",
            )
        positions.append(along)
        start.append(along[index])
    return positions, np.array(start)


def _check_positions(problem: Problem, i: int, along: list[float], infinite: float) -> None:
    lower, upper = problem.lower[i], problem.upper[i]
    least = 2 if problem.integers[i] else 3
    rules = {
        "length": (len(along) >= least, f"hold at least {least} points"),
        "infinite": (
            all(abs(position) < infinite for position in along),
            f"be finite, and below infinite_bound = {infinite:g} in size",
        ),
        "distinct": (len(set(along)) == len(along), "hold distinct points"),
        "order": (along == sorted(along), "be in ascending order"),
        "bounds": (
            all(lower <= position <= upper for position in along),
            f"lie within the bounds ({lower}, {upper})",
        ),
        "whole": (
            not problem.integers[i] or all(position % 1 == 0 for position in along),
            "hold whole numbers, since the variable is an integer",
        ),
    }
    for rule, (holds, wording) in rules.items():
        if not holds:
            raise ListError(f"init_list[{i}] = {along} must {wording}", rule)
