"""Work that is done for comparison or in preparation, whose notes and warnings would only repeat others or confuse."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.Lock()
_levels: list[int] = []  # the logger's own, and then one for each open block; threads may close theirs in any order


@contextmanager
def quietly(least: int = logging.ERROR) -> Iterator[None]:
    """Inside the block the library logs nothing under the level `least`, from any thread."""
    logger = logging.getLogger("ionocorr")
    with _lock:
        if not _levels:
            _levels.append(logger.level)
        _levels.append(level := max(least, logger.getEffectiveLevel()))
        logger.setLevel(level)
    try:
        yield
    finally:
        with _lock:
            del _levels[_levels.index(level, 1)]
            logger.setLevel(max(_levels) if len(_levels) > 1 else _levels.pop())
