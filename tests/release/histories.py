"""Prints a digest of many runs: `python histories.py PRESET`, with any release on the path."""

import hashlib
import itertools
import math
import sys

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

from mcs_minimize import minimize_mcs


def ripples(x):
    return np.sin(3 * x).sum() + 0.1 * (x - 0.4) @ x + 0.3 * x[0] * x[-1]


def patchy(x):
    return math.nan if x[0] + x[1] > 1 else ripples(x)


def ball(keep):
    return NonlinearConstraint(lambda x: (x - 0.5) @ x, -np.inf, 2, keep_feasible=keep)


def plane(keep):
    return LinearConstraint([[1, 2, -1]], 0.3, np.inf, keep_feasible=keep)


BOX = [(-3, 3), (-2, 2.5), (-1, 4)]
PROBLEMS = {
    "ripples": (ripples, BOX, {}),
    "valley": (rosen, [(-5, 10)] * 4, {}),
    "patchy": (patchy, BOX, {}),
    "fixed": (ripples, [(-3, 3), (1, 1), (-1, 4)], {"x0": [1, 1, 1]}),
    "open": (ripples, [(None, None), (0, None)], {}),
    "endless": (np.sum, [(None, None), (0, 1)], {}),
    "maximum": (ripples, BOX, {"task": "maximize"}),
    "target": (rosen, BOX, {"f_min": 0}),
    "whole": (ripples, BOX, {"integrality": True}),
    "mixed": (ripples, BOX, {"integrality": [1, 0, 0]}),
    "constrained": (ripples, BOX, {"constraints": [ball(False), plane(False)]}),
    "kept in a ball": (ripples, BOX, {"constraints": ball(True)}),
    "kept above a plane": (ripples, BOX, {"constraints": plane(True)}),
    "kept, with a target": (ripples, BOX, {"constraints": plane(True), "f_min": -9}),
    "equality": (ripples, BOX, {"constraints": {"type": "eq", "fun": lambda x: x @ x - 3}}),
    "feasible": (ripples, BOX, {"constraints": ball(False), "task": "feasible point"}),
    "scanned": (ripples, BOX, {"init_method": "linesearch"}),
    "random": (ripples, BOX, {"init_method": "random", "rng": 5}),
    "no local searches": (ripples, BOX, {"local_search": False}),
    "quasi-newton": (rosen, BOX, {"local_method": "quasi-newton"}),
}

if __name__ == "__main__":
    for name, batch_size in itertools.product(PROBLEMS, (1, 5)):
        fun, bounds, keywords = PROBLEMS[name]
        result = minimize_mcs(
            fun, bounds, preset=sys.argv[1], batch_size=batch_size, maxfev=1200, **keywords
        )
        arrays = result.history.x, result.history.fun, result.x, result.xl
        digest = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()
        print(name, batch_size, result.status.name, result.nfev, result.nlfev, result.nit, digest)
