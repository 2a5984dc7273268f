"""The complaints about what a user's function has returned, and how a message quotes a value."""

from typing import Any


def brief(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


class BadReturnError(TypeError, ValueError):
    """The user's function returned the wrong thing. SciPy's solvers raise either kind for that."""


class ChangedLengthError(BadReturnError):
    """A function returned another number of values than before.

    Nothing tells which number is the wrong one, so no option may pass this over.
    """
