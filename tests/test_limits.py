"""Sizes far beyond real use are refused at once, and those at the limits fit in little memory."""

import subprocess
import sys

import pytest

SOURCE = """
import itertools, resource
import numpy as np
from scipy.optimize import Bounds
from mcs_minimize import MCSSolver, compat, least_squares_mcs, minimize_mcs

with open("/proc/self/statm") as file:
    cap = int(file.read().split()[0]) * resource.getpagesize() + 400 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
box, many = [(0, 1)] * 2, 10**6
for call in (
    lambda: minimize_mcs(sum, box, batch_size=10**9),
    lambda: minimize_mcs(sum, box, workers=10**9),
    lambda: MCSSolver(box, batch_size=10**9),
    lambda: compat.differential_evolution(sum, box, popsize=10**8),
    lambda: minimize_mcs(sum, [(0, 1)] * many),
    lambda: minimize_mcs(sum, dict.fromkeys(map(str, range(many)), "never looked at")),
    lambda: minimize_mcs(sum, itertools.repeat((0, 0))),
    lambda: minimize_mcs(sum, Bounds(np.zeros(many), 1)),
    lambda: minimize_mcs(sum, None, x0=np.zeros(many)),
    lambda: least_squares_mcs(sum, np.zeros((many, 2))),
    lambda: compat.curve_fit(sum, [1, 2], [1, 2], np.ones(many), bounds=(0, 2)),
):
    try:
        call()
    except ValueError as error:
        assert "limit" in str(error), error
    else:
        raise AssertionError
print(minimize_mcs(sum, box, batch_size=100_000, maxfev=20).nfev)
print(minimize_mcs(np.sum, box + [(1, 1)] * 99_998, maxfev=20).nfev)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory")
def test_the_limits_hold_under_a_cap_on_memory():
    assert subprocess.check_output([sys.executable, "-c", SOURCE]).split() == [b"20", b"20"]
