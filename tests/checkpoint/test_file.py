import errno
import itertools
import os
from types import SimpleNamespace

import numpy as np
import pytest

from mcs_minimize import MCSSolver, minimize_mcs, read_checkpoint
from mcs_minimize.checkpoint import file

fcntl = pytest.importorskip("fcntl")


@pytest.mark.parametrize("is_supported", [True, False])
def test_a_full_sync_is_asked_for_where_the_system_has_one(is_supported, monkeypatch, tmp_path):
    asked = set()

    def control(file, command):
        asked.add(command)
        if not is_supported:
            raise OSError(errno.ENOTSUP, "not on this file system")

    monkeypatch.setattr(fcntl, "F_FULLFSYNC", "full", raising=False)
    monkeypatch.setattr(fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda descriptor: asked.add("plain"))
    minimize_mcs(sum, [(0, 1)], maxfev=3, checkpoint=tmp_path / "run.mcs")
    assert asked == ({"full"} if is_supported else {"full", "plain"})


BOX = [(-3, 3), (-2, 2)]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.mcs"


def run_with(path, meddle, maxfev=20):
    """Run with an objective that does something to the file in its tenth call."""
    calls = itertools.count(1)

    def objective(x):
        if next(calls) == 10:
            meddle()
        return x @ x

    return minimize_mcs(objective, BOX, maxfev=maxfev, checkpoint=path)


def replace_by_rename(path, change=lambda text: text):
    (copy := path.with_suffix(".tmp")).write_bytes(change(path.read_bytes()))
    copy.replace(path)


@pytest.mark.parametrize(
    "meddle",
    [
        replace_by_rename,
        lambda path: replace_by_rename(path, lambda text: text[:-100]),
        lambda path: path.rename(path.with_suffix(".bak")),
        lambda path: path.unlink(),
    ],
    ids=["copy", "stale copy", "moved", "deleted"],
)
def test_the_records_follow_the_path_when_the_file_is_replaced(meddle, path):
    result = run_with(path, lambda: meddle(path))
    np.testing.assert_array_equal(read_checkpoint(path).x, result.history.x)


def test_the_lock_follows_too(path):
    with MCSSolver(BOX, checkpoint=path) as solver:
        replace_by_rename(path)
        solver.tell(solver.ask(), 1.0)
        with pytest.raises(ValueError, match="in use"):
            MCSSolver(BOX, checkpoint=path)


def test_a_solver_follows_a_copy_made_between_its_calls(path):
    solver = MCSSolver(BOX, checkpoint=path)
    for value in range(3):
        solver.tell(solver.ask(), value)
        replace_by_rename(path)
    assert read_checkpoint(path).fun.tolist() == [0, 1, 2]


@pytest.mark.parametrize("is_renamed", [True, False])
def test_other_contents_end_the_run_and_are_left_alone(is_renamed, path):
    def meddle():
        replace_by_rename(path, lambda _: b"notes") if is_renamed else path.write_bytes(b"notes")

    with pytest.raises(OSError, match="changed by another program") as caught:
        run_with(path, meddle)
    assert caught.value.mcs_result.nfev >= 10
    assert path.read_bytes() == b"notes"


def test_a_change_of_folder_is_no_replacement(tmp_path, monkeypatch):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path)
    run_with("run.mcs", lambda: os.chdir(elsewhere))
    assert len(read_checkpoint(tmp_path / "run.mcs").x) == 20
    assert not list(elsewhere.iterdir())


@pytest.fixture
def disk(monkeypatch, path):
    """A clock that only the test moves, and the size of the file at each sync."""
    disk = SimpleNamespace(now=0.0, synced=[0])
    monkeypatch.setattr(file, "time", SimpleNamespace(monotonic=lambda: disk.now))
    monkeypatch.setattr(file, "_sync", lambda _: disk.synced.append(path.stat().st_size))
    disk.is_synced = lambda: disk.synced[-1] == path.stat().st_size
    return disk


@pytest.mark.parametrize("kind", ["vectorized", "workers"])
def test_a_slow_round_is_on_disk_before_the_next(kind, disk, path):
    def wait():
        assert disk.now == 0 or disk.is_synced()
        disk.now += 60

    settings = {
        "vectorized": {"fun": lambda x: wait() or x[0], "vectorized": True},
        "workers": {"fun": sum, "workers": lambda func, xs: wait() or list(map(func, xs))},
    }[kind]
    minimize_mcs(bounds=BOX, batch_size=20, maxfev=80, checkpoint=path, **settings)


def test_so_is_each_slow_value_of_several_that_are_told_together(disk, path):
    with MCSSolver(BOX, batch_size=4, checkpoint=path) as solver:
        for _ in range(5):
            points, disk.now = solver.ask(4), disk.now + 60
            for x in points:
                solver.tell(x, x @ x)
                assert disk.is_synced()


def test_fast_evaluations_do_not_wait_for_the_disk(disk, path):
    def fast(x):
        disk.now += 0.01
        return x @ x

    minimize_mcs(fast, BOX, maxfev=300, patience=300, checkpoint=path)
    assert 3 <= len(disk.synced) <= 5


@pytest.mark.parametrize("noisy", [False, True])
def test_a_tell_that_meets_a_full_disk_can_be_repeated(noisy, path):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with MCSSolver(BOX, batch_size=3, noisy=noisy, checkpoint=path) as solver:
        points, size = solver.ask(3), path.stat().st_size
        values = list(range(len(points)))
        resource.setrlimit(resource.RLIMIT_FSIZE, (size + 50, limits[1]))  # room for one record
        try:
            with pytest.raises(OSError, match="make room"):
                solver.tell(points, values)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert (solver.done, solver.result.nfev, path.stat().st_size) == (False, 0, size)
        solver.tell(points, values)
        assert solver.ask() is not None
        assert read_checkpoint(path).fun.tolist() == solver.result.history.fun.tolist() == values
