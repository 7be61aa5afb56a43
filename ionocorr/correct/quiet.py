"""Work that is repeated for comparison, whose notes and warnings the user has already had."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quietly() -> Iterator[None]:
    """Inside the block the library logs no notes or warnings."""
    logger = logging.getLogger("ionocorr")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
