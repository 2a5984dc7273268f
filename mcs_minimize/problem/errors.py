"""The errors and warnings about the user's input, and how a message quotes that input."""

import sys
import warnings
from pathlib import Path
from typing import Any


def brief(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def printable(text: str) -> str:
    """Spell out line breaks and escape codes, which would act on a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def warn(message: str) -> None:
    """Warn at the user's own call, which each entry point has at another depth."""
    package, frame, depth = str(Path(__file__).parents[1]), sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, UserWarning, stacklevel=depth)


class BadReturnError(TypeError, ValueError):
    """The user's function returned the wrong thing. SciPy's solvers raise either kind for that."""


class ChangedLengthError(BadReturnError):
    """A function returned another number of values than before.

    There is no way to tell which number is wrong, so no option can skip this error.
    """
