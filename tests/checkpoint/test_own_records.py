"""A warm start is matched by what it means, and a table is read as people save it."""

import csv
import io
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import NonlinearConstraint

from mcs_minimize import Choice, MCSSolver, least_squares_mcs, minimize_mcs

BOUNDS = {"rate": (0, 1), "steel": Choice(["304", "316L", "mild steel"]), "size": Choice([2, 4.5])}
CLEAN = "rate,steel,size,loss\n0.5,304,2,3\n0.25,316L,4.5,-1\n0.75,mild steel,2,\n"
POINTS, VALUES = [[0.5, 0, 0], [0.25, 1, 1], [0.75, 2, 0]], [3, -1, np.nan]
READERS = {
    "pandas": lambda text: pd.read_csv(io.StringIO(text), skip_blank_lines=False),
    "pandas, as text": lambda text: pd.read_csv(io.StringIO(text), dtype=str),
    "pandas, nullable": lambda text: pd.read_csv(io.StringIO(text)).convert_dtypes(),
    "csv": lambda text: csv.DictReader(io.StringIO(text)),
}
each_reader = pytest.mark.parametrize("read", READERS.values(), ids=READERS)


def never(_):
    pytest.fail("an evaluation was spent")


def taken(warm_start, bounds=BOUNDS, **keywords):
    earlier = MCSSolver(bounds, warm_start=warm_start, **keywords).result.history.earlier
    return earlier.x.tolist(), earlier.fun.tolist()


@each_reader
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        ("\n0.25", "\n,,,\n\n , , , \n0.25"),
        ("rate,steel,size,loss", "\ufeffRATE, Steel ,size\xa0,Loss"),
        (",", ", "),
        ("316L", "316l"),
        ("mild steel", " Mild  Steel"),
        ("0.5,304,2,3", "5E-1,304.0,2.00,+3"),
        (",-1", ",\N{MINUS SIGN}1"),
        ("steel,2,\n", "steel,2,\n0.25,316L,4.5,\n"),  # a repeat that failed erases nothing
    ],
)
def test_a_table_as_people_save_it_is_read_as_the_clean_one(read, old, new):
    np.testing.assert_equal(taken((read(CLEAN.replace(old, new)), "loss")), (POINTS, VALUES))


def test_a_choice_of_digits_that_pandas_reads_as_numbers_is_known_again():
    table = READERS["pandas"]("grade,fun\n007,1\n,\n304,2\n")
    assert taken(table, {"grade": Choice(["304", "007"])}) == ([[1], [0]], [1, 2])


@each_reader
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",-1", ",failed", "row 1 of warm_start has the value 'failed'"),
        ("0.75", "fast", "row 2 of warm_start has rate = 'fast'"),
        ("0.25", "", "row 1 of warm_start has rate = nan"),
        (",", ";", "lacks the variable 'rate'; it has .*'rate;steel;size;loss'"),
        ("loss", "error", "lacks 'loss', the column of the values; it has .*'error'"),
        ("rate,steel,size,loss", "Rate,steel,size,RATE", "both 'Rate' and 'RATE' for 'rate'"),
    ],
)
def test_an_error_names_the_row_and_the_cell(read, old, new, message):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize_mcs(never, BOUNDS, warm_start=(read(CLEAN.replace(old, new)), "loss"))


def test_a_reader_that_was_read_already_is_not_taken_in_silence():
    list(reader := READERS["csv"](CLEAN))
    with pytest.warns(UserWarning, match="no rows"):
        MCSSolver(BOUNDS, warm_start=(reader, "loss"))


def test_a_decimal_comma_does_not_shift_the_cells():
    with pytest.raises(ValueError, match=r"row 0 .* more cells than the header"):
        taken(READERS["csv"]("rate,fun\n0,5,3\n"), {"rate": (0, 1)})


@pytest.mark.parametrize(("values", "cell"), [(["mW", "MW"], "mw"), (["1.1", "1.10"], 1.1)])
def test_a_cell_that_fits_two_values_is_refused(values, cell):
    bounds = {"a": Choice(values)}
    with pytest.raises(ValueError, match=r"row 0 .* may be any of"):
        taken([{"a": cell, "fun": 1}], bounds)
    assert taken([{"a": f" {values[1]}", "fun": 1}], bounds) == ([[1]], [1])


def test_names_that_differ_only_in_case_stay_apart():
    bounds = {"t": (0, 9), "T": (0, 9)}
    assert taken([{" T": 1, " t": 2, "fun": 0}], bounds) == ([[2, 1]], [0])
    with pytest.raises(ValueError, match="lacks the variable 'T'"):
        taken([{"t": 2, "fun": 0}], bounds)


LOG = pd.DataFrame({"rate": [0.9, 0.1, 0.5], "loss": [9.0, 1.0, 5.0]})


