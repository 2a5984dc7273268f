"""Stand-ins for what Windows, macOS and Python 3.14 do otherwise than the system under test."""

import multiprocessing
import os
import subprocess
import sys
import time
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection

import pytest

from mcs_minimize import minimize_mcs
from mcs_minimize.execution import process_group

BOX = [(-1, 2), (-1, 2)]
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="stands in for other systems")


@pytest.mark.slow
def test_a_crash_is_skipped_where_a_dead_workers_pipe_cannot_be_polled(monkeypatch):
    poll, receive, held = Connection.poll, Connection.recv, {}

    def poll_as_on_windows(pipe):
        if pipe not in held and poll(pipe):
            try:
                held[pipe] = receive(pipe)
            except EOFError:
                raise BrokenPipeError from None
        return pipe in held

    def crash(x):
        if (x == 1).all():
            os.closerange(3, 1024)  # the pipe closes before the process is seen to be dead
            time.sleep(0.2)
            os._exit(1)
        return x @ x

    monkeypatch.setattr(Connection, "poll", poll_as_on_windows)
    monkeypatch.setattr(Connection, "recv", lambda it: held.pop(it) if it in held else receive(it))
    result = minimize_mcs(crash, BOX, x0=[1, 1], workers=2, on_error="skip", maxfev=6)
    assert ["BrokenProcessPool" in each.reason for each in result.failures] == [True]


@pytest.mark.slow
def test_programs_have_their_second_to_clean_up_without_proc(monkeypatch, tmp_path):
    script = "trap 'sleep 0.1; touch cleaned; exit' TERM; touch ready; sleep 60 & wait"

    def start_a_program(x):
        subprocess.Popen(["/bin/sh", "-c", script], cwd=tmp_path).returncode = 0
        while not (tmp_path / "ready").exists():
            time.sleep(0.01)
        return 0.0

    monkeypatch.setattr(process_group, "_living", list)
    minimize_mcs(start_a_program, BOX, eval_timeout=60, maxfev=1)
    assert (tmp_path / "cleaned").exists()


@pytest.mark.slow
def test_a_fork_server_that_dies_of_a_missing_main_guard_gets_the_hint(monkeypatch):
    def reset(process):
        raise ConnectionResetError

    monkeypatch.setattr(multiprocessing.process.BaseProcess, "start", reset)
    with pytest.raises(BrokenProcessPool, match="__main__"):
        minimize_mcs(pytest.fail, BOX, workers=2)
