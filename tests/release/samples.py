"""What a release offers and stores, as the tests of later releases need it.

To pin a new release, run `python tests/release/samples.py FOLDER` with that release installed,
keep the output of `handed.py` there too, and add the folder to `RELEASES` in `test_release.py`.
"""

import inspect
import json
import math
import pickle
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import optuna
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

import mcs_minimize
import mcs_minimize.optuna
from mcs_minimize import (
    Choice,
    MCSSolver,
    compat,
    least_squares_mcs,
    minimize_mcs,
    nag,
    plot,
    read_checkpoint,
    report,
    uncertainty,
)

BOUNDS = [(-3, 3), (-2, 2)]
WAVE_BOUNDS = {"height": (-3, 3), "frequency": (-2, 2)}  # of which (-h, -f) is a rival minimum
DESIGNS = {
    "x": (-3, 3),
    "layers": (1, 9),
    "kernel": Choice(["rbf", None, math.tanh, {"degree": 3}]),
    "size": Choice([16, 8, 32.5]),
}
TIMES = np.linspace(0, 3, 6)

# Every option that a file can hold, away from its default.
SETTINGS = {
    "print_file": 7,
    "print_level": 3,
    "print_options": False,
    "print_solution": True,
    "monitoring_file": 8,
    "monitoring_level": 2,
    "infinite_bound": 1e10,
    "task": "maximize",
    "stats_time": "wall clock",
    "init_method": "custom",
    "local_search": False,
    "local_maxiter": 7,
    "local_tol": 1e-9,
    "maxfev": 500,
    "monitor_frequency": 2,
    "repeatable": True,
    "splits_limit": 30,
    "static_limit": 9,
    "f_min_rtol": 1e-3,
    "f_min_atol": 1e-5,
    "f_min": -1.5,
    "print_frequency": 4,
    "preset": "nag",
    "maxiter": 40,
    "maxtime": 60.5,
    "patience": 200,
    "local_method": "triple",
    "log_scale": [True, False],
    "noisy": True,
    "init_list": [[1, 2, 3], [-1, 0, 1, 2]],
    "init_index": [1, 2],
    "constraint_tol": 1e-6,
    "batch_size": 4,
    "asynchronous": True,
    "on_error": "skip",
    "eval_timeout": 2.5,
    "retries": 2,
    "checkpoint": "run.mcs",
    "progress": True,
}


def camel(point):
    x, y = point[:2]
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2


def constraints(function=lambda x: [x[0] ** 2 + x[1] ** 2, x[0] - x[1]]):
    return [
        NonlinearConstraint(function, [-np.inf, -1], [4, 1], keep_feasible=[True, False]),
        LinearConstraint([[1, 1]], 0.1, np.inf),
    ]


def camel_slopes(point):
    x, y = point
    return [8 * x - 8.4 * x**3 + 2 * x**5 + y, x + 16 * y**3 - 8 * y]


def brittle(x):
    if x[0] > 1:
        raise RuntimeError("diverged")
    return camel(x)


def noisy_camel(seed=0):
    rng = np.random.default_rng(seed)
    return lambda x: camel(x) + 0.1 * rng.normal()


def wave(x):
    return x[0] * np.sin(x[1] * TIMES) - 2 * np.sin(1.3 * TIMES) - np.cos(9 * TIMES) / 9


def wave_slopes(x):
    return np.column_stack([np.sin(x[1] * TIMES), x[0] * TIMES * np.cos(x[1] * TIMES)])


def wave_by_name(p):
    return wave([p["height"], p["frequency"]])


def sine(t, height, frequency):
    return height * np.sin(frequency * t)


def design(p):
    return camel([p["x"], p["layers"] / 7]) + (p["kernel"] is not None) + abs(p["size"] - 16) / 9


def camel_and_limits(x):
    return camel(x), camel_slopes(x), x @ x


def trial_of_camel(trial):
    return camel([trial.suggest_float("x", -3, 3), trial.suggest_float("y", -2, 2)])


def trial_with_a_choice(trial):
    return trial_of_camel(trial) + len(trial.suggest_categorical("kernel", ["rbf", "poly"]))


# The call that writes each checkpoint, and resumes it: its solver, objective and keywords.
CALLS = {
    "constrained": (minimize_mcs, camel, {"constraints": constraints()}),
    "fit": (least_squares_mcs, wave, {}),
    "robust_fit": (least_squares_mcs, wave, {"jac": wave_slopes, "loss": "soft_l1"}),
    "gradient": (minimize_mcs, camel, {"jac": camel_slopes}),
    "noise": (minimize_mcs, noisy_camel(), {"noisy": True}),
    "failures": (minimize_mcs, brittle, {"on_error": "skip", "retries": 1}),
    "choices": (minimize_mcs, design, {"bounds": DESIGNS, "integrality": {"layers": True}}),
    "named_fit": (least_squares_mcs, wave_by_name, {"bounds": WAVE_BOUNDS}),
    "names": (minimize_mcs, camel, {"names": ["x", "Δy"], "task": "maximize"}),
    "returned_constraints": (
        minimize_mcs,
        camel_and_limits,
        {"jac": True, "constraints": NonlinearConstraint(None, 1, 4, jac=lambda x: 2 * x)},
    ),
    "large_fit": (least_squares_mcs, wave, {}),  # stored with the residuals of only a few points
}


