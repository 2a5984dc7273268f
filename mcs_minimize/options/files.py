"""Option files, as people save them."""

import codecs
import io
import os
import re
from typing import IO, Any, TypeAlias

from .grammar import Settings, apply_line, brief, strip_comment

OptionFile: TypeAlias = str | os.PathLike[str] | IO[str] | IO[bytes]

SIZE_LIMIT = 1_000_000  # A full listing takes 2 kB, so a file this large is the wrong file.

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Byte-order marks, zero-width spaces and DOS's end-of-file mark, none of which an editor shows.
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u2060\x1a"))
_BEGIN = re.compile(r"begin(\b|of|options)", re.IGNORECASE)
_END = re.compile(r"end(\b|of|options)", re.IGNORECASE)


def is_file(source: object) -> bool:
    return isinstance(source, str | os.PathLike) or hasattr(source, "read")


def apply_file(settings: Settings, source: OptionFile) -> Settings:
    """Return the settings as the file changes them. The argument is left alone."""
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    label = "option file" + (f" {os.fspath(name)}" if isinstance(name, str | os.PathLike) else "")
    lines = re.split(r"\r\n|\r|\n", _read_text(source, label).translate(_INVISIBLE))
    changed = dict(settings)
    for number, line in _section(lines, label):
        try:
            apply_line(changed, line)
        except ValueError as error:
            maybe_title = number == 1 and "=" not in line and "unknown option" in str(error)
            advice = "; if this line is a title, put Begin below it" if maybe_title else ""
            raise ValueError(f"{label}, line {number}: {error}{advice}") from None
    return changed


def _section(lines: list[str], label: str) -> list[tuple[int, str]]:
    """Return the numbered lines from the first Begin, or else from the top, to the next End."""
    numbered = [(number, strip_comment(line)) for number, line in enumerate(lines, 1)]
    begin = next((number for number, line in numbered if _BEGIN.match(line)), 0)
    end = next((number for number, line in numbered[begin:] if _END.match(line)), None)
    if end is not None:
        return numbered[begin : end - 1]
    if begin:
        raise ValueError(
            f"{label}, line {begin}: {brief(lines[begin - 1].strip())} has no End after it; "
            "the file may be cut short"
        )
    return numbered


def _read_text(source: OptionFile, label: str) -> str:
    try:
        content = _read_some(source)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or repr(error)
        mistaken = isinstance(source, str) and ("=" in source or source.lower() == "defaults")
        advice = "; a str is taken as a path, so put option strings in a list" if mistaken else ""
        raise ValueError(f"{label} cannot be read: {reason}{advice}") from error
    size = len(content.encode(errors="replace") if isinstance(content, str) else content)
    if size > SIZE_LIMIT:
        raise ValueError(f"{label} is larger than the limit of 1 MB")
    return content if isinstance(content, str) else _decode(content)


def _read_some(source: Any) -> str | bytes:
    """Read just enough to tell whether the file is too large."""
    if isinstance(source, str | os.PathLike):
        with open(source, "rb") as file:
            return file.read(SIZE_LIMIT + 1)
    # A plain open() only guesses the encoding, so go back to the bytes where that is possible.
    if isinstance(source, io.TextIOWrapper) and _is_at_start(source):
        source = source.buffer
    content: str | bytes = source.read(SIZE_LIMIT + 1)
    return content


def _is_at_start(file: Any) -> bool:
    return bool(file.seekable() and file.buffer.tell() == 0)


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    # Unmarked UTF-16 shows itself by the zero byte beside each ASCII character.
    if data.count(0) > len(data) // 4:
        little_endian = data[1::2].count(0) > data[::2].count(0)
        return data.decode("utf-16-le" if little_endian else "utf-16-be", errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
