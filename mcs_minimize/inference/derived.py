"""The profile of a derived number g(x): that of one more variable t, under g(x) - t = 0.

Since g is cheap, each point is moved onto that constraint before `fun` is called there. So the
profile costs about what a parameter's does.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Mask, Matrix, Vector
from ..result.uncertainty import Estimate
from .bands import Propagation
from .coordinates import HORIZON, Coordinates
from .curvature import Model
from .doubts import DIRECTIONS, RIVAL_FLAG, Verdict, estimate, judge, open_end, widths_of
from .equivalents import EquivalentMinima
from .evaluation import Sample, Samples, Task, answered_by, one
from .profiles import Profiles
from .quantities import Quantity
from .refit import LEAST_DAMPING, Point, Refit

TOLERANCE = 1e-4  # of the constraint, in standard errors
LOOSE = 0.3  # the relative error above which a number of one sign is profiled in logarithms
MOST_KNOWN_POINTS = 300  # known points at which the number is computed
# Newton's method on the constraint: its limits, and the share of the misfit that a step may leave.
MOST_STEPS, MOST_HALVINGS, PROGRESS = 30, 20, 0.95


@dataclass
class ProjectingRefit(Refit):
    """Refits x and t, the last variable. The first constraint is ``(g(x) - t) / size(t)``."""

    quantity: Quantity
    width: float  # the standard error, or what stands in for it

    def misfit(self, x: Vector) -> float:
        """Return the constraint, in standard errors however far t has come from the result."""
        value = self.quantity(x[:-1]).item()
        linear_threshold = self.coordinates.linear_thresholds[-1]
        if self.coordinates.is_logarithmic[-1]:
            return math.asinh(value / linear_threshold) - math.asinh(x[-1] / linear_threshold)
        return float((value - x[-1]) / self.width)

    def answer(self, points: list[Vector]) -> Task[list[Sample]]:
        """Return the samples of points that end in t, from those of `fun`."""
        samples = yield [x[:-1].copy() for x in points]
        return [self.extended(sample, x) for sample, x in zip(samples, points, strict=True)]

    def extended(self, sample: Sample, x: Vector) -> Sample:
        misfit = self.misfit(x)
        rise = sample.rise if math.isfinite(misfit) else math.inf
        extended = Sample(x, rise, sample.residuals, np.r_[misfit, sample.constraints])
        self.calls.samples[x.tobytes()] = extended._replace(residuals=np.empty(0))
        return extended

    def normal(self, x: Vector, model: Model, axes: Mask) -> Vector:
        """Return the constraint's slopes along some coordinates, by forward differences."""
        coordinates, here, normal = self.coordinates, self.misfit(x), np.zeros(len(x))
        widths = 1 / np.sqrt(model.hessian.diagonal() + 1 / coordinates.lengths**2)
        steps = np.maximum(1e-4 * widths, 8 * np.spacing(np.abs(x)) / coordinates.stretch(x))
        for i, way in itertools.product(np.flatnonzero(axes), (1, -1)):
            if not normal[i]:
                y = coordinates.moved(x, way * steps * (np.arange(len(x)) == i))
                slope = (self.misfit(y) - here) / coordinates.between(x, y)[i]
                normal[i] = slope if math.isfinite(slope) else 0.0
        return normal

    def _trial(self, x: Vector, model: Model, free: Mask) -> Task[Sample]:
        """Evaluate the nearest point on the constraint. If there is none, `fun` is not called."""
        misfit = self.misfit(x)
        for _ in range(MOST_STEPS):
            if not abs(misfit) > TOLERANCE / 100 or not (nearer := self._newton(x, model, free)):
                break
            x, misfit = nearer
        if abs(misfit) <= TOLERANCE:
            return (yield from one(x))
        constraints = np.r_[abs(misfit), np.zeros(len(model.normals) - 1)]
        return Sample(x, math.inf, np.empty(0), constraints)

    def _newton(self, x: Vector, model: Model, free: Mask) -> tuple[Vector, float] | None:
        """Take a Newton step on the constraint, of least norm in the metric of the Hessian."""
        normals = model.normals * self.calls.equal[:, None]  # the other equalities stay met
        normals[0], misfit = self.normal(x, model, free), self.misfit(x)
        level, aims = Model(np.zeros(len(x)), model.hessian, normals), np.zeros(len(normals))
        aims[0] = misfit
        if step := self._step(x, aims, level, free, LEAST_DAMPING):
            move = step.move
        else:  # the bounds are in the way of the linear model, so go as far as they allow
            move = normals[0] / (model.hessian.diagonal() + 1 / self.coordinates.lengths**2)
            move *= -misfit / (move @ normals[0])
        for share in 0.5 ** np.arange(MOST_HALVINGS):
            y = self.coordinates.moved(x, share * move)
            if abs(less := self.misfit(y)) < PROGRESS * abs(misfit):
                return y, less
        return None


