"""The text of a checkpoint file, as docs/long-runs.md specifies it.

Files outlive releases: whatever changes here, every earlier version must still be read.
"""

from __future__ import annotations

import base64
import json
import re
import zlib
from collections.abc import Callable
from typing import Any, BinaryIO, NamedTuple, TypeVar

import numpy as np

from ..arrays import Matrix, Vector
from ..problem.constraints import Description

VERSION = 1
HEADER_LINES = 2
SIGNATURE = b"mcs_minimize checkpoint %d\n" % VERSION
ANY_SIGNATURE = re.compile(rb"mcs_minimize checkpoint ([1-9][0-9]*)\r?\n")

Parsed = TypeVar("Parsed")
Labels = tuple[str, ...] | None  # the values of a choice as text; None for any other variable


class Header(NamedTuple):
    """The problem that a file belongs to."""

    lower: list[float]
    upper: list[float]
    task: str
    constraints: int  # the number of nonlinear constraint functions
    seed: int
    loss: str | None = None  # of a fit; "minimax" if the value is the worst of the residuals
    noisy: bool | None = None
    names: tuple[str, ...] | None = None
    choices: tuple[Labels, ...] | None = None  # an entry for each variable, if any is a choice
    descriptions: tuple[Description, ...] | None = None  # of the nonlinear constraints


class Record(NamedTuple):
    """One evaluation, as the user's functions returned it."""

    x: Vector
    fun: float | None
    constraints: tuple[Vector, ...]
    gradient: Vector | None = None
    slopes: tuple[Matrix, ...] = ()  # of the constraints
    failure: str | None = None
    residuals: Vector | None = None
    jacobian: Matrix | None = None  # of the residuals
    asked: Vector | None = None  # the point of which `x` is a rounded form


class Contents(NamedTuple):
    """The intact part of a file."""

    header: Header | None  # None if the writer was killed before it was complete
    records: list[Record]
    size: int  # in bytes; anything after it is a partial write


def encode_header(header: Header) -> bytes:
    # The seed is text, as many JSON readers would round so long an integer.
    fields = header._asdict() | {"seed": str(header.seed)}
    return SIGNATURE + _line({key: value for key, value in fields.items() if value is not None})


def encode_record(record: Record) -> bytes:
    fields: dict[str, Any] = {"x": record.x.tolist(), "fun": record.fun}
    if record.constraints:
        fields["constraints"] = [values.tolist() for values in record.constraints]
    if record.gradient is not None:
        fields["jac"] = record.gradient.tolist()
    if record.slopes:
        fields["constraints_jac"] = [slopes.tolist() for slopes in record.slopes]
    if record.failure is not None:
        fields["failure"] = record.failure
    if record.residuals is not None:
        fields["residuals"] = _packed(record.residuals)
    if record.jacobian is not None:
        fields["residuals_jac"] = _packed(record.jacobian)
    if record.asked is not None:
        fields["asked"] = record.asked.tolist()
    return _line(fields)


def decode(file: BinaryIO, name: str) -> Contents:
    """Read a whole file. Ignore a partial last record; raise ValueError for any other fault."""
    signature = file.readline(64)
    if signature != SIGNATURE and SIGNATURE.startswith(signature):
        return Contents(None, [], 0)
    _check_signature(signature, name)
    line = file.readline()
    if not line.endswith(b"\n") and b"\r" not in line:
        return Contents(None, [], 0)
    header = _parse(line, _header)
    if header is None:
        raise _damaged(name, "line 2, which describes the problem. Restore it from a copy")

    records: list[Record] = []
    bare: dict[bytes, int] = {}  # the places of a fit's records that lack their residuals
    size = len(signature) + len(line)
    for number, line in enumerate(file, HEADER_LINES + 1):
        record = _parse(line, lambda fields: _record(fields, header))
        if record is None:
            # A write that is cut short, or still going on, has not reached its newline.
            if not line.endswith(b"\n") or not file.read(1):
                break
            raise _damaged(name, f"line {number}. Delete that line to keep the others")
        place = bare.pop(record.x.tobytes(), None) if header.loss else None
        if place is not None and record.residuals is not None and record.fun == records[place].fun:
            records[place] = record  # no new evaluation: it only brings the residuals
        else:
            if header.loss and record.residuals is None:
                bare[record.x.tobytes()] = len(records)
            records.append(record)
        size += len(line)
    return Contents(header, records, size)


