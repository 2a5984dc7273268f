"""The text of a checkpoint file, as docs/long-runs.md specifies it.

Files outlive releases: whatever changes here, every earlier version must still be read.
"""

from __future__ import annotations

import json
import re
import zlib
from collections.abc import Callable
from typing import Any, BinaryIO, NamedTuple, TypeVar

import numpy as np

from ..arrays import Matrix, Vector

VERSION = 1
HEADER_LINES = 2
SIGNATURE = b"mcs_minimize checkpoint %d\n" % VERSION
ANY_SIGNATURE = re.compile(rb"mcs_minimize checkpoint ([1-9][0-9]*)\r?\n")

Parsed = TypeVar("Parsed")


class Header(NamedTuple):
    """The problem that a file belongs to."""

    lower: list[float]
    upper: list[float]
    task: str
    constraints: int  # the number of nonlinear constraint functions
    seed: int


class Record(NamedTuple):
    """One evaluation, as the user's functions returned it."""

    x: Vector
    fun: float | None
    constraints: tuple[Vector, ...]
    gradient: Vector | None = None
    slopes: tuple[Matrix, ...] = ()  # of the constraints
    failure: str | None = None


class Contents(NamedTuple):
    """What is sound in a file."""

    header: Header | None  # None if the writer was killed before it was complete
    records: list[Record]
    size: int  # in bytes; anything after it is torn


def encode_header(header: Header) -> bytes:
    # The seed is text, as many JSON readers would round so long an integer.
    return SIGNATURE + _line(header._asdict() | {"seed": str(header.seed)})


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
    return _line(fields)


def decode(file: BinaryIO, name: str) -> Contents:
    """Read a whole file, passing over a torn end and raising ValueError for any other fault."""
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
    size = len(signature) + len(line)
    for line in file:
        record = _parse(line, lambda fields: _record(fields, header))
        if record is None:
            # A write that is cut short, or still going on, has not reached its newline.
            if not line.endswith(b"\n") or not file.read(1):
                break
            raise _damaged(name, f"line {len(records) + 3}. Delete that line to keep the others")
        records.append(record)
        size += len(line)
    return Contents(header, records, size)


def _line(fields: dict[str, Any]) -> bytes:
    # json writes the shortest decimal that reads back as the same float.
    text = json.dumps(fields, separators=(",", ":")).encode("ascii")
    return b"%08x %b\n" % (zlib.crc32(text), text)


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
    return Header(lower, upper, fields["task"], int(fields["constraints"]), int(fields["seed"]))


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
    return Record(x, None if fun is None else float(fun), constraints, gradient, slopes, failure)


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
