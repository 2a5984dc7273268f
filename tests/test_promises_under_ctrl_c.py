"""Ctrl-C at any moment of any kind of run propagates as itself, with a sound result."""

import contextlib
import math
import signal
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from mcs_minimize import MCSSolver, Status, least_squares_mcs, minimize_mcs, read_checkpoint

BOUNDS = [(-3, 3), (-2, 2)]
DISC = NonlinearConstraint(lambda x: [x[0] ** 2 + x[1] ** 2, x[0]], -1, 1)
KEPT = NonlinearConstraint(lambda x: x[0] ** 2 + x[1] ** 2, 0, 1, keep_feasible=True)
WALL = LinearConstraint([[1, 1]], -np.inf, 0.5, keep_feasible=True)
KINDS = {
    "plain": {},
    "published": {"preset": "nag", "constraints": DISC},
    "constrained": {"constraints": DISC, "callback": lambda intermediate_result: None},
    "kept": {"constraints": [KEPT, WALL], "batch_size": 3},
    "integers": {"integrality": [True, False], "constraints": DISC},
    "noisy": {"noisy": True, "constraints": DISC},
    "fit": {"constraints": DISC},
    "failing": {"on_error": "skip", "retries": 1, "constraints": DISC},
    "vectorized": {"vectorized": True, "batch_size": 3, "constraints": KEPT},
    "asynchronous": {"asynchronous": True, "batch_size": 3, "constraints": DISC},
    "told": {"constraints": DISC},
    "stored": {"constraints": DISC},
    "warm": {"constraints": DISC, "warm_start": ([[0.1, 0.2], [2, 2]], [5.0, 6.0])},
}

# In a finalizer Python swallows the interrupt, and the run goes on.
pytestmark = pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")


def value_at(x):
    return (x[0] - 1) ** 2 + (x[1] - 1) ** 2 + np.sin(5 * x[0]) + 2


def ask_and_tell(objective, bounds, **settings):
    solver = MCSSolver(bounds, **settings)
    try:
        while not solver.done:
            x = solver.ask()
            solver.tell(x, objective(x))
    except KeyboardInterrupt as error:
        vars(error).setdefault("mcs_result", solver.result)  # it may have come in this loop
        raise


def run(kind, path, begin, maxfev=60):
    """Return the points evaluated, and the interrupt if any. `begin` runs in the first call."""
    points, settings = [], KINDS[kind] | {"maxfev": maxfev}
    path.unlink(missing_ok=True)

    def objective(x):
        is_first = not points
        points.extend(x.T.reshape(-1, 2).tolist())
        if is_first:
            begin()
        if kind == "failing" and zlib.crc32(x) % 5 == 0:
            raise ArithmeticError
        if kind == "noisy":
            return value_at(x) + 0.01 * math.sin(len(points) ** 2)
        return [math.sqrt(2 * value_at(x))] if kind == "fit" else value_at(x)

    solve = {"fit": least_squares_mcs, "told": ask_and_tell}.get(kind, minimize_mcs)
    try:
        solve(objective, BOUNDS, checkpoint=path if kind == "stored" else None, **settings)
    except KeyboardInterrupt as error:
        return points, error
    finally:
        sys.setprofile(None)
    return points, None


def check(kind, path, points, error):
    result = error.mcs_result
    history, best = result.history, result.get("cost", result.fun)
    # Nothing can tell whether the one call that was just beginning or ending took place.
    assert abs(result.nfev - len(points)) <= (3 if kind == "vectorized" else 1)
    assert result.nfev == len(history.x) == len(history.fun) == len(history.feasible)
    assert all(len(table) == result.nfev for table in history.constraints)
    has_value = np.isfinite(history.fun)
    assert has_value.sum() <= len(points)
    expected = value_at(history.x[has_value].T)
    np.testing.assert_allclose(history.fun[has_value], expected, atol=0.011 * (kind == "noisy"))
    if (usable := has_value & history.feasible).any():
        assert best == pytest.approx(value_at(result.x), abs=0.011 * (kind == "noisy") + 1e-12)
        assert kind == "noisy" or best == history.fun[usable].min()
        assert result.get("maxcv", 0) <= 1e-8
    if kind == "stored":
        np.testing.assert_array_equal(read_checkpoint(path).x, history.x[has_value])


def interrupt_after(moments):
    """Raise where Python looks for signals: as a function begins, and as a built-in one returns."""
    left = [moments]

    def watch(frame, event, _):
        if event in ("call", "c_return"):
            left[0] -= 1
            if left[0] == 0:
                raise KeyboardInterrupt

    return left, lambda: sys.setprofile(watch)


def try_moments(kind, path, count, seed=0, maxfev=60):
    left, begin = interrupt_after(10**9)
    run(kind, path, begin, maxfev)
    total, errors = 10**9 - left[0], 0
    # Early moments are drawn more often: they are cheap, and the archive is still taking shape.
    for moment in (total - 100) ** np.random.default_rng(seed).uniform(0.3, 1, count):
        points, error = run(kind, path, interrupt_after(int(moment))[1], maxfev)
        if error is not None:
            check(kind, path, points, error)
            errors += 1
    assert errors > 0.8 * count


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_an_interrupt_at_a_random_moment_leaves_a_sound_result(kind, tmp_path):
    try_moments(kind, tmp_path / "run.mcs", count=25)


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer that signals")
@pytest.mark.parametrize("workers", [1, 2, "threads"])
def test_so_does_a_real_signal(workers):
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    with contextlib.ExitStack() as stack:
        stack.callback(signal.signal, signal.SIGVTALRM, before)
        stack.callback(signal.setitimer, signal.ITIMER_VIRTUAL, 0)
        count = 4 if workers == 2 else 15
        workers = stack.enter_context(ThreadPoolExecutor(2)) if workers == "threads" else workers
        for delay in np.random.default_rng(0).uniform(0.001, 0.02, count):
            delays = [delay]

            def begin(xk, delays=delays):
                if delays:
                    signal.setitimer(signal.ITIMER_VIRTUAL, delays.pop())

            endless = {"patience": math.inf, "callback": begin, "workers": workers}
            with pytest.raises(KeyboardInterrupt) as caught:
                minimize_mcs(value_at, BOUNDS, constraints=DISC, **endless)
            result = caught.value.mcs_result
            assert result.status is Status.USER_STOP
            assert result.fun == np.nanmin(result.history.fun[result.history.feasible])
