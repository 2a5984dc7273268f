"""A variable that takes one of a list of values."""

import ast
import math
import re
import zlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from enum import Enum
from functools import cached_property
from itertools import chain, islice
from numbers import Real
from types import FunctionType
from typing import Any

import numpy as np

from .errors import brief
from .spelling import Spellings, is_missing

MOST_VALUES = 100_000
LONGEST_LABEL = 200  # characters
# The parts of a repr that differ from one process, or machine, to the next.
PROCESS_SPECIFIC = re.compile(r" at 0x[0-9a-fA-F]+| from '[^']*'(?=>)")


class Choice:
    """One of a list of values, to stand in `bounds` in place of a (lower, upper) pair.

    Numbers, such as stock sizes, are searched in order of size. Anything else is unordered.

    Parameters
    ----------
    values : iterable
        The distinct values, of any type.

    Attributes
    ----------
    values : tuple
        In an array of variables, such as ``result.x``, a choice is an index into this. It is in
        the order given, except that numbers which neither rise nor fall are sorted.

    Examples
    --------
    >>> from mcs_minimize import Choice, minimize_mcs
    >>> price = {"steel": 2.0, "oak": 1.0, "brass": 5.0}
    >>> def cost(p):
    ...     return price[p["material"]] + abs(p["width"] - 18)
    >>> bounds = {"material": Choice(["steel", "oak", "brass"]), "width": Choice([12, 16, 25])}
    >>> minimize_mcs(cost, bounds).params
    {'material': 'oak', 'width': 16}
    """

    def __init__(self, values: Iterable[Any]) -> None:
        if isinstance(values, str | bytes | set | frozenset | Mapping) or not np.iterable(values):
            raise TypeError(f"Choice takes a list of values, but was given {brief(values)}")
        given = [_plain(value) for value in islice(values, MOST_VALUES + 1)]
        if not given:
            raise ValueError("Choice is empty; it needs at least one value")
        if len(given) > MOST_VALUES:
            raise ValueError(f"Choice has more than {MOST_VALUES} values; use integrality instead")
        self.is_ordered = all(map(_is_a_number, given))
        self.was_sorted = self.is_ordered and sorted(given) not in (given, given[::-1])
        self.values: tuple[Any, ...] = tuple(sorted(given) if self.was_sorted else given)
        self.labels = tuple(map(_label, self.values))  # these identify the values in a checkpoint
        self._places: dict[str, list[int]] = {}
        for index, (value, label) in enumerate(zip(self.values, self.labels, strict=True)):
            same_label = self._places.setdefault(label, [])
            if any(_are_equal(value, self.values[other]) for other in same_label):
                raise ValueError(f"Choice holds {brief(value)} twice; its values must be distinct")
            same_label.append(index)

    def __repr__(self) -> str:
        return f"Choice({list(self.values)!r})"

    def __getstate__(self) -> dict[str, Any]:
        return {name: each for name, each in vars(self).items() if name != "_spellings"}

    def show(self, index: int) -> str:
        """Return a value as a table or a picture shows it."""
        value = self.values[index]
        name = getattr(value, "__name__", None)
        return name if isinstance(name, str) else PROCESS_SPECIFIC.sub("", str(value))

    def index(self, value: Any) -> int | None:
        """Return the index of a value in `values`, or None if it is not among them."""
        values, value = self.values, _plain(value)
        same_label = self._places.get(label := _label(value), [])
        for index in chain(same_label, range(len(values))):
            if _are_equal(value, values[index]):
                return index
        if len(same_label) == 1 and "<" not in label:
            return same_label[0]  # a copy of an object whose repr shows all its contents
        return next((i for i, each in enumerate(values) if _is_written_as(each, value)), None)

    def meant_by(self, cell: Any, place: str) -> Any:
        """Return the value that a cell of a table stands for, or else the cell itself."""
        if (index := self.index(cell)) is not None:
            return self.values[index]
        if is_missing(cell):
            meant = [value for value in self.values if is_missing(value)]
        else:
            meant = [self.values[i] for i in self._spellings.find(_plain(cell))]
        if len(meant) > 1:
            raise ValueError(f"{place} = {brief(cell)}, which may be any of {brief(meant)}")
        return meant[0] if meant else cell

    def places_of(self, labels: Sequence[str]) -> list[int | None]:
        """Return the index that each value of an earlier choice has in this one, if it has one."""
        if tuple(labels) == self.labels:
            return list(range(len(labels)))
        counts, places = Counter(labels), list[int | None]()
        for label in labels:
            found = self._places.get(label, [])
            if not found and (value := _literal(label)) is not label:  # as 2 has become 2.0
                found = self._with_the_number(value)
            # Values with equal labels differ only in position, which may have changed.
            places.append(found[0] if len(found) == counts[label] == 1 else None)
        return places

    def _with_the_number(self, number: Any) -> list[int]:
        if isinstance(number, tuple):
            return [i for i, value in enumerate(self.values) if _are_equal(value, number)]
        return [i for i in self._spellings.find(number) if _is_a_number(self.values[i])]

    @cached_property
    def _spellings(self) -> Spellings:
        return Spellings(map(self.show, range(len(self.values))))


