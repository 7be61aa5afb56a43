"""Memory settings for the commands that work through large arrays and then end."""

import ctypes
import sys

# The parameters of glibc's mallopt(3).
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8
_SETTINGS = {_TRIM_THRESHOLD: 256 << 20, _MMAP_THRESHOLD: 32 << 20, _ARENA_MAX: 1}


def reuse_freed_memory() -> None:
    """By default each reading thread has a heap of its own, and large arrays are paged in anew each time.

    The setting is the whole process's, so the library leaves it to the command.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for parameter, value in _SETTINGS.items():
            mallopt(parameter, value)
