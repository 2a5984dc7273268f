"""Option names in either style, and NAG's grammar for one setting."""

import reprlib
from difflib import SequenceMatcher
from typing import Any

from .kinds import FilePath, squeeze
from .table import AUTOMATIC, PUBLIC, TABLE, Row

Settings = dict[str, Any]  # Checked values by SciPy-style name; an absent option is at its default.

# The older solver, e05jb, has no prefix on its names, and another name for the budget.
_SPELLINGS = {
    "Function Evaluations Limit": TABLE["maxfev"],
    **{row.title.removeprefix("MCS "): row for row in PUBLIC},
    **{row.title: row for row in PUBLIC},
    **{row.name: row for row in PUBLIC},
}
_ROWS = {squeeze(spelling): row for spelling, row in _SPELLINGS.items()}
_STEMS = {stem for stem in _ROWS for name in _ROWS if name != stem and name.startswith(stem)}
_LONGEST_NAME = max(map(len, _SPELLINGS))

# Keywords that stand alone. List and Nolist only made e05jb echo its options.
_BARE: dict[str, Settings] = {
    "minimize": {"task": "minimize"},
    "maximize": {"task": "maximize"},
    "list": {},
    "nolist": {},
}
# A misspelt argument of minimize_mcs arrives here as an unknown option.
_ARGUMENTS = (
    "args",
    "names",
    "x0",
    "callback",
    "constraints",
    "integrality",
    "workers",
    "vectorized",
    "rng",
    "jac",
    "warm_start",
)
_SUGGESTIONS = (*_SPELLINGS, *_ARGUMENTS, "options", "disp", "Defaults", "Minimize", "Maximize")

_brief = reprlib.Repr()
_brief.maxstring = _brief.maxother = 120
brief = _brief.repr


def find_row(name: str) -> Row:
    """Return the option of this name, in any spelling, or raise with the nearest one."""
    if row := TABLE.get(name) or _ROWS.get(squeeze(name)):
        return row
    if name in _ARGUMENTS:
        raise ValueError(
            f"unknown option {name!r}; it is an argument of minimize_mcs and least_squares_mcs"
        )
    raise ValueError(f"unknown option {brief(name)}; the nearest name is {_nearest(name)!r}")


def _nearest(name: str) -> str:
    typed = " ".join(name.lower().split())[: 2 * _LONGEST_NAME]
    others = (known for known in _SUGGESTIONS if known != name)
    best = max(others, key=lambda known: SequenceMatcher(None, typed, known.lower()).ratio())
    # The advice comes in the style of the question.
    if (row := _SPELLINGS.get(best)) and name.isidentifier() and name.islower():
        return row.name
    return best


def is_keyword(name: str) -> bool:
    """Whether the name is a whole setting in itself, such as ``Defaults``."""
    return squeeze(name) in ("defaults", *_BARE)


def read_value(row: Row, name: str, value: Any, *, nag_style: bool) -> Any:
    """Check the value given for an option under this name. None stands for the default."""
    is_text = isinstance(value, str)
    may_be_word = nag_style or not isinstance(row.kind, FilePath)
    if value is None or (is_text and may_be_word and squeeze(value) == "default"):
        return None
    try:
        meant = row.kind.parse(value.strip()) if is_text and nag_style else value
        if nag_style and row.depends_on_dimension and _is_automatic(meant):
            return None
        return row.kind.check(meant)
    except (TypeError, ValueError) as error:
        # Text is always of the right type, whatever it spells.
        wrong_type = isinstance(error, TypeError) and not (is_text and nag_style)
        message = f"{name} = {brief(value)} {error}"
        raise (TypeError if wrong_type else ValueError)(message) from None


def _is_automatic(value: Any) -> bool:
    return not isinstance(value, bool) and not hasattr(value, "__len__") and value == AUTOMATIC


def strip_comment(line: str) -> str:
    return line.partition("*")[0].strip()


def apply_line(settings: Settings, line: str) -> None:
    """Change the settings as one option string says, or raise and leave them alone."""
    if "\n" in line.strip():  # A comment would swallow the later lines.
        raise ValueError(f"{brief(line)} must be one line; give each option a string of its own")
    if not (line := strip_comment(line)):
        return
    name, text = _name_and_value(line)
    if squeeze(name) == "defaults":
        settings.clear()
    elif squeeze(name) in _BARE:
        if text:
            raise ValueError(f"{name} stands alone, but is given the value {brief(text)}")
        settings.update(_BARE[squeeze(name)])
    else:
        row = find_row(name)
        if not text:
            raise ValueError(f"{name} has no value; it {row.kind.rule}")
        value = read_value(row, name, text, nag_style=True)
        if value is None:
            settings.pop(row.name, None)
        else:
            settings[row.name] = value


def _name_and_value(line: str) -> tuple[str, str]:
    name, equals, text = line.partition("=")
    if equals:
        return " ".join(name.split()), text.strip()

    # Without "=", as e05jb allows, the name is the longest run of words that spells one.
    words = line.split(maxsplit=_LONGEST_NAME)
    for count in range(len(words), 0, -1):
        name = " ".join(words[:count])
        if squeeze(name) in _ROWS or is_keyword(name):
            # "Local Searches Limt 5" misspells a longer name; it is no value for a shorter one.
            if len(words) > count + 1 and squeeze(name) in _STEMS:
                break
            return name, "".join(line.split(maxsplit=count)[count:])
    return " ".join(words[:-1] or words), words[-1]