def are_numbers(labels: Iterable[str]) -> bool:
    """Tell whether these are the labels of numbers."""
    return all(_is_a_number(_literal(label)) for label in labels)


def _literal(label: str) -> Any:
    """Return the number, or the tuple of numbers, that has this label; or else the label."""
    with suppress(SyntaxError, ValueError, TypeError):
        value = ast.literal_eval(label.removeprefix("Decimal('").removesuffix("')"))
        if all(map(_is_a_number, value if isinstance(value, tuple) else [value])):
            return value
    return label


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value


def _is_a_number(value: Any) -> bool:
    is_a_flag = isinstance(value, bool | Enum)
    return isinstance(value, Real | Decimal) and not is_a_flag and value == value


def _label(value: Any) -> str:
    """Return text that stands for a value in every process."""
    if isinstance(value, set | frozenset):
        text = f"{{{', '.join(sorted(map(_label, value)))}}}"
    else:
        text = repr(value) if isinstance(value, str) else PROCESS_SPECIFIC.sub("", repr(value))
    if traits := _traits(value):
        text += f" {_checksum(repr(traits))}"
    return text if len(text) <= LONGEST_LABEL else f"{text[:LONGEST_LABEL]}... {_checksum(text)}"


def _traits(value: Any) -> list[Any]:
    """Return the plain data that tell apart lambdas, closures, and objects without a repr."""
    held: list[Any] = []
    if isinstance(value, FunctionType):
        held += value.__defaults__ or ()
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # it is not yet bound
                held.append(cell.cell_contents)
        if (code := value.__code__).co_name == "<lambda>":
            held += [code.co_code, *code.co_consts, *code.co_names]
    elif repr(value) == object.__repr__(value):
        held += getattr(value, "__dict__", {}).values()
    return [each for each in map(_plain, held) if isinstance(each, str | bytes | int | float)]


def _checksum(text: str) -> str:
    return f"{zlib.crc32(text.encode(errors='replace')):08x}"


def _are_equal(a: Any, b: Any) -> bool:
    try:
        return a is b or bool(np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b)
    except (TypeError, ValueError):  # its comparison has no single answer
        return False


def _is_written_as(value: Any, cell: Any) -> bool:
    """Tell whether a table or a text file would give `value` back as `cell`."""
    if is_missing(cell) and not isinstance(cell, str):
        return is_missing(value) and not isinstance(value, str)
    if isinstance(cell, float) and _is_a_number(value):
        return math.isclose(cell, value, rel_tol=1e-14)
    if isinstance(cell, list) and isinstance(value, tuple):
        return _are_equal(value, tuple(cell))
    return isinstance(cell, str) and cell == str(value)