def run(name, fun=None, **more):
    solver, objective, keywords = CALLS[name]
    return solver(fun or objective, **{"bounds": BOUNDS} | keywords | more)


def fit_curve(model=sine, **more):
    """Return the result of a `curve_fit`, which checks a checkpoint against its data."""
    data, bounds = -wave([0, 0]), np.transpose(BOUNDS)
    return compat.curve_fit(model, TIMES, data, bounds=bounds, full_output=True, **more)[2][
        "result"
    ]


def leave_points_untold(path):
    """Ask in fours, never tell the first of each, and return those."""
    solver, untold = MCSSolver(BOUNDS, batch_size=4, checkpoint=path), []
    for _ in range(8):
        first, *others = solver.ask(4)
        untold.append(first.tolist())
        for x in reversed(others):
            solver.tell(x, camel(x))
    return untold


def tell_rounded_points(path, count):
    with MCSSolver(BOUNDS, checkpoint=path) as solver:
        for _ in range(count):
            x = solver.ask().round(2)
            solver.tell(x, camel(x))
        return solver.result


def describe(thing):
    """Return the parameters of a function, the members of an enum, or the bases of a class."""
    if inspect.isfunction(thing):
        parameters = inspect.signature(thing).parameters.values()
        return [[p.name, p.kind.name, repr(p.default)] for p in parameters]
    if hasattr(thing, "__members__"):
        return {name: int(member) for name, member in thing.__members__.items()}
    bases = (thing if inspect.isclass(thing) else type(thing)).__mro__
    return {base.__name__: True for base in bases if not is_ours(base)}


def is_ours(kind):
    return kind.__module__.startswith("mcs_minimize")


def surface():
    """Return the public names, and the methods and properties of the classes among them."""
    names = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (mcs_minimize, compat, nag, plot, mcs_minimize.optuna)
        for name in module.__all__
    }
    members = {
        f"{name}.{member}": thing
        for name, kind in names.items()
        if inspect.isclass(kind) and not hasattr(kind, "__members__")
        for base in filter(is_ours, reversed(kind.__mro__))
        for member, thing in vars(base).items()
        if not member.startswith("_") or member in ("__init__", "__enter__", "__exit__")
    }
    return {name: describe(thing) for name, thing in (names | members).items()}


def results():
    during = []
    minimize_mcs(
        camel,
        BOUNDS,
        maxiter=1,
        callback=lambda intermediate_result: during.append(intermediate_result),
    )
    first = minimize_mcs(camel, BOUNDS, maxfev=150)
    return {
        "plain": first,
        "mixed": minimize_mcs(
            camel, [*BOUNDS, (1, 1)], integrality=[1, 0, 0], task="maximize", maxfev=40
        ),
        "logarithmic": minimize_mcs(camel, [(1e-3, 3), (-2, 2)], log_scale=[1, 0], maxfev=40),
        "intermediate": during[0],
        "warm start": minimize_mcs(camel, BOUNDS, warm_start=first, maxfev=20),
        "population": compat.differential_evolution(camel, BOUNDS, maxiter=1),
        "shgo": compat.shgo(camel, BOUNDS, options={"maxfev": 60}),
        "method": minimize(
            camel, [1, 1], method=mcs_minimize.mcs, bounds=BOUNDS, options={"maxfev": 40}
        ),
        "curve_fit": fit_curve(maxfev=80),
        "rounded": tell_rounded_points(None, 20),
        "warm start by name": run("choices", warm_start=run("choices", maxfev=9), maxfev=9),
    } | {name: run(name, maxfev=80) for name in CALLS}


def product(x):
    """Residuals that determine only the product of the first two parameters."""
    return wave([x[0] * x[1], x[2]])


# For each kind of errors: the function, the search for its minimum, the keywords of `uncertainty`.
ANALYSES = {
    "rivals": (wave_by_name, lambda: run("named_fit", maxfev=200), {}),
    "covariance": (wave, lambda: run("robust_fit", maxfev=200), {"method": "covariance"}),
    "choices": (design, lambda: run("choices", maxfev=200), {"level": 0.68, "errordef": 1}),
    "undetermined": (
        product,
        lambda: least_squares_mcs(product, [(0.1, 9), (0.1, 9), (0, 2)], maxfev=200),
        {},
    ),
    "cut short": (wave, lambda: run("fit", maxfev=200), {"maxfev": 15}),
}


def analyses():
    """Return each result with its errors and their report."""
    found = {}
    for name, (fun, search, keywords) in ANALYSES.items():
        errors = uncertainty(fun, result := search(), **keywords)
        found[name] = result, errors, report(result, errors)
    return found


def interrupted():
    """Return an exception of the objective, which carries the result so far."""
    try:
        minimize_mcs(brittle, BOUNDS, names=["x", "y"])
    except RuntimeError as error:
        return error


