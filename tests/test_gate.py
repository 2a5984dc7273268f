"""The gate: our scores on a sample of every kind of run, against their stored baseline."""

import math

import numpy as np
import pytest

from benchmarks import quick
from benchmarks.quick import CHECKS, Baseline, complaints, read_baselines
from benchmarks.runner import run_case
from benchmarks.store import Store


def judged(name, store, **changes):
    experiment, cases = CHECKS[name].varied(**changes)
    return complaints(name, [run_case(experiment, case) for case in cases], read_baselines(store))


@pytest.mark.slow
@pytest.mark.parametrize("name", CHECKS)
def test_we_have_not_fallen_behind_the_baseline(name):
    assert not judged(name, Store()), "If that is intended, run `python -m benchmarks baseline`."


@pytest.mark.slow
def test_the_gate_fails_a_weaker_search():
    assert judged("classic", Store(), options={"local_search": False})


def test_no_slack_lets_a_cost_grow_by_half():
    for baseline in read_baselines(Store()).values():
        assert baseline.slack < (math.log(1.5) if baseline.measure in quick.LOGARITHMS else 0.25)


@pytest.mark.parametrize(
    ("factors", "fails"),
    [([1.15] * 20, True), ([1.05] * 20, False), ([0.5] * 20, False), ([99] + [1] * 19, False)],
    ids=["a loss", "scatter", "a gain", "one mishap"],
)
def test_only_a_loss_beyond_the_scatter_fails(factors, fails):
    baseline = Baseline("shifted", "cost", scatter=0.02, repeats=4, means=[0.0] * 20)
    assert (baseline.loss(np.log(factors)) > baseline.slack) == fails


# Python 3.12 warns of a fork in a process with threads, as pytest-xdist's are.
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
def test_a_single_repeat_refreshes_the_means_and_keeps_the_scatter(tmp_path):
    store = Store(tmp_path)
    with pytest.raises(SystemExit, match="no stored scatter"):
        quick.refresh_baseline(store, ["classic"], 1, 1)
    store.write_rows("baseline", [Baseline("classic", "cost", 0.01, 4, [0.0] * 9)._asdict()])
    assert judged("classic", store)
    quick.refresh_baseline(store, ["classic"], 1, 1)
    assert not judged("classic", store)
    assert read_baselines(store)["classic", "cost"].scatter == 0.01
