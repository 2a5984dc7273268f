"""Integer steps under constraints, where a step along any one coordinate may be infeasible.

The objective and each constraint are modelled as a sum of one parabola for each variable. An
integer program then chooses the best moves that are feasible in this model.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, milp

from ...arrays import Matrix, Vector
from ...problem.space import Space, moved
from ..evaluations import Evaluations, KnownConstraints
from ..jobs import Task

SHORT_MOVES = (1, 2, 3, 4)  # longer ones double
REAL_SPACING, REAL_MOVES = 1e-4, (0.4, 0.1, 0.01)  # shares of the scale
MOST_NODES = 200  # of one integer program: a count, so that the run does not depend on the clock
PAIRS_PER_VARIABLE = 4


class Moves(NamedTuple):
    """Moves of one variable each, and how the model expects each to change the terms."""

    axes: NDArray[np.intp]
    lengths: Vector
    changes: Matrix  # a row for each move: the objective, and then each constraint


def feasible_guesses(
    space: Space, x: Vector, known: Evaluations
) -> Task[list[tuple[float, Vector]]]:
    """Evaluate points that the model expects to be better than `x`, until one is; best first."""
    slopes, curvatures = yield from _parabolas(known, space, x)
    value, levels = known.value_at(x), np.nan_to_num(known.trial_at(x).levels)
    constraints = known.constraints
    tried: list[tuple[float, Vector]] = []

    def gains(step: Vector) -> Task[bool]:
        point = space.snap(x + step)
        if (point != x)[space.integers].any():
            (there,) = yield [point]
            tried.append((there, point))
        return bool(tried) and tried[-1][0] < value

    if slopes.shape[1] != 1 + len(levels):
        return []  # the number of constraints has only just become known
    # A convex combination of a real variable's opposite moves would gain from negative curvature
    # without moving at all.
    may_bend = space.integers[:, None] | ((curvatures > 0) & ~np.append(False, constraints.equal))
    curvatures = np.where(may_bend, curvatures, 0.0)
    reach = float(space.scale_at(x)[space.integers].max())
    while reach >= 1:
        moves = _moves(space, x, slopes, curvatures, reach, REAL_MOVES)
        step = _best_step(constraints, space, moves, levels)
        if step is None or (yield from gains(step)):
            break
        # The program's integers are whole only to its tolerance, and 1.0000001 would never shrink.
        longest = round(np.abs(step[space.integers]).max())
        reach = max(longest // 3, longest > 1)
    if not (tried and tried[-1][0] < value):
        # What the model leaves out is how the variables interact.
        units = _moves(space, x, slopes, curvatures, 1, ())
        for step in _pairs(constraints, space.n, units, levels):
            if (yield from gains(step)):
                break
    return sorted(tried, key=lambda pair: pair[0])


def _parabolas(known: Evaluations, space: Space, x: Vector) -> Task[tuple[Matrix, Matrix]]:
    """Return, with a row for each variable, the slopes and half the curvatures of the terms."""
    spacings = np.where(space.integers, 1.0, REAL_SPACING * space.scale_at(x))
    offsets = [
        [d for d in spacing * np.array([-1, 1, -2, 2]) if low <= here + d <= high]
        for spacing, low, here, high in zip(spacings, space.lower, x, space.upper, strict=True)
    ]
    points = [[moved(x, i, x[i] + d + 0.0) for d in along] for i, along in enumerate(offsets)]
    yield [point for along in points for point in along[:2]]
    # Where keep_feasible hides the objective on one side, go further on the other.
    counts = [2 + 2 * any(known.trial_at(p).fun is None for p in along[:2]) for along in points]
    yield [point for along, count in zip(points, counts, strict=True) for point in along[2:count]]

    centre = known.trial_at(x).terms
    slopes, curvatures = np.zeros((2, space.n, len(centre)))
    slopes[:, 0] = np.nan
    for axis, count in enumerate(counts):
        rises = np.array([known.trial_at(p).terms - centre for p in points[axis][:count]])
        for term, column in enumerate(rises.T):
            pairs = zip(offsets[axis], column, strict=False)
            if found := [(d, rise / d) for d, rise in pairs if math.isfinite(rise)]:
                (a, slope_a), (b, slope_b) = found[0], found[:2][-1]
                curvatures[axis, term] = (slope_b - slope_a) / (b - a) if a != b else 0.0
                slopes[axis, term] = slope_a - curvatures[axis, term] * a
    # A variable with no objective value at any neighbour is worth a try, so it gets the steepest
    # slope.
    hidden = np.isnan(slopes[:, 0])
    slopes[hidden, 0] = -space.inwards_at(x)[hidden] * np.abs(slopes[~hidden, 0]).max(initial=0.0)
    return slopes, curvatures


def _moves(
    space: Space,
    x: Vector,
    slopes: Matrix,
    curvatures: Matrix,
    reach: float,
    real: tuple[float, ...],
) -> Moves:
    sizes = [*SHORT_MOVES, *(2.0**k for k in range(3, min(int(math.log2(reach)) + 1, 20)))]
    whole = np.outer([-1, 1], [size for size in sizes if size <= reach]).ravel()
    shares = np.outer([-1, 1], real).ravel()
    along = [
        np.unique(np.clip(whole if is_whole else shares * scale, low, high))
        for is_whole, scale, low, high in zip(
            space.integers, space.scale_at(x), space.lower - x, space.upper - x, strict=True
        )
    ]
    axes, lengths = np.repeat(range(space.n), list(map(len, along))), np.concatenate(along)
    axes, t = axes[lengths != 0], lengths[lengths != 0, None]
    return Moves(axes, t.ravel(), t * (slopes[axes] + t * curvatures[axes]))


def _best_step(
    constraints: KnownConstraints, space: Space, moves: Moves, levels: Vector
) -> Vector | None:
    """Choose at most one move of each integer, and a blend of those of each real variable."""
    # HiGHS's tolerance is absolute. It must tell whole steps apart, however small; but held that
    # tightly to a term with real variables, it has to repair its answers, and prints that it does.
    effects, is_whole = np.abs(moves.changes), space.integers[moves.axes]
    least = effects.min(axis=0, where=effects > 0, initial=np.inf)
    most = effects.max(axis=0, initial=0)
    sizes = np.where(effects[~is_whole].any(axis=0), most, np.fmax(least, 1e-6 * most))
    sizes = np.where(sizes < np.inf, sizes, 1)
    changes, room = moves.changes / sizes, -levels / sizes[1:]
    if not (len(changes) and np.isfinite(changes.sum() + room.sum())):
        return None
    one_each = moves.axes == np.arange(space.n)[:, None]
    answer = milp(
        changes[:, 0],
        integrality=is_whole.astype(int),
        bounds=Bounds(0, 1),
        constraints=[
            LinearConstraint(one_each.astype(float), 0, 1),
            LinearConstraint(changes[:, 1:].T, np.where(constraints.equal, room, -np.inf), room),
        ],
        options={"node_limit": MOST_NODES, "presolve": False},
    )
    return None if answer.x is None else np.asarray(one_each @ (answer.x * moves.lengths)).round(12)


def _pairs(constraints: KnownConstraints, n: int, moves: Moves, levels: Vector) -> list[Vector]:
    """Return the unit steps in two integers that are feasible in the model, best first."""
    first, second = np.nonzero(moves.axes[:, None] < moves.axes)
    changes = moves.changes[first] + moves.changes[second]
    missed = constraints.violations(levels + changes[:, 1:]) > constraints.tolerances
    order = np.flatnonzero(~missed.any(axis=1))
    order = order[changes[order, 0].argsort(kind="stable")[: PAIRS_PER_VARIABLE * n]]
    singles = np.eye(n)[moves.axes] * moves.lengths[:, None]
    return list(singles[first[order]] + singles[second[order]])
