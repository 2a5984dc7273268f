"""Reads SciPy's forms of a constraint."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ..arrays import Matrix
from .constraints import Constraints, Limits, Linear, Nonlinear
from .variables import Variables

FORMS = "a NonlinearConstraint, a LinearConstraint, a Bounds, or a dict with 'type' and 'fun'"


def read_constraints(constraints: Any, n: int, variables: Variables | None = None) -> Constraints:
    """Check the ``constraints`` argument of a problem in `n` variables; no function is called."""
    variables = variables or Variables()
    parts = _read_all(constraints, n)
    for part in (part for part in parts if isinstance(part, Nonlinear)):
        part.fun, part.jac = variables.adapt(part.fun), variables.adapt(part.jac)
        part.variables = variables
    checked = Constraints(parts, n)
    for i in (i for i in variables.choices if variables.by_name and checked.matrix[:, i].any()):
        raise ValueError(
            f"a linear constraint involves the Choice {variables.names[i]!r}, and would act on its "
            "index; write it as a NonlinearConstraint, whose function gets the value"
        )
    return checked


def _read_all(constraints: Any, n: int) -> list[Linear | Nonlinear]:
    # Imported here and in `_read`, so that a worker process need not load SciPy.
    from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

    if isinstance(constraints, NonlinearConstraint | LinearConstraint | Bounds | Mapping):
        return [_read(constraints, "constraints", n)]
    if constraints is None:
        return []
    if isinstance(constraints, str) or not isinstance(constraints, Iterable):
        raise TypeError(f"constraints is {constraints!r}; it must be {FORMS}, or a list of those")
    return [_read(c, f"constraints[{i}]", n) for i, c in enumerate(constraints)]


def _read(given: Any, name: str, n: int) -> Linear | Nonlinear:
    from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

    if isinstance(given, Mapping):
        return _read_mapping(given, name)
    if not isinstance(given, NonlinearConstraint | LinearConstraint | Bounds):
        raise TypeError(f"{name} is {given!r}; it must be {FORMS}")
    limits = Limits(name, given.lb, given.ub, given.keep_feasible)
    if isinstance(given, NonlinearConstraint):
        return Nonlinear(_function(given.fun, name), (), limits, _jacobian(given.jac))
    coefficients = np.eye(n) if isinstance(given, Bounds) else _coefficients(given.A, name, n)
    return Linear(coefficients, limits.sides(len(coefficients)))


def _read_mapping(given: Mapping[str, Any], name: str) -> Nonlinear:
    kind = given.get("type")
    if not isinstance(kind, str) or kind.lower() not in ("eq", "ineq"):
        raise ValueError(f"{name} has type {kind!r}; it must be 'eq' or 'ineq'")
    upper = 0.0 if kind.lower() == "eq" else np.inf
    args = given.get("args", ())
    args = tuple(args) if isinstance(args, tuple | list) or np.ndim(args) else (args,)
    if "fun" not in given:
        raise TypeError(f"{name} has no key 'fun', as if fun=None; it must be callable")
    limits = Limits(name, 0.0, upper, given.get("keep_feasible", False))
    return Nonlinear(_function(given["fun"], name), args, limits, _jacobian(given.get("jac")))


def _function(fun: Any, name: str) -> Callable[..., Any] | None:
    if fun is not None and not callable(fun):
        raise TypeError(f"{name} has fun={fun!r}; it must be callable")
    function: Callable[..., Any] | None = fun
    return function


def _jacobian(jac: Any) -> Callable[..., Any] | None:
    """Return `jac` if it is callable. SciPy also allows the name of a difference scheme."""
    return jac if callable(jac) else None


def _coefficients(given: Any, name: str, n: int) -> Matrix:
    matrix = np.array(given.toarray() if hasattr(given, "toarray") else given, dtype=float, ndmin=2)
    if matrix.ndim != 2 or matrix.shape[1] != n:
        raise ValueError(f"{name} has A of shape {matrix.shape}; it must have {n} column(s)")
    if not np.isfinite(matrix).all():
        raise ValueError(f"{name} has A={matrix!r}; every coefficient must be finite")
    return matrix
