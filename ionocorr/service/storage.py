"""Folders that belong to one running service, and files in them that outlive a crash or a power cut."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ionocorr.errors import InputError
from ionocorr.output import write_output

_LOCK_NAME = ".lock"


@contextmanager
def own_folder(folder: Path) -> Iterator[None]:
    """Make the folder, keep other services out of it, and clear away what a killed one left half written."""
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / _LOCK_NAME, "ab") as lock:  # the system lets go of it however the process ends
        try:
            _lock(lock.fileno())
        except OSError:
            raise InputError("is in use by another `ionocorr serve`", folder) from None
        for pattern in (".*.ioc.*.partial", ".service.state.*.partial"):
            for leftover in folder.glob(pattern):
                leftover.unlink()
        yield


def write_durably(path: Path, data: bytes) -> None:
    """Whole or not at all, and on the disk, under its name, by the time this returns."""
    write_output(path, data)
    if sys.platform != "win32":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
