"""The handle calls that state a problem: its variables, bounds, objective and custom list."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Vector
from ..options.grammar import brief
from ..options.kinds import Whole, squeeze
from .errors import NagValueError
from .handle import (
    INITPT,
    LIST,
    NUMPTS,
    Handle,
    Objective,
    check_handle,
    check_length,
    read_bounds,
    read_indices,
    read_integers,
    read_reals,
)


def handle_init(nvar: int) -> Handle:
    """Start a problem whose variables are free until bounds are set.

    Parameters
    ----------
    nvar : int
        The number of variables, at least 1.

    Returns
    -------
    handle
        The first argument of every other handle call.

    Examples
    --------
    >>> from mcs_minimize import nag
    >>> nag.handle_init(2)
    <handle with nvar=2>
    """
    kind = Whole(1)
    try:
        return Handle(int(kind.check(nvar)))
    except (TypeError, ValueError):
        raise NagValueError("NE_BAD_PARAM", f"nvar = {brief(nvar)} {kind.rule}") from None


def handle_free(handle: Handle) -> None:
    """Release a handle. Any later use of it raises ``NE_HANDLE``.

    Examples
    --------
    >>> from mcs_minimize import nag
    >>> handle = nag.handle_init(2)
    >>> nag.handle_free(handle)
    >>> handle
    <freed handle>
    """
    check_handle(handle)
    vars(handle).update(vars(Handle(handle.nvar, freed=True)))


def handle_set_simplebounds(handle: Handle, bl: ArrayLike, bu: ArrayLike) -> None:
    """Set the bounds on the variables.

    Parameters
    ----------
    handle
        From `handle_init`.
    bl, bu : array_like, shape (nvar,)
        Lower and upper bounds. Equal ones fix a variable. One that reaches
        ``Infinite Bound Size``, as that option stands now, is no bound.

    Examples
    --------
    >>> from mcs_minimize import nag
    >>> nag.handle_set_simplebounds(nag.handle_init(2), bl=[-3, -3], bu=[3, 3])
    """
    check_handle(handle)
    handle.bounds = read_bounds(bl, bu, handle.nvar, handle.options().infinite_bound)


def handle_set_nlnobj(handle: Handle, idxfd: ArrayLike) -> None:
    """Declare that `objfun` computes the objective.

    Parameters
    ----------
    handle
        From `handle_init`.
    idxfd : array_like of int
        The variables that the objective depends on: one-based and ascending. They are
        checked, but the search varies every variable regardless.

    Examples
    --------
    >>> from mcs_minimize import nag
    >>> nag.handle_set_nlnobj(nag.handle_init(2), idxfd=[1, 2])
    """
    check_handle(handle)
    read_indices("idxfd", idxfd, handle.nvar, ascending=True)
    handle.objective = Objective("Nonlinear")


def handle_set_linobj(handle: Handle, cvec: ArrayLike) -> None:
    """Make ``cvec @ x`` the objective, in place of any earlier one.

    Parameters
    ----------
    handle
        From `handle_init`.
    cvec : array_like, shape (nvar,)
        The coefficients.

    Examples
    --------
    >>> from mcs_minimize import nag
    >>> nag.handle_set_linobj(nag.handle_init(2), cvec=[1.0, -2.0])
    """
    check_handle(handle)
    coefficients = read_reals("cvec", cvec, finite=True)
    check_length("cvec", coefficients, handle.nvar)
    handle.objective = Objective("Linear", _quietly(lambda x: coefficients @ x))


def handle_set_quadobj(
    handle: Handle,
    idxc: ArrayLike | None = None,
    c: ArrayLike | None = None,
    irowh: ArrayLike | None = None,
    icolh: ArrayLike | None = None,
    h: ArrayLike | None = None,
) -> None:
    """Make ``c @ x + x @ H @ x / 2`` the objective, in place of any earlier one.

    Parameters
    ----------
    handle
        From `handle_init`.
    idxc, c : array_like, optional
        The one-based, ascending indices of the entries of c that are not zero, and their values.
    irowh, icolh, h : array_like, optional
        The one-based rows and columns of entries in the upper triangle of the symmetric H, and
        their values. No entry may come twice.

    Examples
    --------
    The objective ``x[0]**2 + x[0] * x[1] - 3 * x[1]``:

    >>> from mcs_minimize import nag
    >>> handle = nag.handle_init(2)
    >>> nag.handle_set_quadobj(handle, idxc=[2], c=[-3], irowh=[1, 1], icolh=[1, 2], h=[2, 1])
    """
    check_handle(handle)
    idxc, c, irowh, icolh, h = ([] if a is None else a for a in (idxc, c, irowh, icolh, h))
    indices = read_indices("idxc", idxc, handle.nvar, ascending=True)
    rows = read_indices("irowh", irowh, handle.nvar, ascending=False)
    columns = read_indices("icolh", icolh, handle.nvar, ascending=False)
    linear, entries = read_reals("c", c, finite=True), read_reals("h", h, finite=True)
    _check_same_length(idxc=indices, c=linear)
    _check_same_length(irowh=rows, icolh=columns, h=entries)
    _check_upper_triangle(rows, columns)

    # An entry off the diagonal stands for its mirror image too, which cancels the half.
    weights = np.where(rows == columns, entries / 2, entries)
    handle.objective = Objective(
        "Quadratic" if len(entries) else "Linear",
        _quietly(lambda x: linear @ x[indices] + weights @ (x[rows] * x[columns])),
    )


def _quietly(formula: Callable[[Vector], Any]) -> Callable[[Vector], float]:
    """Silence NumPy's warnings: a formula may overflow far out, and the search handles that."""

    def value(x: Vector) -> float:
        with np.errstate(all="ignore"):
            return float(formula(x))

    return value