def _line(fields: dict[str, Any]) -> bytes:
    # json writes the shortest decimal that reads back as the same float.
    text = json.dumps(fields, separators=(",", ":")).encode("ascii")
    return b"%08x %b\n" % (zlib.crc32(text), text)


def _packed(numbers: Vector | Matrix) -> str:
    """Return base64, which is half as long as decimals and a hundred times as quick to write."""
    return base64.b64encode(numbers.astype("<f8").tobytes()).decode("ascii")


def _unpacked(text: str) -> Vector:
    return np.frombuffer(base64.b64decode(text), "<f8").astype(float)


def _parse(line: bytes, build: Callable[[Any], Parsed]) -> Parsed | None:
    text = line[9:].rstrip(b"\r\n")  # a copy by way of Windows may have gained carriage returns
    if not line.endswith(b"\n") or line[:9] != b"%08x " % zlib.crc32(text):
        return None
    try:
        return build(json.loads(text.decode("ascii")))
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        return None


def _header(fields: Any) -> Header:
    lower, upper = ([float(bound) for bound in fields[side]] for side in ("lower", "upper"))
    if len(lower) != len(upper):
        raise ValueError
    constraints, seed = int(fields["constraints"]), int(fields["seed"])
    names = _texts(fields.get("names"))
    choices = tuple(map(_texts, fields.get("choices", ()))) or None
    if any(len(each) != len(lower) for each in (names, choices) if each):
        raise ValueError
    described = tuple((bool(a), int(b)) for a, b in fields.get("descriptions", ()))
    if described and len(described) != constraints:
        raise ValueError
    optional = fields.get("loss"), fields.get("noisy"), names, choices, described or None
    return Header(lower, upper, fields["task"], constraints, seed, *optional)


def _texts(given: Any) -> tuple[str, ...] | None:
    return None if given is None else tuple(map(str, given))


def _record(fields: Any, header: Header) -> Record:
    x, fun = np.array(fields["x"], dtype=float), fields["fun"]
    constraints = tuple(np.array(v, dtype=float).ravel() for v in fields.get("constraints", ()))
    if x.shape != (len(header.lower),) or len(constraints) != header.constraints:
        raise ValueError
    gradient = np.array(fields["jac"], dtype=float).reshape(x.shape) if "jac" in fields else None
    slopes = tuple(
        np.array(given, dtype=float).reshape(len(values), len(x))
        for given, values in zip(fields.get("constraints_jac", ()), constraints, strict=False)
    )
    failure = str(fields["failure"]) if "failure" in fields else None
    residuals = jacobian = None
    if "residuals" in fields:
        residuals = _unpacked(fields["residuals"])
        if "residuals_jac" in fields:
            jacobian = _unpacked(fields["residuals_jac"]).reshape(len(residuals), len(x))
    fun = None if fun is None else float(fun)
    asked = np.array(fields["asked"], dtype=float).reshape(x.shape) if "asked" in fields else None
    return Record(x, fun, constraints, gradient, slopes, failure, residuals, jacobian, asked)


def _check_signature(signature: bytes, name: str) -> None:
    match = ANY_SIGNATURE.fullmatch(signature)
    if match is None:
        raise ValueError(
            f"checkpoint {name!r} is not a checkpoint file of mcs_minimize; "
            "give the path of one, or a path that does not exist yet"
        )
    if int(match[1]) > VERSION:
        raise ValueError(
            f"checkpoint {name!r} has format version {int(match[1])}, newer than the version "
            f"{VERSION} that this release reads; upgrade mcs-minimize"
        )


def _damaged(name: str, where: str) -> ValueError:
    return ValueError(f"checkpoint {name!r} is damaged at {where}, or give another path")
