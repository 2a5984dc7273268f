"""Handles the keywords of SciPy's global solvers, for calls that only changed the name."""

import math
import sys
import warnings
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

# The keywords that only tune another algorithm, with SciPy's defaults.
TUNING_DEFAULTS: Mapping[str, Any] = {
    # differential_evolution
    "strategy": "best1bin",
    "popsize": 15,
    "mutation": (0.5, 1),
    "recombination": 0.7,
    "init": "latinhypercube",
    "updating": "immediate",
    # shgo
    "n": 100,
    "iters": 1,
    "sampling_method": "simplicial",
    # direct
    "eps": 1e-4,
    "locally_biased": True,
    "vol_tol": 1e-16,
    "len_tol": 1e-6,
    # dual_annealing
    "initial_temp": 5230.0,
    "restart_temp_ratio": 2e-5,
    "visit": 2.62,
    "accept": -5.0,
}


class IgnoredKeywordWarning(UserWarning):
    """A call set a keyword that only tunes one of SciPy's algorithms.

    The solvers of `mcs_minimize.compat` give it only for a callable that they do not run. The
    problem that is solved is the one that was asked for. Delete the keyword, or filter this class.

    Examples
    --------
    >>> import warnings
    >>> from mcs_minimize import IgnoredKeywordWarning, minimize_mcs
    >>> with warnings.catch_warnings(action="ignore", category=IgnoredKeywordWarning):
    ...     result = minimize_mcs(lambda x: x[0] ** 2, [(-1, 2)], mutation=0.9)
    >>> result.success
    True
    """


def translate_keywords(keywords: Mapping[str, Any], rng: Any) -> tuple[dict[str, Any], Any]:
    """Return the options and the `rng` that SciPy's keywords stand for; leave the others alone."""
    options = {name: value for name, value in keywords.items() if name not in TUNING_DEFAULTS}
    ignored = _changed_tuning(keywords)
    rng = either_rng(rng, options.pop("seed", None))

    if (maxfun := options.pop("maxfun", None)) is not None:
        _set_once(options, "maxfev", whole_budget("maxfun", maxfun), "maxfun")
    if "no_local_search" in options:
        _set_once(options, "local_search", not options.pop("no_local_search"), "no_local_search")
    if callable(options.pop("polish", None)):  # callers pass False to save time, which it would not
        ignored.append("polish")
    if local := read_mapping("minimizer_kwargs", options.pop("minimizer_kwargs", None)):
        if local.get("jac") is True or local.get("constraints") or "bounds" in local:
            raise ValueError(
                f"minimizer_kwargs is {local!r}; jac=True, bounds and constraints change the "
                "problem, so state them in the call itself or use mcs_minimize.compat"
            )
        ignored.append("minimizer_kwargs")

    warn_ignored(ignored, stacklevel=4)
    return options, rng


def _changed_tuning(keywords: Mapping[str, Any]) -> list[str]:
    """Name the tuning keywords among `keywords` that differ from SciPy's defaults."""
    return [
        name
        for name, value in keywords.items()
        if name in TUNING_DEFAULTS
        and value is not None
        and not np.array_equal(value, TUNING_DEFAULTS[name])
    ]


def warn_ignored(names: Iterable[str], stacklevel: int) -> None:
    """Give one warning for all of `names`; `stacklevel` counts from the caller."""
    if listed := ", ".join(names):
        message = f"These arguments tune another algorithm and do not steer MCS: {listed}."
        warnings.warn(message, IgnoredKeywordWarning, stacklevel=stacklevel + 1)


def either_rng(rng: Any, seed: Any) -> Any:
    """Return whichever of `rng` and its older name `seed` was given."""
    if rng is not None and seed is not None:
        raise TypeError(f"rng is {rng!r} and seed is {seed!r}; they are one argument, so give one")
    return seed if rng is None else rng


def read_mapping(name: str, given: Any) -> dict[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise TypeError(f"{name} is {given!r}; it must be a dict or None")
    return dict(given or {})


def whole_budget(name: str, value: Any, least: int = 1) -> int:
    """Read a limit on a count, which SciPy lets be a float or infinite."""
    if not isinstance(value, Real):
        raise TypeError(f"{name} is {value!r}; it must be a number")
    if math.isnan(value) or value < least:
        raise ValueError(f"{name} is {value!r}; it must be at least {least}")
    return int(min(float(value), sys.maxsize // 2))


def tolerance(name: str, value: Any) -> float:
    """Read a tolerance. SciPy allows zero, which becomes the tightest that MCS allows."""
    if not isinstance(value, Real):
        raise TypeError(f"{name} is {value!r}; it must be a number")
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} is {value!r}; it must be finite and at least 0")
    return max(float(value), 2 * sys.float_info.epsilon)


def _set_once(options: dict[str, Any], name: str, value: Any, alias: str) -> None:
    if options.setdefault(name, value) != value:
        raise ValueError(
            f"{name} is {options[name]!r} but {alias} makes it {value!r}; "
            "they are one setting, so give one"
        )
