import dataclasses
import math

import numpy as np
import pytest

from mcs_minimize.options import Options, read_options
from mcs_minimize.options.table import TABLE


def read(options=None, **keywords):
    return read_options(options, keywords)


def test_the_frozen_object_has_one_field_per_row():
    assert {field.name for field in dataclasses.fields(Options)} == {
        *TABLE,
        "given",
        "_wait",
        "_sample",
    }
    with pytest.raises(dataclasses.FrozenInstanceError):
        read().maxfev = 3


def test_the_nag_preset_has_the_defaults_of_the_manual():
    options = read(preset="nag").for_dimension(3)
    assert (options.maxfev, options.static_limit, options.splits_limit) == (900, 9, 25)
    assert (options.local_search, options.local_maxiter) == (True, 50)
    assert (options.init_method, options.local_method) == ("simple bounds", "triple")
    figures = options.local_tol, options.f_min_rtol, options.f_min_atol, options.infinite_bound
    assert figures == pytest.approx((2.22045e-16, 1.02648e-4, 1.05367e-8, 1.15792e77), 1e-5, 0)


@pytest.mark.parametrize("preset", ["auto", "nag"])
def test_a_problem_with_no_free_variable_has_a_budget(preset):
    assert read(preset=preset).for_dimension(0).maxfev == 1


@pytest.mark.parametrize(
    ("keywords", "static_limit", "patience"),
    [
        ({}, math.inf, None),
        ({"preset": "nag"}, 6, math.inf),
        ({"preset": "nag", "patience": 50}, math.inf, 50),
        ({"patience": math.inf}, math.inf, math.inf),
        ({"static_limit": 4, "patience": 50}, 4, math.inf),
        ({"static_limit": 4, "patience": 50, "f_min": 0}, math.inf, math.inf),
        ({"f_min": -math.inf}, math.inf, None),
    ],
)
def test_one_stopping_rule_is_on(keywords, static_limit, patience):
    options = read(**keywords).for_dimension(2)
    assert (options.static_limit, options.patience) == (static_limit, patience)


def test_the_splits_limit_must_exceed_n_plus_two():
    assert read(splits_limit=6).for_dimension(3).splits_limit == 6
    with pytest.raises(ValueError, match=r"splits_limit .* = 5 must exceed n \+ 2 = 5"):
        read(splits_limit=5).for_dimension(3)


@pytest.mark.parametrize(
    ("name", "value", "nag_name", "text"),
    [
        ("maxfev", 1000, "MCS Max Objective Calls", "1e3"),
        ("maxfev", 70, "Function Evaluations Limit", "70"),
        ("static_limit", 6, "mcsstaticlimit", "+6"),
        ("splits_limit", 30, "Splits Limit", "30."),
        ("f_min", -6.5, "MCS Target Objective Value", "\u22126.5"),
        ("f_min_rtol", 1e-10, "MCS Target Objective Error", "1.0D-10"),
        ("f_min_atol", 0.5, "Target Objective Safeguard", ".5"),
        ("init_method", "simple off-bounds", "MCS Initialization Method", "SIMPLE  OFF-BOUNDS"),
        ("local_search", False, "MCS Local Searches", "Off"),
        ("local_maxiter", 7, "Local Searches Limit", "7"),
        ("local_tol", 1e-6, "MCS Local Searches Tolerance", "1E-6"),
        ("repeatable", True, "MCS Repeatability", "ON"),
        ("monitor_frequency", 2, "MCS Monitor Frequency", "2"),
        ("print_frequency", 2, "MCS Print Frequency", "2"),
        ("task", "feasible point", "TASK", "FeasiblePoint"),
        ("infinite_bound", 1000, "Infinite Bound Size", "1000"),
        ("print_level", 5, "Print Level", "5"),
        ("print_file", -1, "Print File", "-1"),
        ("print_file", "my log.txt", "Print File", "my log.txt"),
        ("print_options", False, "Print Options", "no"),
        ("print_solution", True, "Print Solution", "YES"),
        ("stats_time", "wall clock", "Stats Time", "Wall Clock"),
        ("monitoring_file", 6, "Monitoring File", "6"),
        ("monitoring_level", 0, "Monitoring Level", "0"),
        ("patience", math.inf, "Patience", "inf"),
        ("init_list", np.array([[0, 1, 2]]), "Init List", "[[0, 1, 2.0]]"),
    ],
)
def test_every_way_to_give_a_setting_is_the_same(name, value, nag_name, text):
    expected = read(**{name: value})
    assert expected.given == {name}
    assert read({name: value}) == expected
    assert read({nag_name: text}) == expected
    assert read([f"{nag_name} = {text}"]) == expected
    assert read([f"{nag_name} {text}  * no equals sign"]) == expected
    assert read([f"{nag_name} = {text}", f"{nag_name} = default"]) == read()
    assert read([f"{nag_name} = {text}", "Defaults = ignored"]) == read()


def test_the_keywords_of_the_older_solver():
    assert read(["List", "Maximize", "Nolist"]) == read(task="maximize")
    assert read(["Maximize", "MINIMIZE"]).task == "minimize"
    with pytest.raises(ValueError, match="Maximize stands alone"):
        read(["Maximize = No"])


def test_none_and_default_leave_an_option_unset():
    assert read({"maxfev": None, "MCS Static Limit": "DEFAULT", "task": "default"}) == read()
    assert read({"maxfev": 5, "Defaults": None}) == read()


