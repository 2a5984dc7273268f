"""Sizes far beyond real use are refused at once, and those at the limits fit in little memory."""

import subprocess
import sys

import numpy as np
import pytest

from mcs_minimize import minimize_mcs
from mcs_minimize.search.numerics.gaussian_process import GaussianProcess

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


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory")
def test_the_limits_hold_under_a_cap_on_memory():
    assert subprocess.check_output([sys.executable, "-c", SOURCE]).split() == [b"20", b"20"]


@pytest.mark.slow
def test_a_noisy_run_builds_no_hessian_for_each_of_many_variables(monkeypatch):
    """Each is a square matrix, so among hundreds of variables that would be a pause of seconds."""
    size, rng, at = 100, np.random.default_rng(0), GaussianProcess.at
    built = [0]  # since each evaluation

    def counted(model, offset):
        built[-1] += 1
        return at(model, offset)

    def bowl(x):
        built.append(0)
        return ((x - 0.3) ** 2).sum() + 0.01 * rng.standard_normal()

    monkeypatch.setattr(GaussianProcess, "at", counted)
    minimize_mcs(bowl, [(-1, 2)] * size, noisy=True, maxfev=10 * size)
    assert 0 < max(built) < size / 4
