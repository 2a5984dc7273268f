"""The user's derived quantities: checked before `fun` is called, and guarded against errors."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector
from ..problem.errors import brief
from ..problem.reals import read_reals
from ..result.outline import Outline
from ..result.uncertainty import Estimate

NUDGE = 1e-6  # share of a variable, or of its range if that is less
MOST_CHECKS = 20  # points of the search at which a function must keep its shape


class Quantity:
    """A function of the parameters, with its `value` and `shape` at the result.

    Anywhere else, an `ArithmeticError` or a `ValueError` means that it has no value there.
    """

    def __init__(
        self, name: str, fun: Any, outline: Outline, args: tuple[Any, ...], vectorized: bool
    ) -> None:
        self.name, self._label, self._x = name, f"derived[{name!r}]", outline.x
        if not callable(fun):
            raise TypeError(f"{self._label} is {brief(fun)}; it must be a function")
        self._fun, self._vectorized = outline.variables.adapt(fun), vectorized
        # A real periodic variable is not wrapped, so that its functions have no jump at the seam.
        self._wrapped = partial(outline.periods.wrap, only=outline.integers)
        self._args = args if _accepts(fun, args) else ()
        self.value = self._read(self._call(outline.x, tolerated=()))
        self.shape = self.value.shape
        if not np.isfinite(self.value).any():
            raise ValueError(f"{self._label} is {self.value} at result.x; it must be finite there")

    def __call__(self, x: Vector) -> Vector:
        """Return the entries at a point as a flat array, with NaN where there is no value."""
        value = self._read(self._call(x, tolerated=(ArithmeticError, ValueError)))
        if value.shape != self.shape and not (value.ndim == 0 and np.isnan(value)):
            raise ValueError(
                f"{self._label} has shape {self.shape} at result.x, but {value.shape} at {x}; "
                "it must keep its shape"
            )
        return np.where(np.isfinite(value), value, np.full(self.shape, np.nan)).ravel()

    def slopes(self, x: Vector, steps: Vector, bounds: Matrix) -> Matrix:
        """Return a row of central differences for each entry; one-sided where they must be."""
        middle = self(x)
        slopes = np.zeros((len(middle), len(x)))
        for i in np.flatnonzero(steps):
            step = max(steps[i], 8 * np.spacing(abs(x[i]))) * (np.arange(len(x)) == i)
            ends = [np.clip(x + way * step, *bounds.T) for way in (-1, 1)]
            values = np.array([self(end) for end in ends])
            places = np.where(np.isnan(values), x[i], [[end[i]] for end in ends])
            values = np.where(np.isnan(values), middle, values)
            slopes[:, i] = (values[1] - values[0]) / (places[1] - places[0])
        return slopes

    def estimate(self, std: Any, interval: Any, closed: Any, doubts: list[str]) -> Estimate:
        """Return errors that are given for the flat array in the shape of the value."""
        size = self.value.size
        std = np.broadcast_to(std, size).reshape(self.shape).copy()
        interval, closed = (
            np.broadcast_to(each, (size, 2)).reshape(*self.shape, 2).copy()
            for each in (interval, closed)
        )
        value, std = (each if self.shape else float(each) for each in (self.value, std))
        return Estimate(value, std, interval, closed, doubts, closed)

    def not_computed(self) -> Estimate:
        return self.estimate(np.nan, np.nan, False, ["not computed"])

    def exact(self) -> Estimate:
        return self.estimate(0.0, self.value.reshape(-1, 1), True, [])

    @np.errstate(all="ignore")
    def _call(self, x: Vector, tolerated: tuple[type[Exception], ...]) -> Any:
        inside = self._wrapped(x)
        try:
            return self._fun((inside[:, None] if self._vectorized else inside).copy(), *self._args)
        except tolerated:
            return np.nan
        except Exception as error:
            where = "result.x" if x is self._x else x
            raise ValueError(
                f"{self._label} raised {error!r} at {where}; it must take the same arguments as fun"
            ) from error

    def _read(self, returned: Any) -> Vector:
        value = read_reals(returned)
        if value is None or not value.size:
            raise TypeError(
                f"{self._label} returned {brief(returned)}; it must return a real number, or an "
                "array of them"
            )
        is_a_column = self._vectorized and value.shape[-1:] == (1,)
        return np.array(value[..., 0] if is_a_column else value)


def read_quantities(
    derived: Any, outline: Outline, args: tuple[Any, ...], vectorized: bool
) -> list[Quantity]:
    """Check the argument `derived`, and try each function at the result and around it."""
    if derived is None:
        return []
    if not isinstance(derived, Mapping):
        raise TypeError(f"derived is {brief(derived)}; it must be a dict of functions, by name")
    for name in derived:
        if not isinstance(name, str):
            raise TypeError(f"derived has the name {brief(name)}; every name must be a string")
        if name in outline.names:
            raise ValueError(f"derived has the name {name!r}, which is that of a parameter")
    quantities = [Quantity(*each, outline, args, vectorized) for each in derived.items()]
    x, history = outline.x, outline.history
    sizes = np.minimum(np.abs(x), outline.upper - outline.lower)
    nudges = np.diag(np.where(outline.integers, ~outline.choices, NUDGE * sizes))
    tried = history.x[history.feasible & np.isfinite(history.fun)]
    points = np.vstack([x + nudges, x - nudges, tried[:: len(tried) // MOST_CHECKS + 1]])
    points[:, outline.choices] = x[outline.choices]
    for quantity in quantities:
        for point in np.clip(points, outline.lower, outline.upper):
            quantity(point)
    return quantities


def _accepts(fun: Callable[..., Any], args: tuple[Any, ...]) -> bool:
    """Tell whether a function accepts the `args` of `fun`. It need not take them."""
    try:
        inspect.signature(fun).bind(None, *args)
    except TypeError:
        return False
    except ValueError:  # compiled code need not have a signature
        pass
    return True
