"""Checks that the checkpoint of a curve fit was written for its data and its model."""

import os
from typing import Any

import numpy as np
from numpy.linalg import norm

from ..arrays import Vector
from ..checkpoint import read_checkpoint
from ..execution import Functions
from ..execution.choice import open_workers
from ..execution.driver import Hook
from ..execution.workers import Failure, Workers
from ..options import Options
from ..problem.outcome import Order

# What another machine's rounding may change: shares of the residuals, and of the data.
OF_RESIDUALS, OF_DATA = 1e-7, 1e-11
# For a noisy model: the calls made to measure its scatter, and the multiple of that scatter by
# which the residuals may differ.
REPEATS, SCATTERS = 5, 10
UNCHECKED = (
    "curve_fit called f at a point for which checkpoint {!r} holds residuals, to see whether that "
    "file belongs to this fit."
)


def check_stored_fit(
    functions: Functions, workers: Any, options: Options, size: float
) -> Hook | None:
    """Raise unless the best stored residuals can be reproduced.

    Unlike a hash of the data, this works for any ``xdata``, and also detects a changed model. If
    the model raises an error, return a stage that ends the run with it, so that the error carries a
    result.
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
    with open_workers(functions, workers, False, options) as opened:
        verdict = _reproduces(
            opened, stored.x[best], old, rounding, options, min(REPEATS, len(rows))
        )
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
    opened: Workers, x: Vector, old: Vector, rounding: float, options: Options, tries: int
) -> bool | Failure:
    fresh = list[Vector]()
    retries = max(options.retries, REPEATS if options.on_error == "skip" else 0)
    while len(fresh) < tries:
        opened.submit([Order(x.copy())])
        _, answer = opened.collect()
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
