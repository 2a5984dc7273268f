"""A file that one run at a time may append to."""

from __future__ import annotations

import contextlib
import errno
import io
import os
import shutil
import stat
import sys
import time
import weakref
from collections import deque

from .format import Contents, decode

SYNC_INTERVAL = 1.0  # seconds; every slow evaluation reaches the disk, and fast ones do not wait
CHUNK = 2**20  # bytes that are compared at once

# A forked child shares its parent's lock, and would keep it after the parent was killed.
_open_files: weakref.WeakSet[io.FileIO] = weakref.WeakSet()


def _close_in_child() -> None:
    for file in list(_open_files):
        file.close()


if sys.platform == "win32":
    import msvcrt

    def _lock(file: io.FileIO) -> None:
        file.seek(2**40)  # a locked byte cannot be read, so take one far beyond the end
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)

    def _unlock(file: io.FileIO) -> None:
        file.seek(2**40)
        msvcrt.locking(file.fileno(), msvcrt.LK_UNLCK, 1)

    def _sync(file: io.FileIO) -> None:
        os.fsync(file.fileno())

else:
    import fcntl

    os.register_at_fork(after_in_child=_close_in_child)

    def _lock(file: io.FileIO) -> None:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _unlock(file: io.FileIO) -> None:
        fcntl.flock(file, fcntl.LOCK_UN)

    def _sync(file: io.FileIO) -> None:
        # On macOS, fsync stops at the drive's cache. Not every file system there can do better.
        if (full_sync := getattr(fcntl, "F_FULLFSYNC", None)) is not None:
            with contextlib.suppress(OSError):
                fcntl.fcntl(file, full_sync)
                return
        os.fsync(file.fileno())


class LockedFile:
    """An open checkpoint. The system releases its lock however the process ends."""

    def __init__(self, path: str) -> None:
        self.path = path
        self._place = os.path.abspath(path)  # the objective may change the working directory
        self.size = self._size_when_released = 0  # in bytes, of the intact part
        # A partial record may follow the intact part; it is cut off before the next write.
        self._may_be_torn = False
        self._is_synced = True
        self._synced = self._round_began = time.monotonic()
        self._writes = deque([self._synced], maxlen=1)  # the times of the latest ones
        try:
            # Unbuffered, so that a record survives this process as soon as it is written.
            self._file = io.FileIO(path, "a+")
        except OSError as error:
            raise ValueError(
                f"checkpoint {path!r} cannot be opened ({error.strerror}); "
                "it must be a writable file in a folder that exists"
            ) from error
        _open_files.add(self._file)

    def claim(self) -> Contents:
        """Take the lock and read the file, without changing it."""
        if not stat.S_ISREG(os.fstat(self._file.fileno()).st_mode):
            raise ValueError(f"checkpoint {self.path!r} is not a regular file; it must be one")
        self._take_lock()
        self._file.seek(0)
        with open(self._file.fileno(), "rb", closefd=False) as buffered:
            contents = decode(buffered, self.path)
        self.size, self._may_be_torn = contents.size, True
        return contents

    def release(self) -> None:
        """Give up the lock until `reclaim`."""
        self._size_when_released = os.fstat(self._file.fileno()).st_size
        with contextlib.suppress(OSError):  # there was none, if the file system has no locks
            _unlock(self._file)

    def reclaim(self) -> None:
        self._take_lock()
        size = os.fstat(self._file.fileno()).st_size
        with contextlib.suppress(OSError):
            size = max(size, os.stat(self._place).st_size)  # which may be another file by now
        if size != self._size_when_released:
            with contextlib.suppress(OSError):
                _unlock(self._file)
            raise ValueError(
                f"checkpoint {self.path!r} was written by another run after this solver read it; "
                "make a new solver, which reads it again"
            )

    def expect(self, count: int) -> None:
        """Allow for `count` slow evaluations that finish together."""
        if (more := count - len(self._writes)) > 0:
            self._writes = deque([self._writes[0]] * more + list(self._writes), maxlen=count)

    def append(self, text: bytes) -> None:
        """Write `text` after the intact part of the file: all of it, or none."""
        end = self._file.seek(0, os.SEEK_END)
        if end < self.size or (end > self.size and not self._may_be_torn):
            raise self._changed()
        try:
            if self._may_be_torn:
                self._file.truncate(self.size)
            self._may_be_torn, self._is_synced, rest = True, False, text
            while rest:  # a write may be partial; the next one then tells why
                rest = rest[self._file.write(rest) :]
            self._follow_the_path()
            now = time.monotonic()
            if now - min(self._synced, self._writes[0]) >= SYNC_INTERVAL:
                self._sync()
            self._writes.append(now)
            self.size, self._may_be_torn = self.size + len(text), False
        except OSError as error:
            with contextlib.suppress(OSError):
                self._file.truncate(self.size)
            raise self._explained(error) from None

    def end_round(self) -> None:
        """Force a slow round to disk, however many records it has brought at once."""
        began, self._round_began = self._round_began, time.monotonic()
        if not self._is_synced and self._round_began - began >= SYNC_INTERVAL:
            try:
                self._sync()
            except OSError as error:
                raise self._explained(error) from None

    def size_of_lines(self, count: int) -> int:
        """Return the number of bytes in the first lines."""
        with open(self._file.fileno(), "rb", closefd=False) as buffered:
            buffered.seek(0)
            return sum(len(buffered.readline()) for _ in range(count))

    def cut_to(self, size: int) -> None:
        self.size = size
        self._file.truncate(size)

    def close(self) -> None:
        # By now the result is safe in memory, and an error here would only lose it.
        with contextlib.suppress(OSError), self._file:
            _sync(self._file)

    def _sync(self) -> None:
        _sync(self._file)
        self._is_synced, self._synced = True, time.monotonic()

    def _follow_the_path(self) -> None:
        """Move to the file that has taken this one's name, and give it the records that it lacks.

        Editors and sync clients save by renaming a copy. What went to the old file would be lost.
        """
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.stat(self._place), os.fstat(self._file.fileno())):
                return
        old, new = self._file, io.FileIO(self._place, "a+")
        try:
            if not _has_got_the_lock(new):
                raise self._changed()
            old.seek(0)
            new.seek(0)
            while chunk := new.read(CHUNK):
                if chunk != old.read(len(chunk)):
                    raise self._changed()
            with open(new.fileno(), "ab", closefd=False) as buffered:
                shutil.copyfileobj(old, buffered)
            _sync(new)
        except BaseException:
            new.close()
            raise
        _open_files.add(new)
        self._file = new
        old.close()

    def _changed(self) -> OSError:
        return OSError(
            f"checkpoint {self.path!r} was changed by another program during the run, and is left "
            "as that made it. Repeat the call to carry on from what it holds"
        )

    def _explained(self, error: OSError) -> OSError:
        if error.errno is not None:
            error.filename = self.path
            error.add_note(
                "The checkpoint could not be written. What it holds is sound: "
                "make room, and repeat the call to carry on."
            )
        return error

    def _take_lock(self) -> None:
        if not _has_got_the_lock(self._file):
            raise ValueError(
                f"checkpoint {self.path!r} is in use by another run; "
                "wait for that to end, or give each run a file of its own"
            )


def _has_got_the_lock(file: io.FileIO) -> bool:
    try:
        _lock(file)
    except (BlockingIOError, PermissionError):
        return False
    except OSError as error:
        # Some cluster file systems have no locks, and long runs belong on clusters.
        if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP):
            raise
    return True
