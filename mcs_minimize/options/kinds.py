"""The kinds of value that options take: how each is checked, read from text and written as text.

An error raised here holds only the rule. The caller knows the option's name and its place.
"""

import json
import math
import numbers
import os
import re
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

_NUMBER = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?|inf(inity)?)", re.ASCII)
_SEPARATED_DIGITS = re.compile(r"\d(,|'|\s+)\d")
_DOTTED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+")
_LOOKS_NUMERIC = re.compile(r"[-+\u2212\d\s.,]+([ed][-+]?\d+)?", re.IGNORECASE)
_QUOTES = "\"'\u2018\u2019\u201c\u201d"
# Word processors and NAG's own manual put these where a minus sign belongs.
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-"))


def squeeze(text: str) -> str:
    """Drop what NAG's grammar ignores: letter case and white space."""
    return "".join(text.split()).lower().translate(_DASHES)


def unquote(text: str) -> str:
    quoted = len(text) > 1 and text[0] in _QUOTES and text[-1] in _QUOTES
    return text[1:-1] if quoted else text


def six_digits(value: float) -> str:
    """Write a real as NAG does, in 11 columns and a sign: a long exponent costs a digit."""
    text = f"{value:.5E}"
    return f"{value:.4E}" if len(text.partition("E")[2]) > 3 else text


def _parse_number(text: str, rule: str) -> float:
    if _SEPARATED_DIGITS.search(text):
        raise ValueError(
            "is ambiguous: write one number, with a point for decimals and nothing between "
            "thousands, such as 1000 or 1.5"
        )
    text = squeeze(unquote(text))
    if not _NUMBER.fullmatch(text):
        raise ValueError(rule)
    # Past 2**53 a float would round the last digits of an integer.
    return int(text) if text.isdigit() and len(text) < 100 else float(text.replace("d", "e"))


def _as_number(value: Any, rule: str) -> float:
    """Return a Python int or float that fits a float, and is not NaN."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(rule)
    if value != value or sys.float_info.max < abs(_python_number(value)) < math.inf:
        raise ValueError(rule)
    return _python_number(value)


def _python_number(value: Any) -> float:
    return int(value) if isinstance(value, numbers.Integral) else float(value)


class Kind:
    """A set of allowed values. A checked value of None stands for the option's default."""

    @property
    def allowed(self) -> str:
        """The allowed values in words, for messages and for the manual."""
        raise NotImplementedError

    @property
    def rule(self) -> str:
        return f"must be {self.allowed}"

    def check(self, value: Any) -> Any:
        """Return a Python value in the form that the search reads."""
        raise NotImplementedError

    def parse(self, text: str) -> Any:
        """Return the Python value that the text of an option string stands for, unchecked."""
        return unquote(text)

    def write(self, value: Any) -> str | None:
        """Return text that reads back as this value, or None if there is no such text."""
        return str(value).title()


@dataclass(frozen=True)
class Whole(Kind):
    low: int
    high: float = math.inf
    or_inf: bool = False

    @property
    def allowed(self) -> str:
        span = f">= {self.low}" if self.high == math.inf else f"from {self.low} to {self.high}"
        return f"an integer {span}" + (", or inf" if self.or_inf else "")

    def check(self, value: Any) -> float:
        number = _as_number(value, self.rule)
        if self.or_inf and number == math.inf:
            return math.inf
        if not (math.isfinite(number) and number % 1 == 0 and self.low <= number <= self.high):
            raise ValueError(self.rule)
        return int(number)

    def parse(self, text: str) -> float:
        if _DOTTED_THOUSANDS.fullmatch(text):
            raise ValueError("is ambiguous: write an integer without a point, such as 1 or 1000")
        return _parse_number(text, self.rule)


@dataclass(frozen=True)
class Real(Kind):
    low: float
    above: bool = False
    or_inf: bool = False
    # A listing rounds these defaults to six digits; the rounded figure means the exact one.
    rounded: tuple[float, ...] = ()

    @property
    def allowed(self) -> str:
        span = f"{'>' if self.above else '>='} {self.low:g}"
        return f"a number {span}, or inf" if self.or_inf else f"a finite number {span}"

    def check(self, value: Any) -> float | None:
        number = float(_as_number(value, self.rule))
        too_low = number <= self.low if self.above else number < self.low
        if too_low or (number == math.inf and not self.or_inf):
            raise ValueError(self.rule)
        return next((exact for exact in self.rounded if float(six_digits(exact)) == number), number)

    def parse(self, text: str) -> float:
        return _parse_number(text, self.rule)

    def write(self, value: Any) -> str:
        if value == math.inf:
            return "Inf"
        if value in self.rounded or float(six_digits(value)) == value:
            return six_digits(value)
        return np.format_float_scientific(value, min_digits=5).upper()


@dataclass(frozen=True)
class Target(Real):
    """A value to reach. NAG writes "none" as the lowest float, and SciPy as -inf."""

    low: float = -math.inf

    @property
    def allowed(self) -> str:
        return "a finite number"

    def check(self, value: Any) -> float | None:
        number = super().check(value)
        return None if number is None or number <= -1.797e308 else number

    def write(self, value: Any) -> str:
        return six_digits(-sys.float_info.max) if value is None else super().write(value)


