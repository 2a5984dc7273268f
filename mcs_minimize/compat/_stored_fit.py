"""Checks that the checkpoint of a curve fit was written for its data and its model."""

import os
from collections.abc import Callable

import numpy as np
from numpy.linalg import norm

from ..arrays import Vector
from ..checkpoint import read_checkpoint

# What another machine's rounding may change: shares of the residuals, and of the data.
OF_RESIDUALS, OF_DATA = 1e-7, 1e-11
REPEATS, SCATTERS = 5, 10  # of a noisy model: the calls that show its scatter, and what is allowed


def check_stored_fit(
    path: os.PathLike[str], residuals: Callable[[Vector], Vector | None], box: Vector, size: float
) -> None:
    """Raise unless the best stored residuals can be reproduced.

    Unlike a digest of the data, this serves for any ``xdata``, and tells of a changed model too.
    """
    try:
        stored = read_checkpoint(path)
    except (OSError, ValueError):  # the search will begin the file, or say what is wrong with it
        return
    rows = [row for row, each in enumerate(stored.residuals) if each is not None]
    if not rows or not np.array_equal(stored.bounds, box):
        return
    best = min(rows, key=stored.fun.item)
    old, fresh = np.asarray(stored.residuals[best]), list[Vector]()
    rounding = OF_RESIDUALS * norm(old) + OF_DATA * size
    # The stored calls count in the budget and are not made, so these may take their place.
    while len(fresh) < min(REPEATS, len(rows)):
        if (new := residuals(stored.x[best].copy())) is None:
            return  # the search will meet the same error
        if new.size != old.size:
            break
        scatter = max((norm(new - each) for each in fresh), default=0.0)
        if norm(new - old) <= rounding + SCATTERS * scatter:
            return
        if fresh and not scatter:
            break
        fresh.append(new)
    raise ValueError(
        f"checkpoint {os.fspath(path)!r} belongs to another fit: these data, sigma and f do not "
        "give the residuals that it holds. Give each fit a file of its own"
    )
