"""Options for NAG's users: on a handle, and translated between the two styles."""

import sys
from typing import Any

from ..options import OptionSource
from ..options.files import OptionFile, apply_file, is_file
from ..options.grammar import apply_line, brief, find_row
from ..options.kinds import OneOf, Switch
from ..options.reading import read_settings
from ..options.writing import write_strings
from .errors import NagValueError, coded
from .handle import Handle, check_handle


def to_nag_options(options: OptionSource = None, **kwargs: Any) -> list[str]:
    """Write options as NAG strings, which give the same run when they are read back.

    Parameters
    ----------
    options : mapping, sequence of str, path or open file, optional
        Options in any form that `minimize_mcs` takes.
    **kwargs
        Further options.

    Returns
    -------
    list of str
        One string for each option that is set. One per line, they make an option file. An
        option that NAG lacks goes by its own name.

    Examples
    --------
    >>> from mcs_minimize import nag
    >>> nag.to_nag_options(maxfev=500, local_search=False)
    ['MCS Local Searches = Off', 'MCS Max Objective Calls = 500']
    """
    return write_strings(read_settings(options, kwargs))


def from_nag_options(options: OptionSource) -> dict[str, Any]:
    """Read NAG strings, NAG keys or an option file into SciPy-style options.

    Parameters
    ----------
    options : sequence of str, mapping, path or open file
        Options in any form that `minimize_mcs` takes.

    Returns
    -------
    dict
        The options that are set, checked, under their SciPy-style names.

    Examples
    --------
    >>> from mcs_minimize import nag
    >>> nag.from_nag_options(["MCS Static Limit = 6", "Task = Maximize"])
    {'static_limit': 6, 'task': 'maximize'}
    """
    return read_settings(options, {})


def handle_opt_set(handle: Handle, optstr: str) -> None:
    """Set one option on a handle.

    Parameters
    ----------
    handle
        From `handle_init`.
    optstr : str
        ``"name = value"``, ``"name = DEFAULT"`` or ``"Defaults"``.

    Examples
    --------
    >>> from mcs_minimize import nag
    >>> nag.handle_opt_set(nag.handle_init(2), "MCS Static Limit = 10")
    """
    check_handle(handle)
    _check_text(optstr)
    with coded("NE_BAD_PARAM"):
        apply_line(handle.settings, optstr)


def handle_opt_set_file(handle: Handle, infile: OptionFile) -> None:
    r"""Set the options of a file on a handle. A file with an error sets nothing.

    Parameters
    ----------
    handle
        From `handle_init`.
    infile : path or open file
        One option per line, between the lines ``Begin`` and ``End``.

    Examples
    --------
    >>> import io
    >>> from mcs_minimize import nag
    >>> infile = io.StringIO("Begin\n  Print Level = 1\nEnd\n")
    >>> nag.handle_opt_set_file(nag.handle_init(2), infile)
    """
    check_handle(handle)
    if not is_file(infile):
        raise NagValueError(
            "NE_BAD_PARAM", f"infile = {brief(infile)} must be a path or an open file"
        )
    with coded("NE_BAD_PARAM"):
        handle.settings = apply_file(handle.settings, infile)


def handle_opt_get(handle: Handle, optstr: str) -> dict[str, Any]:
    """Return the value of one option on a handle.

    Parameters
    ----------
    handle
        From `handle_init`.
    optstr : str
        The option's name.

    Returns
    -------
    dict
        ``{"value": ..., "annotation": None}``. Words are in upper case. As in the printed
        listing, a limit left to depend on the number of variables is 0, and no target is the
        lowest float.

    Examples
    --------
    >>> from mcs_minimize import nag
    >>> nag.handle_opt_get(nag.handle_init(2), "MCS Local Searches")
    {'value': 'ON', 'annotation': None}
    """
    check_handle(handle, changing=False)
    _check_text(optstr)
    with coded("NE_BAD_PARAM"):
        row = find_row(optstr)
    value = getattr(handle.options(), row.name)
    if isinstance(row.kind, OneOf | Switch):
        value = str(row.kind.write(value)).upper()
    elif row.name == "f_min" and value is None:
        value = -sys.float_info.max
    return {"value": value, "annotation": None}


def _check_text(optstr: object) -> None:
    if not isinstance(optstr, str):
        raise NagValueError("NE_BAD_PARAM", f"optstr = {brief(optstr)} must be a string")
