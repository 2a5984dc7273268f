"""Propagates the covariance to a derived quantity, without a call of `fun`.

That is exact for a linear function of a linear fit. Where the profiles show that the covariance
describes a parameter poorly, their points widen the band or leave it open.
"""

import math

import numpy as np

from ..arrays import Mask, Matrix, Vector
from ..problem.space import moved
from ..result.uncertainty import Estimate
from .curvature import Curvature
from .profiles import Profiles
from .quantities import Quantity

STEP = 0.01  # share of the steps of the curvature's differences
GRADIENT_ERROR = 1e-6
USED = 1e-3  # share of its error by which a parameter must move an entry, to count at all
FOLLOWS = 0.95  # the correlation above which an entry is practically a function of one parameter
ESCAPES = 1.5  # an entry is open if it moves this many error bars along an open profile


class Propagation:
    """The curvature at a result, the `parameters` with their errors, and any `profiles`."""

    def __init__(
        self,
        curvature: Curvature,
        bounds: Matrix,
        quantile: float,
        parameters: list[Estimate],
        profiles: Profiles | None,
    ) -> None:
        self._curvature, self._bounds, self._quantile = curvature, bounds, quantile
        self._parameters, self._profiles = parameters, profiles
        self._x = np.array([each.value for each in parameters])
        self._cov = curvature.cov_on_bounds if profiles else curvature.cov
        # The covariance treats a variable on its bound, or with no effect, as fixed. Its value is
        # still uncertain, so its width is added.
        held = curvature.is_undetermined | (curvature.is_on_bound & bool(profiles))
        widths = np.where(curvature.widths < np.inf, curvature.widths, self._cov.scales)
        self._root = np.hstack([self._cov.root, np.diag(widths)[:, held]])
        self._held, self._is_flat = held, self._cov.std(np.eye(len(held))) == np.inf

    def slopes(self, quantity: Quantity) -> Matrix:
        return quantity.slopes(self._x, STEP * self._curvature.steps, self._bounds)

    def std(self, slopes: Matrix) -> Vector:
        """Return the standard errors; infinite for an entry that changes along a flat direction."""
        is_flat = self._cov.std(slopes, GRADIENT_ERROR) == np.inf
        return np.where(is_flat, np.inf, np.linalg.norm(slopes @ self._root, axis=1))

    def band(self, quantity: Quantity) -> Estimate:
        value, slopes = quantity.value.ravel(), self.slopes(quantity)
        std = self.std(slopes)
        ends = value[:, None] + np.outer(self._quantile * std, [-1, 1])
        is_open = np.column_stack([std == np.inf] * 2)
        doubts = []
        for axis, parameter in enumerate(self._parameters):
            if math.isnan(parameter.std) and self._profiles is None:
                doubts = ["the integers are held"]
                continue
            for side in np.flatnonzero(~parameter.reached).tolist():
                is_open |= self._follows(quantity, slopes, std, axis, side)
        if self._profiles is not None:
            ends = self._widened(quantity, ends, std, self._profiles)
        ends = np.where(is_open, [-np.inf, np.inf], ends)
        ends[np.isnan(std)] = np.nan
        counts = {"not determined": is_open.any(axis=1).sum(), "no value": np.isnan(std).sum()}
        for words, count in counts.items():
            where = f" at {count} of {len(value)} entries" if quantity.shape else ""
            doubts += [words + where] * bool(count)
        std = np.where(is_open.any(axis=1), np.inf, std)
        return quantity.estimate(std, ends, np.isfinite(ends), doubts)

    def _follows(
        self, quantity: Quantity, slopes: Matrix, std: Vector, axis: int, side: int
    ) -> Mask:
        """Tell for each entry and side whether an open end of a parameter leaves it open too."""
        own, way, profiles = self._root[axis], 2 * side - 1, self._profiles
        error = np.linalg.norm(own)
        is_used = (np.abs(slopes[:, axis]) * error > USED * std)[:, None]
        if self._is_flat[axis]:  # then the covariance has no correlations for it
            follows = np.zeros((len(std), 2), dtype=bool)
        else:
            correlations = way * (slopes @ self._root @ own) / (std * error)
            follows = is_used & (np.outer(correlations, [-1, 1]) > FOLLOWS)
        if profiles is None:  # nothing shows what happens further out
            return np.asarray(follows | (is_used & self._held[axis]))
        last = max(profiles.within([axis]) or [profiles.origin], key=lambda p: way * p.x[axis]).x
        value = quantity.value.ravel()
        is_used = ~(np.abs(quantity(moved(self._x, axis, last[axis])) - value) <= USED * std)
        escapes = (
            np.outer(quantity(last) - value, [-1, 1]) > (ESCAPES * self._quantile * std)[:, None]
        )
        return np.asarray(follows | (is_used[:, None] & escapes))

    def _widened(self, quantity: Quantity, ends: Matrix, std: Vector, profiles: Profiles) -> Matrix:
        """Widen a band to cover the flagged profiles, the rival minima and other integer values."""
        whole = profiles.coordinates.integers
        for axis in profiles.axes:
            if not (whole[axis] or self._parameters[axis].doubts):
                continue
            for point in profiles.within([axis]):
                # At a separate minimum, the real variables may use up the rest of the threshold.
                is_a_minimum = whole[axis] or any(point is each for each in profiles.rivals)
                room = max(self._quantile**2 - 2 * point.rise, 0.0) if is_a_minimum else 0.0
                value, reach = quantity(point.x), math.sqrt(room) * np.nan_to_num(std, posinf=0.0)
                low, high = np.fmin(ends[:, 0], value - reach), np.fmax(ends[:, 1], value + reach)
                ends = np.column_stack([low, high])
        return ends
