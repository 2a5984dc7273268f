"""The report, `active_mask`, and the order in which a result prints."""

import math
import pickle
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, OptimizeResult

from mcs_minimize import Choice, MCSSolver, least_squares_mcs, minimize_mcs, report, uncertainty
from mcs_minimize.compat import curve_fit
from tests.inference.problems import NOISE, T, bottom, misfit

STORED = sorted((Path(__file__).parents[1] / "release").glob("*/results.pickle"))


def cells(table):
    """Return the rows of the HTML table, which must be well formed."""
    root = ElementTree.fromstring(table._repr_html_().replace("<br>", "<br/>"))
    return [[cell.text or "" for cell in row] for row in root.iter("tr")]


@pytest.fixture(scope="module")
def cornered():
    bounds = [(0, 1), (-2, 3), (0.5, 4.5), (7, 7), (-1, 1), (0, 1)]
    x0, whole = [0, 3, 4, 7, 0.25, 1], [0, 0, 1, 0, 0, 1]
    return minimize_mcs(sum, bounds, x0=x0, integrality=whole, maxfev=1)


def test_the_mask_and_the_message_tell_what_lies_on_a_bound(cornered):
    assert cornered.active_mask.tolist() == [-1, 1, 1, -1, 0, 1]
    # A fixed variable and a switch can lie nowhere else.
    assert cornered.message.endswith(
        " x[0] lies on its lower bound. x[1] and x[2] lie on their upper bounds."
    )
    many = minimize_mcs(sum, [(0, 1)] * 9, x0=[0] * 9, maxfev=1)
    assert many.message.endswith("x[3], x[4] and 4 more lie on their lower bounds.")
    assert "bound" not in minimize_mcs(lambda x: math.nan, [(0, 1)], x0=[0], maxfev=1).message


def test_every_kind_of_result_has_the_mask():
    masks, solver = [], MCSSolver([(0, 1)], x0=[1])
    solver.tell(solver.ask(), 0.0)

    def watch(intermediate_result):
        masks.append(intermediate_result.active_mask.tolist())

    found = minimize_mcs(sum, [(0, 1), (0, None)], x0=[0, 0], callback=watch, maxfev=30)
    fit = least_squares_mcs(lambda x: x - 2, [(0, 1)], x0=[1], maxfev=5)
    assert masks[0][0] == found.active_mask[0] == -1
    assert fit.active_mask.tolist() == solver.result.active_mask.tolist() == [1]


def test_a_result_prints_the_answer_first_and_the_tree_last():
    fit = least_squares_mcs(lambda x: x - 2, [(0, 1)], maxfev=5)
    lines = [line.split(":")[0].strip() for line in str(fit).splitlines()]
    keys = [key for key in lines if key in fit]
    assert type(fit) is OptimizeResult
    assert keys[:2] == ["message", "success"]
    assert keys.index("x") < keys.index("cost") < keys.index("nfev") < keys.index("jac")
    assert keys[-5:] == ["boxes", "nboxes", "nsplits", "ninit_splits", "lowest_level"]


def test_the_table_flags_each_doubt_and_tells_how_the_run_ended(cornered):
    assert str(report(cornered)).splitlines()[:9] == [
        "name  value  bounds      flags",
        "x[0]      0  [0, 1]      on its lower bound",
        "x[1]      3  [-2, 3]     on its upper bound",
        "x[2]      4  [0.5, 4.5]  on its upper bound",
        "x[3]      7  [7, 7]      fixed",
        "x[4]   0.25  [-1, 1]",
        "x[5]      1  [0, 1]",
        "",
        "Value 15.25 after 1 evaluation: not a success (max evaluations).",
    ]
    words = " ".join(str(report(cornered)).split())
    assert "Raise maxfev" in words
    assert words.count("No search from elsewhere has confirmed") == 1
    assert "lies on" not in words


def test_numbers_are_rounded_to_their_errors_and_open_ends_have_none():
    residuals = misfit(lambda p: 1e9 * p[0] * np.exp(-T / p[1]), [1e-8, 1000], 0.1)
    bounds = [(0, 1), (0.1, 1e6)]
    x0 = bottom(lambda p: residuals(p * [1e-9, 1]), [10, 1000], [(0, 99), bounds[1]]) * [1e-9, 1]
    fit = least_squares_mcs(residuals, bounds, names=["size", "time"], x0=x0, maxfev=1)
    errors = uncertainty(residuals, fit, absolute_sigma=True)
    table = report(fit, errors)
    assert cells(table) == [
        ["name", "value", "std", "95% interval", "bounds", "flags"],
        ["size", "9.993e-09", "3.7e-11", "[9.931e-09, 1.0065e-08]", "[0, 1]", ""],
        ["time", "834", "", "> 270", "[0.1, 1e+06]", "not determined above"],
    ]
    frame = table.to_frame()
    assert frame.index.tolist() == ["size", "time"]
    assert_array_equal(
        frame[["value", "std", "low"]].T, [fit.x, errors.std, errors.intervals[:, 0]]
    )
    assert_allclose(frame.loc["time", ["high", "upper_bound"]].astype(float), [np.nan, 1e6])
    assert frame["flags"].tolist() == ["", "not determined above"]


