"""Holding back the library's messages."""

import logging

from ionocorr.quiet import quietly


def test_blocks_that_overlap_as_those_of_threads_do_leave_the_level_as_it_was(caplog):
    caplog.set_level(logging.INFO, "ionocorr")
    logger, first, second = logging.getLogger("ionocorr"), quietly(logging.WARNING), quietly()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    assert logger.level == logging.ERROR
    second.__exit__(None, None, None)
    assert logger.level == logging.INFO
