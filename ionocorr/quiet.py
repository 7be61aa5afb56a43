"""Work that is done for comparison or in preparation, whose notes and warnings would only repeat others or confuse."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quietly(least: int = logging.ERROR) -> Iterator[None]:
    """Inside the block the library logs nothing under the level `least`."""
    logger = logging.getLogger("ionocorr")
    level = logger.level
    logger.setLevel(max(least, logger.getEffectiveLevel()))
    try:
        yield
    finally:
        logger.setLevel(level)
