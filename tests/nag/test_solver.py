import io
import itertools
import math
import time

import numpy as np
import pytest

from benchmarks.classic import peaks
from mcs_minimize import minimize_mcs, nag

BOUNDS = [(-3, 3), (-3, 3)]
CUSTOM = ([-3, -2, -1, 0, 1, 2, 3, math.nan], [4, 3], [3, 1])


def test_a_handle_runs_the_nag_preset(make_handle, objfun):
    solution = x, rinfo, stats = nag.handle_solve_mcs(make_handle(), objfun)
    result = minimize_mcs(peaks, BOUNDS, preset="nag")
    assert solution._fields == ("x", "rinfo", "stats")
    assert objfun.points == result.history.x.tolist()
    assert x == pytest.approx([0.22828, -1.62553], abs=1e-4)
    assert rinfo.tolist() == [min(objfun.values), result.nit] + [0] * 98
    assert stats[0] == len(objfun.points)
    counts = [result.nboxes, result.nsplits, result.ninit_splits, result.lowest_level]
    assert stats[3:].tolist() == counts + [0] * 93


def test_the_counts_agree_with_a_tree_drawn_by_hand(make_handle):
    # The list -1, 0, 1 and two golden points cut the root into boxes of levels 2, 3, 3, 2 in
    # some order. The first step finds no gain in one of them, and only raises its level.
    seen = []

    def monit(x, rinfo, stats):
        seen.append((rinfo[1], stats[0], *stats[3:7]))
        return -1

    handle = make_handle("MCS Monitor Frequency = 1", bl=[-1], bu=[1])
    with pytest.warns(nag.NagCallbackTerminateWarning):
        nag.handle_solve_mcs(handle, lambda x, inform: (x[0] ** 2, inform), monit)
    assert seen == [(0, 3, 1 + 4, 1, 1, 2)]


def test_the_counts_agree_with_the_leaves_and_the_sweeps(make_handle, objfun):
    _, rinfo, stats = nag.handle_solve_mcs(make_handle(), objfun)
    sweeps = []
    result = minimize_mcs(peaks, BOUNDS, preset="nag", callback=sweeps.append)
    assert rinfo[1] == len(sweeps)
    assert stats[3] == len(result.boxes.lower) + stats[4]  # A box is a leaf, or it was split.
    # The root and its four strips are the only boxes that span a whole coordinate.
    unsplit_strips = np.sum(np.any(result.boxes.upper - result.boxes.lower == 6, axis=1))
    assert stats[5] == 1 + 4 - unsplit_strips


@pytest.mark.parametrize(("option", "clock"), [("Yes", "perf_counter"), ("CPU", "process_time")])
def test_the_times_come_from_the_chosen_clock(option, clock, make_handle, monkeypatch):
    now = [100.0]
    monkeypatch.setattr(time, clock, lambda: now[0])
    monitored = []

    def objfun(x, inform):
        now[0] += 2
        return peaks(x), inform

    def monit(x, rinfo, stats):
        now[0] += 1
        monitored.append(x)

    handle = make_handle(f"Stats Time = {option}", "MCS Monitor Frequency = 10")
    stats = nag.handle_solve_mcs(handle, objfun, monit).stats
    assert (stats[1], stats[2]) == (2 * stats[0] + len(monitored), 2 * stats[0])


def test_monit_sees_the_best_point_at_its_frequency(make_handle, objfun):
    def watch(frequency):
        calls = []

        def monit(x, rinfo, stats):
            assert (rinfo[0], stats[0]) == (min(objfun.values), len(objfun.values))
            assert peaks(x) == rinfo[0]
            calls.append((*x, stats[4]))
            x[:] = rinfo[:] = stats[:] = math.nan

        objfun.__init__()
        nag.handle_solve_mcs(make_handle(f"MCS Monitor Frequency = {frequency}"), objfun, monit)
        return calls, objfun.points

    (never, unwatched), (always, watched), (some, _) = map(watch, (0, 1, 7))
    assert never == []
    assert watched == unwatched
    assert some == always[6::7] != []