def plain(thing):
    """Return numbers, text and their containers in a form that needs no class of the package."""
    if hasattr(thing, "reason"):
        return [plain(thing.x), thing.reason]
    if isinstance(thing, Path):
        return str(thing)
    if isinstance(thing, np.ndarray | np.generic):
        thing = thing.tolist()
    if isinstance(thing, dict):
        return {name: plain(each) for name, each in thing.items()}
    if callable(thing):
        return thing.__name__
    return [plain(each) for each in thing] if isinstance(thing, list | tuple) else thing


def as_lists(result):
    """Return all that a result holds."""
    fields = {name: value for name, value in result.items() if name not in ("history", "boxes")}
    for prefix, history in ("history", result.history), ("earlier", result.history.earlier):
        if history is not None:
            names = "x", "fun", "feasible", "constraints"
            fields |= {f"{prefix}.{name}": getattr(history, name) for name in names}
    fields |= {f"boxes.{n}": getattr(result.boxes, n) for n in ("lower", "upper", "bounds")}
    return {name: plain(value) for name, value in fields.items()}


def contents(stored):
    """Return all that `read_checkpoint` gives."""
    names = "x", "fun", "called", "constraints", "bounds", "task", "seed", "failures", "residuals"
    return {name: plain(getattr(stored, name)) for name in (*names, "names", "choices")}


def fields_of(errors):
    """Return the fields that the docstring of `uncertainty` lists."""
    names = "std cov intervals closed doubts threshold better nfev message level names x bounds"
    profiles = [[each.values, each.rise, each.x, each.branch] for each in errors.profiles]
    return plain({name: getattr(errors, name) for name in names.split()} | {"profiles": profiles})


def shown_by(table):
    """Return the columns of a report, and the words under them."""
    columns = plain(table.to_frame().reset_index().to_dict("list"))
    return columns | {"notes": str(table).partition("\n\n")[2].split()}


def settings(source):
    return {name: plain(value) for name, value in nag.from_nag_options(source).items()}


def write(folder):
    def as_json(name, mapping):
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(mapping[key])}" for key in mapping)
        (folder / name).write_text(f"{{\n{lines}\n}}\n")

    from mcs_minimize.options.table import PUBLIC

    as_json("surface.json", surface())
    as_json("options.json", {row.name: row.title for row in PUBLIC})
    as_json("settings.json", settings(SETTINGS))
    lines = ["Begin", *nag.to_nag_options(SETTINGS), "End", ""]
    (folder / "settings.opt").write_text("\n".join(lines))

    made = results()
    (folder / "results.pickle").write_bytes(pickle.dumps(made))
    as_json("results.json", {name: as_lists(result) for name, result in made.items()})

    analysed = analyses()
    (folder / "errors.pickle").write_bytes(pickle.dumps(analysed))
    as_json("errors.json", {name: fields_of(each[1]) for name, each in analysed.items()})
    reports = {name: report(made[name]) for name in ("choices", "names", "constrained")}
    reports |= {f"{name}, with errors": each[2] for name, each in analysed.items()}
    (folder / "reports.pickle").write_bytes(pickle.dumps(reports))
    as_json("reports.json", {name: shown_by(each) for name, each in reports.items()})
    (folder / "interrupted.pickle").write_bytes(pickle.dumps(error := interrupted()))
    as_json("interrupted.json", as_lists(error.mcs_result))
    (folder / "bounds.pickle").write_bytes(pickle.dumps(DESIGNS))

    for name in CALLS:
        most = 10 * len(TIMES) if name == "large_fit" else math.inf
        with mock.patch("mcs_minimize.checkpoint.journal.MOST_NUMBERS", most):
            run(name, maxfev=80, checkpoint=folder / f"{name}.mcs")
    fit_curve(maxfev=80, checkpoint=folder / "curve_fit.mcs")
    tell_rounded_points(folder / "rounded.mcs", 20)
    as_json("untold.json", {"x": leave_points_untold(folder / "untold.mcs")})
    stored = {path.stem: read_checkpoint(path) for path in sorted(folder.glob("*.mcs"))}
    as_json("checkpoints.json", {name: contents(each) for name, each in stored.items()})
    (folder / "checkpoints.pickle").write_bytes(pickle.dumps(stored))

    others = [stored["constrained"], mcs_minimize.IgnoredKeywordWarning("popsize")]
    (folder / "others.pickle").write_bytes(pickle.dumps(others))
    error = nag.NagValueError("NE_BAD_PARAM", "no such handle")
    (folder / "error.pickle").write_bytes(pickle.dumps(error))
    # Optuna's manual has its users pickle the sampler.
    sampler = mcs_minimize.optuna.MCSSampler(seed=1, batch_size=2)
    optuna.create_study(sampler=sampler).optimize(trial_with_a_choice, n_trials=10)
    (folder / "sampler.pickle").write_bytes(pickle.dumps(sampler))


if __name__ == "__main__":
    write(Path(sys.argv[1]))
