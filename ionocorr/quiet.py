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


@contextmanager
def each_message_once() -> Iterator[None]:
    """Inside the block each handler gets a text from the library only once, however many fits come upon it."""
    handlers = [*logging.getLogger("ionocorr").handlers, *logging.getLogger().handlers, logging.lastResort]
    filters = {handler: _FirstTime() for handler in handlers if handler}
    for handler, first_time in filters.items():
        handler.addFilter(first_time)
    try:
        yield
    finally:
        for handler, first_time in filters.items():
            handler.removeFilter(first_time)


class _FirstTime(logging.Filter):
    def __init__(self) -> None:
        super().__init__("ionocorr")
        self._firsts: dict[str, object] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        is_ours, mark = super().filter(record), object()
        return not is_ours or self._firsts.setdefault(record.getMessage(), mark) is mark
