"""Checkpoints and warm starts of variables that have names."""

import io
import shutil
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from mcs_minimize import Choice, MCSSolver, least_squares_mcs, minimize_mcs, read_checkpoint
from mcs_minimize.compat import curve_fit

SAMPLE = Path(__file__).with_name("named_sample.mcs")
PRICES = {"rbf": 0.5, "poly": 0.0, None: 1.0}
BOUNDS = {"rate": (0, 1), "kernel": Choice(["rbf", "poly", None]), "size": Choice([8, 16, 32])}
ROWS = [
    {"size": 16, "kernel": "poly", "rate": 0.3, "fun": -1.0, "note": "Monday"},
    {"size": 8, "kernel": None, "rate": 0.5, "fun": 2.0, "note": ""},
    {"size": 32, "kernel": "rbf", "rate": 1, "fun": None, "note": "crashed"},
]


def loss(p):
    return (p["rate"] - 0.3) ** 2 + PRICES.get(p["kernel"], 2) + abs(p["size"] - 16)


def never(_):
    pytest.fail("an evaluation was spent")


def given(result):
    """Return the evaluations of the warm start, by name."""
    earlier = result.history.earlier
    points = map(earlier.statement.variables.params, earlier.x)
    return list(zip(points, earlier.fun, strict=True))


def test_a_run_resumes_with_values_that_cannot_be_pickled(tmp_path):
    calls, path = [], tmp_path / "run.mcs"

    def run(maxfev, **keywords):
        # These are new objects each time, as they are in a new process.
        bounds = BOUNDS | {"tool": Choice([threading.Lock(), lambda: 0, {"b", "a"}])}
        return minimize_mcs(lambda p: calls.append(p) or loss(p), bounds, maxfev=maxfev, **keywords)

    run(15, checkpoint=path)
    resumed = run(30, checkpoint=path)
    assert len(calls) == 30
    assert_array_equal(resumed.history.x, run(30).history.x)
    assert read_checkpoint(path).choices[3][::2] == ("<unlocked _thread.lock object>", "{'a', 'b'}")


def test_the_sample_with_names_opens(tmp_path):
    stored = read_checkpoint(SAMPLE)
    assert stored.names == ("rate", "kernel", "size")
    assert stored.choices == (None, ("'rbf'", "'poly'", "None"), ("8", "16", "32"))
    result = minimize_mcs(never, BOUNDS, maxfev=2, checkpoint=shutil.copy(SAMPLE, tmp_path))
    assert (result.params, result.fun) == ({"rate": 0.3, "kernel": "poly", "size": 16}, -1)


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        (dict(zip(["step", "kernel", "size"], BOUNDS.values(), strict=True)), "'rate', not 'step'"),
        (dict(reversed(BOUNDS.items())), "named 'rate', not 'size'"),
        (BOUNDS | {"kernel": Choice(["poly", "rbf", None])}, r"kernel is Choice\(\['rbf', 'poly'"),
        (BOUNDS | {"size": Choice([8, 16, 64])}, r"not Choice\(\[8, 16, 64\]\)"),
        (BOUNDS | {"size": (0, 2)}, "not a range"),
        (BOUNDS | {"rate": (0, 2)}, "its bounds on rate are"),
        (list(BOUNDS.values()), "these have none"),
    ],
)
def test_a_checkpoint_of_other_names_or_choices_is_refused(tmp_path, bounds, message):
    path = Path(shutil.copy(SAMPLE, tmp_path))
    with pytest.raises(ValueError, match=f"belongs to another problem: .*{message}"):
        minimize_mcs(never, bounds, checkpoint=path)
    assert path.read_bytes() == SAMPLE.read_bytes()


class Tool:
    def __init__(self, size):
        self.size = size


@pytest.mark.parametrize(
    "make",
    [
        lambda: [lambda v: v + 1, lambda v: v - 1],
        lambda: list(map(lambda size: lambda: size, (1, 2))),
        lambda: [Tool(1), Tool(2)],
    ],
)
def test_values_that_print_alike_are_told_apart(tmp_path, make):
    path = tmp_path / "run.mcs"
    minimize_mcs(lambda p: 1.0, {"tool": Choice(make())}, checkpoint=path)
    assert minimize_mcs(never, {"tool": Choice(make())}, checkpoint=path).nfev == 2
    with pytest.raises(ValueError, match="its tool is Choice"):
        minimize_mcs(never, {"tool": Choice(make()[::-1])}, checkpoint=path)


def test_a_run_that_began_without_names_may_be_given_some(tmp_path):
    call = {"maxfev": 3, "checkpoint": tmp_path / "run.mcs"}
    first = minimize_mcs(sum, [(0, 1)], **call)
    assert minimize_mcs(never, {"a": (0, 1)}, **call).params == {"a": first.x[0]}
    with pytest.raises(ValueError, match="its a is a range, not Choice"):
        minimize_mcs(never, {"a": Choice(["u", "v"])}, **call)


@pytest.mark.parametrize("from_the_file", [False, True])
@pytest.mark.parametrize("solve", [minimize_mcs, least_squares_mcs])
def test_an_earlier_run_is_matched_by_name_and_by_value(tmp_path, solve, from_the_file):
    path, calls = tmp_path / "run.mcs", []
    first = solve(lambda p: calls.append(p) or loss(p), BOUNDS, maxfev=25, checkpoint=path)
    before, source = first.history.x.copy(), path if from_the_file else first
    bounds = {"size": Choice([4, 8, 16]), "kernel": Choice([None, "new", "poly"]), "rate": (0, 1)}
    pairs = zip(calls, first.history.fun, strict=True)
    kept = [(p, value) for p, value in pairs if p["size"] < 32 and p["kernel"] != "rbf"]
    assert 0 < len(kept) < len(calls)
    assert given(solve(loss, bounds, warm_start=source, maxfev=1)) == kept
    assert_array_equal(first.history.x, before)

    with pytest.raises(ValueError, match="warm_start has the unknown name 'kernel'"):
        solve(never, {"rate": (0, 1), "size": bounds["size"], "k": (0, 2)}, warm_start=source)
    with pytest.raises(ValueError, match="'size' as a Choice, unlike bounds"):
        solve(never, bounds | {"size": (0, 32)}, warm_start=source)


