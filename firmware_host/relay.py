"""The loop that joins a bridge to its ports."""

from firmware_host.epoch import NO_MEMORY
from firmware_host.gaps import Gaps
from firmware_host.wire import ON_BOARD

if False:  # for type checkers
    from typing import Any

    from firmware_host.bridge import Bridge
    from firmware_host.rtcm2 import Rtcm2
    from firmware_host.store import Store

CHUNK_BYTES = 256
# A flash erase stops interrupts for tens of milliseconds, and a save may take several. At 115,200 baud an RP2040's
# 32-byte FIFO lasts 2.8 ms.
SAVE_MS = 250


def send(port: "Any", data: bytes | memoryview) -> None:
    """All of `data`, however long that takes."""
    rest = memoryview(data)
    while len(rest):
        rest = rest[port.write(rest) or 0 :]  # a UART takes what its buffer has room for


class Relay:
    """A port is anything like `machine.UART`: `read(n)` gives what has arrived, and `write` says how much it took.

    Leave out `corrections` if the sets come mixed into the receiver's stream. `rtcm2` goes to `rtcm2_port`, or by
    default back to the receiver. On a board, the store is written only in a gap between the receiver's epochs.
    """

    def __init__(
        self,
        bridge: "Bridge",
        receiver: "Any",
        out: "Any",
        corrections: "Any" = None,
        store: "Store | None" = None,
        rtcm2: "Rtcm2 | None" = None,
        rtcm2_port: "Any" = None,
    ) -> None:
        self._bridge, self._receiver, self._out, self._corrections = bridge, receiver, out, corrections
        self._store, self._rtcm2, self._rtcm2_port = store, rtcm2, rtcm2_port or receiver
        self.gaps = Gaps()

    def step(self) -> bool:
        """Move what has arrived, and tell whether anything had."""
        frames = chunk = None
        try:
            frames = self._corrections and self._corrections.read(CHUNK_BYTES)
            if frames:
                self._bridge.corrector.feed(frames)
            chunk = self._receiver.read(CHUNK_BYTES)
            self.gaps.note(bool(chunk))
            if chunk:
                self._bridge.pump(chunk, self._write)
                if self._rtcm2:
                    send(self._rtcm2_port, self._rtcm2.take())
            elif self._store and not frames and (not ON_BOARD or self.gaps.is_clear(SAVE_MS)):
                self._store.poll()
        except MemoryError:
            self._bridge.epoch.count(NO_MEMORY)
        return bool(frames or chunk)

    def finish(self) -> None:
        """Send what the bridge holds back, and save the sets."""
        send(self._out, self._bridge.flush())
        if self._store:
            self._store.save()

    def _write(self, data: bytes | memoryview) -> None:
        send(self._out, data)
