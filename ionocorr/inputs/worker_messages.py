"""What a job logs in another process, brought back to where the user looks."""

import logging
import threading
from collections.abc import Callable, Iterable
from typing import Any

Message = tuple[str, int, str]  # the logger's name, the level and the text


class _Keeper(logging.Handler):
    """Keeps what this thread logs; a worker may run other jobs beside it."""

    def __init__(self) -> None:
        super().__init__()
        self.messages: list[Message] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.messages.append((record.name, record.levelno, record.getMessage()))


def with_messages(job: Callable[[], Any]) -> tuple[Any, list[Message]]:
    """On the worker: the job's result, and its notes and warnings."""
    logger, keeper = logging.getLogger("ionocorr"), _Keeper()
    logger.setLevel(min(logger.getEffectiveLevel(), logging.INFO))
    logger.addHandler(keeper)
    try:
        return job(), keeper.messages
    finally:
        logger.removeHandler(keeper)


def log_here(messages: Iterable[Message]) -> None:
    for name, level, text in messages:
        logging.getLogger(name).log(level, "%s", text)
