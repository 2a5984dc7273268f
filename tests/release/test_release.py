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
    report,
    uncertainty,
)
from mcs_minimize.options.table import TABLE
from mcs_minimize.plot import plot_convergence, plot_minima, plot_profiles, plot_search
from tests.release import handed, samples

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
RELEASES = ["dbc2dd9", "6916ab6", "2b9a175"]

each_release = pytest.mark.parametrize("release", RELEASES)
# The second brought fits, noise, failures, asking and telling, and the sampler.
since_the_second = pytest.mark.parametrize("release", RELEASES[1:])
# The third brought names, choices, errors, reports and rounded points.
since_the_third = pytest.mark.parametrize("release", RELEASES[2:])
surface = cache(samples.surface)


@cache
def read(release, name):
    return json.loads((HERE / release / name).read_text())


def unpickle(release, name):
    return pickle.loads((HERE / release / name).read_bytes())


def each_entry(name, releases=RELEASES):
    entries = [(release, key) for release in releases for key in read(release, name)]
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
    # A parameter that was required may gain a default.
    required = {name: default for name, _, default in old if "_empty" in default}
    new = [[name, kind, required.get(name, default)] for name, kind, default in new]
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


@since_the_second
def test_an_option_file_means_what_it_meant(release):
    meant = read(release, "settings.json")
    assert meant.keys() == read(release, "options.json").keys()
    assert_holds(samples.settings(HERE / release / "settings.opt"), meant)
    assert_holds(samples.settings(meant), meant)


def test_a_new_result_has_the_fields_that_it_had():
    now = {name: samples.as_lists(result) for name, result in samples.results().items()}
    for release in RELEASES:
        for name, held in read(release, "results.json").items():
            assert held.keys() <= now[name].keys(), (release, name)


@each_entry("results.json")
def test_a_pickled_result_opens_whole_and_plots(release, name):
    result, held = unpickle(release, "results.pickle")[name], read(release, "results.json")[name]
    assert_holds(samples.as_lists(result), held)
    assert isinstance(result.status, Status)
    assert_holds(samples.as_lists(pickle.loads(pickle.dumps(result))), held)
    assert result.message[:20] in repr(result)
    assert len(report(result).to_frame()) == len(result.x)
    axes = Figure().subplots(3)
    for plot, ax in zip((plot_search, plot_convergence, plot_minima), axes, strict=True):
        assert plot(result, ax=ax).lines


@pytest.mark.slow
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


@since_the_second
def test_a_pickled_fit_is_a_warm_start(release):
    earlier = unpickle(release, "results.pickle")["fit"]
    result = least_squares_mcs(samples.wave, samples.BOUNDS, warm_start=earlier, maxfev=10)
    np.testing.assert_equal(result.history.earlier.x, earlier.history.x)
    assert result.cost <= earlier.cost * (1 + 1e-12)
    np.testing.assert_allclose(result.fun, samples.wave(result.x), atol=1e-12)


@since_the_third
def test_pickled_choices_and_their_result_start_a_run(release):
    earlier, bounds = (
        unpickle(release, "results.pickle")["choices"],
        unpickle(release, "bounds.pickle"),
    )
    assert repr(bounds) == repr(samples.DESIGNS)
    backwards = dict(reversed(bounds.items()))  # so that only the names can match them
    result = samples.run("choices", bounds=backwards, warm_start=earlier, maxfev=10)
    np.testing.assert_equal(result.history.earlier.x, earlier.history.x[:, ::-1])
    assert samples.design(result.params) == result.fun <= earlier.fun


@each_entry("errors.json", RELEASES[2:])
def test_pickled_errors_open_whole_and_are_shown(release, name):
    result, errors, _ = unpickle(release, "errors.pickle")[name]
    held = read(release, "errors.json")[name]
    assert_holds(samples.fields_of(errors), held)
    assert_holds(samples.fields_of(pickle.loads(pickle.dumps(errors))), held)
    assert "intervals" in repr(errors)
    np.testing.assert_equal(report(result, errors).to_frame()["std"].to_numpy(), held["std"])
    if name != "covariance":
        assert any(ax.lines for ax in plot_profiles(errors, axes=Figure().subplots(len(errors.x))))


@each_entry("errors.json", RELEASES[2:])
def test_a_pickled_result_gets_new_errors_with_the_same_fields(release, name):
    result, old, _ = unpickle(release, "errors.pickle")[name]
    fun, _, keywords = samples.ANALYSES[name]
    new = uncertainty(fun, result, **keywords)
    assert samples.fields_of(new).keys() >= read(release, "errors.json")[name].keys()
    assert (new.names, new.level, new.intervals.shape) == (
        old.names,
        old.level,
        old.intervals.shape,
    )
    if name in ("rivals", "covariance"):  # where the data determine every parameter
        np.testing.assert_allclose(new.std, old.std, rtol=0.02)


