import io
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.collections import PolyCollection
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, OptimizeResult

from benchmarks.classic import peaks
from mcs_minimize import compat, least_squares_mcs, minimize_mcs, uncertainty
from mcs_minimize.plot import plot_convergence, plot_minima, plot_profiles, plot_search
from mcs_minimize.result.history import History

SQUARE = [(-3, 3)] * 2


def bowl(x):
    return float(np.sum((x - 0.3) ** 2))


def axes():
    return Figure(figsize=(4, 3), dpi=50).add_subplot()


def rendered(ax):
    """Much of matplotlib's work, and so its warnings, comes only with drawing."""
    ax.figure.savefig(io.BytesIO(), format="png")
    return ax


def marks(ax, label):
    found = [line.get_xydata() for line in ax.lines if line.get_label() == label]
    return found[0] if found else np.empty((0, 2))


def area_of_boxes(ax):
    (boxes,) = (item for item in ax.collections if isinstance(item, PolyCollection))
    return sum(np.ptp(path.vertices, axis=0).prod() for path in boxes.get_paths())


def has_contours(ax):
    return any(isinstance(item, ContourSet) for item in ax.collections)


@pytest.fixture(scope="module")
def result():
    return pickle.loads(pickle.dumps(minimize_mcs(peaks, SQUARE, preset="nag")))


def test_the_search_shows_boxes_points_minima_and_the_best_point(result):
    ax = axes()
    assert rendered(plot_search(result, ax=ax)) is ax
    assert area_of_boxes(ax) == pytest.approx(36)
    assert_array_equal(marks(ax, "evaluations"), result.history.x)
    assert len(result.xl) > 1
    assert_array_equal(marks(ax, "local minima"), result.xl[1:])
    assert_array_equal(marks(ax, "best point"), [result.x])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x[0]", "x[1]")
    assert not has_contours(ax)


@pytest.mark.parametrize("variables", [(0, 1), (3, 0), (1, 2)])
@pytest.mark.parametrize("fun", [bowl, np.sum, lambda x: -np.sum(x), lambda x: x @ x])
def test_the_boxes_tile_the_cut_even_through_a_face_or_corner(fun, variables):
    widths = np.array([1.0, 2, 3, 4])
    found = minimize_mcs(fun, np.column_stack([-widths, widths]), maxfev=150)
    ax = plot_search(found, variables=variables, ax=axes())
    assert area_of_boxes(ax) == pytest.approx(4 * widths[list(variables)].prod())
    assert_array_equal(marks(ax, "evaluations"), found.history.x[:, variables])
    assert (ax.get_xlabel(), ax.get_ylabel()) == tuple(f"x[{i}]" for i in variables)


