"""A run that is repeated replays its file, and carries on."""

import errno
import shutil
import subprocess
import sys
import textwrap
import time

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from mcs_minimize import minimize_mcs, read_checkpoint
from tests.nudge import python

BOUNDS = [(-3, 3), (-2, 2.5)]


def wavy(x):
    if x[0] > 2.5:
        return np.nan if x[1] > 0 else np.inf
    return np.sin(3 * x[0]) * np.cos(2 * x[1]) + 0.1 * (x[0] - 0.4) ** 2 + 0.2 * x[1] ** 2


class Counted:
    def __init__(self, function=wavy):
        self.function = function
        self.points = []

    def __call__(self, x):
        self.points.append(tuple(x))
        return self.function(x)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.mcs"


def assert_same_run(result, expected):
    for field in ("x", "fun", "nfev", "nit", "status", "xl"):
        np.testing.assert_equal(result[field], expected[field])
    np.testing.assert_equal(result.history.x, expected.history.x)
    np.testing.assert_equal(result.history.fun, expected.history.fun)


@pytest.mark.parametrize("batch_size", [1, 4])
@pytest.mark.parametrize("preset", ["auto", "nag"])
def test_a_larger_budget_pays_only_for_new_points(path, preset, batch_size):
    settings = {"preset": preset, "batch_size": batch_size}
    objective = Counted()
    for maxfev in (1, 7, 50, 51, 51, 400):
        result = minimize_mcs(objective, BOUNDS, maxfev=maxfev, checkpoint=path, **settings)
        assert_same_run(result, minimize_mcs(wavy, BOUNDS, maxfev=maxfev, **settings))
        assert len(objective.points) == result.nfev


def test_a_random_run_resumes_with_its_seed(path):
    first = minimize_mcs(wavy, BOUNDS, init_method="random", maxfev=40, checkpoint=path)
    again = minimize_mcs(pytest.fail, BOUNDS, init_method="random", maxfev=40, checkpoint=path)
    assert_same_run(again, first)


@pytest.mark.parametrize("task", ["minimize", "maximize"])
def test_the_best_stored_point_survives_other_options(path, task):
    first = minimize_mcs(wavy, BOUNDS, task=task, maxfev=150, checkpoint=path)
    other = minimize_mcs(pytest.fail, BOUNDS, task=task, maxfev=1, x0=[0.1, 0.1], checkpoint=path)
    assert (other.fun, other.nfev) == (first.fun, 150)
    assert wavy(other.x) == other.fun


def test_constraint_values_are_replayed(path):
    def solve(objective, function):
        constraints = [
            NonlinearConstraint(function, [-np.inf, -1], [4, 1], keep_feasible=[True, False]),
            {"type": "eq", "fun": lambda x: function(x)[1] - 0.5},
        ]
        return minimize_mcs(objective, BOUNDS, constraints=constraints, maxfev=80, checkpoint=path)

    first = solve(wavy, lambda x: [x @ x, np.nan if x[1] < -1.5 else x[0] - x[1]])
    assert_same_run(solve(pytest.fail, pytest.fail), first)
    stored = read_checkpoint(path)
    np.testing.assert_equal(stored.constraints[0][:, 0], [x @ x for x in stored.x])
    np.testing.assert_equal(stored.called, stored.constraints[0][:, 0] <= 4)
    assert not stored.called.all()


@pytest.mark.slow
@pytest.mark.parametrize("keep_feasible", [False, True])
@pytest.mark.parametrize("limits", [(0.5, 1.5), (1.5, 0.5)])
def test_stored_values_are_judged_by_new_limits(path, limits, keep_feasible):
    objective = Counted(lambda x: -x[0])
    for limit, maxfev in zip(limits, (100, 200), strict=True):
        cap = NonlinearConstraint(lambda x: x[0], -np.inf, limit, keep_feasible=keep_feasible)
        result = minimize_mcs(objective, [(0, 2)], constraints=cap, maxfev=maxfev, checkpoint=path)
        assert result.x[0] == pytest.approx(limit, abs=1e-3)
    assert len(set(objective.points)) == len(objective.points)