@pytest.mark.parametrize("data", [[], 0, (1, 2)])
def test_data_reaches_both_functions_as_it_is(data, make_handle):
    received = set()

    def objfun(x, inform, given):
        received.add(("objfun", given is data))
        return peaks(x), inform

    def monit(x, rinfo, stats, given):
        received.add(("monit", given is data))

    nag.handle_solve_mcs(make_handle("MCS Monitor Frequency = 1"), objfun, monit, data)
    assert received == {("objfun", True), ("monit", True)}


@pytest.mark.parametrize("last", [1, 10])
def test_a_negative_inform_stops_and_its_value_is_not_used(last, make_handle, objfun):
    calls = itertools.count(1)

    def stopping(x, inform):
        return (-1e9, -1) if next(calls) == last else objfun(x, inform)

    with pytest.warns(nag.NagCallbackTerminateWarning, match="objfun") as caught:
        _, rinfo, stats = nag.handle_solve_mcs(make_handle(), stopping)
    assert (caught[0].message.code, caught[0].filename) == ("NE_USER_STOP", __file__)
    assert (stats[0], next(calls)) == (last, last + 1)
    np.testing.assert_equal(rinfo[0], min(objfun.values, default=math.nan))


def test_an_exception_propagates_and_leaves_the_handle_usable(make_handle, objfun):
    handle, error = make_handle(), ValueError("mine")

    def failing(x, inform):
        raise error

    with pytest.raises(ValueError, match="mine") as caught:
        nag.handle_solve_mcs(handle, failing)
    assert caught.value is error
    assert nag.handle_solve_mcs(handle, objfun).rinfo[0] == pytest.approx(-6.55113, abs=1e-5)


def test_each_objective_replaces_the_last(make_handle, objfun):
    handle = make_handle()
    nag.handle_set_linobj(handle, [1, -2])
    x, rinfo, _ = nag.handle_solve_mcs(handle, objfun)
    assert (x.tolist(), rinfo[0]) == ([-3, 3], -9)

    hessian, c = np.array([[4, 1], [1, 3]]), np.array([0, -2])
    nag.handle_set_quadobj(handle, idxc=[2], c=[-2], irowh=[2, 1, 1], icolh=[2, 2, 1], h=[3, 1, 4])
    x, rinfo, _ = nag.handle_solve_mcs(handle)
    exact = np.linalg.solve(hessian, -c)
    assert (*x, rinfo[0]) == pytest.approx((*exact, c @ exact / 2), abs=1e-6)

    nag.handle_set_quadobj(handle, idxc=[1, 2], c=[-1, 1])
    assert nag.handle_solve_mcs(handle).x.tolist() == [3, -3]
    assert objfun.points == []

    nag.handle_set_nlnobj(handle, [1])
    nag.handle_opt_set(handle, "Task = Maximize")
    assert nag.handle_solve_mcs(handle, objfun).rinfo[0] == pytest.approx(8.10621, abs=1e-5)


def test_a_feasible_point_ignores_the_objective(make_handle, objfun):
    handle = make_handle("Task = Feasible Point", bl=[1, 5], bu=[2, 5])
    x, _, stats = nag.handle_solve_mcs(handle, objfun)
    assert 1 <= x[0] <= 2
    assert (x[1], stats[0], objfun.points) == (5, 0, [])


@pytest.mark.parametrize("bound", [None, math.inf, 1e20, 10**20])
def test_variables_without_bounds(bound):
    handle = nag.handle_init(2)
    nag.handle_opt_set(handle, "Print File = -1")
    if bound:
        nag.handle_set_simplebounds(handle, [-bound] * 2, [bound] * 2)
    nag.handle_set_quadobj(handle, [1, 2], [-4, 6], [1, 2], [1, 2], [2, 2])
    assert nag.handle_solve_mcs(handle).x == pytest.approx([2, -3], abs=1e-5)


