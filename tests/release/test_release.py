"""Programs written for a release keep working, and what they stored still opens."""

import io
import json
import os
import pickle
import shutil
import subprocess
import sys
import zipfile
from functools import cache
from pathlib import Path

import numpy as np
import optuna
import pytest
from matplotlib.figure import Figure

from mcs_minimize import (
    IgnoredKeywordWarning,
    MCSSolver,
    Status,
    least_squares_mcs,
    minimize_mcs,
    nag,
    read_checkpoint,
)
from mcs_minimize.options.table import TABLE
from mcs_minimize.plot import plot_convergence, plot_minima, plot_search
from tests.release import handed, samples

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
RELEASES = ["dbc2dd9", "6916ab6"]
SECOND = "6916ab6"  # brought fits, noise, failures, asking and telling, and the sampler

each_release = pytest.mark.parametrize("release", RELEASES)
surface = cache(samples.surface)


@cache
def read(release, name):
    return json.loads((HERE / release / name).read_text())


def unpickle(release, name):
    return pickle.loads((HERE / release / name).read_bytes())


def each_entry(name):
    entries = [(release, key) for release in RELEASES for key in read(release, name)]
    return pytest.mark.parametrize(("release", "name"), entries)


def assert_holds(now, then):
    """Every field is there, to the last digit. As text, NaN equals NaN."""
    assert {n: json.dumps(now[n]) for n in then} == {n: json.dumps(then[n]) for n in then}


@each_entry("surface.json")
def test_a_public_name_takes_what_it_took(release, name):
    old, new = read(release, "surface.json")[name], surface()[name]
    if isinstance(old, dict):
        assert old.items() <= new.items()
        return
    positional = [parameter for parameter in old if parameter[1] == "POSITIONAL_OR_KEYWORD"]
    assert new[: len(positional)] == positional
    # A keyword that may now also be given by position still takes every call that it took.
    keywords = [
        [name, "KEYWORD_ONLY", d] for name, kind, d in new if kind == "POSITIONAL_OR_KEYWORD"
    ]
    assert [parameter for parameter in old if parameter not in new + keywords] == []
    added = [parameter for parameter in new if parameter not in old]
    required = [name for name, kind, default in added if "_empty" in default and "VAR" not in kind]
    assert required == []


def test_user_code_is_handed_what_it_was():
    now = handed.handed()
    for release in RELEASES:
        for who, forms in read(release, "handed.json").items():
            if who.endswith("(result)"):  # which may gain fields
                assert set(forms) <= set(now[who]), who
            else:
                assert now[who] == forms, who


@each_release
def test_every_option_keeps_both_its_names(release):
    titles = read(release, "options.json")
    assert {name: TABLE[name].title for name in titles} == titles


def test_an_option_file_means_what_it_meant():
    meant = read(SECOND, "settings.json")
    assert meant.keys() == read(SECOND, "options.json").keys()
    assert_holds(samples.settings(HERE / SECOND / "settings.opt"), meant)
    assert_holds(samples.settings(meant), meant)


@each_entry("results.json")
def test_a_pickled_result_opens_whole_and_plots(release, name):
    result, held = unpickle(release, "results.pickle")[name], read(release, "results.json")[name]
    assert_holds(samples.as_lists(result), held)
    assert isinstance(result.status, Status)
    assert_holds(samples.as_lists(pickle.loads(pickle.dumps(result))), held)
    assert result.message[:20] in repr(result)
    axes = Figure().subplots(3)
    for plot, ax in zip((plot_search, plot_convergence, plot_minima), axes, strict=True):
        assert plot(result, ax=ax).lines


@each_release
def test_a_pickle_opens_in_a_program_that_has_imported_nothing(release):
    source = "import pickle, sys; print(len(pickle.load(sys.stdin.buffer)['plain'].history))"
    pickled = (HERE / release / "results.pickle").read_bytes()
    assert int(subprocess.check_output([sys.executable, "-c", source], input=pickled)) == 150


@each_release
def test_a_pickled_result_is_a_warm_start(release):
    earlier = unpickle(release, "results.pickle")["plain"]
    result = minimize_mcs(samples.camel, samples.BOUNDS, warm_start=earlier, maxfev=10)
    np.testing.assert_equal(result.history.earlier.x, earlier.history.x)
    assert result.fun <= earlier.fun


