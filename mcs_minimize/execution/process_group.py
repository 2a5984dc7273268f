"""Ends a worker process together with the programs that it started.

A worker leads a process group of its own, which its programs inherit, so one signal reaches all.
"""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import sys
import time
import weakref
from collections.abc import Iterable
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import NamedTuple

GRACE = 1  # seconds that a stopped process has to clean up before it is killed

# Remembers the latest line of its input, a list of processes, and ends them when the input closes.
WATCH = f"""
while read -r line; do targets=$line; done
[ -z "$targets" ] || {{ kill -s TERM -- $targets; sleep {GRACE}; kill -s KILL -- $targets; }}
"""


class ProcessReaper:
    """A shell that ends the workers if this process is killed.

    They cannot see to that themselves while the objective holds the GIL.
    """

    def __init__(self) -> None:
        self._shell: subprocess.Popen[bytes] | None = None
        with contextlib.suppress(OSError):  # without a shell, each worker watches its parent
            self._shell = subprocess.Popen(
                ["/bin/sh", "-c", WATCH],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # out of reach of a signal to our whole group
            )
        _reapers.add(self)

    def watch(self, pids: Iterable[int]) -> None:
        """Name all the workers. One that is still starting has no group yet."""
        if self._shell and self._shell.stdin:
            with contextlib.suppress(OSError):
                self._shell.stdin.write(b" ".join(b"-%d %d" % (pid, pid) for pid in pids) + b"\n")

    def close_input(self) -> None:
        if self._shell and self._shell.stdin:
            self._shell.stdin.close()

    def close(self) -> None:
        if self._shell:
            self._shell.kill()
            self._shell.wait()
        self.close_input()


# A forked child shares the shell's input, and would hold it open after the parent was killed.
_reapers: weakref.WeakSet[ProcessReaper] = weakref.WeakSet()


def _close_inputs_in_child() -> None:
    for reaper in list(_reapers):
        reaper.close_input()


class Process(NamedTuple):
    pid: int
    parent: int
    group: int
    session: int


if sys.platform == "win32":

    def lead_a_group() -> None:
        """Windows knows a process's descendants without a group."""

    def end_groups(workers: list[BaseProcess], busy: list[BaseProcess]) -> None:
        for worker in busy:
            command = ["taskkill", "/T", "/F", "/PID", str(worker.pid)]
            subprocess.run(command, capture_output=True, check=False)
        for worker in workers:
            worker.terminate()
            worker.join()

else:
    os.register_at_fork(after_in_child=_close_inputs_in_child)

    def lead_a_group() -> None:
        os.setsid()  # a mere group would be suspended whenever it touched the terminal

    def end_groups(workers: list[BaseProcess], busy: list[BaseProcess]) -> None:
        """Ask the workers and their groups to end, then kill them.

        Those that are `busy` had no chance to end the programs that left their group, so these
        go too.
        """
        groups = {worker.pid for worker in workers if worker.pid} | _groups_below(busy)
        try:
            _signal(workers, groups, signal.SIGTERM)
            deadline = time.monotonic() + GRACE
            while time.monotonic() < deadline and (
                any(worker.is_alive() for worker in workers) or _have_members(groups)
            ):
                time.sleep(0.005)
        finally:
            _signal(workers, groups, signal.SIGKILL)
            for worker in workers:
                worker.join()

    def _have_members(groups: set[int]) -> bool:
        if living := _living():
            return any(process.group in groups for process in living)
        # Without /proc a zombie counts as a member, which costs at most the grace period.
        for group in groups:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(group, 0)
                return True
        return False

    def _signal(workers: list[BaseProcess], groups: set[int], number: int) -> None:
        alive = {worker.pid for worker in workers if worker.is_alive()}
        for group in groups:
            try:
                os.killpg(group, number)
            except (ProcessLookupError, PermissionError):
                if group in alive:  # a worker that is still starting has no group
                    os.kill(group, number)

    def _groups_below(workers: list[BaseProcess]) -> set[int]:
        """Return the groups of the workers' descendants, and of the orphans in their sessions."""
        descendants, groups = {worker.pid for worker in workers}, set[int]()
        others = set(_living()) if workers else set()
        while found := {each for each in others if {each.parent, each.session} & descendants}:
            others -= found
            descendants |= {each.pid for each in found}
            groups |= {each.group for each in found}
        return groups - {os.getpgrp()}


def _living() -> list[Process]:
    """List the processes of the machine, where it shows them as Linux does."""
    found = []
    for folder in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError, ValueError):
            state, *numbers = (folder / "stat").read_bytes().rpartition(b")")[2].split()[:4]
            if state != b"Z":
                found.append(Process(int(folder.name), *map(int, numbers)))
    return found
