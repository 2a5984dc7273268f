"""Options as text that reads back to the same run: NAG strings, and the printed listing."""

from .grammar import Settings, brief
from .settled import Options
from .table import GROUPS, PUBLIC, Row


def write_strings(settings: Settings) -> list[str]:
    """Return one option string per setting, in the order of the table."""
    strings = []
    for row in PUBLIC:
        if row.name in settings:
            value = settings[row.name]
            if (text := row.kind.write(value)) is None:
                raise ValueError(
                    f"{row.name} = {brief(value)} cannot be written as an option string, "
                    "which holds neither an open file nor a path with '*' or a line break"
                )
            strings.append(f"{row.title} = {text}")
    return strings


def write_listing(options: Options) -> list[str]:
    """Return NAG's listing of the options, as they stand before `for_dimension`."""
    lines = []
    for group in GROUPS:
        lines += ["", *(_listed(row, options) for row in group if _is_listed(row, options))]
    return [" Begin of Options", *lines[1:], " End of Options"]


def _is_listed(row: Row, options: Options) -> bool:
    # The preset decides what every default means, so no listing is complete without it.
    return row.nag_name is not None or row.name in options.given or row.name == "preset"


def _listed(row: Row, options: Options) -> str:
    text = row.kind.write(getattr(options, row.name)) or "Default"
    return (
        f"     {row.title.title():<30}={text:>20}     * {'U' if row.name in options.given else 'd'}"
    )