def test_zero_means_automatic_only_in_nag_style():
    assert read({"MCS Max Objective Calls": 0, "MCS Splits Limit": "0"}) == read()
    with pytest.raises(ValueError, match="maxfev = 0 must be an integer >= 1"):
        read(maxfev=0)


def test_a_later_string_wins():
    assert read(["Static Limit = 3", "MCS Static Limit = 4"]).static_limit == 4


@pytest.mark.parametrize(
    ("options", "keywords"),
    [
        ({"maxfev": 5, "MCS Max Objective Calls": 6}, {}),
        ({"maxfev": 5}, {"maxfev": 6}),
        (["MCS Max Objective Calls = 5"], {"maxfev": 6}),
        ({"disp": True}, {"print_level": 1}),
    ],
)
def test_two_values_for_one_setting_are_refused(options, keywords):
    with pytest.raises(ValueError, match="given twice"):
        read(options, **keywords)


def test_one_value_may_be_given_twice():
    assert read({"maxfev": 5.0, "MCS Max Objective Calls": "5"}, maxfev=np.int8(5)).maxfev == 5


def test_disp_asks_for_level_two():
    assert [read(disp=disp).print_level for disp in (True, 1, False, None)] == [2, 2, 0, 0]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("maxfev", -1),
        ("maxfev", 2.5),
        ("maxfev", -math.inf),
        ("static_limit", 0),
        ("local_maxiter", 0),
        ("local_tol", 2e-16),
        ("f_min_rtol", 0),
        ("f_min_atol", math.inf),
        ("f_min", math.nan),
        ("f_min", math.inf),
        pytest.param("f_min", 10**400, id="beyond floats"),
        ("infinite_bound", 999),
        ("monitor_frequency", -1),
        ("print_frequency", 0),
        ("print_level", 6),
        ("monitoring_level", -1),
        ("print_file", -2),
        ("monitoring_file", ""),
        ("task", "solve"),
        ("local_search", 2),
        ("maxtime", 0),
        ("patience", -math.inf),
        ("constraint_tol", -1e-9),
        ("batch_size", 0),
        ("init_index", [-1]),
    ],
)
def test_a_value_out_of_range_is_named_with_its_rule(name, value):
    with pytest.raises(ValueError, match=f"^{name} = .+ must be "):
        read(**{name: value})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("maxfev", "500"),
        ("maxfev", True),
        ("f_min", 1j),
        ("f_min", np.zeros(2)),
        ("task", 1),
        ("local_search", []),
        ("checkpoint", 3),
        ("print_file", object()),
        ("init_list", [1, 2, 3]),
        ("init_list", ["abc"]),
    ],
)
def test_a_value_of_the_wrong_type_is_named_with_its_rule(name, value):
    with pytest.raises(TypeError, match=f"^{name} = .+ must be "):
        read(**{name: value})


@pytest.mark.parametrize("options", [5, b"Defaults", {"Defaults"}, [5], {5: 5}])
def test_options_of_the_wrong_type(options):
    with pytest.raises(TypeError, match="option"):
        read(options)


@pytest.mark.parametrize(
    ("options", "nearest"),
    [
        ({"max_fev": 1}, "maxfev"),
        ({"local_searches": 1}, "local_search"),
        ({"MCS Statik Limit": 1}, "MCS Static Limit"),
        (["Print Lev = 1"], "Print Level"),
        (["Local Searches Limt 5"], "Local Searches Limit"),
        ({"worker": 2}, "workers"),
        (["Defualts"], "Defaults"),
    ],
)
def test_a_misspelt_name_gets_the_nearest(options, nearest):
    with pytest.raises(ValueError, match=f"unknown option .* nearest name is '{nearest}'"):
        read(options)


@pytest.mark.parametrize("text", ["1,000", "1.000", "1 000", "1\u00a0000", "1'000", "0,5"])
def test_an_ambiguous_number_is_called_so(text):
    with pytest.raises(ValueError, match="is ambiguous"):
        read([f"MCS Max Objective Calls = {text}"])


def test_a_slip_does_not_name_a_file():
    with pytest.raises(ValueError, match="bare file name in quotes"):
        read(["Print File = six"])
    assert read(['Print File = "six"']) == read(print_file="six")


def test_a_custom_list_and_its_method_go_together():
    assert read(init_list=[[0, 1, 2]]).init_method == "custom"
    for keywords in (
        {"init_method": "custom"},
        {"init_index": [0]},
        {"init_method": "random", "init_list": [[0, 1, 2]]},
    ):
        with pytest.raises(ValueError, match="init_list"):
            read(**keywords)


def test_additions_can_be_switched_off():
    assert read().uses("basin_hopping")
    assert not read(preset="nag").uses("basin_hopping")
    options = read(_without=["basin_hopping"])
    assert (options.uses("basin_hopping"), options.uses("coordinate_scans")) == (False, True)


def test_a_comment_cannot_swallow_a_second_line():
    assert read(["Static Limit = 3 * sweeps\n"]).static_limit == 3
    with pytest.raises(ValueError, match="must be one line"):
        read(["Static Limit = 3 * sweeps\nTask = Maximize"])


def test_an_argument_is_no_option():
    with pytest.raises(ValueError, match="'workers'; it is an argument of minimize_mcs"):
        read({"workers": 2})
