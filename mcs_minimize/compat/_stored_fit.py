"""Checks that the checkpoint of a curve fit was written for its data and its model."""

import os
from typing import Any

import numpy as np
from numpy.linalg import norm

from ..arrays import Vector
from ..checkpoint import read_checkpoint
from ..execution import Functions
from ..execution.choice import open_workers
from ..execution.driver import Stage
from ..execution.workers import Failure, Workers
from ..options import Options
from ..problem.outcome import Order

# What another machine's rounding may change: shares of the residuals, and of the data.
OF_RESIDUALS, OF_DATA = 1e-7, 1e-11
REPEATS, SCATTERS = 5, 10  # of a noisy model: the calls that show its scatter, and what is allowed
UNCHECKED = (
    "curve_fit called f at a point for which checkpoint {!r} holds residuals, to see whether that "
    "file belongs to this fit."
)


def check_stored_fit(
    functions: Functions, workers: Any, options: Options, size: float
) -> Stage | None:
    """Raise unless the best stored residuals can be reproduced.

    Unlike a digest of the data, this serves for any ``xdata``, and tells of a changed model too.
    If the model only fails, return a stage that ends the run with its error, and so with a result.
    """
    path, problem = options.checkpoint, functions.problem
    if path is None:
        return None
    try:
        stored = read_checkpoint(path)
    except (OSError, ValueError):  # the search will begin the file, or say what is wrong with it
        return None
    rows = [row for row, each in enumerate(stored.residuals) if each is not None]
    if not rows or not np.array_equal(stored.bounds, np.c_[problem.lower, problem.upper]):
        return None
    best = min(rows, key=stored.fun.item)
    old = np.asarray(stored.residuals[best])
    rounding = OF_RESIDUALS * norm(old) + OF_DATA * size
    # The stored calls count in the budget and are not made, so these may take their place.
    with open_workers(functions, workers, False, options) as crew:
        verdict = _reproduces(crew, stored.x[best], old, rounding, options, min(REPEATS, len(rows)))
    if isinstance(verdict, Failure):
        error = verdict.error

        def give_up(*_: object) -> None:
            error.add_note(UNCHECKED.format(os.fspath(path)))
            raise error

        return give_up
    if verdict:
        return None
    raise ValueError(
        f"checkpoint {os.fspath(path)!r} belongs to another fit: these data, sigma and f do not "
        "give the residuals that it holds. Give each fit a file of its own"
    )


def _reproduces(
    crew: Workers, x: Vector, old: Vector, rounding: float, options: Options, tries: int
) -> bool | Failure:
    fresh = list[Vector]()
    retries = max(options.retries, REPEATS if options.on_error == "skip" else 0)
    while len(fresh) < tries:
        crew.submit([Order(x.copy())])
        _, answer = crew.collect()
        if isinstance(answer, Failure):
            if isinstance(answer.error, KeyboardInterrupt) or not retries:
                return answer
            retries -= 1
            continue
        if (new := answer.residuals) is None or new.size != old.size:
            return False
        scatter = max((norm(new - each) for each in fresh), default=0.0)
        if norm(new - old) <= rounding + SCATTERS * scatter:
            return True
        if fresh and not scatter:
            return False
        fresh.append(new)
    return False
