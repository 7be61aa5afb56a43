"""Sets kept in flash, so that a board has corrections straight after a reboot."""

import os
import time

if False:  # for type checkers
    from firmware_host.corrector import Corrector


class Store:
    """Feeds the sets in the file `path` to `corrector`, and writes them back when they change.

    The file is an ordinary `.ioc` file, checked like any link when read. `faults` counts failed writes.
    """

    def __init__(self, corrector: "Corrector", path: str = "sets.ioc", pause_s: int = 60) -> None:
        self.faults = 0
        self._corrector, self._path, self._pause_s = corrector, path, pause_s
        try:
            with open(path, "rb") as file:
                while chunk := file.read(256):
                    corrector.feed(chunk)
        except OSError:
            pass  # a first start
        self._revision = corrector.revision
        self._saved_s: int | None = None

    def poll(self) -> None:
        """Save the sets if they have changed, but at most once in `pause_s`, to spare the flash. Call it often."""
        if self._revision != self._corrector.revision:
            now_s = int(time.time())
            if self._saved_s is None or abs(now_s - self._saved_s) >= self._pause_s:
                self._saved_s = now_s
                self.save()

    def save(self) -> None:
        """The old file stays until the new one is whole, so power may fail at any moment."""
        revision, partial = self._corrector.revision, self._path + ".new"
        if revision == self._revision:
            return
        try:
            with open(partial, "wb") as file:
                for frames in self._corrector.held():
                    file.write(frames)
            getattr(os, "replace", os.rename)(partial, self._path)
            self._revision = revision
        except OSError:
            self.faults += 1
