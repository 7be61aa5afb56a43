"""The board's receiver set-up, run over a field test's link."""

import logging
import threading
from contextlib import suppress

from firmware_host.receiver_setup import Setup
from firmware_host.splitter import Splitter
from ionocorr.links.link import Link

log = logging.getLogger(__name__)


class _ClosingError(Exception):
    """The field test has ended in the middle of a set-up."""


class _LinkPort:
    """A link with the methods of a board's port."""

    def __init__(self, link: Link, closing: threading.Event) -> None:
        self._link, self._closing = link, closing
        self.set_baud = link.set_baud

    def read(self, size: int) -> bytes:
        if self._closing.is_set():
            raise _ClosingError
        return self._link.read()

    def write(self, data: memoryview) -> int:
        """A command that is lost goes unanswered, and is sent again."""
        self._link.write(bytes(data), reopen=False)
        return len(data)


class Configurer:
    """Sets the receiver up at the start, and again whenever the frames that `splitter` finds show a need."""

    def __init__(self, splitter: Splitter, rtcm2: bool) -> None:
        self._splitter, self._rtcm2 = splitter, rtcm2
        self._setup: Setup | None = None

    @property
    def report(self) -> str:
        return self._setup.report if self._setup else "not started"

    def tend(self, link: Link, closing: threading.Event) -> None:
        """Call it before each read, from the thread that reads. It may take seconds, but ends when `closing` is set."""
        if self._setup is None:
            self._setup = Setup(_LinkPort(link, closing), link.baud, rtcm2=self._rtcm2)
        elif not self._setup.is_due(self._splitter):
            return
        with suppress(_ClosingError):
            self._setup.run()
            level = logging.INFO if self._setup.is_found and not self._setup.faults else logging.WARNING
            log.log(level, "%s: %s", link.name, self.report)
