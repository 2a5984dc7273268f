"""A file that one run at a time may append to."""

from __future__ import annotations

import contextlib
import errno
import io
import os
import stat
import sys
import time
import weakref

from .format import Contents, decode

SYNC_INTERVAL = 1.0  # seconds; every slow evaluation reaches the disk, and fast ones do not wait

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
        self._sound = self._size_when_released = 0  # in bytes
        self._may_be_torn = False  # beyond the sound part; that is cut off before the next write
        self._synced = time.monotonic()
        try:
            # Unbuffered, so that a record is the system's to keep as soon as it is written.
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
        self._sound, self._may_be_torn = contents.size, True
        return contents

    def release(self) -> None:
        """Give up the lock until `reclaim`."""
        self._size_when_released = os.fstat(self._file.fileno()).st_size
        with contextlib.suppress(OSError):  # there was none, if the file system has no locks
            _unlock(self._file)

    def reclaim(self) -> None:
        self._take_lock()
        if os.fstat(self._file.fileno()).st_size != self._size_when_released:
            with contextlib.suppress(OSError):
                _unlock(self._file)
            raise ValueError(
                f"checkpoint {self.path!r} was written by another run after this solver read it; "
                "make a new solver, which reads it again"
            )

    def append(self, text: bytes) -> None:
        """Write `text` after the sound part of the file."""
        try:
            if self._may_be_torn:
                self._file.truncate(self._sound)
            self._may_be_torn, rest = True, text
            while rest:  # a write may be partial; the next one then tells why
                rest = rest[self._file.write(rest) :]
            if time.monotonic() - self._synced >= SYNC_INTERVAL:
                _sync(self._file)
                self._synced = time.monotonic()
            self._sound, self._may_be_torn = self._sound + len(text), False
        except OSError as error:
            error.filename = self.path
            error.add_note(
                "The checkpoint could not be written. What it holds is sound: "
                "make room, and repeat the call to carry on."
            )
            raise

    def keep_lines(self, count: int) -> None:
        """Cut off all but the first lines."""
        with open(self._file.fileno(), "rb", closefd=False) as buffered:
            buffered.seek(0)
            self._sound = sum(len(buffered.readline()) for _ in range(count))
        self._file.truncate(self._sound)

    def close(self) -> None:
        # By now the result is safe in memory, and an error here would only lose it.
        with contextlib.suppress(OSError), self._file:
            _sync(self._file)

    def _take_lock(self) -> None:
        try:
            _lock(self._file)
        except (BlockingIOError, PermissionError):
            raise ValueError(
                f"checkpoint {self.path!r} is in use by another run; "
                "wait for that to end, or give each run a file of its own"
            ) from None
        except OSError as error:
            # Some cluster file systems have no locks, and long runs belong on clusters.
            if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP):
                raise