@pytest.mark.parametrize(
    "table",
    [
        ROWS,
        pd.DataFrame(ROWS),
        pd.DataFrame(ROWS).convert_dtypes(),
        pd.read_csv(io.StringIO(pd.DataFrame(ROWS).to_csv())),
        (pd.DataFrame(ROWS).rename(columns={"fun": "loss"}), "loss"),
        (pd.DataFrame(ROWS).drop(columns="fun"), pd.DataFrame(ROWS)["fun"]),
        (ROWS, [-1, 2, np.nan]),
    ],
)
def test_a_table_is_matched_by_name(table):
    result = MCSSolver(BOUNDS, warm_start=table).result
    assert [p for p, _ in given(result)] == [{name: row[name] for name in BOUNDS} for row in ROWS]
    assert_array_equal(result.history.earlier.fun, [-1, 2, np.nan])
    assert (result.params, result.nfev) == ({"rate": 0.3, "kernel": "poly", "size": 16}, 0)


def test_the_result_of_curve_fit_is_matched_by_the_names_of_its_model():
    t = np.linspace(0, 1, 9)
    info = curve_fit(lambda t, a, b: a * t + b, t, 2 * t + 1, bounds=(0, 5), full_output=True)[2]
    bounds, call = {"b": (0, 5), "a": (0, 5)}, {"warm_start": info["result"], "maxfev": 1}
    fit = least_squares_mcs(lambda p: (p["a"] - 2) * t + p["b"] - 1, bounds, **call)
    assert fit.params == pytest.approx({"b": 1, "a": 2})


def test_two_rows_are_no_pair_and_no_rows_are_no_error():
    assert len(given(MCSSolver(BOUNDS, warm_start=ROWS[:2]).result)) == 2
    for empty in ([], ([], []), pd.DataFrame(ROWS)[:0]):
        assert MCSSolver(BOUNDS, warm_start=empty).result.history.earlier is None


@pytest.mark.parametrize(
    ("column", "cells"), [("cost", [12.5, 50]), ("residuals", [[3, 4], [6, 8]])]
)
def test_the_table_of_a_fit_holds_costs_or_residuals(column, cells):
    table = pd.DataFrame({column: [*cells, None], "b": [0.1, 0.2, 0.3], "a": 1})
    call = {"names": ["a", "b"], "warm_start": table, "maxfev": 1}
    earlier = least_squares_mcs(lambda x: x + 9, [(0, 1)] * 2, **call).history.earlier
    assert earlier.x.tolist() == [[1, 0.1], [1, 0.2], [1, 0.3]]
    assert_array_equal(earlier.fun, [12.5, 50, np.nan])


def test_rows_that_are_dropped_are_counted_in_one_warning():
    more = [ROWS[0] | {"kernel": "linear"}, ROWS[0] | {"rate": 3}, ROWS[1] | {"fun": 7}]
    table = pd.DataFrame(ROWS + more, index=list("abcdef"))
    with pytest.warns(UserWarning, match="dropped") as caught:
        result = minimize_mcs(loss, BOUNDS, warm_start=table, maxfev=1)
    (warning,) = caught
    assert str(warning.message) == (
        "3 of the 6 rows of warm_start are dropped: 1 whose value its Choice lacks, such as row "
        "'d' with kernel = 'linear'; 1 that the bounds do not allow, such as row 'e' with rate = "
        "3.0; 1 whose point comes again in a later row, such as row 'b'"
    )
    assert warning.filename == __file__
    assert_array_equal(result.history.earlier.fun, [-1, 7, np.nan])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ([ROWS[0], {"size": 8, "kernel": None, "rat": 0}], r"row 1 .* 'rate' \(it has 'rat'\)"),
        ([ROWS[0], ROWS[1] | {"rate": "fast"}], "row 1 of warm_start has rate = 'fast'"),
        ([ROWS[0], ROWS[1] | {"fun": "n/a"}], "row 1 of warm_start has the value 'n/a'"),
        ([ROWS[0], {name: ROWS[1][name] for name in BOUNDS}], "row 1 of warm_start lacks 'fun'"),
        (pd.DataFrame([ROWS[0] | {"rate": np.nan}], index=[17]), "row 17 .* rate = nan"),
        (pd.DataFrame(ROWS).drop(columns="fun"), r"say which of \['note'\] holds the values"),
        (pd.DataFrame(ROWS).rename(columns={"note": "rate"}), "several columns named 'rate'"),
        ((ROWS, [1, 2]), r"3 row\(s\) and the values \[1, 2\]"),
    ],
)
def test_a_bad_row_is_named(table, message):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize_mcs(never, BOUNDS, warm_start=table)


def test_without_names_a_frame_is_read_by_position_as_ever():
    frame = pd.DataFrame({"b": [0.1], "a": [0.2]})
    assert MCSSolver([(0, 1)] * 2, warm_start=(frame, [1])).result.x.tolist() == [0.1, 0.2]
    with pytest.raises(TypeError, match="the variables have no names"):
        minimize_mcs(never, [(0, 1)] * 2, warm_start=frame)
