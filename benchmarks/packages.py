"""Published packages with our solver in SciPy's place, called with their own arguments."""

import contextlib
import importlib.util
import io
import statistics
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple
from unittest import mock

import numpy as np
import scipy.optimize
import scipy.stats

from mcs_minimize import compat

DATA_SETS = 6  # for each job
MARGIN = 1e-4  # share of SciPy's value by which ours must be higher to be worse


def damped_wave(rng: np.random.Generator, **limit) -> None:
    import lmfit

    t = np.linspace(0, 10, 120)
    c, a, w, tau = rng.uniform(1, 6, 4)
    y = c + a * np.cos(w * t) * np.exp(-t / tau) + rng.normal(0, 0.1, t.size)

    def misfit(p):
        return p["c"] + p["a"] * np.cos(p["w"] * t) * np.exp(-t / p["tau"]) - y

    start = {"value": 1.0, "min": 0, "max": 8}
    parameters = lmfit.create_params(**dict.fromkeys(("c", "a", "w", "tau"), start))
    lmfit.minimize(misfit, parameters, method="differential_evolution", **limit)


def limited_wave(rng: np.random.Generator) -> None:
    damped_wave(rng, max_nfev=int(rng.integers(40, 401)))


def segments(rng: np.random.Generator) -> None:
    import pwlf

    count, x = int(rng.integers(2, 6)), np.linspace(0, 10, 80)
    knots = np.r_[0, np.sort(rng.uniform(1, 9, count - 1)), 10]
    y = np.interp(x, knots, rng.normal(0, 2, count + 1)) + rng.normal(0, 0.1, x.size)
    pwlf.PiecewiseLinFit(x, y).fit(count)


def small_tables(rng: np.random.Generator) -> None:
    for table in rng.integers(1, 15, (7, 2, 2)):
        scipy.stats.barnard_exact(table)


def gaussian_process(rng: np.random.Generator):
    import gpcam

    x = rng.random((30, 3))
    y = np.sin(5 * x).sum(axis=1) + rng.normal(0, 0.05, len(x))
    return gpcam.GPOptimizer(
        x, y, init_hyperparameters=np.full(4, 0.5), noise_variances=np.full(len(x), 0.05**2)
    )


def next_measurement(rng: np.random.Generator) -> None:
    gaussian_process(rng).ask(np.array([[0.0, 1.0]] * 3), method="global")


def training(rng: np.random.Generator) -> None:
    bounds = np.array([[0.01, 10.0]] * 4)
    gaussian_process(rng).train(hyperparameter_bounds=bounds, method="global")


def one_film(rng: np.random.Generator) -> None:
    from refnx.analysis import CurveFitter, Objective
    from refnx.reflect import SLD, ReflectModel

    film = SLD(rng.uniform(2.5, 5.5))(rng.uniform(60, 300), 4)
    model = ReflectModel(SLD(0)(0, 0) | film | SLD(2.07)(0, 3), bkg=1e-7, dq=0)
    q = np.geomspace(0.01, 0.25, 100)
    y = model(q) * (1 + rng.normal(0, 0.03, q.size))
    film.thick.setp(200, vary=True, bounds=(20, 400))
    film.sld.real.setp(4, vary=True, bounds=(1, 7))
    film.rough.setp(5, vary=True, bounds=(1, 12))
    fitter = CurveFitter(Objective(model, (q, y, 0.03 * y)))
    fitter.fit("differential_evolution", polish=False, popsize=10, verbose=False)


class Job(NamedTuple):
    title: str
    run: Callable[[np.random.Generator], None]
    site: str  # the name under which the package has imported SciPy's solver
    package: str = ""  # if the site does not begin with it


JOBS = (
    Job("lmfit, a damped wave", damped_wave, "lmfit.minimizer.differential_evolution"),
    Job("the same with `max_nfev`", limited_wave, "lmfit.minimizer.differential_evolution"),
    Job("pwlf, two to five segments", segments, "pwlf.pwlf.differential_evolution"),
    Job("`scipy.stats.barnard_exact`", small_tables, "scipy.stats._hypotests.shgo"),
    Job("gpCAM's `ask`", next_measurement, "gpcam.surrogate_model.devo"),
    Job("its `train`", training, "fvgp.gp_training.differential_evolution"),
    Job("refnx, one film", one_film, "scipy.optimize.differential_evolution", "refnx"),
)


class Outcome(NamedTuple):
    calls: int  # of the objective; a vectorized call counts once
    seconds: float  # of the whole job
    values: list[float]  # the least of each of the solver's runs
    warnings: int  # of ours


def attempt(job: Job, module: object, instance: int) -> Outcome:
    name, calls, values = "shgo" if job.site.endswith("shgo") else "differential_evolution", 0, []
    solve = getattr(module, name)

    def solver(fun, *args, **keywords):
        def counted(*arguments):
            nonlocal calls
            calls += 1
            value = fun(*arguments)
            values[-1] = min(values[-1], np.min(value))
            return value

        values.append(np.inf)
        if name != "shgo" and keywords.get("rng") is None:
            keywords = {key: keywords[key] for key in keywords.keys() - {"rng"}} | {
                "seed": instance
            }
        return solve(counted, *args, **keywords)

    with (
        mock.patch(job.site, solver),
        warnings.catch_warnings(record=True, action="always") as caught,
        contextlib.redirect_stdout(io.StringIO()),
    ):
        started = time.process_time()
        job.run(np.random.default_rng(instance))
        seconds = time.process_time() - started
    ours = sum(each.category.__module__.startswith("mcs_minimize") for each in caught)
    return Outcome(calls, seconds, values, ours)


def row_for(job: Job, instances: range) -> dict:
    attempt(job, compat, instances[0])  # so that no import is timed
    pairs = [[attempt(job, module, k) for module in (compat, scipy.optimize)] for k in instances]
    gaps = [
        (one - other) / abs(other)
        for ours, theirs in pairs
        for one, other in zip(ours.values, theirs.values, strict=True)
    ]
    geometric = statistics.geometric_mean
    return {
        "job": job.title,
        "runs": len(gaps),
        "calls": round(geometric(ours.calls / theirs.calls for ours, theirs in pairs), 2),
        "time": round(geometric(ours.seconds / theirs.seconds for ours, theirs in pairs), 2),
        "better": sum(bool(gap < -MARGIN) for gap in gaps),
        "worse": sum(bool(gap > MARGIN) for gap in gaps),
        "warnings": sum(ours.warnings for ours, _ in pairs),
    }


def measure(first: int = 100) -> list[dict]:
    """Instances below 100 are for tuning. A job whose package is missing is left out."""
    jobs = [
        job for job in JOBS if importlib.util.find_spec(job.package or job.site.partition(".")[0])
    ]
    return [row_for(job, range(first, first + DATA_SETS)) for job in jobs]