class DerivedProfile:
    """Finds the interval of a number, once the `profiles` of the `parameters` are known."""

    def __init__(
        self,
        quantity: Quantity,
        profiles: Profiles,
        linear: Propagation,
        parameters: list[Estimate],
        names: list[str],
    ) -> None:
        self._quantity, self._parents, self._names = quantity, profiles, names
        self._value, self._parameters = float(quantity.value), parameters
        self._std = float(linear.std(linear.slopes(quantity))[0])
        self._quantile = math.sqrt(2 * profiles.refit.threshold)
        points, rises = profiles.accounted_for()
        own = len(profiles.within())
        rows = np.r_[
            : min(own, len(points)), own : len(points) : len(points) // MOST_KNOWN_POINTS + 1
        ]
        points = np.column_stack([points[rows], [quantity(x).item() for x in points[rows]]])
        has_value = np.isfinite(points[:, -1])
        self._known: tuple[Matrix, Vector] = points[has_value], rises[rows][has_value]

    def run(self) -> Task[Estimate]:
        (points, _), parents = self._known, self._parents
        held = (np.where(parents.refit.real, parents.origin.x, x[:-1]) for x in points)
        if not self._std and [self._quantity(x).item() for x in held] == points[:, -1].tolist():
            return (yield from self._over_the_integers())
        refit = self._refit()
        profiles, axis = self._profiles(refit), len(parents.origin.x)
        yield from answered_by(refit.answer, profiles.run())
        interval = profiles.intervals()[axis]
        is_unbounded = np.abs(interval) == refit.coordinates.upper[axis]
        interval = np.where(is_unbounded, [-np.inf, np.inf], interval)
        verdicts = [self._judge(profiles, side) for side in (0, 1)]
        std = self._std if all(each.is_reached for each in verdicts) else math.inf
        remarks = [RIVAL_FLAG] * bool(profiles.widened[axis])
        return estimate(self._value, std, interval, verdicts, self._quantile, remarks)

    def _refit(self) -> ProjectingRefit:
        parent, value, std = self._parents.refit, self._value, self._std
        values = np.append(self._known[0][:, -1], value)
        moves = np.abs(values - value)[values != value]
        # Where the linearized error is misleading, the other profiles' points show its size.
        usual = float(np.median(moves)) / self._quantile if len(moves) else abs(value) or 1.0
        width = std if usual / 100 < std < math.inf else usual
        has_one_sign = bool((np.sign(values) == np.sign(value)).all() and value)
        linear_threshold = width if std == math.inf else 0.0
        if has_one_sign and max(width, std) > LOOSE * abs(value):
            linear_threshold = float(np.abs(values).min()) / 100
        limit = max(HORIZON * max(abs(value), width), 10 * np.abs(values).max())
        coordinates: Coordinates = parent.coordinates.extended(limit, linear_threshold, 30 * width)
        calls = parent.calls
        tolerances = np.r_[TOLERANCE, np.broadcast_to(calls.tolerance, len(calls.equal))]
        samples = Samples(np.r_[True, calls.equal], np.r_[False, calls.keep], tolerances, 2)
        real = np.append(parent.real, True)
        return ProjectingRefit(
            samples, coordinates, parent.noise, real, parent.threshold, self._quantity, width
        )

    def _profiles(self, refit: ProjectingRefit) -> Profiles:
        parent, x = self._parents.origin, np.append(self._parents.origin.x, self._value)
        gradient, hessian = np.pad(parent.model.gradient, (0, 1)), parent.model.hessian
        normals = np.pad(parent.model.normals, [(1, 0), (0, 1)])
        model = Model(gradient, np.pad(hessian, (0, 1)), normals)
        normals[0] = refit.normal(x, model, refit.real)
        origin = Point(refit.extended(parent.sample, x), 0.0, model)
        strides = self._quantile * refit.width / refit.coordinates.stretch(x)
        reach = np.transpose([refit.coordinates.moved(x, way * strides) - x for way in (-1, 1)])
        # The known points lie within the parameters' intervals, so none of them is an equivalent
        # minimum. Dropping the residuals turns off the comparison of curves.
        bare = origin._replace(sample=origin.sample._replace(residuals=np.empty(0)))
        equivalents = EquivalentMinima(refit, bare, refit.real)
        return Profiles(refit, origin, [len(x) - 1], reach, self._known, equivalents)

    def _judge(self, profiles: Profiles, side: int) -> Verdict:
        axis = len(self._names)
        end = profiles.ends[axis, side]
        if end.cause == "constraint" and end.point.sample.constraints[0] > TOLERANCE:
            # No parameters give a more extreme value, so the number's own range ends here.
            return open_end(f"not determined {DIRECTIONS[side]}")
        widths = np.append(widths_of(self._parents), 0.0)
        return judge(profiles, axis, side, [*self._names, self._quantity.name], widths)

    def _over_the_integers(self) -> Task[Estimate]:
        """Return the range of a number that no real variable changes."""
        ends, verdicts, known = [], [], self._parents.within() or [self._parents.origin]
        for side, way in enumerate((-1, 1)):

            def height(x: Vector, way: int = way) -> float:
                return float(np.nan_to_num(way * self._quantity(x).item(), nan=-np.inf))

            best = max(known, key=lambda point: height(point.x))
            while (further := (yield from self._step_up(best, height))) is not None:
                best = further
            ends.append(way * height(best.x))
            # It is open if an integer on which it depends lies at an open end.
            is_open = any(
                (best.x[i] == each.interval)[~each.reached].any()
                and any(height(point.x) != height(best.x) for point in self._parents.within([i]))
                for i, each in enumerate(self._parameters)
            )
            verdicts.append(
                open_end(f"not determined {DIRECTIONS[side]}") if is_open else Verdict()
            )
        std = 0.0 if ends[0] == ends[1] else math.nan
        std = std if all(each.is_reached for each in verdicts) else math.inf
        return estimate(self._value, std, np.array(ends), verdicts, self._quantile, [])

    def _step_up(self, start: Point, height: Callable[[Vector], float]) -> Task[Point | None]:
        """Return a higher point within the threshold, where one or two integers have moved by 1."""
        refit, (low, high) = self._parents.refit, self._parents.intervals().T
        units = np.eye(len(start.x))[refit.coordinates.integers]
        singles = [*units, *-units]
        for move in [*singles, *map(sum, itertools.combinations(singles, 2))]:
            x = start.x + move
            if ((low <= x) & (x <= high))[~refit.real].all() and height(x) > height(start.x):
                sample = yield from refit.admitted(x, start.model, None)
                point = yield from refit.settle(sample, start.model, None)
                if point.rise <= refit.threshold:
                    return point
        return None
