import errno
import os

import pytest

from mcs_minimize import minimize_mcs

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