@pytest.mark.parametrize("bounds", [{"rate": (0, 1)}, [(0, 1)]], ids=["names", "no names"])
@pytest.mark.parametrize("rows", [[1, 2, 0], [2, 0]], ids=["sorted", "filtered"])
def test_values_are_paired_with_rows_by_the_index(bounds, rows):
    expected = LOG.loc[rows, ["rate"]].to_numpy().tolist(), LOG.loc[rows, "loss"].tolist()
    assert taken((LOG.loc[rows, ["rate"]], LOG["loss"]), bounds) == expected
    assert taken((LOG.loc[rows, "rate"], LOG[["loss"]]), bounds) == expected
    solver = MCSSolver(bounds)
    solver.tell(LOG.loc[rows, ["rate"]], LOG["loss"])
    assert (solver.result.history.x.tolist(), solver.result.history.fun.tolist()) == expected


@pytest.mark.parametrize(
    ("index", "cause"), [(list("abc"), "lack the label 1"), ([0, 1, 2, 2], "comes twice")]
)
def test_values_with_another_index_are_refused(index, cause):
    warm_start = LOG.sort_values("rate"), pd.Series(1.0, index)
    with pytest.raises(ValueError, match=f"another index.*{cause}"):
        minimize_mcs(never, {"rate": (0, 1)}, warm_start=warm_start)


def test_rows_that_were_only_numbered_anew_keep_their_order_with_a_warning():
    with pytest.warns(UserWarning, match="another index"):
        pairs = taken((LOG.loc[[0, 2]], pd.Series([9.0, 5.0])), {"rate": (0, 1)})
    assert pairs == ([[0.9], [0.5]], [9, 5])


def test_single_rows_of_a_frame_are_matched_by_name():
    row, bounds = pd.Series({"b": 0.2, "a": 0.1}), {"a": (0, 1), "b": (0, 1)}
    for warm_start in (row, 7), (dict(row), 7), ([row], [7]):
        assert taken(warm_start, bounds) == ([[0.1, 0.2]], [7])


def test_an_empty_row_and_a_failed_repeat_change_nothing_in_arrays_either():
    points, values = [[0.5], [np.nan], [0.5]], [2, np.nan, np.nan]
    assert taken((points, values), [(0, 1)]) == ([[0.5]], [2])
    assert taken((pd.DataFrame(points), values), [(0, 1)]) == ([[0.5]], [2])


def test_tell_reads_a_table_in_the_same_way():
    solver = MCSSolver(BOUNDS)
    solver.tell(READERS["csv"]("Rate, steel,size\n0.25, 316l,4.50\n"), [1])
    assert solver.result.params == {"rate": 0.25, "steel": "316L", "size": 4.5}


@pytest.fixture(params=["result", "file"])
def earlier(request, tmp_path):
    """Return a function that makes a run, and gives its result or its checkpoint."""

    def run(fun, bounds, **keywords):
        result = minimize_mcs(fun, bounds, checkpoint=tmp_path / "run.mcs", **keywords)
        return result if request.param == "result" else tmp_path / "run.mcs"

    return run


SIZES = [1, 2, 4, 8]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ([(1, 8)], [Choice(SIZES)]),
        ([(0, 3)], {"k": Choice(SIZES)}),
        ([Choice(SIZES)], [(1, 8)]),
        ({"k": Choice(SIZES)}, [(0, 8)]),
        ([(1, 3)], [Choice(list("abc"))]),
    ],
)
def test_an_integer_is_not_taken_for_the_index_of_a_choice(earlier, old, new):
    source = earlier(lambda _: 1.0, old, integrality=True)
    with pytest.raises(ValueError, match="Choice, unlike bounds"):
        minimize_mcs(never, new, integrality=True, warm_start=source)


def test_unless_it_can_only_have_been_one(earlier):
    source = earlier(lambda x: abs(x[0] - 1), [(0, 2)], integrality=True)
    assert minimize_mcs(never, {"k": Choice(list("abc"))}, warm_start=source).params == {"k": "b"}


def test_an_array_with_the_values_of_a_choice_is_refused():
    with pytest.raises(ValueError, match="must hold the index of a choice"):
        minimize_mcs(never, {"k": Choice(SIZES)}, warm_start=([[2], [8]], [0, 1]))


@pytest.mark.parametrize(
    ("old", "new", "unseen"),
    [
        (np.array([2, 4, 8]), np.array([2, 3.5, 4, 8]), [3.5]),
        ([0.1 + 0.2, 1.0], [0.3, 1, 2], [2]),
        ([(1, 2), (3, 4)], [(3.0, 4.0), (1.0, 2.0)], []),
        (["2", "4"], [2, 4], [2, 4]),
    ],
)
def test_a_number_of_a_choice_is_known_again_in_another_type(earlier, old, new, unseen):
    source, calls = earlier(lambda p: 1.0, {"k": Choice(old)}), []
    minimize_mcs(lambda p: calls.append(p["k"]) or 1.0, {"k": Choice(new)}, warm_start=source)
    assert sorted(calls) == unseen


def test_the_message_counts_the_points_that_were_passed_over(earlier):
    source = earlier(lambda p: 1.0, {"k": Choice(SIZES)})
    result = minimize_mcs(never, {"k": Choice([2, 4])}, warm_start=source)
    assert "2 point(s) of warm_start were passed over" in result.message


