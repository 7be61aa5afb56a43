"""The hardware watchdog. Once started it cannot be stopped, and it would reset a board that someone is working on."""

import os

import machine

from firmware_host import ticks

TIMEOUT_MS = 8000  # an RP2040 allows 8,388 at most
GRACE_MS = 60_000
_MARK = "stopped"  # a file, left by Ctrl-C


class Watchdog:
    """It starts at once; but in the run after one that Ctrl-C ended, only after GRACE_MS."""

    def __init__(self, enabled: bool) -> None:
        self._enabled, self._start_ms, self._wait_ms = enabled, ticks.now_ms(), GRACE_MS
        self._timer: machine.WDT | None = None
        try:
            os.remove(_MARK)
        except OSError:
            self._wait_ms = 0
        self.feed()

    def feed(self) -> None:
        if self._timer:
            self._timer.feed()
        elif self._enabled and ticks.since_ms(self._start_ms) >= self._wait_ms:
            self._timer = machine.WDT(timeout=TIMEOUT_MS)

    def excuse_next_run(self) -> None:
        if self._timer:
            open(_MARK, "wb").close()
            print("The watchdog will now reset the board. Connect again within a minute, and it will not.")
