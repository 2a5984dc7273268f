import dataclasses
import io
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcs_minimize import minimize_mcs
from mcs_minimize.nag import from_nag_options, to_nag_options
from mcs_minimize.options import read_options
from mcs_minimize.options.table import PUBLIC
from mcs_minimize.options.writing import write_listing, write_strings

COUNTS = st.integers(5, 10**20)
TOLERANCES = st.floats(2.0**-52, 1e300) | st.sampled_from([1.02648e-4, 2.22045e-16, 1e-6])
PATHS = st.sampled_from(["log", "7", "default", "a b/c=d.txt", "r\u00e9sultat.txt", "'q'"])
DESTINATIONS = st.integers(-1, 9) | PATHS
VALUES = {
    **dict.fromkeys(["retries", "splits_limit", "local_maxiter", "batch_size"], COUNTS),
    **dict.fromkeys(["monitor_frequency", "print_frequency"], COUNTS),
    **dict.fromkeys(["maxfev", "static_limit", "patience", "maxiter"], COUNTS | st.just(math.inf)),
    **dict.fromkeys(
        ["local_tol", "f_min_rtol", "f_min_atol", "constraint_tol", "tol", "atol"], TOLERANCES
    ),
    **dict.fromkeys(
        ["local_search", "repeatable", "progress", "asynchronous", "noisy"], st.booleans()
    ),
    **dict.fromkeys(["print_options", "print_solution", "all_minima"], st.booleans()),
    **dict.fromkeys(["print_level", "monitoring_level"], st.integers(0, 5)),
    **dict.fromkeys(["print_file", "monitoring_file"], DESTINATIONS),
    "f_min": st.floats(max_value=1e308),
    "infinite_bound": st.floats(min_value=1000),
    **dict.fromkeys(["maxtime", "eval_timeout"], st.floats(min_value=1e-3)),
    "on_error": st.sampled_from(["raise", "skip"]),
    "checkpoint": PATHS,
    "preset": st.sampled_from(["auto", "nag"]),
    "task": st.sampled_from(["minimize", "maximize", "feasible point"]),
    "stats_time": st.sampled_from([True, False, "cpu", "wall clock"]),
    "local_method": st.sampled_from(["triple", "quasi-newton"]),
    "periodic": st.booleans() | st.lists(st.booleans(), min_size=1, max_size=3),
    "log_scale": st.booleans() | st.lists(st.none() | st.booleans(), min_size=1, max_size=3),
}
INITIALIZATIONS = st.fixed_dictionaries(
    {"init_list": st.lists(st.lists(st.floats(-1e300, 1e300), max_size=4), max_size=3)},
    optional={"init_index": st.lists(st.integers(0, 3), max_size=3)},
) | st.fixed_dictionaries({}, optional={"init_method": st.just("simple off-bounds")})
SETTINGS = st.builds(dict.__or__, st.fixed_dictionaries({}, optional=VALUES), INITIALIZATIONS)
seeded = settings(max_examples=100, derandomize=True, database=None, deadline=None)


def test_every_option_is_drawn():
    assert {*VALUES, "init_method", "init_list", "init_index"} == {row.name for row in PUBLIC}


@seeded
@given(SETTINGS)
def test_translation_goes_both_ways(keywords):
    strings = to_nag_options(keywords)
    assert read_options(strings, {}) == read_options(keywords, {})
    assert read_options(from_nag_options(strings), {}) == read_options(keywords, {})


@seeded
@given(SETTINGS)
def test_the_listing_reads_back_to_the_same_options(keywords):
    options = read_options(keywords, {})
    again = read_options(io.StringIO("\n".join(write_listing(options))), {})
    assert dataclasses.replace(again.for_dimension(2), given=options.given) == (
        options.for_dimension(2)
    )


def test_the_listing_has_nags_layout():
    lines = write_listing(
        read_options(None, {"preset": "nag", "print_level": 1, "f_min_rtol": 1e-3})
    )
    assert (lines[0], lines[-1]) == (" Begin of Options", " End of Options")
    assert len([line for line in lines if "=" in line]) == 22 + 1  # NAG's, and the preset.
    assert {
        "     Print Level                   =                   1     * U",
        "     Mcs Initialization Method     =       Simple Bounds     * d",
        "     Mcs Static Limit              =                   0     * d",
        "     Mcs Target Objective Error    =         1.00000E-03     * U",
        "     Mcs Target Objective Safeguard=         1.05367E-08     * d",
        "     Mcs Target Objective Value    =        -1.7977E+308     * d",
    } <= set(lines)


@pytest.mark.parametrize("destination", [io.StringIO(), "a*b.txt", "a\nb.txt"])
def test_what_no_string_can_hold_is_refused_but_listed(destination):
    with pytest.raises(ValueError, match=r"print_file = .* cannot be written"):
        to_nag_options(print_file=destination)
    listing = write_listing(read_options(None, {"print_file": destination}))
    assert read_options(io.StringIO("\n".join(listing)), {}).print_file == 6


def test_a_budget_without_limit_reads_back_and_runs():
    strings = write_strings({"maxfev": math.inf})
    assert read_options(strings, {}).maxfev == math.inf
    unlimited = minimize_mcs(lambda x: x @ x, [(-1, 2)], options=strings, preset="nag")
    assert unlimited.success
    assert unlimited.nfev == minimize_mcs(lambda x: x @ x, [(-1, 2)], preset="nag").nfev
