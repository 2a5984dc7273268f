import contextlib
import io
import re

import numpy as np
import pytest
from scipy.optimize import rosen

from benchmarks.classic import peaks
from mcs_minimize import minimize_mcs

BOUNDS = [(-3, 3), (-3, 3)]
SECTIONS = {
    "header": "mcs_minimize, MCS method",
    "options": "Begin of Options",
    "statistics": "Problem Statistics",
    "log": "Splits |",
    "summary": "Value of the objective",
    "counts": "Number of sweeps",
    "timings": "Timings",
    "solution": "Primal variables",
}


def solve(fun=peaks, bounds=BOUNDS, **options):
    return minimize_mcs(fun, bounds, **{"preset": "nag", **options})


def printed(**options):
    file = io.StringIO()
    return solve(print_file=file, **options), file.getvalue()


def sections(text):
    found = sorted((text.find(mark), name) for name, mark in SECTIONS.items() if mark in text)
    return " ".join(name for _, name in found)


def log_rows(text):
    rows = re.findall(r"^ *(\d+) \| +(\S+) +(\d+) +\| *(\d+) +\|$", text, re.MULTILINE)
    return np.array(rows, dtype=float)


def never_called(x):
    pytest.fail("the objective was called")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, ""),
        ({"print_solution": True, "stats_time": True}, ""),
        ({"print_level": 5, "print_file": -1}, ""),
        ({"print_level": 1}, "header options summary counts"),
        ({"print_level": 1, "print_options": False}, "header summary counts"),
        ({"disp": True}, "header options statistics log summary counts"),
        ({"print_level": 5, "stats_time": "cpu", "print_solution": True}, " ".join(SECTIONS)),
    ],
)
def test_the_options_choose_the_sections(options, expected, capsys):
    solve(**options)
    out, err = capsys.readouterr()
    assert (sections(out), bool(out), err) == (expected, bool(expected), "")
    assert "E05KB" not in out


def test_the_header_has_rules_only_above_level_one():
    assert "---" not in printed(print_level=1)[1]
    assert printed(print_level=2)[1].startswith(" ---")


@pytest.mark.parametrize(("task", "best"), [("minimize", min), ("maximize", max)])
def test_the_log_has_a_true_line_for_each_split(task, best):
    result, text = printed(disp=True, task=task)
    splits, values, sweeps, evaluations = log_rows(text).T
    assert splits.tolist() == list(range(1, result.nsplits + 1))
    assert (sweeps[0], sweeps[-1]) == (1, result.nit)
    so_far = [best(result.history.fun[: int(count)]) for count in evaluations]
    assert values == pytest.approx(so_far, rel=5e-3)
    assert re.search(rf"objective +{re.escape(f'{result.fun:.5E}')}\n.* {result.nfev}\n", text)


@pytest.mark.parametrize("maxfev", [60, 500])
def test_the_default_log_follows_the_whole_run(maxfev):
    result, text = printed(fun=rosen, preset="auto", disp=True, maxfev=maxfev)
    splits, values, _, evaluations = log_rows(text).T
    assert np.diff([0, *evaluations, result.nfev]).max() <= 10
    assert set(splits) == set(range(1, result.nsplits + 1))
    so_far = [result.history.fun[: int(count)].min() for count in evaluations]
    assert values == pytest.approx(so_far, rel=5e-3)


@pytest.mark.parametrize("preset", ["auto", "nag"])
def test_the_print_frequency_picks_sweeps(preset):
    every = log_rows(printed(disp=True, preset=preset)[1])
    some = log_rows(printed(disp=True, preset=preset, print_frequency=3)[1])
    assert len(some) > 0
    assert np.array_equal(some, every[every[:, 2] % 3 == 0])


