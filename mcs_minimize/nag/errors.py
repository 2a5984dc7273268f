"""Errors and warnings that carry the name of NAG's condition."""

from collections.abc import Iterator
from contextlib import contextmanager


class _Coded(Exception):
    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)  # Both, so that the exception pickles.
        self.code = code
        self._message = message

    def __str__(self) -> str:
        return f"{self.code}: {self._message}"


class NagValueError(_Coded, ValueError):
    """A handle call was given bad input.

    Attributes
    ----------
    code : str
        NAG's name for the condition, such as ``"NE_HANDLE"``.

    Examples
    --------
    >>> from mcs_minimize import nag
    >>> try:
    ...     nag.handle_init(0)
    ... except nag.NagValueError as error:
    ...     print(error.code)
    NE_BAD_PARAM
    """


class NagAlgorithmicMajorWarning(_Coded, RuntimeWarning):
    """A solve returned its best point without meeting the stopping rule.

    Attributes
    ----------
    code : str
        ``"NE_TOO_MANY_FEVALS"``, ``"NE_DIV_COMPLETE"``, or the name of the `Status` where NAG
        has no such ending.

    Examples
    --------
    >>> import warnings
    >>> from mcs_minimize import nag
    >>> handle = nag.handle_init(1)
    >>> nag.handle_set_linobj(handle, [1.0])
    >>> nag.handle_opt_set(handle, "Print Level = 0")
    >>> nag.handle_opt_set(handle, "MCS Max Objective Calls = 2")
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     solution = nag.handle_solve_mcs(handle)
    >>> caught[0].message.code
    'NE_TOO_MANY_FEVALS'
    """


class NagCallbackTerminateWarning(_Coded, RuntimeWarning):
    """A solve returned its best point because `objfun` or `monit` asked it to stop.

    Attributes
    ----------
    code : str
        ``"NE_USER_STOP"``.

    Examples
    --------
    >>> import warnings
    >>> from mcs_minimize import nag
    >>> handle = nag.handle_init(1)
    >>> nag.handle_set_nlnobj(handle, [1])
    >>> nag.handle_opt_set(handle, "Print Level = 0")
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     solution = nag.handle_solve_mcs(handle, lambda x, inform: (0.0, -1))
    >>> caught[0].message.code
    'NE_USER_STOP'
    """


@contextmanager
def coded(code: str) -> Iterator[None]:
    """Give this code to any error about input that the solver's own checks raise."""
    try:
        yield
    except NagValueError:
        raise
    except (TypeError, ValueError) as error:
        raise NagValueError(code, str(error)) from None