def with_stress(x):
    return -x.sum(), x[0]


STRESS = NonlinearConstraint(None, -np.inf, 0.3)
SWAY = NonlinearConstraint(lambda x: x[1], -np.inf, 0.8)
STRICTER = NonlinearConstraint(lambda x: 2 * x[1], -np.inf, 0.8)
SQUARE = [(0, 1)] * 2


def assert_in_their_columns(result, constraints):
    points, stored = result.history.earlier.x, result.history.earlier.constraints
    for constraint, values in zip(constraints, stored, strict=True):
        assert_array_equal(values.ravel(), (constraint.fun or (lambda x: x[0]))(points.T))
    assert result.x[0] <= 0.3 + 1e-8


@pytest.mark.parametrize(
    "constraints", [[SWAY, STRESS], [STRICTER, STRESS], [STRESS], [SWAY, STRICTER, STRESS]]
)
def test_constraints_are_matched_in_any_order(earlier, constraints):
    source = earlier(with_stress, SQUARE, constraints=[STRESS, SWAY], maxfev=40)
    result = minimize_mcs(with_stress, SQUARE, constraints=constraints, warm_start=source, maxfev=1)
    assert_in_their_columns(result, constraints)


def test_so_are_those_of_a_release_that_did_not_store_their_kinds():
    old = minimize_mcs(with_stress, SQUARE, constraints=[STRESS, SWAY], maxfev=40)
    old.history = replace(old.history, statement=replace(old.history.statement, constraints=()))
    result = minimize_mcs(with_stress, SQUARE, constraints=[SWAY, STRESS], warm_start=old, maxfev=1)
    assert_in_their_columns(result, [SWAY, STRESS])
    with pytest.raises(ValueError, match=r"constraints\[1\] has fun=None, and it is not clear"):
        minimize_mcs(never, SQUARE, constraints=[STRICTER, STRESS], warm_start=old)


def test_functions_that_agree_at_the_last_point_are_still_told_apart():
    def run(axes, **keywords):
        rules = [NonlinearConstraint(lambda x, i=i: x[i], 0, [0.3, 0.8][i]) for i in axes]
        return minimize_mcs(lambda x: 0.0, SQUARE, constraints=rules, maxfev=1, **keywords)

    old = run([0, 1], warm_start=([[0.7, 0.2]], [-1]), x0=[0.1, 0.1])
    assert run([1, 0], warm_start=old).fun == 0


def test_limits_that_have_changed_places_are_remarked_on(earlier):
    def both(x):
        return -x.sum(), x[0], x[1]

    rules = [STRESS, NonlinearConstraint(None, -np.inf, 0.8)]
    source = earlier(both, SQUARE, constraints=rules, maxfev=5)
    with pytest.warns(UserWarning, match="limits of warm_start in another order"):
        minimize_mcs(both, SQUARE, constraints=rules[::-1], warm_start=source, maxfev=1)


def test_a_checkpoint_is_not_resumed_with_its_constraints_in_another_order(tmp_path):
    call = {"checkpoint": tmp_path / "run.mcs", "maxfev": 5}
    minimize_mcs(with_stress, SQUARE, constraints=[STRESS, SWAY], **call)
    with pytest.raises(ValueError, match="stand in other places"):
        minimize_mcs(never, SQUARE, constraints=[SWAY, STRESS], **call)


@pytest.mark.parametrize("maxfev", [1, 2, 9])
def test_a_fit_from_costs_keeps_an_evaluation_for_its_residuals(maxfev):
    def residuals(x):
        return np.append(x - 0.123, 1)

    fit = least_squares_mcs(residuals, SQUARE, warm_start=([[0.123] * 2], [0.5]), maxfev=maxfev)
    assert fit.fun.tolist() == [0, 0, 1]
    assert fit.nfev == maxfev


@pytest.mark.parametrize("solve", [minimize_mcs, least_squares_mcs])
@pytest.mark.parametrize("constraints", [(), SWAY])
def test_a_noisy_run_with_every_variable_fixed_averages_its_one_point(solve, constraints):
    rng, fixed = np.random.default_rng(0), [(0.5, 0.5)] * 2
    call = {"noisy": True, "constraints": constraints, "maxfev": 30}
    result = solve(lambda x: rng.normal(2, 0.01), fixed, **call)
    assert result.nfev > 3
    assert result.get("cost", result.fun) == pytest.approx(2, abs=0.1)


def test_a_name_cannot_act_on_a_terminal():
    name = "rate\n\x1b[2J"
    assert minimize_mcs(lambda p: p[name], {name: (0, 1)}, maxfev=60).message.isprintable()
    with warnings.catch_warnings(record=True, action="always") as caught:
        MCSSolver({name: (0, 1)}, warm_start=[{name: 5, "fun": 1}])
    assert str(caught[0].message).isprintable()
    with pytest.raises(TypeError, match="must be a real number") as error:
        MCSSolver({name: (0, 1)}, x0={name: "a"})
    assert str(error.value).isprintable()
