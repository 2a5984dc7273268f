"""Prints a digest of many runs of the package on the path.

`python histories.py PRESET [RELEASE]` makes the kinds of run that came with that release, or all.
"""

import hashlib
import itertools
import math
import sys

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der

import mcs_minimize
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


TIMES = np.linspace(0, 4, 15)


def wave(x):
    return x[0] * np.sin(x[1] * TIMES) + x[2] - 2 * np.sin(1.7 * TIMES) - np.cos(9 * TIMES) / 9


def wave_slopes(x):
    return np.column_stack([np.sin(x[1] * TIMES), x[0] * TIMES * np.cos(x[1] * TIMES), TIMES**0])


def brittle(x):
    if x[0] + x[1] > 1:
        raise RuntimeError("diverged")
    return ripples(x)


def with_noise(fun):
    rng = np.random.default_rng(0)
    return lambda x: fun(x) + 0.05 * rng.normal(size=np.shape(fun(x)))


def fit(fun, **keywords):
    return mcs_minimize.least_squares_mcs(fun, BOX, **keywords)


def ask_and_tell(**keywords):
    solver = mcs_minimize.MCSSolver(BOX, **keywords)
    while not solver.done:
        for x in solver.ask(keywords["batch_size"])[::-1]:
            solver.tell(x, ripples(x))
    return solver.result


def first_runs(**shared):
    for name, (fun, bounds, keywords) in PROBLEMS.items():
        yield name, minimize_mcs(fun, bounds, maxfev=1200, **keywords, **shared)


def second_runs(**shared):
    shared["maxfev"] = 400
    yield "fit", fit(wave, **shared)
    yield "fit with a Jacobian", fit(wave, jac=wave_slopes, **shared)
    # Cut short, since the Jacobian that the release measured after such a run was wrong.
    yield "robust fit", fit(wave, loss="soft_l1", f_scale=0.1, **shared | {"maxfev": 200})
    yield "constrained fit", fit(wave, constraints=ball(False), **shared)
    yield "mixed fit", fit(wave, integrality=[1, 0, 0], **shared)
    yield "noisy fit", fit(with_noise(wave), noisy=True, **shared)
    yield "gradient", minimize_mcs(rosen, BOX, jac=rosen_der, **shared)
    yield "noise", minimize_mcs(with_noise(ripples), BOX, noisy=True, **shared)
    yield "noise, unannounced", minimize_mcs(with_noise(ripples), BOX, **shared)
    yield "failures", minimize_mcs(brittle, BOX, on_error="skip", retries=1, **shared)
    table = np.random.default_rng(1).uniform(-1, 2, (12, 3))
    known = table, [ripples(x) for x in table]
    yield "warm start", minimize_mcs(ripples, BOX, warm_start=known, **shared)
    yield "ask and tell", ask_and_tell(**shared)


def third_runs(**shared):
    shared["maxfev"] = 200
    kinds, sizes = mcs_minimize.Choice(["sin", "cos", "tanh"]), mcs_minimize.Choice([2, 0.5, 1])
    named = {"x": (-3, 3), "y": (-2, 2.5), "kind": kinds, "size": sizes}

    def design(p):
        return ripples(np.array([p["x"], p["y"], p["size"]])) + getattr(math, p["kind"])(p["x"])

    yield "choices", minimize_mcs(design, named, **shared)
    table = [{"x": x, "y": -x / 2, "kind": "cos", "size": 1} for x in (-1.5, 0.25, 2)]
    yield "table", minimize_mcs(design, named, warm_start=(table, [*map(design, table)]), **shared)
    yield "names", fit(wave, names=["height", "frequency", "level"], **shared)
    returned = NonlinearConstraint(None, -np.inf, 2)
    yield (
        "returned",
        minimize_mcs(lambda x: (ripples(x), x @ x), BOX, constraints=returned, **shared),
    )


RUNS = {"dbc2dd9": first_runs, "6916ab6": second_runs, "2b9a175": third_runs}

if __name__ == "__main__":
    preset, *releases = sys.argv[1:]
    for release, batch_size in itertools.product(releases or RUNS, (1, 5)):
        for name, result in RUNS[release](preset=preset, batch_size=batch_size):
            arrays = result.history.x, result.history.fun, result.x, result.xl
            digest = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()
            counts = result.nfev, result.nlfev, result.nit
            print(name, batch_size, result.status.name, *counts, digest)