@dataclass(frozen=True)
class Switch(Kind):
    on: str = "on"
    off: str = "off"

    @property
    def allowed(self) -> str:
        return f"True or False ({self.on.upper()} or {self.off.upper()})"

    def check(self, value: Any) -> bool:
        if not isinstance(value, str | numbers.Integral | np.bool_):
            raise TypeError(self.rule)
        word = squeeze(str(value))
        if word not in {"on", "yes", "true", "1", "off", "no", "false", "0"}:
            raise ValueError(self.rule)
        return word in {"on", "yes", "true", "1"}

    def write(self, value: Any) -> str:
        return (self.on if value else self.off).title()


@dataclass(frozen=True)
class OneOf(Kind):
    words: tuple[str, ...]
    synonyms: Mapping[str, str] = field(default_factory=dict)

    @property
    def allowed(self) -> str:
        *others, last = (f'"{word}"' for word in self.words)
        return f"{', '.join(others)} or {last}"

    def check(self, value: Any) -> str:
        if not isinstance(value, str | bool | np.bool_):
            raise TypeError(self.rule)
        meanings = {_letters(word): word for word in self.words} | dict(self.synonyms)
        if (word := meanings.get(_letters(str(value)))) is None:
            raise ValueError(self.rule)
        return word


def _letters(word: str) -> str:
    return squeeze(word).replace("-", "").replace("_", "")


class FilePath(Kind):
    @property
    def allowed(self) -> str:
        return "a path"

    def check(self, value: Any) -> Any:
        if not isinstance(value, str | os.PathLike):
            raise TypeError(self.rule)
        path = os.fsdecode(value)
        if not path or "\0" in path:
            raise ValueError(self.rule)
        return Path(path)

    def parse(self, text: str) -> Any:
        # A slip such as "Print File = six" must not create a file of that name.
        if unquote(text) == text and not re.search(r"[./\\]", text):
            raise ValueError(f"{self.rule}; put a bare file name in quotes")
        return unquote(text)

    def write(self, value: Any) -> str | None:
        writable = isinstance(value, Path) and str(value).isprintable() and "*" not in str(value)
        return f'"{value}"' if writable else None


class Destination(FilePath):
    """Where text goes: one of NAG's unit numbers, a path, or an open file."""

    _unit = Whole(-1)

    @property
    def allowed(self) -> str:
        return "a unit number >= -1, a path or an open text file"

    def check(self, value: Any) -> Any:
        if isinstance(value, str | os.PathLike):
            return super().check(value)
        return value if callable(getattr(value, "write", None)) else self._check_unit(value)

    def _check_unit(self, value: Any) -> float:
        try:
            return self._unit.check(value)
        except (TypeError, ValueError) as error:
            raise type(error)(self.rule) from None

    def parse(self, text: str) -> Any:
        return self._unit.parse(text) if _LOOKS_NUMERIC.fullmatch(text) else super().parse(text)

    def write(self, value: Any) -> str | None:
        return str(value) if isinstance(value, int) else super().write(value)


@dataclass(frozen=True)
class Several(Kind):
    """A sequence, kept as a tuple and written in brackets: ``[[-3, 0, 3], [0, 1, 2]]``."""

    item: Kind
    description: str

    @property
    def allowed(self) -> str:
        return self.description

    def check(self, value: Any) -> tuple[Any, ...]:
        if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
            raise TypeError(self.rule)
        try:
            return tuple(self.item.check(item) for item in value)
        except (TypeError, ValueError) as error:
            raise type(error)(self.rule) from None

    def parse(self, text: str) -> Any:
        try:
            return json.loads(text)
        except (ValueError, RecursionError):
            raise ValueError(f"{self.rule}, in square brackets with commas") from None

    def write(self, value: Any) -> str:
        return json.dumps(value)


class PerVariable(Kind):
    """A switch for all the variables, or one for each, in order or by name. None leaves it open."""

    @property
    def allowed(self) -> str:
        return "True or False, or one of those or None per variable"

    def check(self, value: Any) -> bool | tuple[bool | None, ...] | dict[str, bool | None]:
        try:
            if isinstance(value, Mapping):
                return dict(zip(value, self._each(value.values()), strict=True))
            if isinstance(value, str) or not np.iterable(value):
                return Switch().check(value)
            return self._each(value)
        except (TypeError, ValueError) as error:
            raise type(error)(self.rule) from None

    def _each(self, values: Any) -> tuple[bool | None, ...]:
        return tuple(None if each is None else Switch().check(each) for each in values)

    def parse(self, text: str) -> Any:
        if text.startswith("{"):
            try:
                return json.loads(text)
            except ValueError:
                raise ValueError(self.rule) from None
        if not text.startswith("["):
            return unquote(text)
        words = [squeeze(unquote(word.strip())) for word in text.strip("[]").split(",")]
        return [None if word in ("none", "null") else word for word in words]

    def write(self, value: Any) -> str:
        if isinstance(value, dict):
            return json.dumps(value).replace("*", r"\u002a")  # which would begin a comment
        return str(list(value) if isinstance(value, tuple) else value)


class Coordinate(Kind):
    """An entry of a custom list. The search checks it, since only the search knows the bounds."""

    @property
    def allowed(self) -> str:
        return "a number"

    def check(self, value: Any) -> float:
        return float(value if isinstance(value, float) else _as_number(value, self.rule))


@dataclass(frozen=True)
class Names(Kind):
    @property
    def allowed(self) -> str:
        return "a collection of names"

    def check(self, value: Any) -> frozenset[str]:
        return frozenset([value] if isinstance(value, str) else value)