@pytest.mark.parametrize(
    ("restriction", "best"),
    [({"integrality": True}, 1.0), ({"constraints": LinearConstraint([[1]], 2, 4)}, 2.0)],
)
def test_a_stored_point_that_is_no_longer_allowed_cannot_win(path, restriction, best):
    def objective(x):
        return (x[0] - 1.3) ** 2

    minimize_mcs(objective, [(0, 4)], checkpoint=path)
    result = minimize_mcs(objective, [(0, 4)], checkpoint=path, **restriction)
    assert result.x[0] == pytest.approx(best, abs=1e-6)


def test_a_call_that_raised_is_made_again(path):
    def fails_once(x):
        if len(objective.points) == 9:
            raise KeyboardInterrupt
        return wavy(x)

    objective = Counted(fails_once)
    with pytest.raises(KeyboardInterrupt):
        minimize_mcs(objective, BOUNDS, maxfev=30, checkpoint=path)
    result = minimize_mcs(objective, BOUNDS, maxfev=30, checkpoint=path)
    assert_same_run(result, minimize_mcs(wavy, BOUNDS, maxfev=30))
    assert len(objective.points) == 31


JOB = """
    import os, sys, time
    import numpy as np
    from mcs_minimize import minimize_mcs

    def slow(x):
        with open(f"calls-{sys.argv[2]}", "a") as log:
            log.write(f"{x.tolist()}\\n")
        time.sleep(0.003)
        return np.sin(3 * x).sum() + 0.1 * x @ x

    if __name__ == "__main__":
        minimize_mcs(slow, [(-3, 3)] * 3, maxfev=200, patience=np.inf, batch_size=2,
                     workers=int(sys.argv[1]), checkpoint="run.mcs")
"""


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_a_job_that_is_killed_again_and_again_ends_as_if_unbroken(path, workers):
    folder = path.parent
    (folder / "job.py").write_text(textwrap.dedent(JOB))
    rng = np.random.default_rng(workers)
    stored = set()
    for attempt, calls in enumerate(rng.integers(1, 40, size=3)):
        log = folder / f"calls-{attempt}"
        log.touch()
        command = [*python(), "job.py", str(workers), str(attempt)]
        with subprocess.Popen(command, cwd=folder) as job:
            while log.read_text().count("\n") < calls:
                assert job.poll() is None
                time.sleep(0.001)
            time.sleep(rng.uniform(0, 0.004))
            job.kill()
        made = set(log.read_text().splitlines())
        assert not made & stored
        stored = {str(x) for x in read_checkpoint(path).x.tolist()}
        assert len(made - stored) <= workers  # only those that were in flight

    def quick(x):
        assert str(x.tolist()) not in stored
        return np.sin(3 * x).sum() + 0.1 * x @ x

    settings = {"maxfev": 200, "patience": np.inf, "batch_size": 2}
    resumed = minimize_mcs(quick, [(-3, 3)] * 3, checkpoint=path, **settings)
    stored.clear()
    assert_same_run(resumed, minimize_mcs(quick, [(-3, 3)] * 3, **settings))


