"""Recognizes a name or a value as people and spreadsheets write it."""

import math
import sys
import unicodedata
from collections.abc import Iterable
from typing import Any


class Spellings:
    """Finds texts again despite other spaces, other letter case, or a number in another form."""

    def __init__(self, texts: Iterable[str]) -> None:
        self._places: dict[tuple[int, str], list[int]] = {}
        for index, text in enumerate(texts):
            for form in enumerate(_forms(text)):
                self._places.setdefault(form, []).append(index)

    def find(self, cell: Any) -> list[int]:
        """Return the indices of the texts that are most like `cell`. Several are an ambiguity."""
        forms = list(enumerate(_forms(str(cell))))
        # A cell that was read as a number has lost its spelling: 1.1 may have been "1.10".
        for form in forms[-1:] if isinstance(cell, int | float) else forms:
            if form in self._places:
                return self._places[form]
        return []


def is_missing(cell: Any) -> bool:
    """Tell whether this is what a table has in an empty cell."""
    if isinstance(cell, str):
        return not cell.strip()
    pandas = sys.modules.get("pandas")
    blanks = None, getattr(pandas, "NA", None), getattr(pandas, "NaT", None)
    return (isinstance(cell, float) and math.isnan(cell)) or any(cell is each for each in blanks)


def as_number(cell: Any) -> Any:
    """Return the number that a text spells, NaN for an empty cell, and anything else as it is."""
    if is_missing(cell):
        return math.nan
    try:
        return float(cell.replace("\N{MINUS SIGN}", "-")) if isinstance(cell, str) else cell
    except ValueError:
        return cell


def _forms(text: str) -> tuple[str, str, str]:
    """Return a text as it is, with its spaces tidied, and without its case or a number's form."""
    # The csv module leaves a byte order mark on the first name of a header.
    tidy = " ".join(unicodedata.normalize("NFC", text).removeprefix("\ufeff").split())
    number = as_number(tidy) if tidy else tidy
    return text, tidy, f"{number + 0.0:.15g}" if isinstance(number, float) else tidy.casefold()