def _check_same_length(**arrays: NDArray[Any]) -> None:
    if len({len(array) for array in arrays.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(array)}" for name, array in arrays.items())
        raise NagValueError("NE_BAD_PARAM", f"the lengths must be equal, but {lengths}")


def _check_upper_triangle(rows: NDArray[np.int64], columns: NDArray[np.int64]) -> None:
    seen = set()
    for entry in zip((rows + 1).tolist(), (columns + 1).tolist(), strict=True):
        if entry[0] > entry[1] or entry in seen:
            raise NagValueError(
                "NE_BAD_PARAM",
                f"(irowh, icolh) = {entry} must lie in the upper triangle, and come only once",
            )
        seen.add(entry)


def handle_set_get_integer(
    handle: Handle, cmdstr: str, iarr: ArrayLike | None = None
) -> tuple[int, NDArray[np.int64]]:
    """Store or read an integer array of the custom initialization list.

    Parameters
    ----------
    handle
        From `handle_init`.
    cmdstr : {"MCS number points", "MCS initial points"}
        The length of each variable's list, or the one-based place of the initial point in it.
    iarr : array_like of int, shape (nvar,), optional
        The array to store. None reads.

    Returns
    -------
    length : int
        Zero if nothing is stored.
    iarr : ndarray
        A copy of what is stored.

    Examples
    --------
    >>> from mcs_minimize import nag
    >>> handle = nag.handle_init(2)
    >>> _ = nag.handle_set_get_integer(handle, "MCS number points", [3, 4])
    >>> nag.handle_set_get_integer(handle, "MCS number points")
    (2, array([3, 4]))
    """
    check_handle(handle, changing=iarr is not None)
    command = _read_command(cmdstr, NUMPTS, INITPT)
    if iarr is not None:
        array = read_integers("iarr", iarr)
        check_length(f"iarr ({command})", array, handle.nvar)
        handle.arrays[command] = array
    stored = np.array(handle.arrays.get(command, ()), dtype=np.int64)
    return len(stored), stored


def handle_set_get_real(
    handle: Handle, cmdstr: str, rarr: ArrayLike | None = None
) -> tuple[int, Vector]:
    """Store or read the values of the custom initialization list.

    Parameters
    ----------
    handle
        From `handle_init`.
    cmdstr : {"MCS list"}
        The array's name.
    rarr : array_like, shape (nvar * sdlist,), optional
        The array to store: every variable's first value, then every variable's second, and so
        on. Entries past the end of a variable's list are ignored. None reads.

    Returns
    -------
    length : int
        Zero if nothing is stored.
    rarr : ndarray
        A copy of what is stored.

    Examples
    --------
    The values -1, 0, 1 for the first variable, and 4, 5, 6 for the second:

    >>> from mcs_minimize import nag
    >>> nag.handle_set_get_real(nag.handle_init(2), "MCS list", [-1, 4, 0, 5, 1, 6])
    (6, array([-1.,  4.,  0.,  5.,  1.,  6.]))
    """
    check_handle(handle, changing=rarr is not None)
    command = _read_command(cmdstr, LIST)
    if rarr is not None:
        handle.arrays[command] = read_reals("rarr", rarr)
    stored = np.array(handle.arrays.get(command, ()), dtype=np.float64)
    return len(stored), stored


def _read_command(cmdstr: str, *commands: str) -> str:
    for command in commands:
        if isinstance(cmdstr, str) and squeeze(cmdstr) == squeeze(command):
            return command
    allowed = " or ".join(map(repr, commands))
    raise NagValueError("NE_BAD_PARAM", f"cmdstr = {brief(cmdstr)} must be {allowed}")