@pytest.mark.parametrize(("then", "now", "first"), [(1e3, 1e20, 1), (1e20, 1e3, 5000)])
def test_the_infinite_bound_size_applies_when_bounds_are_set(then, now, first, make_handle):
    handle = make_handle(f"Infinite Bound Size = {then}", bl=[-5000], bu=[5000])
    nag.handle_opt_set(handle, f"Infinite Bound Size = {now}")
    points = []
    nag.handle_solve_mcs(handle, lambda x, inform: (points.append(x[0]) or x[0] ** 2, inform))
    assert sorted(points[:3]) == [-first, 0, first]


def test_a_custom_list_runs_with_the_variables_index_fastest(make_handle, objfun):
    handle = make_handle(custom=CUSTOM)
    nag.handle_solve_mcs(handle, objfun)
    lists = [[-3, -1, 1, 3], [-2, 0, 2]]
    result = minimize_mcs(peaks, BOUNDS, preset="nag", init_list=lists, init_index=[2, 0])
    assert objfun.points[0] == [1, -2]
    assert objfun.points == result.history.x.tolist()

    nag.handle_opt_set(handle, "MCS Initialization Method = Default")
    nag.handle_solve_mcs(handle, objfun)
    assert objfun.points[result.nfev] == [0, 0]


def test_the_list_of_a_fixed_variable_is_not_looked_at(make_handle, objfun):
    custom = ([-3, 9, 0, math.inf, 3, 9], [3, -5], [2, 77])
    x, _, _ = nag.handle_solve_mcs(make_handle(bl=[-3, 1], bu=[3, 1], custom=custom), objfun)
    assert (objfun.points[0], x[1]) == ([0, 1], 1)


def test_a_handles_log_reads_back_on_a_handle_and_in_minimize_mcs(make_handle, objfun, capsys):
    nag.handle_solve_mcs(make_handle("Print Level = Default", custom=CUSTOM), objfun)
    log = capsys.readouterr().out
    assert minimize_mcs(peaks, BOUNDS, options=io.StringIO(log)).history.x.tolist() == objfun.points
    first = objfun.points[:]
    other = make_handle()
    nag.handle_opt_set_file(other, io.StringIO(log))
    nag.handle_solve_mcs(other, objfun)
    assert objfun.points == first + first


def test_units_resolve_through_the_io_manager(make_handle, tmp_path, capsys):
    handle = make_handle("Print Level = 1", "Print File = 7", "Monitoring File = 8")
    nag.handle_set_linobj(handle, [1, 1])
    file = io.StringIO()
    nag.handle_solve_mcs(handle, io_manager={7: file, 8: str(tmp_path / "log.txt")})
    assert "-6.00000E+00" in file.getvalue()
    assert "Objective function          Linear" in (tmp_path / "log.txt").read_text()
    assert capsys.readouterr().out == ""


@pytest.mark.slow
def test_two_handles_share_nothing_even_when_solves_nest(make_handle, objfun):
    inner = make_handle("Task = Maximize", bl=[0], bu=[2])
    nag.handle_set_linobj(inner, [1])
    alone = nag.handle_solve_mcs(make_handle(), objfun)

    def nesting(x, inform):
        assert nag.handle_solve_mcs(inner).x.tolist() == [2]
        return objfun(x, inform)

    nested = nag.handle_solve_mcs(make_handle(), nesting)
    assert (*nested.x, *nested.rinfo) == (*alone.x, *alone.rinfo)


def test_a_handle_keeps_its_own_copies(make_handle):
    handle, upper, cvec, numpts = make_handle(), np.ones(2), -np.ones(2), np.array([3, 4])
    nag.handle_set_simplebounds(handle, [0, 0], upper)
    nag.handle_set_linobj(handle, cvec)
    assert nag.handle_set_get_integer(handle, "mcs  NUMBER points")[0] == 0
    _, returned = nag.handle_set_get_integer(handle, "MCS number points", numpts)
    upper[:] = cvec[:] = numpts[:] = returned[:] = 9
    assert nag.handle_solve_mcs(handle).rinfo[0] == -2
    assert nag.handle_set_get_integer(handle, "MCS number points")[1].tolist() == [3, 4]
