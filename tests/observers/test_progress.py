import math
import os
import subprocess
import sys
import threading

import pytest
import tqdm.auto

from mcs_minimize import Status, minimize_mcs

BOUNDS = [(-1, 2), (-1, 2)]


def last_line(capsys):
    out, err = capsys.readouterr()
    assert out == ""
    assert err.endswith("\n")
    return err.rstrip().split("\r")[-1]


def test_the_bar_ends_on_the_count_and_the_best_value(capsys):
    result = minimize_mcs(lambda x: 7 - x @ x, BOUNDS, task="maximize", maxfev=12, progress=True)
    line = last_line(capsys)
    assert "12/12" in line
    assert f"best={result.fun:.8g}" in line


def test_without_a_budget_the_bar_promises_no_end(capsys):
    result = minimize_mcs(lambda x: x @ x, BOUNDS, progress=True)
    line = last_line(capsys)
    assert f"{result.nfev} evaluations" in line
    assert "%" not in line


@pytest.mark.slow
def test_a_bar_that_the_environment_has_disabled_lets_a_run_resume(tmp_path):
    source = """if True:
        from mcs_minimize import minimize_mcs
        for maxfev in (5, 9):
            minimize_mcs(sum, [(0, 1)], maxfev=maxfev, progress=True, checkpoint="run.mcs")
    """
    settings = {"cwd": tmp_path, "env": os.environ | {"TQDM_DISABLE": "1"}, "capture_output": True}
    assert subprocess.run([sys.executable, "-c", source], check=False, **settings).stderr == b""


def test_an_exception_closes_the_bar_and_leaves_no_thread(capsys):
    threads = set(threading.enumerate())
    with pytest.raises(ZeroDivisionError):
        minimize_mcs(lambda x: 1 / 0, BOUNDS, progress=True)
    assert "best" not in last_line(capsys)
    assert set(threading.enumerate()) <= threads


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    with pytest.raises(ImportError, match=r'pip install "mcs-minimize\[progress\]"'):
        minimize_mcs(pytest.fail, BOUNDS, progress=True)


def test_the_bar_does_not_change_a_run_that_meets_minus_infinity():
    def pit(x):
        return -math.inf if x[0] < 0 else x @ x

    for preset in ("auto", "nag"):
        plain, shown = (minimize_mcs(pit, BOUNDS, preset=preset, progress=on) for on in (0, 1))
        assert (shown.nfev, shown.status) == (plain.nfev, Status.UNBOUNDED)


@pytest.fixture
def bars(monkeypatch):
    made = []

    class Recording(tqdm.auto.tqdm):
        def __init__(self, **settings):
            super().__init__(**settings)
            self.counted = 0
            made.append(self)

        def update(self, n):
            self.counted += n
            super().update(n)

    monkeypatch.setattr(tqdm.auto, "tqdm", Recording)
    return made


def test_the_rate_after_a_resume_counts_only_new_evaluations(bars, tmp_path, capsys):
    minimize_mcs(lambda x: x @ x, BOUNDS, maxfev=40, checkpoint=tmp_path / "run.mcs")
    minimize_mcs(lambda x: x @ x, BOUNDS, maxfev=45, checkpoint=tmp_path / "run.mcs", progress=True)
    assert (bars[0].initial, bars[0].counted) == (40, 5)
    assert "45/45" in last_line(capsys)


def test_the_bar_is_full_after_an_early_success_and_not_after_an_error(bars):
    # A notebook colours a bar red exactly when it is closed short of its total.
    result = minimize_mcs(lambda x: x @ x, BOUNDS, f_min=0, maxfev=999, progress=True)
    with pytest.raises(ZeroDivisionError):
        minimize_mcs(lambda x: 1 / 0, BOUNDS, maxfev=999, progress=True)
    assert [(bar.n, bar.total) for bar in bars] == [(result.nfev, result.nfev), (0, 999)]