def test_a_huge_bound_is_shown_as_none():
    bounds = [(2, 2), (-1e20, 1e20), (0, None)]
    _, text = printed(
        fun=lambda x: x @ x, bounds=bounds, preset="auto", maxfev=9, disp=True, print_solution=True
    )
    assert re.search(r"unconstrained\) +1\n +bounded +2\n", text)
    ends = [line.split()[1::2] for line in text.splitlines()[-3:]]
    assert np.array(ends, dtype=float).tolist() == [[2, 2], [-np.inf, np.inf], [0, np.inf]]


@pytest.mark.parametrize(
    "options",
    [
        {"preset": "nag"},
        {"preset": "auto", "maxfev": 300},
        {"preset": "auto", "patience": 40, "local_method": "triple", "task": "maximize"},
        {"preset": "nag", "f_min": -6.551133332835, "f_min_rtol": 1.23456789e-7},
        {"preset": "nag", "init_list": [[-3, -1 / 3, 1, 3], [-2, 0.1, 2]], "init_index": [1, 0]},
    ],
)
def test_printing_changes_nothing_and_the_output_reads_back(options):
    silent = solve(**options)
    loud, text = printed(print_level=5, print_solution=True, stats_time="cpu", **options)
    with contextlib.redirect_stdout(io.StringIO()):
        again = minimize_mcs(peaks, BOUNDS, options=io.StringIO(text))
    for result in (loud, again):
        assert np.array_equal(result.history.x, silent.history.x)
        assert result.status is silent.status


def test_the_monitoring_file_has_its_own_level_and_always_lists_options(tmp_path, capsys):
    path = tmp_path / "log.txt"
    path.write_text("Timings of an earlier run")
    solve(print_level=1, print_options=False, monitoring_file=path)
    assert sections(capsys.readouterr().out) == "header summary counts"
    assert sections(path.read_text()) == "header options statistics log summary counts"


def test_one_file_for_both_outputs_gets_one_log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = solve(print_level=1, print_file="log.txt", monitoring_file=tmp_path / "log.txt")
    text = (tmp_path / "log.txt").read_text()
    assert (text.count("Status:"), len(log_rows(text))) == (1, result.nsplits)


def test_lines_reach_the_file_while_the_run_goes_on(tmp_path):
    path = tmp_path / "log.txt"
    seen = []

    def look(intermediate_result):
        seen.append(len(log_rows(path.read_text())) == intermediate_result.nsplits)

    with path.open("w") as file:
        solve(disp=True, print_file=file, callback=look)
        assert not file.closed
    assert seen
    assert all(seen)


def test_output_follows_standard_output_as_it_changes():
    before, after = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(before), contextlib.ExitStack() as stack:
        solve(disp=True, callback=lambda x: stack.enter_context(contextlib.redirect_stdout(after)))
    assert sections(before.getvalue()) == "header options statistics log"
    assert sections(after.getvalue()) == "summary counts"


def test_an_exception_leaves_the_log_so_far(tmp_path):
    with pytest.raises(ZeroDivisionError):
        solve(lambda x: 1 / 0, disp=True, print_file=tmp_path / "log.txt")
    assert sections((tmp_path / "log.txt").read_text()) == "header options statistics log"


def test_a_bad_destination_is_refused_before_the_first_evaluation(tmp_path):
    closed = io.StringIO()
    closed.close()
    for destination, rule in [
        (7, "is not a known unit"),
        (tmp_path / "absent" / "log.txt", "cannot be written"),
        (closed, "must be open for writing text"),
        (io.BytesIO(), "must be open for writing text"),
    ]:
        with pytest.raises(ValueError, match=f"monitoring_file .*{rule}"):
            solve(never_called, monitoring_file=destination)


def test_bad_input_overwrites_nothing(tmp_path):
    path = tmp_path / "precious.txt"
    path.write_text("kept")
    with pytest.raises(ValueError, match="splits_limit"):
        solve(never_called, monitoring_file=path, splits_limit=3)
    with pytest.raises(ValueError, match="must not be the checkpoint"):
        solve(never_called, monitoring_file=path, checkpoint=path)
    assert path.read_text() == "kept"
