import io
import sys

import numpy as np
import pytest

from benchmarks.classic import peaks
from mcs_minimize import minimize_mcs, nag


def get(handle, name):
    answer = nag.handle_opt_get(handle, name)
    assert answer["annotation"] is None
    return answer["value"]


@pytest.mark.parametrize(
    ("name", "default", "text", "value"),
    [
        ("Print Level", 2, "0", 0),
        ("mcs static limit", 0, "1e1", 10),
        ("MCS Local Searches", "ON", "off", "OFF"),
        ("Print Solution", "NO", "yes", "YES"),
        ("Initialization Method", "SIMPLE BOUNDS", "simple off-bounds", "SIMPLE OFF-BOUNDS"),
        ("MCS Target Objective Value", -sys.float_info.max, "-6.5D0", -6.5),
        ("Infinite Bound Size", sys.float_info.max**0.25, "1e20", 1e20),
    ],
)
def test_an_option_is_set_read_and_reset(name, default, text, value):
    handle, other = nag.handle_init(2), nag.handle_init(2)
    for reset in (f"{name} = DEFAULT", "Defaults"):
        nag.handle_opt_set(handle, f"{name} = {text}")
        assert (get(handle, name), get(other, name)) == (value, default)
        nag.handle_opt_set(handle, reset)
        assert get(handle, name) == default


def test_a_file_adds_to_what_is_set_and_a_bad_one_sets_nothing():
    handle = nag.handle_init(2)
    nag.handle_opt_set(handle, "Print Level = 1")
    nag.handle_opt_set_file(handle, io.StringIO("Static Limit = 5"))
    with pytest.raises(nag.NagValueError, match="line 3"):
        nag.handle_opt_set_file(handle, io.StringIO("Defaults\nStatic Limit = 9\nTask = Both"))
    assert (get(handle, "Print Level"), get(handle, "MCS Static Limit")) == (1, 5)


def test_translated_options_give_the_same_run(tmp_path):
    options = {"maxfev": 150, "init_method": "random", "repeatable": True, "patience": 90}
    strings = nag.to_nag_options(options)
    (tmp_path / "saved.opt").write_text("\n".join(strings))
    first, *others = (
        minimize_mcs(peaks, [(-3, 3)] * 2, options=form).history.x
        for form in (options, strings, tmp_path / "saved.opt")
    )
    assert nag.from_nag_options(strings) == options
    assert all(np.array_equal(first, other) for other in others)
