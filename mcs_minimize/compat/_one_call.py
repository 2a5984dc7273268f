"""Gives a ``polish`` of the user's own a function for each constraint that came without one."""

import copy
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

from ..archive import ConstrainedArchive
from ..arrays import Vector
from ..solver import Core
from ._arguments import listed


def with_functions(polish: Callable[..., Any], core: Core) -> Callable[..., Any]:
    """Wrap `polish`, so that its constraints look up the values that the objective returned."""
    problem, archive = core.problem, core.archive
    if not (problem.constraints.with_objective and isinstance(archive, ConstrainedArchive)):
        return polish

    def values(func: Callable[..., float], place: int, point: Any, *args: Any) -> Vector:
        func(point)  # which costs a call only at a new point
        x = problem.space.snap(np.array(point, dtype=float).ravel()[problem.free])
        measured = archive.trial_at(x).nonlinear
        returned = measured.returned[place] if measured else np.full(1, np.nan)
        return problem.constraints.nonlinear[place].lay_out(returned)[1].copy()

    def call(func: Callable[..., float], x: Vector, *, bounds: Any, constraints: Any) -> Any:
        copies = [dict(c) if isinstance(c, Mapping) else copy.copy(c) for c in listed(constraints)]
        nonlinear = (each for each in copies if isinstance(each, dict | NonlinearConstraint))
        for place, each in enumerate(nonlinear):
            fields = each if isinstance(each, dict) else vars(each)
            if fields["fun"] is None:
                fields["fun"] = partial(values, func, place)
        return polish(func, x, bounds=bounds, constraints=copies)

    return call
