"""Programs written for a release keep working, and what they stored still opens."""

import io
import json
import os
import pickle
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from mcs_minimize import IgnoredKeywordWarning, Status, minimize_mcs, read_checkpoint
from mcs_minimize.options.table import TABLE
from mcs_minimize.plot import plot_convergence, plot_minima, plot_search
from tests.release import samples

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
RELEASE = "dbc2dd9"
STORED = HERE / RELEASE


def read(name):
    return json.loads((STORED / name).read_text())


@pytest.mark.parametrize("name", read("surface.json"))
def test_a_public_name_takes_what_it_took(name):
    old, new = read("surface.json")[name], samples.surface()[name]
    if isinstance(old, dict):
        assert old.items() <= new.items()
        return
    positional = [parameter for parameter in old if parameter[1] == "POSITIONAL_OR_KEYWORD"]
    assert new[: len(positional)] == positional
    assert [parameter for parameter in old if parameter not in new] == []
    added = [parameter for parameter in new if parameter not in old]
    assert [name for name, _, default in added if "_empty" in default] == []


def test_every_option_keeps_both_its_names():
    assert {name: TABLE[name].title for name in read("options.json")} == read("options.json")


@pytest.mark.parametrize("name", read("results.json"))
def test_a_pickled_result_opens_whole_and_plots(name):
    result = pickle.loads((STORED / "results.pickle").read_bytes())[name]
    assert samples.as_lists(result) == read("results.json")[name]
    assert isinstance(result.status, Status)
    assert samples.as_lists(pickle.loads(pickle.dumps(result))) == samples.as_lists(result)
    assert plot_search(result, ax=Figure().add_subplot()).lines
    assert plot_convergence(result, ax=Figure().add_subplot()).lines
    assert plot_minima(result, ax=Figure().add_subplot()).lines


def test_a_pickle_opens_in_a_program_that_has_imported_nothing():
    source = "import pickle, sys; print(len(pickle.load(sys.stdin.buffer)['plain'].history))"
    pickled = (STORED / "results.pickle").read_bytes()
    assert int(subprocess.check_output([sys.executable, "-c", source], input=pickled)) == 150


def test_other_pickled_objects_open():
    stored, warning = pickle.loads((STORED / "others.pickle").read_bytes())
    fresh = read_checkpoint(STORED / "constrained.mcs")
    for field in ("x", "fun", "called", "constraints", "bounds", "task", "seed"):
        np.testing.assert_equal(getattr(stored, field), getattr(fresh, field))
    assert isinstance(warning, IgnoredKeywordWarning)


def test_a_checkpoint_with_constraints_resumes(tmp_path):
    path = shutil.copy(STORED / "constrained.mcs", tmp_path)
    stored, calls = read_checkpoint(path), []
    assert stored.called.sum() == 80 < len(stored.x)

    def counted(x):
        calls.append(x.tolist())
        return samples.camel(x)

    result = minimize_mcs(
        counted, samples.BOUNDS, constraints=samples.constraints(), maxfev=100, checkpoint=path
    )
    assert len(calls) == 20
    assert not [x for x in calls if x in stored.x.tolist()]
    assert result.fun <= read("results.json")["constrained"]["fun"] + 1e-7
    np.testing.assert_equal(read_checkpoint(path).x[: len(stored.x)], stored.x)


def test_the_published_method_makes_the_runs_of_the_release(tmp_path):
    # Both run here and now, since the last digits of a run depend on the machine.
    try:
        command = ["git", "archive", "--format=zip", RELEASE, "mcs_minimize"]
        package = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("needs the history of the repository")
    zipfile.ZipFile(io.BytesIO(package)).extractall(tmp_path)
    then, now = (
        subprocess.check_output(
            [sys.executable, HERE / "histories.py", "nag"],
            env=os.environ | {"PYTHONPATH": str(folder)},
            text=True,
        ).splitlines()
        for folder in (tmp_path, ROOT)
    )
    assert len(then) > 30
    assert now == then
