"""What a release offers and stores, as the tests of later releases need it.

To pin a new release, run `python tests/release/samples.py FOLDER` with that release installed.
"""

import inspect
import json
import pickle
import sys
from pathlib import Path

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

import mcs_minimize
from mcs_minimize import compat, minimize_mcs, nag, plot, read_checkpoint

BOUNDS = [(-3, 3), (-2, 2)]


def camel(point):
    x, y = point[:2]
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2


def constraints(function=lambda x: [x[0] ** 2 + x[1] ** 2, x[0] - x[1]]):
    return [
        NonlinearConstraint(function, [-np.inf, -1], [4, 1], keep_feasible=[True, False]),
        LinearConstraint([[1, 1]], 0.1, np.inf),
    ]


def describe(thing):
    """Return the parameters of a function, the members of an enum, or the bases of a class."""
    if inspect.isfunction(thing):
        parameters = inspect.signature(thing).parameters.values()
        return [[p.name, p.kind.name, repr(p.default)] for p in parameters]
    if hasattr(thing, "__members__"):
        return {name: int(member) for name, member in thing.__members__.items()}
    return {base.__name__: True for base in thing.__mro__ if base.__module__ == "builtins"}


def surface():
    return {
        f"{module.__name__}.{name}": describe(getattr(module, name))
        for module in (mcs_minimize, compat, nag, plot)
        for name in module.__all__
    }


def results():
    during = []
    minimize_mcs(
        camel,
        BOUNDS,
        maxiter=1,
        callback=lambda intermediate_result: during.append(intermediate_result),
    )
    return {
        "plain": minimize_mcs(camel, BOUNDS, maxfev=150),
        "constrained": minimize_mcs(camel, BOUNDS, constraints=constraints(), maxfev=80),
        "mixed": minimize_mcs(
            camel, [*BOUNDS, (1, 1)], integrality=[1, 0, 0], task="maximize", maxfev=40
        ),
        "intermediate": during[0],
        "population": compat.differential_evolution(camel, BOUNDS, maxiter=1),
    }


def as_lists(result):
    """Return all that a result holds, in a form that needs no class of the package."""
    fields = {name: value for name, value in result.items() if name not in ("history", "boxes")}
    fields |= {f"history.{n}": getattr(result.history, n) for n in ("x", "fun", "feasible")}
    fields |= {f"boxes.{n}": getattr(result.boxes, n) for n in ("lower", "upper", "bounds")}
    return {name: np.asarray(value).tolist() for name, value in fields.items()}


def write(folder):
    def as_json(name, mapping):
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(mapping[key])}" for key in mapping)
        (folder / name).write_text(f"{{\n{lines}\n}}\n")

    from mcs_minimize.options.table import PUBLIC

    as_json("surface.json", surface())
    as_json("options.json", {row.name: row.title for row in PUBLIC})
    made = results()
    (folder / "results.pickle").write_bytes(pickle.dumps(made))
    as_json("results.json", {name: as_lists(result) for name, result in made.items()})
    path = folder / "constrained.mcs"
    minimize_mcs(camel, BOUNDS, constraints=constraints(), maxfev=80, checkpoint=path)
    others = [read_checkpoint(path), mcs_minimize.IgnoredKeywordWarning("popsize")]
    (folder / "others.pickle").write_bytes(pickle.dumps(others))


if __name__ == "__main__":
    write(Path(sys.argv[1]))
