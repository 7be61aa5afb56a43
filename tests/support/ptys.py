"""Pseudo-terminals that stand in for serial cables."""

import os
import select
import threading
import time
import tty
from contextlib import suppress

PATIENCE_S = 120


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


class Cable:
    """The program under test opens `path`. The test sends at the far end, where `heard` gathers all that arrives."""

    def __init__(self, relay=None):
        self._far, self._near = os.openpty()
        tty.setraw(self._near)
        os.set_blocking(self._far, False)
        self.path, self.heard = os.ttyname(self._near), bytearray()
        self._relay, self._closing = relay or self.heard.extend, threading.Event()
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.unplug()

    def fileno(self):
        """The program's end."""
        return self._near

    def send(self, data):
        rest = memoryview(data)
        while rest:
            assert select.select([], [self._far], [], PATIENCE_S)[1], "nothing reads the cable"
            with suppress(BlockingIOError):
                rest = rest[os.write(self._far, rest) :]

    def unplug(self):
        if not self._closing.is_set():
            self._closing.set()
            self._thread.join()
            os.close(self._far)
            os.close(self._near)

    def _listen(self):
        while not self._closing.is_set():
            if select.select([self._far], [], [], 0.02)[0]:
                self._relay(os.read(self._far, 65_536))