@pytest.mark.slow
def test_a_second_process_is_refused_until_the_first_is_killed(path):
    # The child that the job forks lives on, as the workers of a user's own pool would.
    source = f"""
        import os, sys
        from mcs_minimize import minimize_mcs

        def stuck(x):
            if hasattr(os, "fork") and os.fork() > 0:
                os.wait()
            print(flush=True)
            sys.stdin.read()
            os._exit(0)

        minimize_mcs(stuck, {BOUNDS}, checkpoint={str(path)!r})
    """
    command = [sys.executable, "-c", textwrap.dedent(source)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as job:
        job.stdout.readline()
        before = path.read_bytes()
        with pytest.raises(ValueError, match="in use by another run"):
            minimize_mcs(pytest.fail, BOUNDS, checkpoint=path)
        assert path.read_bytes() == before
        job.kill()
        job.wait()
        assert minimize_mcs(wavy, BOUNDS, maxfev=5, checkpoint=path).nfev == 5


def test_a_run_may_be_read_but_not_joined_from_its_own_process(path):
    counts = []

    def curious(x):
        counts.append(len(read_checkpoint(path).x))
        with pytest.raises(ValueError, match="in use by another run"):
            minimize_mcs(pytest.fail, BOUNDS, checkpoint=path)
        return wavy(x)

    minimize_mcs(curious, BOUNDS, maxfev=6, batch_size=3, checkpoint=path)
    assert counts == list(range(6))


def test_a_full_disk_ends_the_run_with_its_result(path):
    pytest.importorskip("resource")
    source = f"""
        import resource
        from mcs_minimize import minimize_mcs

        calls = []
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
        try:
            minimize_mcs(lambda x: calls.append(x) or x @ x, {BOUNDS}, batch_size=4,
                         checkpoint={str(path)!r})
        except OSError as error:
            print(error.errno, error.mcs_result.nfev, len(calls))
    """
    out = subprocess.check_output([sys.executable, "-c", textwrap.dedent(source)])
    code, nfev, calls = map(int, out.split())
    assert (code, nfev) == (errno.EFBIG, calls)
    stored = len(read_checkpoint(path).x)
    assert 0 < calls - stored <= 4

    objective = Counted(lambda x: x @ x)
    result = minimize_mcs(objective, BOUNDS, batch_size=4, checkpoint=path)
    assert len(objective.points) == result.nfev - stored
    assert len(read_checkpoint(path).x) == result.nfev


def test_a_stored_point_that_meets_the_target_makes_the_run_a_success(tmp_path):
    def fun(x):
        return float(((x - 0.3) ** 2).sum())

    bounds, path = [(-5, 5)] * 3, tmp_path / "run.mcs"
    minimize_mcs(fun, bounds, checkpoint=path)
    result = minimize_mcs(pytest.fail, bounds, checkpoint=path, f_min=0, x0=[4, 4, 4])
    assert result.fun < 1e-10
    assert result.status.name == "TARGET_REACHED"


@pytest.mark.slow
def test_a_stored_point_meets_the_target_under_constraints_too(path):
    circle = NonlinearConstraint(lambda x: x @ x, 1, 1)
    first = minimize_mcs(wavy, BOUNDS, constraints=circle, checkpoint=path)
    other = {"constraints": circle, "x0": [1, 1], "f_min": first.fun}
    assert minimize_mcs(pytest.fail, BOUNDS, checkpoint=path, **other).success


OTHER_PATHS = [{"batch_size": 4}, {"rng": 7}, {"x0": [1, 1]}, {"preset": "nag", "static_limit": 99}]


@pytest.mark.parametrize("change", OTHER_PATHS, ids=str)
def test_every_stored_point_counts_towards_the_budget_on_any_path(path, change):
    first = minimize_mcs(wavy, BOUNDS, maxfev=280, checkpoint=path)
    objective = Counted()
    result = minimize_mcs(objective, BOUNDS, maxfev=300, checkpoint=path, **change)
    assert (len(objective.points), result.nfev) == (20, 300)
    assert {*map(tuple, result.history.x)} == {*map(tuple, first.history.x), *objective.points}


@pytest.mark.parametrize("change", OTHER_PATHS, ids=str)
def test_a_run_that_took_another_path_resumes_along_that(path, change):
    minimize_mcs(wavy, BOUNDS, maxfev=90, checkpoint=path)
    twin = shutil.copy(path, path.with_name("twin.mcs"))
    for maxfev in (95, 130, 200):
        broken = minimize_mcs(wavy, BOUNDS, maxfev=maxfev, checkpoint=path, **change)
    assert_same_run(broken, minimize_mcs(wavy, BOUNDS, maxfev=200, checkpoint=twin, **change))


@pytest.mark.parametrize("change", OTHER_PATHS[:3], ids=str)
def test_a_finished_run_is_not_made_again_on_another_path(path, change):
    first, objective = minimize_mcs(wavy, BOUNDS, checkpoint=path), Counted()
    assert minimize_mcs(objective, BOUNDS, checkpoint=path, **change).success
    assert len(objective.points) < first.nfev / 3


def test_a_round_that_was_stored_in_part_and_out_of_order_is_completed(path):
    expected = minimize_mcs(wavy, BOUNDS, maxfev=60, batch_size=4)
    minimize_mcs(wavy, BOUNDS, maxfev=40, batch_size=4, checkpoint=path)
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join([*lines[:2], lines[3], lines[2], *lines[4:-4], lines[-1], lines[-3]]))
    objective = Counted()
    assert_same_run(
        minimize_mcs(objective, BOUNDS, maxfev=60, batch_size=4, checkpoint=path), expected
    )
    assert len(objective.points) == 22
