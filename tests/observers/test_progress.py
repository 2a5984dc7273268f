import sys
import threading

import pytest

from mcs_minimize import minimize_mcs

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
