"""The one map between the user's named parameters and the vector of variables."""

from __future__ import annotations

import difflib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector
from .choice import Choice
from .errors import BadReturnError, brief, printable
from .reals import read_reals

UNLISTED = -1.0  # the index of a value that its choice lacks, which is outside the bounds
HOW_TO_NAME = "give bounds as a mapping, or pass names"


@dataclass(frozen=True, eq=False)
class Variables:
    """What the entries of a vector `x` stand for. Results hold one, and are pickled."""

    names: tuple[str, ...] = ()  # empty if the user gave none
    choices: Mapping[int, Choice] = field(default_factory=dict)
    by_name: bool = False  # whether the user's functions take a dict
    integers: frozenset[int] = frozenset()

    @property
    def unordered(self) -> list[int]:
        return [i for i, choice in self.choices.items() if not choice.is_ordered]

    def subscript(self, i: int | np.integer[Any]) -> str:
        """Return how a message refers to a variable, after the name of an argument."""
        return f"[{self.names[i]!r}]" if self.names else f"[{i}]"

    def labels(self, size: int) -> tuple[tuple[str, ...] | None, ...]:
        """Return for each variable the text of its choice's values, or None if it is no choice."""
        return tuple(self.choices[i].labels if i in self.choices else None for i in range(size))

    def untried(self, points: Matrix) -> dict[int, Vector]:
        """Return for each choice the indices of the values that are in none of the `points`."""
        indices = {i: np.arange(float(len(each.values))) for i, each in self.choices.items()}
        return {i: np.setdiff1d(every, points[:, i]) for i, every in indices.items()}

    def params(self, x: Vector | Matrix) -> dict[str, Any]:
        """Return a point by name; or the points in the columns of `x`, as an array for each."""
        names = self.names or [f"x[{i}]" for i in range(len(x))]
        entries = x.tolist() if x.ndim == 1 else list(x.copy())
        for i in self.integers:
            entries[i] = self.value(i, entries[i]) if x.ndim == 1 else self._values(i, entries[i])
        return dict(zip(names, entries, strict=True))

    def value(self, i: int, position: float) -> Any:
        """Return what one entry of a vector stands for."""
        if i in self.choices:
            return self.choices[i].values[int(position)]
        return int(position) if i in self.integers else position

    def _values(self, i: int, positions: Vector) -> Any:
        values = [self.value(i, position) for position in positions.tolist()]
        is_numeric = i not in self.choices or self.choices[i].is_ordered
        return np.array(values) if is_numeric else np.fromiter(values, dtype=object)

    def argument(self, x: Vector) -> Any:
        """Return a point in the form that the user's functions take, as a copy of their own."""
        return self.params(x) if self.by_name else x.copy()

    def adapt(self, fun: Any) -> Any:
        """Return a function of the user's as a function of the vector."""
        return ByName(fun, self) if self.by_name and callable(fun) else fun

    def is_mapping(self, given: Any) -> bool:
        """Tell whether something is to be read by name, as a row of a DataFrame is too."""
        if isinstance(given, Mapping):
            return True
        is_a_row = self.names and hasattr(given, "keys") and getattr(given, "ndim", 0) == 1
        return bool(is_a_row) and any(isinstance(key, str) for key in given.index)

    def point(self, given: Any, what: str, in_a_table: bool = False) -> Vector:
        """Return the vector of a point that is given by name.

        A table may have further columns, and values that their choices lack: see `UNLISTED`.
        """
        self.check_names(given, what, self.names, allows_more=in_a_table)
        x = np.empty(len(self.names))
        for i, name in enumerate(self.names):
            value, choice = given[name], self.choices.get(i)
            if choice is None:
                if (number := read_reals(value)) is None or number.size != 1:
                    raise TypeError(
                        f"{what} has {printable(name)} = {brief(value)}; it must be a real number"
                    )
                x[i] = number.item()
            elif (index := choice.index(value)) is not None or in_a_table:
                x[i] = UNLISTED if index is None else index
            else:
                raise ValueError(
                    f"{what} has {printable(name)} = {brief(value)}; "
                    f"it must be one of {brief(choice.values)}"
                )
        return x

    def in_order(self, given: Any, what: str, default: Any) -> Any:
        """Return a setting that some variables have by name as one entry for each variable."""
        if not self.is_mapping(given):
            return given
        self.check_names(given, what, ())
        return tuple(given.get(name, default) for name in self.names)

    def slopes(self, given: Any, axis: int = -1) -> Any:
        """Return derivatives that came by name as an array. Those of integers may be left out."""
        if not (self.names and isinstance(given, Mapping)):
            return given
        real = [name for i, name in enumerate(self.names) if i not in self.integers]
        try:
            self.check_names(given, "jac", real)
            entries = np.broadcast_arrays(*(given.get(name, 0.0) for name in self.names))
        except ValueError as error:
            raise BadReturnError(f"the derivatives by name do not fit: {error}") from None
        return np.stack(entries, axis) if entries[0].ndim else np.array(entries)

    def check_names(
        self, given: Any, what: str, required: Sequence[str], allows_more: bool = False
    ) -> None:
        """Raise unless a mapping has the `required` names, and only those of variables."""
        if not self.names:
            raise TypeError(f"{what} is given by name, but the variables have none; {HOW_TO_NAME}")
        if not self.is_mapping(given):
            raise TypeError(f"{what} is {brief(given)}; it must be a dict of the variables")
        keys, known = given.keys(), set(self.names)
        unknown = [key for key in keys if key not in known]
        if unknown and not allows_more:
            hint = _closest(unknown[0], self.names, " (did you mean {!r}?)")
            raise ValueError(
                f"{what} has the unknown name {brief(unknown[0])}{hint}; "
                f"the variables are {brief(self.names)}"
            )
        for name in (name for name in required if name not in given):
            hint = _closest(name, unknown, " (it has {!r})")
            if allows_more and not hint:
                hint = f"; it has {brief(list(keys))}"
            raise ValueError(f"{what} lacks the variable {name!r}{hint}")


