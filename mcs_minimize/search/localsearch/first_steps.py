"""The first steps of the earliest local searches: one evaluation each, on a model of the archive.

A quasi-Newton step pays n evaluations for its gradient and learns nothing from the points around.
A model's step costs the solver far more time, which only the first evaluations are worth.
"""

import numpy as np

from ...arrays import Matrix, Vector, largest
from ..evaluations import Evaluations
from ..jobs import Task
from ..numerics.gaussian_process import GaussianProcess
from ..numerics.trust_region import after_a_trial
from .curvature import made_convex
from .interface import Monitor, Start

EARLY, LATEST = 20, 100  # evaluations, per variable and in all, within which a search must begin
MOST_VARIABLES = 8  # with more, differences do as well
MOST_STEPS = 10  # per variable
FAILURES = 3  # in a row that end the steps, and one more for every two variables; or two rounds
POINTS_PER_TERM, MOST_POINTS = 2, 60
CATCHING_UP = 15  # fits, in which the model learns the lengths that earlier steps would have taught
FIRST_LENGTH = 0.3  # share of the scale over which the function is first taken to vary
BOLDNESS = 4  # the first radius, as a multiple of the search's own first moves
SHORTEST_STEP, LEAST_RADIUS = 1e-4, 0.01  # shares of the scale
ROUNDING = 1e-9  # share of a step below which a move would only spoil an exact value
OTHER_LENGTHS, ARM = (0.4, 2.0), 0.3  # multiples of a step
# If one variable moves the values this many times as much as another, the model's errors in the one
# hide the other. A search along each coordinate in turn then does better.
LOPSIDED = 30


class FirstSteps:
    """Leads a search down a model for as long as that gains, and hands it on."""

    def __init__(self, known: Evaluations, width: int) -> None:
        self._width = width
        self._known, self._space = known, known.space
        self._until = min(EARLY * known.space.n, LATEST)

    def weigh(self, spans: list[float]) -> None:
        """Take in by how much the values of the initialization varied along each coordinate."""
        if not max(spans, default=0.0) <= LOPSIDED * min(spans, default=0.0):
            self._until = 0

    def take(self, start: Start, monitor: Monitor) -> Task[Start]:
        """Return the start from which the local method carries on."""
        if not self._suit(start):
            return start
        known, space, model = (
            self._known,
            self._space,
            GaussianProcess(self._space.n, FIRST_LENGTH),
        )
        x, value, scale = start.x, start.value, space.scale_at(start.x)
        count = min(int(POINTS_PER_TERM * model.terms) + 1, MOST_POINTS)
        radius, failures = BOLDNESS * start.radius, 0
        most_failures = max(FAILURES + space.n / 2, 2 * min(self._width, 2 * space.n + 3))
        hessian: Matrix | None = None

        def fit() -> bool:
            points, values = known.nearest(x, count, model.metric)
            return model.fit((points - x) / scale, values, known.noise)

        if start.hessian is not None:  # it carries on from points that were given
            for _ in range(CATCHING_UP):
                fit()
            radius = min(radius, np.abs((known.nearest(x, space.n + 2)[0] - x) / scale).max())
        for step in range(min(MOST_STEPS * space.n, monitor.most_steps)):
            if not fit():
                break
            lower = np.maximum((space.lower - x) / scale, -radius)
            upper = np.minimum((space.upper - x) / scale, radius)
            move, predicted, hessian = model.descend(lower, upper)
            move[np.abs(move) < ROUNDING * largest(move)] = 0.0
            length, goal = largest(move), space.snap(x + move * scale)
            # At first the model knows only the points of earlier searches.
            has_own_points = step * self._width > space.n
            is_spent = length < SHORTEST_STEP or predicted < known.noise / 2
            if is_spent or (has_own_points and monitor.heads_for_known(x, value, goal)):
                break
            tried = space.snap(x + scale * np.array([move, *_companions(move, step, self._width)]))
            values = yield tried
            goal, reached = tried[np.argmin(values)], min(values)
            radius = after_a_trial(radius, length, (value - reached) / predicted)
            if reached < value:
                x, value, failures = goal, reached, 0
            elif (failures := failures + len(tried)) >= most_failures:
                break
        if x is start.x or hessian is None:
            return start
        return start._replace(
            x=x,
            value=value,
            radius=max(radius, LEAST_RADIUS),
            hessian=made_convex(hessian),
            is_blind=False,
        )

    def _suit(self, start: Start) -> bool:
        return (
            self._known.count <= self._until * max(self._width / 2, 1)
            and 0 < self._space.n <= MOST_VARIABLES
        )


def _companions(move: Vector, step: int, width: int) -> list[Vector]:
    """Return moves for idle workers: other lengths of the step, and a star around its end."""
    n = len(move)
    lengths = OTHER_LENGTHS[: max(width - 1 - n, 0)]
    arms = ARM * largest(move) * np.vstack([np.eye(n), -np.eye(n)])
    count = min(width - 1 - len(lengths), 2 * n)
    # Where there is no room for all the arms, they take turns.
    return [*(each * move for each in lengths), *move + np.roll(arms, -step * count, 0)[:count]]
