"""From whatever the caller passed as options to one `Options`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias, cast

from .files import OptionFile, apply_file, is_file
from .grammar import Settings, apply_line, brief, find_row, is_keyword, read_value
from .kinds import squeeze
from .settled import Options
from .table import TABLE

OptionSource: TypeAlias = Mapping[str, Any] | Sequence[str] | OptionFile | None


def read_options(options: OptionSource, keywords: Mapping[str, Any]) -> Options:
    """Check the options and keywords of a call, and fill in the defaults."""
    settled = Options.from_settings(read_settings(options, keywords))
    settled.check_custom_list()
    return settled


def read_settings(options: OptionSource, keywords: Mapping[str, Any]) -> Settings:
    """Return what the caller set, checked, under the SciPy-style names."""
    if options is None or isinstance(options, Mapping):
        settings = _read_mapping(options or {})
    elif is_file(options):
        settings = apply_file({}, cast(OptionFile, options))
    elif isinstance(options, Iterable) and not isinstance(options, bytes | set | frozenset):
        settings = _read_strings(options)
    else:
        raise TypeError(
            f"options = {brief(options)} must be a mapping, a sequence of NAG option strings, "
            "a path or an open file"
        )
    _merge(settings, _read_mapping(keywords), "in options and as a keyword")
    return settings


def _read_strings(lines: Iterable[object]) -> Settings:
    settings: Settings = {}
    for index, line in enumerate(lines):
        if not isinstance(line, str):
            raise TypeError(f"options[{index}] = {brief(line)} must be a string 'name = value'")
        try:
            apply_line(settings, line)
        except ValueError as error:
            raise ValueError(f"options[{index}]: {error}") from None
    return settings


def _read_mapping(mapping: Mapping[str, Any]) -> Settings:
    settings: Settings = {}
    for key, value in mapping.items():
        if not isinstance(key, str):
            raise TypeError(f"the option name {brief(key)} must be a string")
        if squeeze(key) == "defaults":
            settings.clear()
        else:
            _merge(settings, _read_item(key, value), f"the second time as {key!r}")
    return settings


def _read_item(key: str, value: Any) -> Settings:
    settings: Settings = {}
    if key == "disp":
        # False is what SciPy's callers pass by default, so it asks for nothing.
        if read_value(TABLE["progress"], key, value, nag_style=False):
            settings["print_level"] = 2
    elif is_keyword(key):
        apply_line(settings, key if value is None or value is True else f"{key} = {value}")
    else:
        row = find_row(key)
        if (checked := read_value(row, key, value, nag_style=key != row.name)) is not None:
            settings[row.name] = checked
    return settings


def _merge(settings: Settings, more: Settings, how: str) -> None:
    for name, value in more.items():
        if name in settings and settings[name] != value:
            nag_name = TABLE[name].nag_name
            label = f"{name} ({nag_name})" if nag_name else name
            raise ValueError(
                f"{label} is given twice, {how}, with different values: "
                f"{brief(settings[name])} and {brief(value)}"
            )
        settings[name] = value
