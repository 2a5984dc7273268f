"""NAG's three arrays as a custom list, and NAG's names for what can be wrong with a list."""

import numpy as np

from ..arrays import Mask
from ..options import Options
from ..options.grammar import Settings
from ..problem import Problem
from ..search import ListError, make_list
from .errors import NagValueError
from .handle import INITPT, LIST, NUMPTS, Handle

_CODES = {
    "size": "NE_REF_MATCH",
    "length": "NE_INT_2",
    "index": "NE_INT_2",
    "infinite": "NE_INF_INIT_LIST",
    "distinct": "NE_INT",
    "order": "NE_INT",
    "bounds": "NE_REAL_2",
}


def settings_with_list(handle: Handle, free: Mask) -> Settings:
    """Return the handle's settings, with a list exactly when the method is CUSTOM."""
    settings = dict(handle.settings)
    if handle.options().init_method != "custom":
        return {name: settings[name] for name in settings.keys() - {"init_list", "init_index"}}
    # A listing that was read back brings the list as an option.
    if handle.arrays or "init_list" not in settings:
        settings.update(_read_arrays(handle, free))
    return settings


def _read_arrays(handle: Handle, free: Mask) -> Settings:
    if missing := [command for command in (LIST, NUMPTS, INITPT) if command not in handle.arrays]:
        raise NagValueError(
            "NE_MISSING_CALL",
            f"MCS Initialization Method = CUSTOM needs {' and '.join(map(repr, missing))}; "
            "see handle_set_get_real and handle_set_get_integer",
        )
    values, numpts, initpt = (handle.arrays[command] for command in (LIST, NUMPTS, INITPT))
    sdlist, left_over = divmod(len(values), handle.nvar)
    if left_over:
        raise NagValueError(
            "NE_INT",
            f"the length of {LIST!r}, {len(values)}, must be a multiple of nvar = {handle.nvar}",
        )
    # The entries of a fixed variable are not looked at.
    numpts, initpt = np.where(free, numpts, 0), np.where(free, initpt, 1)
    for i in np.flatnonzero(free):
        if not 3 <= numpts[i] <= sdlist:
            rule = f"numpts = {numpts[i]} must be at least 3 and at most sdlist = {sdlist}"
        elif not 1 <= initpt[i] <= numpts[i]:
            rule = f"initpt = {initpt[i]} must be at least 1 and at most numpts = {numpts[i]}"
        else:
            continue
        raise NagValueError("NE_INT_2", f"for variable {i + 1}, {rule}")
    return {
        "init_list": tuple(
            tuple(values[i :: handle.nvar][:count].tolist()) for i, count in enumerate(numpts)
        ),
        "init_index": tuple((initpt - 1).tolist()),
    }


def check_list(problem: Problem, options: Options) -> None:
    """Raise if NAG would refuse the list that this run starts from, whoever made it."""
    try:
        positions = make_list(problem, options, np.random.default_rng(0)).positions
    except ListError as error:
        message = f"{error} (init_list[i] is the list of variable i + 1)"
        raise NagValueError(_CODES.get(error.rule, "NE_BAD_PARAM"), message) from None

    variables = np.flatnonzero(problem.free) + 1
    for variable, along, is_open in zip(variables, positions, problem.space.open, strict=True):
        if is_open and max(map(abs, along)) >= options.infinite_bound:
            raise NagValueError(
                "NE_INF_INIT_LIST",
                f"the list for variable {variable}, {along}, must stay below Infinite Bound Size "
                f"= {options.infinite_bound:g}; raise that, or give finite bounds or a custom list",
            )
        if len(along) < 3:
            raise NagValueError(
                "NE_INLIST_CLOSE",
                f"the bounds of variable {variable}, {along}, must have room for three distinct "
                "points; widen them, or make them equal to fix the variable",
            )
