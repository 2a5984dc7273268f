"""Exceptions from user code, and the independence of one run from all else."""

import gc
import math
import os
import subprocess
import sys
import time
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from benchmarks.classic import PEAKS, peaks
from mcs_minimize import Status, minimize_mcs

BOX = PEAKS.bounds


def failing(error, at_call, otherwise):
    calls = iter(range(1, 10**9))

    def function(x):
        if next(calls) == at_call:
            raise error
        return otherwise(x)

    return function


@pytest.mark.parametrize("at_call", [1, 4, 30, 200])
@pytest.mark.parametrize("kind", [KeyboardInterrupt, StopIteration, ValueError, GeneratorExit])
def test_an_exception_from_the_objective_carries_the_result_so_far(kind, at_call):
    error = kind("mine")
    with pytest.raises(kind) as caught:
        minimize_mcs(failing(error, at_call, peaks), BOX)
    assert caught.value is error
    assert error.args == ("mine",)
    assert ["mcs_result" in note for note in error.__notes__] == [True]
    result = error.mcs_result
    assert (result.success, result.nfev) == (False, at_call)
    if at_call > 1:
        assert result.fun == minimize_mcs(peaks, BOX, maxfev=at_call - 1).fun


def test_an_exception_from_a_callback_carries_the_result_so_far():
    with pytest.raises(KeyError) as caught:
        minimize_mcs(peaks, BOX, callback=failing(KeyError(), 2, lambda x: None), preset="nag")
    result = caught.value.mcs_result
    assert (result.nit, result.fun) == (2, result.history.fun.min())


@pytest.mark.parametrize("at_call", [1, 3, 40])
def test_an_exception_from_a_constraint_carries_the_result_so_far(at_call):
    values = []
    constraint = NonlinearConstraint(failing(KeyError(), at_call, np.sum), -9, 9)
    with pytest.raises(KeyError) as caught:
        minimize_mcs(lambda x: values.append(peaks(x)) or values[-1], BOX, constraints=constraint)
    result = caught.value.mcs_result
    assert result.nfev == len(values)
    if values:
        assert result.fun == min(values)


def test_solves_nest():
    def inner(x):
        return minimize_mcs(
            lambda y: (y[0] - x[0]) ** 2 + (x[0] - 1) ** 2, [(-3, 3)], maxfev=15
        ).fun

    result = minimize_mcs(inner, [(-2, 2)], maxfev=30)
    assert result.nfev == 30
    assert result.x == pytest.approx([1], abs=1e-4)


def test_an_exception_from_a_nested_solve_carries_the_outer_result():
    with pytest.raises(ZeroDivisionError) as caught:
        minimize_mcs(lambda x: minimize_mcs(lambda y: 1 / 0, [(0, 1)]).fun, BOX)
    assert caught.value.mcs_result.x.shape == (2,)
    assert len(caught.value.__notes__) == 1


def test_solves_in_threads_match_those_made_alone():
    def yielding_peaks(x):
        time.sleep(0)
        return peaks(x)

    def points(seed):
        return minimize_mcs(yielding_peaks, BOX, rng=seed, maxfev=400).history.x.tolist()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(points, range(4))) == list(map(points, range(4)))


def test_an_objective_that_uses_the_global_generator_does_not_change_the_run():
    plain = minimize_mcs(peaks, BOX)
    stirred = minimize_mcs(lambda x: peaks(x) + 0 * np.random.rand(), BOX)  # noqa: NPY002
    np.testing.assert_array_equal(stirred.history.x, plain.history.x)


@pytest.mark.parametrize("preset", ["auto", "nag"])
@pytest.mark.parametrize("bounds", [BOX, [(None, None), (-1e-300, 1e-300)]], ids=["box", "extreme"])
def test_user_code_runs_under_the_callers_error_state(preset, bounds):
    states = []

    def fun(x):
        states.append(np.geterr())
        return math.inf if x[0] > 1 else 1e300 * math.cos(x[0])

    with np.errstate(all="raise"):
        minimize_mcs(
            fun, bounds, preset=preset, maxfev=700, callback=lambda xk: states.append(np.geterr())
        )
        states.append(np.geterr())
    assert {mode for state in states for mode in state.values()} == {"raise"}


@pytest.mark.parametrize("preset", ["auto", "nag"])
def test_huge_limits_allocate_nothing(preset):
    limits = {"maxfev": 10**12, "splits_limit": 10**9, "local_maxiter": 10**9}
    tracemalloc.start()
    try:
        result = minimize_mcs(lambda x: x @ x, BOX, preset=preset, f_min=0, x0=[1, 1], **limits)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.status is Status.TARGET_REACHED
    assert peak < 10**7


def test_nothing_of_a_problem_outlives_its_run():
    def fun(x):
        return peaks(x)

    reference = weakref.ref(fun)
    result = minimize_mcs(fun, BOX, maxfev=100)
    del fun
    gc.collect()
    assert reference() is None
    assert result.nfev == 100


OUT_OF_MEMORY = """
import math, resource, sys
import numpy as np, psutil
from mcs_minimize import minimize_mcs

calls = 0

def bumpy(x):
    global calls
    calls += 1
    return np.sum((x - 1) ** 2 - np.cos(9 * x))

minimize_mcs(sum, [(0, 1)] * 2, maxfev=200)
np.linalg.eigh(np.ones((300, 300)) @ np.eye(300))  # BLAS would not survive a want of its buffers
limit = psutil.Process().memory_info().vms + int(sys.argv[1]) * 2**20
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
try:
    minimize_mcs(bumpy, [(-5, 5)] * 1000, patience=math.inf)
except MemoryError as error:
    result = error.mcs_result
    print(calls, result.nfev, result.fun == np.nanmin(result.history.fun))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
@pytest.mark.parametrize("megabytes", [180, 400])
def test_a_run_that_exhausts_the_memory_leaves_its_result(megabytes):
    printed = subprocess.check_output(
        [sys.executable, "-c", OUT_OF_MEMORY, str(megabytes)],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        text=True,
        timeout=120,
    )
    calls, nfev, has_the_best = printed.split()
    assert int(nfev) > 1000
    assert int(calls) - int(nfev) in (0, 1)  # memory may run out as a value is being taken
    assert has_the_best == "True"


def test_the_history_of_a_result_may_be_written_to():
    history = minimize_mcs(peaks, BOX, maxfev=5).history
    assert all(part.flags.writeable for part in (history.x, history.fun, history.feasible))
