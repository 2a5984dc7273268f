"""Where printed lines go: standard output, a path, an open file, or a unit that names one."""

import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TextIO, TypeAlias

from ..options.grammar import brief, read_value
from ..options.table import NO_OUTPUT, STANDARD_OUTPUT, TABLE

IoManager: TypeAlias = Mapping[int, str | os.PathLike[str] | TextIO]
Target: TypeAlias = int | Path | TextIO


def resolve(name: str, target: Target, io_manager: IoManager | None) -> Target:
    """Return the path or file behind the option `name`, or one of the two built-in units."""
    row = TABLE[name]
    units = io_manager if isinstance(io_manager, Mapping) else {}
    if isinstance(target, int) and target != NO_OUTPUT and units.get(target) is not None:
        target = read_value(row, f"io_manager[{target}]", units[target], nag_style=False)
    label = f"{name} ({row.nag_name}) = {brief(target)}"
    if isinstance(target, Path):
        return Path(os.path.realpath(target))
    if isinstance(target, int):
        if target not in (STANDARD_OUTPUT, NO_OUTPUT):
            raise ValueError(
                f"{label} is not a known unit: use 6 for standard output, -1 for none, a path or "
                f"an open file, or give handle_solve_mcs the mapping io_manager={{{target}: file}}"
            )
        return target
    try:
        target.write("")
    except (OSError, TypeError, ValueError) as error:
        raise ValueError(f"{label} must be open for writing text: {error}") from error
    return target


class Sink:
    """Writes lines to one destination, and closes only a file that it opened itself."""

    def __init__(self, name: str, target: Target) -> None:
        self._name = name
        self._target = target
        self._opened: TextIO | None = None

    def open(self) -> None:
        if isinstance(self._target, Path):
            try:
                self._opened = self._target.open("w", encoding="utf-8")
            except OSError as error:
                raise ValueError(
                    f"{self._name} = {str(self._target)!r} cannot be written: {error.strerror}"
                ) from error

    def write(self, lines: Iterable[str]) -> None:
        # Notebooks and redirect_stdout replace sys.stdout, so it is looked up for each write.
        stream = self._opened if isinstance(self._target, int | Path) else self._target
        stream = sys.stdout if stream is None else stream
        if stream is None:  # A program without a console.
            return
        for line in lines:
            stream.write(line + "\n")
            if hasattr(stream, "flush"):
                stream.flush()

    def close(self) -> None:
        if self._opened is not None:
            self._opened.close()
