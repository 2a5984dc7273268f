"""Reads the arguments that several of SciPy's solvers share."""

import copy
import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from ..execution import Functions
from ..options.scipy_keywords import tolerance, warn_ignored
from ..problem import Problem
from ..problem.scipy_forms import as_pairs

# The keys of minimizer_kwargs that `read_problem` takes care of. SciPy itself drops "args".
PROBLEM_KEYS = ("args", "bounds", "constraints", "jac")


def read_problem(
    func: Callable[..., Any],
    bounds: Any,
    args: Any,
    local: Mapping[str, Any],
    *,
    constraints: Any = None,
    x0: Any = None,
) -> tuple[Functions, Problem]:
    """Build the problem, with whatever SciPy's ``minimizer_kwargs`` add to it."""
    bounds = as_pairs(bounds, trims_rows=True)
    if local.get("bounds") is not None:
        outer, inner = Problem(bounds), Problem(as_pairs(local["bounds"]))
        if len(inner.lower) not in (1, len(outer.lower)):
            raise ValueError(
                f"minimizer_kwargs['bounds'] is {local['bounds']!r}; it must hold a pair for each "
                f"of the {len(outer.lower)} variables"
            )
        bounds = np.c_[np.maximum(outer.lower, inner.lower), np.minimum(outer.upper, inner.upper)]
    if local.get("constraints") is not None:
        # SciPy's manual tells users to repeat the constraints there; each is to be called once.
        both = [*listed(constraints), *listed(local["constraints"])]
        constraints = list({id(each): each for each in both}.values())
    if x0 is not None:
        box, start = Problem(bounds), Problem(None, x0=x0).x0
        if start is not None and len(box.lower) in (1, len(start)):
            x0 = np.clip(start, box.lower, box.upper)  # annealing may start outside
    problem = Problem(bounds, constraints=constraints, x0=x0, jac=local.get("jac"))
    return Functions(func, args, problem), problem


def kept_feasible(constraints: Any) -> Any:
    """Return copies with ``keep_feasible`` set. What is no constraint is left for `Problem`."""
    is_mapping = isinstance(constraints, Mapping)
    if (constraints.get("fun") if is_mapping else getattr(constraints, "fun", ...)) is None:
        return constraints  # its values come with the objective's
    if isinstance(constraints, Mapping):
        return {**constraints, "keep_feasible": True}
    if isinstance(constraints, Bounds | LinearConstraint | NonlinearConstraint):
        kept: Any = copy.copy(constraints)
        kept.keep_feasible = True
        return kept
    if isinstance(constraints, Iterable) and not isinstance(constraints, str):
        return [kept_feasible(each) for each in constraints]
    return constraints


def warn_of_callables(arguments: Mapping[str, Any], local: Mapping[str, Any] | None = None) -> None:
    """Warn of the user's own code that is not run, among `arguments` and ``minimizer_kwargs``.

    Numbers and names that tune SciPy's algorithm give no warning: they are often written by a
    package whose users could do nothing about one.
    """
    unused = {
        f"minimizer_kwargs[{key!r}]": value
        for key, value in (local or {}).items()
        if key not in PROBLEM_KEYS
    }
    names = [name for name, value in {**arguments, **unused}.items() if callable(value)]
    warn_ignored(names, stacklevel=4)  # skips the solver and its decorator


def target_options(f_min: Any, name: str, precision: Any) -> dict[str, Any]:
    """Return the options for a known minimum; `precision` is relative unless `f_min` is zero."""
    precision = tolerance(name, precision)
    if f_min is None or (isinstance(f_min, Real) and f_min == -math.inf):
        return {}
    absolute = precision if f_min == 0 else tolerance(name, 0.0)
    return {"f_min": f_min, "f_min_rtol": precision, "f_min_atol": absolute}


def check_callback(callback: Any) -> None:
    if callback is not None and not callable(callback):
        raise TypeError(f"callback is {callback!r}; it must be callable or None")


def wants_result(callback: Callable[..., Any]) -> bool:
    """Tell whether `callback` is of the form ``callback(intermediate_result)``."""
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):  # some built-in functions have no signature
        return False


def accepts(callback: Callable[..., Any], *args: Any) -> bool:
    try:
        inspect.signature(callback).bind(*args)
    except TypeError:
        return False
    except ValueError:  # no signature, so assume what SciPy would
        pass
    return True


def listed(constraints: Any) -> list[Any]:
    if isinstance(constraints, Iterable) and not isinstance(constraints, Mapping | str):
        return list(constraints)
    return [] if constraints is None else [constraints]
