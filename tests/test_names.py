"""Bounds by name, `names` and `Choice`, in every way of running the search."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from mcs_minimize import Choice, MCSSolver, least_squares_mcs, minimize_mcs, report, uncertainty
from mcs_minimize.options.reading import read_settings
from mcs_minimize.options.writing import write_strings
from mcs_minimize.plot import plot_profiles, plot_search
from mcs_minimize.solver import read_setup

PRICES = {"rbf": 0.5, "poly": 0.0, None: 1.0}
BOUNDS = {"rate": (0, 1), "layers": (1, 9), "kernel": Choice(PRICES.keys()), "bias": (2, 2)}
WHOLE = {"integrality": {"layers": True}}
POINT = {"rate": 0.25, "layers": 3, "kernel": None, "bias": 2}
TIMES = np.linspace(0, 4, 30)
DATA = 3 * np.exp(-0.7 * TIMES) + 0.02 * np.sin(40 * TIMES)


def loss(p):
    return (p["rate"] - 0.3) ** 2 + (p["layers"] - 4) ** 2 + PRICES[p["kernel"]]


def never(*_):
    pytest.fail("an evaluation was spent")


def test_the_objective_gets_a_fresh_dict_of_plain_values():
    seen = []

    def fun(p, offset):
        seen.append(dict(p))
        value = loss(p) + offset
        p.clear()
        return value

    result = minimize_mcs(fun, BOUNDS, (1,), x0=dict(reversed(POINT.items())), maxfev=300, **WHOLE)
    assert seen[0] == POINT
    assert {tuple(p) for p in seen} == {tuple(BOUNDS)}
    assert {(type(p["rate"]), type(p["layers"])) for p in seen} == {(float, int)}
    best = {"rate": pytest.approx(0.3, abs=1e-6), "layers": 4, "kernel": "poly", "bias": 2}
    assert result.params == best == pickle.loads(pickle.dumps(result)).params
    assert result.x[1:].tolist() == [4, 1, 2]


def test_names_change_nothing_in_the_run():
    def fun(x):
        return math.log(x[0] / 0.01) ** 2 + (x[1] - 4) ** 2

    pairs, names = [(1e-5, 1), (1, 9)], ["a", "b"]
    in_order = {"x0": [0.5, 2], "integrality": [0, 1], "log_scale": [True, None], "maxfev": 40}
    by_name = in_order | {"x0": {"b": 2, "a": 0.5}, "integrality": {"b": 1}}
    by_name["log_scale"] = {"a": True}
    plain = minimize_mcs(fun, pairs, **in_order)
    labelled = minimize_mcs(fun, pairs, names=names, **by_name)
    mapping = dict(zip(names, pairs, strict=True))
    named = minimize_mcs(lambda p: fun([p["a"], p["b"]]), mapping, **by_name)
    assert "params" not in plain
    for result in (labelled, named):
        assert_array_equal(result.history.x, plain.history.x)
        assert result.params == dict(zip(names, plain.x, strict=True))


def test_names_tell_the_number_of_variables_and_a_row_of_a_frame_is_read_by_name():
    x0 = pd.Series({"b": 2.0, "a": 1.0})
    assert minimize_mcs(sum, None, names=("a", "b"), x0=x0, maxfev=1).x.tolist() == [1, 2]
    assert len(minimize_mcs(sum, Bounds(0, 1), names=np.array(["a", "b"]), maxfev=1).params) == 2


def test_log_scale_by_name_is_written_and_read_back():
    settings = read_settings(None, {"log_scale": {"k*": True, "B = b": False}})
    assert read_settings(write_strings(settings), {}) == settings


def test_numbers_are_searched_in_order_of_size():
    sizes = np.random.default_rng(0).permutation(np.arange(2000) ** 2)
    choice = Choice(sizes)
    result = minimize_mcs(lambda p: (p["size"] ** 0.5 - 1234.2) ** 2, {"size": choice}, maxfev=60)
    assert result.params == {"size": 1234**2}
    assert choice.values[int(result.x[0])] == 1234**2
    assert Choice([3, 2.5, 1]).values == (3, 2.5, 1)


def test_a_function_of_an_array_gets_the_index_of_a_choice():
    result = minimize_mcs(lambda x: abs(x[0] - 1), [Choice(["a", "b", "c"])])
    assert (result.params, result.nfev) == ({"x[0]": "b"}, 3)


def test_the_search_is_told_which_free_variables_have_no_order():
    kinds = [["a"], ["a", "b"], [1, 2.5], [1, None], [True, False], [1, math.nan]]
    bounds = {"x": (1, 2)} | {str(kind): Choice(kind) for kind in kinds}
    arguments = dict.fromkeys(["x0", "callback", "constraints", "integrality", "jac", "rng"])
    problem = read_setup(bounds, None, {"log_scale": True}, warm_start=None, **arguments).problem
    assert problem.unordered.tolist() == [False, True, False, True, True, True]
    assert problem.log_scale == [True] + [False] * 5


def test_the_values_of_a_choice_may_be_anything_and_arrive_as_themselves():
    values = [np.ones(3), np.zeros(3), (1, 2), [1, 2], 1, 1.0, True, math.nan, len, lambda: 0]
    solver = MCSSolver({"any": Choice(values)})
    seen = []
    while not solver.done:
        seen.append((p := solver.ask())["any"])
        solver.tell(p, len(seen))
    assert sorted(map(id, seen)) == sorted(map(id, values))
    assert len(np.unique(solver.result.history.x)) == len(values)


def test_constraints_and_callbacks_get_dicts():
    shown, results = [], []
    constraints = [
        NonlinearConstraint(lambda p: p["rate"] * p["layers"], 2, np.inf),
        {"type": "ineq", "fun": lambda p, bad: -float(p["kernel"] == bad), "args": ["poly"]},
        NonlinearConstraint(None, -np.inf, 4),
        LinearConstraint([1, 0, 0, 0], 0, 0.9),
    ]
    call = {"constraints": constraints, "maxfev": 400, **WHOLE}
    result = minimize_mcs(lambda p: (loss(p), p["layers"]), BOUNDS, callback=shown.append, **call)
    assert result.params == {"rate": pytest.approx(0.5), "layers": 4, "kernel": "rbf", "bias": 2}
    assert shown[-1] == result.params

    def watch(intermediate_result):
        results.append(intermediate_result.params)
        return True

    assert minimize_mcs(loss, BOUNDS, callback=watch).params == results[-1]


@pytest.mark.parametrize("workers", [2, ThreadPoolExecutor, map])
def test_workers_make_the_same_run(workers):
    bounds = BOUNDS | {"shape": Choice([lambda v: v + 1, lambda v: v])}
    call = {"maxfev": 30, "batch_size": 2, **WHOLE}
    with ThreadPoolExecutor(2) as threads:
        alone, shared = (
            minimize_mcs(lambda p: p["shape"](p["rate"] ** 2), bounds, workers=each, **call)
            for each in (1, threads if workers is ThreadPoolExecutor else workers)
        )
    assert_array_equal(shared.history.fun, alone.history.fun)
    assert shared.params == alone.params


def test_a_vectorized_function_gets_an_array_for_each_name():
    def fun(p):
        assert p["layers"].dtype.kind == "i"
        value = (p["rate"] - 0.3) ** 2 + (p["layers"] - 4) ** 2 + (p["kernel"] != "poly")
        return value, {"rate": 2 * (p["rate"] - 0.3), "bias": 0}

    limit = NonlinearConstraint(lambda p: p["rate"], 0.4, 1)
    call = {"jac": True, "constraints": limit, "maxfev": 300, **WHOLE}
    result = minimize_mcs(fun, BOUNDS, vectorized=True, **call)
    assert result.params == {"rate": pytest.approx(0.4), "layers": 4, "kernel": "poly", "bias": 2}


def decay(p):
    return p["height"] * p.get("shape", np.exp)(-p["rate"] * TIMES) - DATA


@pytest.mark.parametrize("with_the_value", [False, True])
def test_derivatives_may_come_by_name(with_the_value):
    def columns(p):
        curve = np.exp(-p["rate"] * TIMES)
        return {"rate": -p["height"] * TIMES * curve, "height": curve}

    def run(jac, slope):
        limit = NonlinearConstraint(lambda p: p["rate"] ** 2, 0, 0.25, jac=slope)
        fun = (lambda p: (decay(p), jac(p))) if with_the_value else decay
        call = {"jac": with_the_value or jac, "constraints": limit, "maxfev": 60}
        return least_squares_mcs(fun, {"height": (0, 9), "rate": (0, 5)}, **call)

    named = run(columns, lambda p: {"rate": 2 * p["rate"], "height": 0})
    plain = run(lambda p: np.c_[*reversed(columns(p).values())], lambda p: [0, 2 * p["rate"]])
    assert named.njev
    assert_array_equal(named.history.x, plain.history.x)
    with pytest.raises(ValueError, match="jac lacks the variable 'height'"):
        run(lambda p: {"rate": TIMES}, None)


def test_asking_and_telling_by_name_makes_the_run_of_minimize_mcs():
    solver = MCSSolver(BOUNDS, maxfev=40, **WHOLE)
    while not solver.done:
        p = solver.ask()
        solver.tell(dict(reversed(p.items())), loss(p))
    result = minimize_mcs(loss, BOUNDS, maxfev=40, **WHOLE)
    assert_array_equal(solver.result.history.x, result.history.x)
    assert (solver.ask(), solver.ask(3)) == (None, [])


@pytest.mark.parametrize("form", [list, pd.DataFrame])
def test_several_points_are_a_list_of_dicts_or_a_frame(form):
    solver = MCSSolver(BOUNDS, batch_size=4, jac=True, **WHOLE)
    points = [*solver.ask(4), POINT]
    slopes = [{"rate": 2 * p["rate"] - 0.6, "bias": 0} for p in points]
    solver.tell(form(points), list(map(loss, points)), jac=slopes)
    assert solver.result.nfev == solver.result.njev == len(points)
    assert solver.result.params == min(points, key=loss)


def test_the_result_follows_a_point_that_is_told_rounded():
    solver = MCSSolver({"dose": (0, 1)}, x0={"dose": 0.996}, maxfev=1)
    solver.tell({"dose": round(solver.ask()["dose"], 2)}, 5.0)
    result = solver.result
    assert (result.params, result.active_mask.tolist()) == ({"dose": 1}, [1])
    assert result.message.endswith(" dose lies on its upper bound.")


@pytest.mark.parametrize(
    ("told", "message"),
    [
        (POINT | {"rat": 1}, r"unknown name 'rat' \(did you mean 'rate'\?\)"),
        ([POINT, {"rate": 1}], "row 1 of x lacks the variable 'layers'"),
        ([POINT, 3], "row 1 of x is 3; it must be a dict"),
        (POINT | {"kernel": "linear"}, "kernel = 'linear'; it must be one of"),
        (POINT | {"rate": "0.5"}, "rate = '0.5'; it must be a real number"),
        (POINT | {"rate": 7}, r"x\['rate'\] = 7.0 must be finite and lie within"),
        (POINT | {"layers": 2.5}, r"x\['layers'\] = 2.5 must be a whole number"),
    ],
)
def test_a_bad_point_is_not_taken_in(told, message):
    solver = MCSSolver(BOUNDS, **WHOLE)
    with pytest.raises((TypeError, ValueError), match=message):
        solver.tell(told, [1.0] * (len(told) if isinstance(told, list) else 1))
    assert solver.result.nfev == 0


@pytest.mark.parametrize(
    ("bounds", "keywords", "message"),
    [
        ({}, {}, "bounds is empty"),
        ({1: (0, 1)}, {}, "every name must be a string"),
        ({"a": 3}, {}, r"bounds\['a'\] is 3; it must be a pair"),
        ({"a": ["rbf", "poly"]}, {}, r"or Choice\("),
        ({"a": [1, 2, 3]}, {}, r"or Choice\("),
        ({"a": (2, 1)}, {}, r"bounds\['a'\] = \(2.0, 1.0\) holds no finite point"),
        ({"a": (0.2, 0.8)}, {"integrality": True}, r"bounds\['a'\] .* must hold an integer"),
        ([Choice([2, 1, 3])], {}, "out of order"),
        (BOUNDS, {"names": list(BOUNDS)}, "leave names out"),
        (BOUNDS, {"x0": {"rate": 0}}, "x0 lacks the variable 'layers'"),
        (BOUNDS, {"x0": POINT | {"kernel": 1}}, "kernel = 1; it must be one of"),
        (BOUNDS, {"x0": POINT | {"rate": 2}}, r"x0\['rate'\] = 2.0 must lie within"),
        (BOUNDS, {"integrality": {"layer": True}}, "integrality has the unknown name 'layer'"),
        (BOUNDS, {"log_scale": {"Rate": True}}, "log_scale has the unknown name 'Rate'"),
        (BOUNDS, {"constraints": LinearConstraint([1, 0, 1, 0], 0, 1)}, "the Choice 'kernel'"),
        ([(0, 1)] * 2, {"names": ["a"]}, "names has 1 entries"),
        ([(0, 1)] * 2, {"names": "ab"}, "must be a list of strings"),
        ([(0, 1)] * 2, {"names": ["a", "a"]}, "'a' twice"),
        ([(0, 1)], {"x0": {"a": 0}}, "the variables have none"),
        ([(0, 1)], {"log_scale": {"a": True}}, "the variables have none"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(bounds, keywords, message):
    for solve in (minimize_mcs, least_squares_mcs, lambda _, *a, **k: MCSSolver(*a, **k)):
        with pytest.raises((TypeError, ValueError), match=message):
            solve(never, bounds, **keywords)


@pytest.mark.parametrize(
    ("values", "message"),
    [([], "is empty"), ("ab", "a list"), ({"a", "b"}, "a list"), (["a", "b", "a"], "'a' twice")],
)
def test_a_bad_choice_is_refused(values, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Choice(values)


def test_a_choice_among_dicts_prints_and_needs_no_confirmation_once_all_are_tried():
    result = minimize_mcs(lambda p: -len(p["weights"]), {"weights": Choice([{}, {0: 1, 1: 5}])})
    assert "weights: {0: 1, 1: 5}" in str(pickle.loads(pickle.dumps(result)))
    assert str(report(result)).endswith("Every point within the bounds was tried.")


def test_only_numbers_have_ends_to_lie_on():
    bounds = {"size": Choice([0, 1, 2]), "kind": Choice(["a", "b", "c"])}
    result = minimize_mcs(lambda p: -p["size"] - (p["kind"] == "a"), bounds)
    assert result.active_mask.tolist() == [1, 0]
    assert result.message.endswith(". size lies on its upper bound.")


def test_errors_a_report_and_pictures_of_a_fit_by_name():
    ranges = {"height": (0, 9), "rate": (0, 5)}
    bounds = {"shape": Choice([np.cos, np.exp, np.tanh]), **ranges}
    fit = least_squares_mcs(decay, bounds, maxfev=600)
    errors = uncertainty(decay, fit)

    def of_an_array(x):
        return decay({"height": x[0], "rate": x[1]})

    plain = least_squares_mcs(of_an_array, list(ranges.values()), names=ranges, maxfev=200)
    expected = uncertainty(of_an_array, plain)
    assert errors.intervals[1:] == pytest.approx(expected.intervals, rel=1e-4)
    assert (errors.names, expected.names) == (list(bounds), list(ranges))
    assert str(report(fit, errors)).splitlines()[1].split()[:4] == ["shape", "exp", "one", "of"]
    assert report(fit, errors).to_frame()["value"].to_dict() == fit.params

    ax = plot_search(fit, variables=["shape", "rate"], fun=decay, ax=Figure().subplots())
    assert [text.get_text() for text in ax.get_xticklabels()] == ["cos", "exp", "tanh"]
    panels = plot_profiles(errors, axes=Figure().subplots(2))
    assert [each.get_xlabel() for each in panels] == list(ranges)


def test_a_rival_with_another_choice_is_named_and_leaves_the_interval_alone():
    def nll(p):
        assert type(p["count"]) is int
        centre, depth = {"left": (-2, 0.0), "right": (2, 0.1)}[p["side"]]
        return (p["x"] - centre) ** 2 / (2 * 0.1**2) + depth + 9 * (p["count"] - 2) ** 2

    bounds = {"side": Choice(["left", "right"]), "x": (-5, 5), "count": (0, 4)}
    table = [{"side": side, "x": x, "count": 2} for side, x in [("left", -2), ("right", 2)]]
    call = {"integrality": {"count": True}, "warm_start": (table, list(map(nll, table)))}
    result = minimize_mcs(nll, bounds, maxfev=100, **call)
    result.update(xl=np.array([result.x, [1, 2, 2]]), funl=np.array([0, 0.1]))
    errors = uncertainty(nll, result, constraints=NonlinearConstraint(lambda p: p["x"], -4, 4))
    assert errors.intervals[1] == pytest.approx([-2.196, -1.804], abs=1e-2)
    assert "worse by 0.1 at side=right, x=2" in str(report(result, errors))
    assert report(result, errors).to_frame()["flags"]["side"].endswith("differs in a rival")