def test_contours_keep_to_bounds_and_integers_and_cut_through_the_best_point():
    seen = []

    def shifted(x, shift):
        seen.append(x)
        return np.array([bowl(x - shift)])

    bounds = [(7, 7), (-2.5, 4.5), (0, 1), (-1, 1)]
    found = minimize_mcs(shifted, bounds, (0.1,), integrality=[0, 1, 0, 0], maxfev=100)
    seen.clear()
    ax = rendered(plot_search(found, fun=shifted, args=(0.1,), ax=axes()))
    assert has_contours(ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x[1]", "x[2]")
    fixed, whole, real, hidden = np.transpose(seen)
    assert len(seen) <= 6400
    assert set(whole) == set(range(-2, 5))
    assert (real.min(), real.max()) == (0, 1)
    assert (set(fixed), set(hidden)) == ({7}, {found.x[3]})


@pytest.mark.parametrize("fun", [None, bowl])
def test_one_free_variable_gives_a_curve(fun):
    found = minimize_mcs(bowl, [(0.3, 0.3), (-1, 2)], maxfev=30)
    ax = rendered(plot_search(found, fun=fun, ax=axes()))
    across, up = ax.lines[0].get_data()
    assert len(across) == (400 if fun else found.nfev)
    assert (np.diff(across) > 0).all()
    assert_allclose(up, (across - 0.3) ** 2)
    assert_array_equal(marks(ax, "best point"), [[found.x[1], found.fun]])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x[1]", "value")


def test_points_that_are_infeasible_or_have_no_value_are_set_apart():
    def holed(x):
        return math.nan if x[0] > 1 else bowl(x)

    found = minimize_mcs(holed, SQUARE, constraints=LinearConstraint([0, 1], lb=-1), maxfev=100)
    ax = rendered(plot_search(found, fun=holed, ax=axes()))
    good, bad = marks(ax, "evaluations"), marks(ax, "infeasible or no value")
    assert len(bad) == found.nfev - len(good) > 0
    assert ((good[:, 0] <= 1) & (good[:, 1] >= -1 - 1e-8)).all()
    assert ((bad[:, 0] > 1) | (bad[:, 1] < -1)).all()


@pytest.mark.slow
@pytest.mark.parametrize("variables", [None, [1]])
@pytest.mark.parametrize(
    ("fun", "bounds", "settings"),
    [
        (bowl, [(None, None), (0, None)], {}),
        (lambda x: abs(x / 4).sum(), [(-1.7e308, 1.7e308)] * 2, {}),
        (lambda x: x[0] / 1e30, [(1e30, 2e30), (1, 1 + 1e-15)], {}),
        (np.sum, [(None, None)] * 2, {}),
        (bowl, [(0, 0), (2, 2)], {}),
        (bowl, SQUARE, {"maxfev": 1}),
        (lambda x: 1.0, SQUARE, {}),
        (lambda x: math.nan, SQUARE, {}),
        (lambda x: -math.inf, SQUARE, {}),
        (lambda x: 1.7e308 if x[0] > 1 else 1e300 if x[0] < -1 else bowl(x), SQUARE, {}),
        (bowl, SQUARE, {"constraints": LinearConstraint([1, 1], lb=9)}),
        (bowl, SQUARE, {"constraints": LinearConstraint([1, 1], lb=9, keep_feasible=True)}),
    ],
    ids=[
        *("open", "widest", "far and narrow", "unbounded", "all fixed", "one call", "flat"),
        *("NaN", "-inf", "huge values", "infeasible", "no call"),
    ],
)
def test_awkward_runs_draw_with_the_best_point_in_view(fun, bounds, settings, variables):
    found = minimize_mcs(fun, bounds, **{"maxfev": 60} | settings)
    ax = rendered(plot_search(found, variables=variables, fun=fun, ax=axes()))
    left, right = ax.get_xlim()
    assert left < found.x[variables[0] if variables else 0] < right
    if variables is None:
        assert len(rendered(plot_convergence(found, ax=axes())).lines[0].get_xdata()) == found.nfev


def test_without_bounds_the_view_stays_near_the_search():
    ax = plot_search(minimize_mcs(bowl, [(None, None), (0, None)], maxfev=60), ax=axes())
    assert np.abs([ax.get_xlim(), ax.get_ylim()]).max() < 1e3


def test_a_hundred_thousand_points_make_a_small_vector_file(result):
    points = np.random.default_rng(0).uniform(-3, 3, (100_000, 2))
    long = OptimizeResult(result, history=History(points, points[:, 0], np.ones(100_000, bool)))
    ax, file = plot_search(long, ax=axes()), io.BytesIO()
    ax.figure.savefig(file, format="svg")
    assert len(marks(ax, "evaluations")) == 100_000
    assert file.tell() < 1e6


@pytest.mark.parametrize(("task", "best"), [("minimize", min), ("maximize", max)])
def test_convergence_is_the_best_feasible_value_so_far(task, best):
    found = minimize_mcs(
        peaks, SQUARE, task=task, constraints=LinearConstraint([1, 0], lb=1), x0=[0, 0], maxfev=80
    )
    ax = rendered(plot_convergence(found, ax=axes()))
    values, feasible = found.history.fun, found.history.feasible
    expected = [best(values[:k][feasible[:k]], default=math.nan) for k in range(1, found.nfev + 1)]
    assert_array_equal(ax.lines[0].get_xydata(), list(enumerate(expected, start=1)))
    assert expected[-1] == found.fun
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("evaluations", "best value")
    assert ax.get_legend() is None


@pytest.mark.parametrize("labels", [None, ["_first", "second"]])
def test_several_runs_get_a_legend(result, labels):
    ax = plot_convergence(result, compat.direct(peaks, SQUARE, maxfun=50), labels=labels, ax=axes())
    assert len(ax.lines) == 2
    assert [text.get_text() for text in ax.get_legend().texts] == (labels or ["run 1", "run 2"])


def test_a_callback_can_draw_the_run_so_far():
    drawn = []

    def draw(intermediate_result):
        ax = plot_search(intermediate_result, ax=axes())
        line = plot_convergence(intermediate_result, ax=axes()).lines[0]
        assert area_of_boxes(ax) == pytest.approx(36)
        assert line.get_ydata()[-1] == intermediate_result.fun
        drawn.append(len(marks(ax, "evaluations")))
        return len(drawn) == 3

    found = minimize_mcs(peaks, SQUARE, callback=draw)
    assert len(drawn) == 3
    assert drawn[0] < drawn[-1] == found.nfev


@pytest.mark.parametrize("plot", [plot_search, plot_convergence])
def test_without_axes_each_call_makes_a_new_figure(result, plot):
    first, second = plot(result).figure, plot(result).figure
    assert first is not second
    assert pyplot.gcf() is second
    pyplot.close("all")


@pytest.mark.parametrize("variables", [[], [0, 0], [0, 2], [-1], [0.0], "01", [0, 1, 1], [[0, 1]]])
def test_bad_variables_are_refused(result, variables):
    with pytest.raises(ValueError, match=r"variables must be .* from 0 to 1"):
        plot_search(result, variables=variables)


def test_other_bad_input_is_refused(result):
    with pytest.raises(TypeError, match="intermediate_result"):
        plot_search(result.x)
    with pytest.raises(TypeError, match="must come from minimize_mcs"):
        plot_convergence(result, OptimizeResult(x=result.x))
    with pytest.raises(TypeError, match="fun must be callable"):
        plot_search(result, fun=3)
    with pytest.raises(TypeError, match="at least one"):
        plot_convergence()
    with pytest.raises(ValueError, match="labels"):
        plot_convergence(result, result, labels="ab")


def test_only_the_plot_module_needs_matplotlib():
    code = (
        "import sys, mcs_minimize, mcs_minimize.compat, mcs_minimize.nag\n"
        "assert 'matplotlib' not in sys.modules\n"
        "sys.modules['matplotlib'] = None\n"
        "import mcs_minimize.plot"
    )
    finished = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "ImportError: mcs_minimize.plot needs matplotlib" in finished.stderr


def test_a_repeated_best_shows_as_a_plateau():
    result = minimize_mcs(peaks, SQUARE)
    ax = plot_minima(result, ax=axes())
    marks = np.vstack([line.get_xydata() for line in ax.lines if line.get_linestyle() == "None"])
    ranks, values = marks[marks[:, 0].argsort()].T
    assert_array_equal(ranks, 1 + np.arange(len(result.searches)))
    assert (np.diff(values) >= 0).all()
    assert result.confirmations > 0
    assert_allclose(values[: result.confirmations + 1], result.fun)
    assert values[-1] > result.fun + 1


def test_a_run_with_no_local_search_has_no_minima_to_draw():
    ax = plot_minima(minimize_mcs(bowl, SQUARE, maxfev=2), ax=axes())
    assert [line.get_label() for line in ax.lines] == ["best value"]


def test_a_fit_is_drawn_by_its_cost():
    def residuals(x):
        return np.array([x[0] - 1, x[0] - 2])

    fit = least_squares_mcs(residuals, [(0, 4)], maxfev=30)
    ax = rendered(plot_search(fit, fun=residuals, ax=axes()))
    assert_allclose(marks(ax, "best point"), [[1.5, 0.25]])
    x, cost = max((line.get_xydata() for line in ax.lines), key=len).T
    assert_allclose(cost, (x - 1.5) ** 2 + 0.25)
    assert plot_convergence(fit, ax=axes()).lines[0].get_ydata()[-1] == fit.cost

    robust = least_squares_mcs(residuals, [(0, 4)], loss="cauchy", maxfev=30)
    with pytest.raises(ValueError, match="must return the cost"):
        plot_search(robust, fun=residuals, ax=axes())
    assert plot_minima(robust, ax=axes()).lines[-1].get_ydata()[0] == robust.cost
    rendered(plot_search(robust, fun=lambda x: np.log1p(residuals(x) ** 2).sum() / 2, ax=axes()))


def shares(ax, points):
    """Return where points fall in the axes, from 0 to 1."""
    rendered(ax)
    return ax.transAxes.inverted().transform(ax.transData.transform(points))


@pytest.mark.slow
@pytest.mark.parametrize("lower", [0, 1e-8])
def test_an_answer_far_below_its_bounds_is_not_crowded_into_a_corner(lower):
    def misfit(x):
        return np.square(np.log((x + 1e-30) / [1e-3, 0.5])).sum()

    names = ["$rate", r"$\size$"]
    found = minimize_mcs(misfit, [(lower, 1e3)] * 2, names=names, x0=[1e-3, 0.5], maxfev=30)
    ax = plot_search(found, variables=[r"$\size$", "$rate"], fun=misfit, ax=axes())
    assert (np.abs(shares(ax, found.x[::-1]) - 0.5) < 0.35).all()
    assert (ax.get_xlabel(), ax.get_ylabel()) == (r"\$\size\$", r"\$rate")


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_late_gains_and_near_minima_are_not_flattened_by_the_first_values(result, sign):
    values = sign * (np.append(10.0 ** np.arange(6, -2, -1), np.zeros(200)) - 40)
    history = History(np.zeros((208, 2)), values, np.ones(208, bool))
    ends = np.array([(v, True) for v in values[8::-1]], dtype=result.searches.dtype)
    run = OptimizeResult(result, history=history, fun=values[-1], searches=ends)
    for plot in (plot_minima, plot_convergence):
        ax = plot(run, ax=axes())
        heights = shares(ax, np.column_stack([np.ones(9), values[:9]]))[:, 1]
        assert (-sign * np.diff(heights) > 0.03).all()
        assert ((heights > 0) & (heights < 1)).all()
    assert ax.get_xscale() == "log"
    labels = {text.get_text() for text in ax.get_yticklabels()}
    assert (
        {"\N{MINUS SIGN}40", "$+10^{2}$"} <= labels if sign > 0 else {"40", "$-10^{2}$"} <= labels
    )


def test_a_scale_of_the_users_stays():
    found, before = minimize_mcs(bowl, SQUARE, maxfev=60), axes()
    before.set_yscale("symlog")
    assert plot_convergence(found, ax=before).get_yscale() == "symlog"
    after = plot_convergence(minimize_mcs(lambda x: 1 + bowl(x), SQUARE, maxfev=60), ax=axes())
    after.set_yscale("log")
    assert 0.1 < rendered(after).get_ylim()[0] <= 1


def test_profiles_get_a_panel_each_with_their_interval():
    def nll(x):
        return (x[0] - 3) ** 2 / 2 + 1 / x[2] + (x[3] - 4) ** 2 / 8

    bounds = [(-10, 10), (1, 1), (1e-3, 1e6), (0, 20)]
    found = minimize_mcs(nll, bounds, x0=[3, 1, 1e6, 4], integrality=[0, 0, 0, 1], maxfev=1)
    errors = uncertainty(nll, found)
    closed, unbounded, whole = plot_profiles(errors)
    rendered(closed)
    pyplot.close("all")
    assert [ax.get_xlabel() for ax in (closed, unbounded, whole)] == ["x[0]", "x[2]", "x[3]"]
    across, up = closed.lines[0].get_data()
    assert_allclose(up, (across - 3) ** 2, atol=1e-3)
    assert_allclose(across[[0, -1]], errors.intervals[0], atol=0.05)
    assert (unbounded.get_xscale(), unbounded.get_title()) == ("log", "not determined above")
    values, rises = marks(whole, "profile").T
    assert {0, 1, 4, 7, 8} <= set(values) <= set(range(21))
    assert_allclose(rises, (values - 4) ** 2 / 4, atol=1e-3)

    given = Figure().subplots(2, 2)
    assert plot_profiles(errors, axes=given).tolist() == given.ravel()[:3].tolist()
    with pytest.raises(ValueError, match="3 profiles"):
        plot_profiles(errors, axes=given[0])
    with pytest.raises(ValueError, match="method='profile'"):
        plot_profiles(uncertainty(nll, found, method="covariance"))
    with pytest.raises(TypeError, match="must come from uncertainty"):
        plot_profiles(found)