def test_a_pickled_fit_is_a_warm_start():
    earlier = unpickle(SECOND, "results.pickle")["fit"]
    result = least_squares_mcs(samples.wave, samples.BOUNDS, warm_start=earlier, maxfev=10)
    np.testing.assert_equal(result.history.earlier.x, earlier.history.x)
    assert result.cost <= earlier.cost * (1 + 1e-12)
    np.testing.assert_allclose(result.fun, samples.wave(result.x), atol=1e-12)


@each_release
def test_other_pickled_objects_open(release):
    stored, warning = unpickle(release, "others.pickle")
    fresh = read_checkpoint(HERE / release / "constrained.mcs")
    assert_holds(samples.contents(stored), samples.contents(fresh))
    assert isinstance(warning, IgnoredKeywordWarning)


def test_a_pickled_error_keeps_its_code():
    error = unpickle(SECOND, "error.pickle")
    assert isinstance(error, nag.NagValueError)
    assert (error.code, str(error)) == ("NE_BAD_PARAM", "NE_BAD_PARAM: no such handle")


def test_a_pickled_sampler_samples():
    study = optuna.create_study(sampler=unpickle(SECOND, "sampler.pickle"))
    study.optimize(samples.trial_of_camel, n_trials=15)
    assert len({trial.values[0] for trial in study.trials}) > 5


@pytest.mark.parametrize("name", read(SECOND, "checkpoints.json"))
def test_a_checkpoint_reads_as_it_did(name):
    held = read(SECOND, "checkpoints.json")[name]
    assert_holds(samples.contents(read_checkpoint(HERE / SECOND / f"{name}.mcs")), held)
    assert_holds(samples.contents(unpickle(SECOND, "checkpoints.pickle")[name]), held)


@pytest.mark.parametrize(
    ("release", "name"),
    [(r, name) for r in RELEASES for name in samples.CALLS if (HERE / r / f"{name}.mcs").exists()],
)
def test_a_checkpoint_resumes(release, name, tmp_path):
    path = shutil.copy(HERE / release / f"{name}.mcs", tmp_path)
    stored, calls = read_checkpoint(path), []
    assert stored.called.sum() == 80

    def counted(x):
        calls.append(x.tolist())
        return samples.CALLS[name][1](x)

    result = samples.run(name, counted, maxfev=100, patience=np.inf, checkpoint=path)
    assert (len(calls), result.nfev) == (20, 100)
    if name != "noise":  # where points are repeated, and the best value is an estimate
        then = read(release, "results.json")[name]
        assert result.get("cost", result.fun) <= then.get("cost", then["fun"]) + 1e-7
        assert not [x for x in calls if x in stored.x.tolist()]
    failures = samples.plain(result.failures)
    assert [each for each in samples.plain(stored.failures) if each not in failures] == []
    resumed = read_checkpoint(path)
    np.testing.assert_equal(resumed.x[: len(stored.x)], stored.x)
    np.testing.assert_equal(resumed.fun[: len(stored.x)], stored.fun)


def test_points_that_a_release_handed_out_can_still_be_told(tmp_path):
    path = shutil.copy(HERE / SECOND / "untold.mcs", tmp_path)
    told, untold = read_checkpoint(path).x.tolist(), read(SECOND, "untold.json")["x"]
    with MCSSolver(samples.BOUNDS, batch_size=4, maxfev=60, checkpoint=path) as solver:
        assert solver.result.nfev == len(told)
        solver.tell(untold, [samples.camel(x) for x in untold])
        while not solver.done:
            x = solver.ask()
            assert x.tolist() not in told + untold
            solver.tell(x, samples.camel(x))
    assert solver.result.nfev == 60
    assert read_checkpoint(path).x.tolist()[: len(told + untold)] == told + untold


@each_release
def test_the_published_method_makes_the_runs_of_the_release(release, tmp_path):
    # Both run here and now, since the last digits of a run depend on the machine.
    try:
        command = ["git", "archive", "--format=zip", release, "mcs_minimize"]
        package = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("needs the history of the repository")
    zipfile.ZipFile(io.BytesIO(package)).extractall(tmp_path)
    then, now = (
        subprocess.check_output(
            [sys.executable, HERE / "histories.py", "nag", release],
            env=os.environ | {"PYTHONPATH": str(folder)},
            text=True,
        ).splitlines()
        for folder in (tmp_path, ROOT)
    )
    assert len(then) > 20
    assert now == then