class ByName:
    """A function of a dict of parameters, as a function of the vector."""

    def __init__(self, fun: Callable[..., Any], variables: Variables) -> None:
        self._fun, self._variables = fun, variables

    def __call__(self, x: Vector | Matrix, *args: Any) -> Any:
        return self._fun(self._variables.params(x), *args)


def read_variables(bounds: Any, names: Any) -> tuple[Variables, Any]:
    """Take the names and the choices out of `bounds`, and leave plain bounds on the vector."""
    if by_name := isinstance(bounds, Mapping):
        if names is not None:
            raise ValueError("bounds is a mapping, whose keys are the names; leave names out")
        if not bounds:
            raise ValueError("bounds is empty; it must hold one or more variables")
        names, bounds = _read_names(bounds, "bounds"), list(bounds.values())
        for name, entry in zip(names, bounds, strict=True):
            _check_entry(name, entry)
    else:
        names = () if names is None else _read_names(names, "names")
    if not isinstance(bounds, list | tuple):
        return Variables(names), bounds
    choices = {i: entry for i, entry in enumerate(bounds) if isinstance(entry, Choice)}
    for i in (i for i, choice in choices.items() if choice.was_sorted and not by_name):
        raise ValueError(
            f"bounds[{i}] is a Choice of numbers that are out of order. Since fun gets an index "
            "into them, sort them; or give bounds as a mapping, and it gets the number itself"
        )
    if choices:
        bounds = [(0, len(e.values) - 1) if i in choices else e for i, e in enumerate(bounds)]
    return Variables(names, choices, by_name), bounds


def _read_names(given: Any, what: str) -> tuple[str, ...]:
    if isinstance(given, str | bytes | set | frozenset) or not isinstance(given, Iterable):
        raise TypeError(f"{what} is {brief(given)}; it must be a list of strings")
    if not (names := list(given)):
        raise ValueError(f"{what} is empty; it must hold a name for each variable")
    for name in (name for name in names if not isinstance(name, str)):
        raise TypeError(f"{what} has the name {brief(name)}; every name must be a string")
    for name in (name for name, count in Counter(names).items() if count > 1):
        raise ValueError(f"{what} has {name!r} twice; the names must be distinct")
    return tuple(name.item() if isinstance(name, np.str_) else name for name in names)


def _check_entry(name: str, entry: Any) -> None:
    if isinstance(entry, Choice):
        return
    is_a_pair = isinstance(entry, Sequence | np.ndarray) and np.iterable(entry) and len(entry) == 2
    ends = read_reals([0.0 if end is None else end for end in entry]) if is_a_pair else None
    if ends is None or ends.ndim != 1:
        raise TypeError(
            f"bounds[{name!r}] is {brief(entry)}; it must be a pair of numbers (lower, upper), "
            "which are equal to fix the variable, or Choice([...]) for one of a list"
        )


def _closest(name: Any, among: Iterable[Any], wording: str) -> str:
    close = difflib.get_close_matches(str(name), list(map(str, among)), n=1)
    return wording.format(*close) if close else ""
