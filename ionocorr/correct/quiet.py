"""Work that is done for comparison, whose notes and warnings would only repeat others or confuse."""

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