@pytest.mark.parametrize("budget", [{}, {"maxfev": 12}], ids=["searched", "SciPy's fit alone"])
def test_the_result_of_curve_fit_gives_a_report_by_name(budget):
    def line(t, slope, offset):
        return slope * t + offset

    y = line(T, 2, -0.2) + 0.1 * NOISE
    popt, _, info, *_ = curve_fit(line, T, y, [2, 1e-3], bounds=(0, 10), full_output=True, **budget)
    result = info["result"]
    assert result.message.endswith(" offset lies on its lower bound.")
    assert "x[1]" not in result.message
    assert "rival minim" not in str(report(result))
    frame = report(result, uncertainty(lambda p: y - line(T, *p), result)).to_frame()
    assert frame["value"].to_dict() == {"slope": popt[0], "offset": popt[1]}
    assert frame["flags"].tolist() == [
        "both ends set by the range of offset",
        "on its lower bound; not determined below",
    ]


def test_a_narrow_range_far_from_zero_keeps_its_digits():
    found = minimize_mcs(sum, [(1.7e9, 1.7e9 + 10)], x0=[1.7e9 + 2.5], maxfev=1)
    assert cells(report(found))[1] == ["x[0]", "1700000002.5", "[1700000000, 1700000010]"]


def test_names_and_choices_stay_text():
    names = ["<script>alert(1)</script>", "$a_1$ & {0}", "two\nlines\x1b[31m"]
    found = minimize_mcs(sum, [(0, 2), (0, 2), Choice(["<b>rbf"])], names=names, maxfev=1)
    table = report(found)
    assert [row[0] for row in cells(table)[1:]] == [*names[:2], r"two\nlines\x1b[31m"]
    assert cells(table)[3][1:3] == ["<b>rbf", "one of 1"]
    assert "\x1b" not in str(table)
    assert table.to_frame().loc[names[2], "value"] == "<b>rbf"


@pytest.mark.parametrize(
    ("other", "gap", "words", "is_flagged"),
    [
        ([1, 2, 7], 0.01, "worse by 0.01 at x[2]=7", True),
        ([1, 2, 7], 9.0, "the next minimum is worse by 9.", False),
        ([2, 1, 3], 0.0, "with like terms exchanged", False),
    ],
)
def test_other_minima_are_told_apart(other, gap, words, is_flagged):
    fit = least_squares_mcs(lambda x: np.ones(20), [(0, 9)] * 3, x0=[1, 2, 3], maxfev=1)
    fit.update(xl=np.array([fit.x, other]), funl=fit.cost + np.array([0, gap]))
    assert words in str(report(fit))
    assert report(fit).to_frame()["flags"].tolist() == ["", "", "differs in a rival" * is_flagged]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fun", "settings", "words"),
    [
        (lambda x: math.nan, {}, "no finite value"),
        (lambda x: -math.inf, {}, "unbounded"),
        (sum, {"constraints": LinearConstraint([1, 1], lb=9)}, "infeasible"),
        (sum, {"constraints": LinearConstraint([1, 1], lb=9, keep_feasible=True)}, "infeasible"),
    ],
)
def test_a_failed_run_says_so(fun, settings, words):
    found = minimize_mcs(fun, [(0, 1), (None, 2)], maxfev=20, **settings)
    assert f"not a success ({words})" in str(report(found))


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.parent.name)
def test_results_of_earlier_releases_are_reported(path):
    for result in pickle.loads(path.read_bytes()).values():
        table = report(result)
        if not result.get("params") or list(result.params.values()) == result.x.tolist():
            assert_array_equal(table.to_frame()["value"], result.x)  # x has a choice's index
        assert len(cells(table)) == 1 + len(result.x)
        assert f"after {result.nfev:,} evaluation" in str(table)


def test_bad_input_is_refused(cornered, monkeypatch):
    def nll(x):
        return x[0] ** 2

    errors = uncertainty(nll, minimize_mcs(nll, [(-9, 9)], x0=[0], maxfev=1))
    with pytest.raises(TypeError, match="must come from minimize_mcs"):
        report(cornered.x)
    with pytest.raises(TypeError, match="must come from uncertainty"):
        report(cornered, errors.std)
    with pytest.raises(ValueError, match="another result"):
        report(cornered, errors)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        report(cornered).to_frame()
