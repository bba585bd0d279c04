"""Temporary files that have no name, so that not even `kill -9` leaves one behind.

The system frees such a file when the last process closes it, and a process closes it when its
last reference is dropped. On Linux, a pickled file opens in other processes of the same machine.
"""

import io
import os
import shutil
import stat
import sys
import tempfile
import threading
import time
import uuid
import weakref
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import dask
import numpy as np

# What a file leaves free on its disk, for the outputs and for other programs.
_RESERVE_BYTES = 256 * 2**20
# A pool of processes drops a result as soon as it is pickled, before the receiver has opened it.
_SECONDS_IN_TRANSIT = 5

_open_files = weakref.WeakValueDictionary[Any, "File"]()
_opening = threading.Lock()


def folder_with_room(nbytes: int) -> str | None:
    """Return the temporary folder if it is on a disk with twice `nbytes` free, and else None."""
    with suppress(OSError):
        folder = choose_folder()
        existing = next(each for each in (Path(folder), *Path(folder).parents) if each.exists())
        writable = existing.is_dir() and os.access(existing, os.W_OK)
        if writable and _has_room(existing, 2 * nbytes):
            return folder
    return None


def choose_folder(preferred: str | None = None) -> str:
    """Return dask's `temporary-directory`, else `preferred` if it exists, else the system's."""
    if configured := dask.config.get("temporary-directory", None):
        return os.path.abspath(configured)
    if preferred and os.path.isdir(preferred):
        return preferred
    folder = tempfile.gettempdir()
    # Many systems keep /tmp in memory, and mean /var/tmp for large files.
    return "/var/tmp" if folder == "/tmp" and _is_in_memory(folder) else folder


def file_for(purpose: object, folder: str) -> "File":
    """Return this process's file for `purpose`, which is made if none is open."""
    with _opening:
        key = (os.getpid(), purpose, folder)  # a forked process must not append to its parent's
        if (file := _open_files.get(key)) is None:
            os.makedirs(folder, exist_ok=True)
            file = File(tempfile.TemporaryFile(buffering=0, dir=folder), uuid.uuid4().bytes)  # noqa: SIM115
            file.append([np.frombuffer(file.token, np.uint8)], len(file.token), folder)
            _open_files[key] = _open_files[os.getpid(), file.token] = file
        return file


class File:
    """An open temporary file, for any number of threads. It starts with its `token`."""

    def __init__(self, stream: io.FileIO, token: bytes) -> None:
        self.token, self._stream, self._lock = token, stream, threading.Lock()
        self._kept_until = 0.0
        weakref.finalize(self, stream.close)

    def append(self, arrays: Iterable[np.ndarray], nbytes: int, folder: str) -> int:
        """Write contiguous `arrays` of `nbytes` in all, and return the offset of the first."""
        with self._lock:
            if not _has_room(folder, nbytes):
                raise OSError("it is nearly full, or is kept in memory")
            offset = self._stream.seek(0, os.SEEK_END)
            for array in arrays:
                rest = array.data.cast("B")
                while rest:
                    rest = rest[self._stream.write(rest) :]
            os.close(os.dup(self._stream.fileno()))  # a network disk reports a failure only now
        return offset

    def read_into(self, array: np.ndarray, offset: int) -> None:
        """Fill a contiguous `array` from the bytes at `offset`."""
        rest = array.data.cast("B")
        with self._lock:
            self._stream.seek(offset)
            while rest:
                if not (count := self._stream.readinto(rest)):
                    raise OSError("A temporary file of xsg is shorter than what was written to it.")
                rest = rest[count:]

    def __reduce__(self) -> tuple[Any, ...]:
        """Unpickles as the same file, or as None where that cannot be reached."""
        if time.monotonic() + _SECONDS_IN_TRANSIT > self._kept_until:
            self._kept_until = time.monotonic() + 2 * _SECONDS_IN_TRANSIT
            keeper = threading.Timer(2 * _SECONDS_IN_TRANSIT, id, [self])
            keeper.daemon = True
            keeper.start()
        number = self._stream.fileno()
        return _reopen, (f"/proc/{os.getpid()}/fd/{number}", os.fstat(number).st_ino, self.token)


def _reopen(path: str, inode: int, token: bytes) -> File | None:
    """On another machine, or after the sender has died, `path` may name anything at all."""
    with _opening, suppress(OSError):
        if file := _open_files.get((os.getpid(), token)):
            return file
        found = os.stat(path)
        if stat.S_ISREG(found.st_mode) and found.st_ino == inode:
            stream = open(path, "rb", buffering=0)  # noqa: SIM115
            file = File(stream, token)
            if stream.read(len(token)) == token:
                _open_files[os.getpid(), token] = file
                return file
    return None


def _has_room(folder: str | Path, nbytes: int) -> bool:
    return not _is_in_memory(folder) and shutil.disk_usage(folder).free >= nbytes + _RESERVE_BYTES


def _is_in_memory(folder: str | Path) -> bool:
    """Return whether `folder` is on a tmpfs, where a file would use the memory it is to save."""
    if sys.platform == "linux":
        device = os.stat(folder).st_dev
        wanted = f"{os.major(device)}:{os.minor(device)}"
        with suppress(OSError), open("/proc/self/mountinfo", errors="replace") as mounts:
            for fields in map(str.split, mounts):
                if fields[2] == wanted:
                    return fields[fields.index("-") + 1] in ("tmpfs", "ramfs", "devtmpfs")
    return False