@each_entry("reports.json", RELEASES[2:])
def test_a_pickled_report_shows_what_it_showed(release, name):
    table, held = unpickle(release, "reports.pickle")[name], read(release, "reports.json")[name]
    assert_holds(samples.shown_by(table), held)
    for text in (str(table), table._repr_html_()):
        assert all(each in text for each in held["name"])


@since_the_third
def test_a_pickled_exception_carries_its_result(release):
    error = unpickle(release, "interrupted.pickle")
    assert_holds(samples.as_lists(error.mcs_result), read(release, "interrupted.json"))


@each_release
def test_other_pickled_objects_open(release):
    stored, warning = unpickle(release, "others.pickle")
    fresh = read_checkpoint(HERE / release / "constrained.mcs")
    assert_holds(samples.contents(stored), samples.contents(fresh))
    assert isinstance(warning, IgnoredKeywordWarning)


@since_the_second
def test_a_pickled_error_keeps_its_code(release):
    error = unpickle(release, "error.pickle")
    assert isinstance(error, nag.NagValueError)
    assert (error.code, str(error)) == ("NE_BAD_PARAM", "NE_BAD_PARAM: no such handle")


@pytest.mark.skipif(np.__version__ < "2", reason="cannot open a random generator of NumPy 2")
@since_the_second
def test_a_pickled_sampler_samples(release):
    study = optuna.create_study(sampler=unpickle(release, "sampler.pickle"))
    study.optimize(samples.trial_of_camel, n_trials=15)
    assert len({trial.values[0] for trial in study.trials}) > 5


@each_entry("checkpoints.json", RELEASES[1:])
def test_a_checkpoint_reads_as_it_did(release, name):
    held = read(release, "checkpoints.json")[name]
    assert_holds(samples.contents(read_checkpoint(HERE / release / f"{name}.mcs")), held)
    assert_holds(samples.contents(unpickle(release, "checkpoints.pickle")[name]), held)


@pytest.mark.parametrize(
    ("release", "name"),
    [(r, name) for r in RELEASES for name in samples.CALLS if (HERE / r / f"{name}.mcs").exists()],
)
def test_a_checkpoint_resumes(release, name, tmp_path):
    path = shutil.copy(HERE / release / f"{name}.mcs", tmp_path)
    stored, calls = read_checkpoint(path), []
    assert stored.called.sum() == 80

    def counted(x):
        calls.append(x)
        return samples.CALLS[name][1](x)

    result = samples.run(name, counted, maxfev=100, patience=np.inf, checkpoint=path)
    assert (len(calls), result.nfev) == (20, 100)
    if name != "noise":  # where points are repeated, and the best value is an estimate
        then = read(release, "results.json")[name]
        gain = then.get("cost", then["fun"]) - result.get("cost", result.fun)
        assert (-gain if stored.task == "maximize" else gain) >= -1e-7
        new = read_checkpoint(path).x[len(stored.x) :].tolist()
        assert len(new) >= len(calls)
        assert not [x for x in new if x in stored.x.tolist()]
    failures = samples.plain(result.failures)
    assert [each for each in samples.plain(stored.failures) if each not in failures] == []
    resumed = read_checkpoint(path)
    np.testing.assert_equal(resumed.x[: len(stored.x)], stored.x)
    np.testing.assert_equal(resumed.fun[: len(stored.x)], stored.fun)


@since_the_third
def test_the_checkpoint_of_a_curve_fit_resumes(release, tmp_path):
    path = shutil.copy(HERE / release / "curve_fit.mcs", tmp_path)
    stored = read_checkpoint(path)
    with pytest.raises(ValueError, match="belongs to another fit"):
        samples.fit_curve(lambda t, height, frequency: height * t, checkpoint=path)
    result = samples.fit_curve(maxfev=100, checkpoint=path)
    np.testing.assert_equal(result.history.x[: len(stored.x)], stored.x)
    assert result.cost <= stored.fun.min() * (1 + 1e-12)


@since_the_third
def test_a_checkpoint_of_rounded_points_resumes(release, tmp_path):
    path = shutil.copy(HERE / release / "rounded.mcs", tmp_path)
    stored, history = read_checkpoint(path), samples.tell_rounded_points(path, 1).history
    np.testing.assert_equal(history.x[: len(stored.x)], stored.x)
    np.testing.assert_equal(history.fun[: len(stored.x)], stored.fun)


@since_the_second
def test_points_that_a_release_handed_out_can_still_be_told(release, tmp_path):
    path = shutil.copy(HERE / release / "untold.mcs", tmp_path)
    told, untold = read_checkpoint(path).x.tolist(), read(release, "untold.json")["x"]
    with MCSSolver(samples.BOUNDS, batch_size=4, maxfev=60, checkpoint=path) as solver:
        assert solver.result.nfev == len(told)
        solver.tell(untold, [samples.camel(x) for x in untold])
        while not solver.done:
            x = solver.ask()
            assert x.tolist() not in told + untold
            solver.tell(x, samples.camel(x))
    assert solver.result.nfev == 60
    assert read_checkpoint(path).x.tolist()[: len(told + untold)] == told + untold


@pytest.mark.slow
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
    assert len(then) >= 8
    assert now == then
